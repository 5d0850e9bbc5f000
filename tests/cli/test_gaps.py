"""Gaps, from the file to the report, with no options."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from tests.cli.studies import CANDIDATES, cohort, saved, with_gaps
from tests.report.reading import words


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(("gaps", "used"), [(20, 380), (21, 400)])
def test_over_five_percent_are_imputed(run, tmp_path, gaps, used):
    table = cohort(0)
    data = saved(table.with_columns(table["lab"].scatter(range(gaps), None)), tmp_path / "t.csv")
    said = run("multi", data, "-y", "dead", *CANDIDATES, "-B", 2, "-j", 1, "-o", tmp_path / "r").err
    assert summary(tmp_path / "r")["input"]["rows_used"] == used
    assert ("--missing drop would lose 21 of 400 rows" in said) == (used == 400)
    shares = dict(
        pl.read_csv(tmp_path / "r" / "selection.csv").select("variable", "missing").rows()
    )
    assert (shares["lab"], shares["age"]) == (gaps / 400, 0)


@pytest.mark.parametrize(
    "command",
    ["filter", "filter --copies 2", "multi -B 2 --rule evalue", "multi -B 2 --pfer 1"],
)
def test_the_rule_has_no_say_in_the_rows(run, tmp_path, command):
    """The gaps depend on the outcome, so the complete rows give a slope that is far too flat."""
    rng = np.random.default_rng(0)
    crp, other, noise = rng.normal(size=(3, 1500))
    score = crp + other + noise
    is_gap = rng.random(1500) < expit(3 * score - 1)
    table = pl.DataFrame({"crp": np.where(is_gap, np.nan, crp), "other": other, "score": score})
    data = saved(table.fill_nan(None), tmp_path / "t.csv")

    def analysed(*options):
        run(
            *command.split(), data, "-y", "score", *options, "-j", 1, "-o", folder := tmp_path / "r"
        )
        fewer = () if options else ("--imputations", 5)
        run("refit", folder, "--variables", "crp,other", "--linear", "crp,other", *fewer)
        found, slope = summary(folder), pl.read_csv(folder / "refit.csv")["estimate"][0]
        return found["input"]["rows_used"], found["proven"], slope

    assert analysed() == (1500, False, pytest.approx(1, abs=0.1))
    rows, is_proven, slope = analysed("--missing", "drop")
    assert (rows, is_proven) == ((~is_gap).sum(), True) and slope < 0.85


def test_the_refit_pools_all_rows_and_the_report_says_on_what_assumption(run, tmp_path):
    table = with_gaps(cohort(0), "lab", "stage", "site").with_columns(
        empty=pl.when(pl.col("age") > 75).then("lab")
    )
    options = ("-c", "age,lab,stage,sex,empty", "--treatment", "arm", "--adjust-for", "site")
    folder = tmp_path / "r"
    said = run(
        "multi",
        saved(table, tmp_path / "t.csv"),
        "-y",
        "y",
        *options,
        "-B",
        4,
        "-j",
        1,
        "-o",
        folder,
    ).err
    assert "'empty'" in said and summary(folder)["dropped_codes"] == {"empty": "missing"}

    incomplete = table.select(pl.any_horizontal(pl.col("lab", "stage", "site").is_null()).mean())
    assert (
        f"400 rows; {np.ceil(100 * incomplete.item()):.0f} imputations" in run("refit", folder).err
    )
    rows = pl.read_csv(folder / "refit.csv")
    information = dict(rows.group_by("variable").agg(pl.col("missing_information").max()).rows())
    assert information["lab"] > information["arm"] > 0
    widths = rows.filter(variable="age").select(
        (pl.col("upper") - pl.col("lower")) / (pl.col("complete_upper") - pl.col("complete_lower"))
    )
    assert widths.max().item() < 0.85

    assert "4 imputations" in run("refit", folder / "predictive", "--imputations", 4).err
    assert pl.read_csv(folder / "predictive" / "refit.csv")["missing_information"].min() > 0
    run("report", folder)
    page = words((folder / "report.html").read_bytes())
    for phrase in (
        "lab 25%",
        "missing at random",
        "Complete cases",
        "Rubin's rules",
        "Bartlett JW",
    ):
        assert phrase in page


def test_a_question_put_to_some_loses_neither_rows_nor_its_decider(run, tmp_path):
    table = cohort(0).with_columns(
        births=pl.when(sex="F").then("noise0"),
        y=pl.col("noise1") + (pl.col("sex") == "M") + 3 * pl.col("start"),
    )
    data = saved(table, tmp_path / "t.csv")
    done = run(
        "multi",
        data,
        "-y",
        "y",
        "-c",
        "age,lab,sex,births,start",
        "-B",
        10,
        "-j",
        1,
        "-o",
        tmp_path,
    )
    assert summary(tmp_path)["input"]["rows_used"] == 400
    assert {"sex", "start"} <= set(done.out.split()) and "births" not in done.out
    assert "so the model has both" in run("refit", tmp_path, "--variables", "births").err
    rows = pl.read_csv(tmp_path / "refit.csv").filter(variable="births")
    assert rows["n"].sum() + rows["n_reference"][0] == (table["sex"] == "F").sum()


def test_gaps_that_go_with_the_outcome_are_named(run, tmp_path):
    is_kept = (pl.col("dead") == 0) | (pl.col("start") > 0.4)
    table = cohort(0).with_columns(lab=pl.when(is_kept & (pl.col("start") < 0.95)).then("lab"))
    line = ("multi", saved(table, tmp_path / "t.csv"), "-y", "dead", *CANDIDATES, "-B", 2, "-j", 1)
    assert "The gaps in 'lab' predict the outcome" in run(*line, "-o", tmp_path / "r").err
    assert (
        "The rows left out differ in their outcome"
        in run(*line, "-o", tmp_path / "r", "--missing", "drop").err
    )


def test_the_numbers_depend_neither_on_the_workers_nor_on_resuming(run, tmp_path):
    data = saved(with_gaps(cohort(0), "lab", "stage", "noise0"), tmp_path / "t.csv")
    line = ("multi", data, "-y", "dead", *CANDIDATES)
    run(*line, "-B", 30, "-j", 2, "-o", tmp_path / "whole")
    run(*line, "-B", 7, "-j", 1, "-o", tmp_path / "parts")
    assert "Reusing 7" in run(*line, "-B", 30, "-j", 1, "-o", tmp_path / "parts").err
    whole, parts = (
        pl.read_parquet(tmp_path / name / "statistics.parquet") for name in ("whole", "parts")
    )
    assert whole.equals(parts)


def test_pooled_estimates_of_pbc_agree_with_mice(run, real_data, tmp_path):
    options = ("-y", "time", "--event", "status", "--event-value", 2, "-x", "id", "-B", 2, "-j", 1)
    run("multi", real_data / "pbc.csv", *options, "-o", tmp_path)
    run("refit", tmp_path, "--variables", "age,bili,albumin,copper,protime", "--linear", "*")
    rows = pl.read_csv(tmp_path / "refit.csv")
    assert set(rows["n"]) == {418}
    for name, expected in {
        "bili": (1.113, 1.082, 1.145),
        "copper": (1.0037, 1.0017, 1.0057),
    }.items():
        found = rows.filter(variable=name).select("estimate", "lower", "upper").row(0)
        error = np.log(expected[2] / expected[1]) / 3.92
        assert np.log(found) == pytest.approx(np.log(expected), abs=error / 3)


@pytest.mark.parametrize("seed", range(4))
def test_screening_leaves_rows_in_which_a_level_is_only_imputed(run, tmp_path, seed):
    """One of the halves lacks each of the rare levels."""
    table = cohort(0, 80)
    rare = {f"rare{j}": pl.Series(np.where(np.arange(80) == j, "yes", "no")) for j in range(6)}
    table = table.with_columns(**rare, y=table["y"] + 9 * (np.arange(80) < 6))
    table = table.with_columns(
        y=table["y"] + 2 * table["age"].fill_null(strategy="mean") / table["age"].std()
    )
    table = table.with_columns(table[name].scatter(range(40, 70), None) for name in rare)
    options = ("-c", "age,lab,noise*,rare*", "--screen", 8, "--seed", seed)
    assert "age" in run("filter", saved(table, tmp_path / "t.csv"), "-y", "y", *options).out
