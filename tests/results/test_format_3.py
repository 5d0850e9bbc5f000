"""Every later seqko must open the folder in format_3: the combined rule, on the log scale."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from seqko_cli.model.refit.table import read_refit
from seqko_cli.model.validation.record import read_validation
from tests.results.test_format_1 import run


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_3"), tmp_path / "copy") / "stored"


def test_heatmap_says_what_the_tests_alone_selected(stored):
    assert "conditional test" in run("heatmap", stored)


def test_select_keeps_the_tests_unless_the_rule_has_none(stored):
    assert run("select", stored).split() == ["x2", "x3", "x1", "x0", "x5"]
    assert run("select", stored, "--fdr", 0.001).split() == ["x2", "x3", "x1", "x0"]
    assert run("select", stored, "--rule", "stable").split() == ["x2", "x3", "x1"]


def test_refit(stored):
    before = [row.upper for row in read_refit(stored).rows]
    run("refit", stored, "--terciles")
    assert [row.upper for row in read_refit(stored).rows] == pytest.approx(before)


def test_report(stored):
    run("report", stored)
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert "the knockoffs alone 0 and the tests alone 2" in page
    assert "Shah RD" in page and "Ratios of geometric means" in page


def test_a_time_to_an_event_with_its_design(stored):
    """Of chosen rows, with late entry and a competing event."""
    folder = stored.with_name("competing")
    before = [row.upper for row in read_refit(folder).rows]
    assert run("select", folder).split()[:2] == ["x0", "x1"]
    run("refit", folder, "--terciles")
    assert [row.upper for row in read_refit(folder).rows] == pytest.approx(before)
    run("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "subdistribution hazard" in page and "with the numbers at risk" in page


def test_a_pooled_model_with_its_validation(stored):
    folder = stored.with_name("pooled")
    run("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for phrase in ("Beside the complete cases", "The curves", "Age (years)", "10-fold cross-val"):
        assert phrase in page

    # On the rows that it was fitted to, a model that is read rightly has a slope of about 1.
    # A small change lets them pass for other people.
    own = pl.read_parquet(stored.with_name("gaps.parquet"))
    own.with_columns(pl.col(pl.Float64) * 1.02).write_parquet(other := folder / "other.parquet")
    run("validate", folder, other)
    assert read_validation(folder).calibration_slope.estimate == pytest.approx(1, abs=0.05)
