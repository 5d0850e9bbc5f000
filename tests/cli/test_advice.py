"""Advice that asks for another file or another run is followed, and gives the right analysis."""

import json
import re
import shlex

import polars as pl
import pytest

from tests.cli.studies import cohort, saved

COHORT = cohort(0).with_columns(died=pl.col("status") == 1, patient=pl.int_range(400))
TRUE = {"age", "lab", "stage"}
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


def assert_right(summary, events=None):
    assert (summary["input"]["rows_used"], summary["outcome"]["events"]) == (400, events)
    assert set(summary["selected"]) >= TRUE and not summary["warnings"]


def test_times_with_a_plus_are_split_into_two_columns(analyse):
    marked = pl.format(
        "{}{}", pl.col("time").cast(int), pl.when("died").then(pl.lit("")).otherwise(pl.lit("+"))
    )
    table = COHORT.select(*KEPT, os=marked)
    assert "--event" in analyse(table, "-y", "os", status=2)[0]
    table = table.with_columns(
        os=pl.col("os").str.strip_suffix("+"), event=1 - pl.col("os").str.ends_with("+").cast(int)
    )
    assert_right(analyse(table, "-y", "os", "--event", "event")[1], COHORT["died"].sum())


def test_two_columns_of_times_are_joined(analyse):
    times = {
        "days_to_death": pl.when("died").then("time"),
        "days_seen": pl.when(~pl.col("died")).then("time"),
    }
    table = COHORT.select(*KEPT, "died", **times)
    assert (
        "Make one column" in analyse(table, "-y", "days_to_death", "--event", "died", status=2)[0]
    )
    table = table.with_columns(days=pl.coalesce(*times)).drop(*times)
    assert_right(analyse(table, "-y", "days", "--event", "died")[1], COHORT["died"].sum())


def test_a_long_table_is_reshaped(analyse):
    index = ["patient", "stage", "cost"]
    table = COHORT.unpivot(["age", "lab", "noise0", "noise1"], index=index, variable_name="test")
    assert "Reshape the table to one row a subject" in analyse(table, "-y", "cost")[0]
    assert_right(analyse(table.pivot("test", index=index), "-y", "cost", "-x", "patient")[1])


def test_one_of_a_stack_of_imputations_is_chosen(analyse):
    layers = (COHORT.select(*KEPT, "cost", "patient", imp=pl.lit(number)) for number in range(4))
    table, options = pl.concat(layers), ("-y", "cost", "-x", "patient,imp")
    said, summary = analyse(table, *options)
    assert summary["has_repeats"]
    assert_right(analyse(table, *options, *offered("--where", said))[1])


def test_one_of_two_endpoints_is_chosen(analyse):
    other = cohort(1).select("time", died=pl.col("status") == 1, PARAMCD=pl.lit("PFS"))
    first = COHORT.select(*KEPT, "patient", "time", "died", PARAMCD=pl.lit("OS"))
    table = pl.concat([first, first.with_columns(other)])
    options = ("-y", "time", "--event", "died", "-x", "patient")
    where = offered("--where", analyse(table, *options)[0])
    assert_right(analyse(table, *options, *where)[1], COHORT["died"].sum())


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
