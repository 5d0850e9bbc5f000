"""Advice that asks for another file or another run is followed, and gives the right analysis."""

import json
import re
import shlex

import polars as pl
import pytest

from tests.cli.studies import cohort, saved

COHORT = cohort(0).with_columns(died=pl.col("status") == 1, patient=pl.int_range(400))
KEPT = ("age", "lab", "stage", "sex", "noise0", "noise1", "noise2")


@pytest.fixture
def analyse(run, tmp_path):
    """What a run says, and its summary."""

    def call(table, *options, status=0):
        data = saved(table, tmp_path / "t.csv")
        done = run("filter", data, *options, "--json", "-o", tmp_path / "r", status=status)
        return done.err, json.loads(done.out or "{}")

    return call


def offered(flag, said):
    return shlex.split(re.search(rf"{flag} \S+?(?=[.,]?(\s|$))", said)[0])


def test_a_mostly_empty_column_is_kept_when_asked(analyse):
    table = COHORT.select(*KEPT, "cost").with_columns(
        lab=pl.when(pl.col("noise0") > 0.3).then("lab")
    )
    said, summary = analyse(table, "-y", "cost")
    assert "lab" not in summary["variables"]
    _, summary = analyse(table, "-y", "cost", *offered("--max-missing", said))
    assert summary["input"]["rows_used"] == 400 and "lab" in summary["selected"]


def test_gaps_that_predict_the_outcome_are_tested_by_a_column_of_their_own(analyse):
    table = COHORT.select(*KEPT, cost=pl.col("cost") * (1 + 3 * (pl.col("start") < 0.3)))
    table = table.with_columns(noise0=pl.when(COHORT["start"] >= 0.3).then("noise0"))
    assert "add a column that marks the gaps" in analyse(table, "-y", "cost")[0]
    _, summary = analyse(table.with_columns(skipped=pl.col("noise0").is_null()), "-y", "cost")
    assert summary["input"]["rows_used"] == 400 and "skipped" in summary["selected"]


def test_a_factor_whose_hazards_cross_becomes_strata(analyse, run, tmp_path):
    table = COHORT.select(
        *KEPT, "died", time=pl.when(sex="F").then("time").otherwise((pl.col("time") / 60) ** 3 * 60)
    )
    options = ("-y", "time", "--event", "died")
    analyse(table, *options)
    strata = offered("--strata", run("refit", tmp_path / "r", "--variables", "age,lab,sex").err)
    analyse(table, *options, *strata)
    assert strata[1] == "sex" and "not proportional" not in run("refit", tmp_path / "r").err


def test_odds_that_are_not_proportional_get_a_ratio_for_each_class(analyse, run, tmp_path):
    is_moved = (pl.col("sex") == "M") & (pl.col("start") < 0.5)
    table = COHORT.select(*KEPT, grade=pl.when(is_moved).then(pl.lit("medium")).otherwise("grade"))
    analyse(table, "-y", "grade", "--family", "ordinal")
    family = offered("--family", run("refit", tmp_path / "r", "--variables", "age,sex").err)
    assert "sex" in analyse(table, "-y", "grade", *family)[1]["selected"]
    run("refit", tmp_path / "r", "--variables", "age,sex")
    medium = pl.read_csv(tmp_path / "r" / "refit.csv").filter(
        variable="sex", outcome_level="medium"
    )
    # Moving half of the men there multiplies its odds by 1 + 1/p, where p was its share.
    assert (
        1
        < medium["lower"].item()
        < 1 + 1 / (COHORT["grade"] == "medium").mean()
        < medium["upper"].item()
    )
