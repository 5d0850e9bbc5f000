"""Every later seqko must open the folder in format_1, so it is never written anew."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seqko_cli.cli.app import app
from seqko_cli.errors import InputError
from seqko_cli.refit.table import read_refit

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
