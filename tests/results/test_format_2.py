"""Every later seqko must open the folder in format_2, which has groups and subjects."""

import shutil
from pathlib import Path

import pytest

from seqko_cli.model.refit.table import read_refit
from tests.results.test_format_1 import run


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "copy") / "stored"


def test_heatmap(stored):
    assert "* =kg [group 1]" in run("heatmap", stored)


def test_select_counts_the_group_once(stored):
    assert run("select", stored).split() == ["=kg", "lb", "x0"]
    assert run("select", stored, "--fdr", 0.07) == ""


def test_refit(stored):
    before = [row.upper for row in read_refit(stored).rows]
    run("refit", stored, "--terciles")
    assert [row.upper for row in read_refit(stored).rows] == pytest.approx(before)


def test_report(stored):
    run("report", stored)
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert "2 of 5 candidate groups" in page and "robust to 80 subjects" in page
