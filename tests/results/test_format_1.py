"""Every later seqko must open the folder in format_1, so it is never written anew."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seqko_cli.cli.app import app
from seqko_cli.errors import InputError
from seqko_cli.model.refit.table import read_refit
from seqko_cli.results import older

COMMANDS = ("heatmap", "select", "refit", "report")


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "copy") / "stored"


def test_heatmap(stored):
    assert "* =dose" in run("heatmap", stored)


def test_select(stored):
    assert run("select", stored).split() == ["=dose", "x1", "x3", "x2", "x4", "site"]


def test_refit(stored):
    before = [row.estimate for row in read_refit(stored).rows]
    run("refit", stored)
    assert [row.estimate for row in read_refit(stored).rows] == pytest.approx(before)
    run("refit", stored / "predictive")
    assert {row.arm for row in read_refit(stored / "predictive").rows} == {"active"}


def test_report(stored):
    run("report", stored)
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert "6 of 9 candidate" in page and "1 of 9 candidate" in page and "Mean difference" in page


@pytest.mark.parametrize("command", COMMANDS)
def test_a_newer_format_is_refused(stored, command):
    summary = stored / "summary.json"
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="newer seqko"):
        run(command, stored)


def test_the_reasons_of_release_0_1_0_get_their_codes():
    codes = {
        "row names": "not_data",
        "a second copy of 'constant'": "not_data",
        "date or time": "date",
        "neither numbers nor labels": "unsupported_type",
        "identifier or free text": "identifier",
        "constant in the rows used": "constant",
        "no values": "constant",
        "one value, or missing": "constant",
        "a leak: never recorded for one of the outcome's classes": "leak",
        "missing share above 0.2": "missing",
        "screened out": "screened_out",
        "represented by 'age'": "clustered",
    }
    stored = {"outcome": {"name": "y", "family": "gaussian"}, "dropped": {r: r for r in codes}}
    assert older.summary(stored)["dropped_codes"] == codes
