"""--site, --weights and --survey-strata, from the file to the report."""

import json

import numpy as np
import polars as pl
import pytest

from seqko_cli.model.frozen import read_model
from seqko_cli.model.refit import read_refit

SITE, ROW = ("--site", "ctr"), pl.int_range(pl.len())


def study(sites, each=30, seed=0):
    """y follows age and, more weakly, crp and the site's beds. Older patients go to bad sites."""
    rng, at = np.random.default_rng(seed), np.repeat(np.arange(sites), each)
    luck, beds, *noise = rng.normal(size=(6, sites))[:, at]
    age, crp, *others = rng.normal(size=(6, len(at)))
    age = age - luck
    y = 0.5 * age + 0.3 * crp + (sites >= 10) * beds + luck + rng.normal(size=len(at))
    columns = {"age": age, "crp": crp, "beds": beds, "y": y}
    columns |= {f"x{j}": x for j, x in enumerate(others)} | {
        f"s{j}": x for j, x in enumerate(noise)
    }
    return pl.DataFrame({"ctr": [f"C{k:02}" for k in at], **columns}).with_columns(
        pl.exclude("ctr").round(3)
    )


@pytest.fixture
def select(run, tmp_path):
    """The summary, or the error. The folder is tmp_path / "r"."""

    def call(table, *options, status=0, command="multi"):
        table.write_csv(tmp_path / "t.csv")
        line = (command, tmp_path / "t.csv", "-y", "y", "-B", 5, "-j", 1, "-o", tmp_path / "r")
        done = run(*line, *options, status=status)
        if status or command != "multi":
            return " ".join(done.err.split())
        return json.loads((tmp_path / "r/summary.json").read_text())

    return call


def column(folder, name, file="selection.csv"):
    return dict(pl.read_csv(folder / "r" / file)["variable", name].rows())


def test_one_run_judges_the_row_the_subject_and_the_site(select, tmp_path):
    first = study(40, each=8).with_columns(patient=ROW)
    dose, noise = np.random.default_rng(1).normal(size=(2, 3 * len(first)))
    table = pl.concat([first] * 3).with_columns(dose=dose, y=pl.col("y") + 0.3 * dose + noise)
    summary = select(table, *SITE, "--subject", "patient")
    assert set(summary["selected"]) >= {"dose", "age", "beds"}
    units = column(tmp_path, "unit")
    assert [units[name] for name in ("dose", "age", "beds")] == ["row", "subject", "site"]
    assert (summary["roles"]["site"], summary["counts"]["sites"]) == ("ctr", 40)


def test_noise_of_the_sites_is_not_taken_for_many_rows(select, tmp_path):
    table = study(30, each=100).drop("beds")
    p_values = []
    for options in (SITE, ("-x", "ctr", "--allow", "shared-sites")):
        select(table, *options)
        p_values.append(min(column(tmp_path, "p_value")[f"s{j}"] for j in range(4)))
    assert p_values[0] > 0.01 and p_values[1] < 1e-4


def test_four_trials_get_intercepts_and_their_own_variables_are_not_judged(select, run, tmp_path):
    summary = select(study(4, each=200), *SITE)
    assert {"age", "crp"} <= set(summary["selected"])
    assert {*summary["dropped_codes"].values()} == {"few_sites"} and "beds" in summary["dropped"]
    assert any("too few sites to judge" in note and "'beds'" in note for note in summary["notes"])

    run("refit", tmp_path / "r", "--linear", "age")
    (age,) = (row for row in read_refit(tmp_path / "r").rows if row.variable == "age")
    assert age.lower < 0.5 < age.upper < 0.7  # Without the intercepts it is near 0.
    assert "ctr" not in [term.name for term in read_model(tmp_path / "r").terms]


def test_a_few_sites_are_left_out_in_turn(select, run, tmp_path):
    table = study(4, each=100).with_columns(pl.col("ctr").replace("C01", "<b>Oslo</b>"))
    select(pl.concat([table, study(5, seed=1).tail(3)]), *SITE)
    run("refit", tmp_path / "r")
    assert "without each of 5 sites" in run("validate", tmp_path / "r", "-j", 1).err
    found = json.loads((tmp_path / "r/validation.json").read_text())
    sites = {each["site"]: each for each in found["sites"]}
    assert found["folds"] == len(sites) == 5
    assert all(0.6 < sites[name]["calibration_slope"]["estimate"] < 1.5 for name in {*table["ctr"]})
    # Three patients are not described, and nor are they by subtraction.
    assert sites["C04"]["discrimination"]["estimate"] is None
    shown = {name: each for name, each in sites.items() if each["observed"] is not None}
    assert len(shown) == 3
    for name, each in shown.items():
        assert each["observed"] == pytest.approx(table.filter(ctr=name)["y"].mean())

    run("report", tmp_path / "r")
    page = (tmp_path / "r/report.html").read_text(encoding="utf-8")
    assert "leaving out each of 5 sites" in page and "&lt;b&gt;Oslo" in page
    assert "403 records from 5 sites" in page and "We could not judge beds" in page


@pytest.mark.parametrize("sites", [1, 3, 30])
def test_the_model_suits_other_sites(select, run, tmp_path, sites):
    select(study(4, each=200), *SITE)
    run("refit", tmp_path / "r")
    other = study(sites, each=600 // sites, seed=2).with_columns(pl.col("ctr") + "x")
    (other.drop("ctr") if sites == 1 else other).write_csv(tmp_path / "new.csv")
    run("validate", tmp_path / "r", tmp_path / "new.csv")
    found = json.loads((tmp_path / "r/validation.json").read_text())
    assert found["rows"] == 600 and "ctr" not in column(tmp_path, "level", "validation.csv")
    if sites < 10:
        assert 0.8 < found["calibration_slope"]["estimate"] < 1.2


def test_a_treatment_of_whole_sites_is_judged_by_the_sites(select, run, tmp_path):
    table = study(6).with_columns(arm=ROW // 30 % 2)
    select(table, *SITE, "--treatment", "arm")
    run("refit", tmp_path / "r")
    refit = read_refit(tmp_path / "r")
    assert "robust to 6 sites" in refit.subtitle
    assert refit.rows[0].variable == "arm" and refit.rows[0].upper - refit.rows[0].lower > 1


def test_gaps_of_a_site_are_filled_from_it_or_imputed_once_for_it(select, run, tmp_path):
    table = study(30)
    select(table, *SITE)
    whole = column(tmp_path, "p_value")
    select(table.with_columns(pl.when(ROW % 3 > 0).then("beds")), *SITE)
    assert column(tmp_path, "p_value") == whole

    gaps = (pl.when(ROW >= 120).then("beds"), pl.when(ROW % 5 > 0).then("age"))
    assert {"age", "beds"} <= set(select(table.with_columns(gaps), *SITE)["selected"])
    run("refit", tmp_path / "r", "--linear", "*", "--variables", "age,beds,crp")
    assert "imputations" in read_refit(tmp_path / "r").subtitle
    assert (
        column(tmp_path, "lower", "refit.csv")["beds"]
        < 1
        < column(tmp_path, "upper", "refit.csv")["beds"]
    )


def test_the_order_of_the_rows_changes_no_test(select, tmp_path):
    select(table := study(20), *SITE)
    first = column(tmp_path, "p_value")
    select(table.sample(fraction=1, shuffle=True, seed=0), *SITE)
    assert column(tmp_path, "p_value") == pytest.approx(first, rel=0.02)


def test_a_subject_is_at_one_site(select):
    first = study(12, each=10).with_columns(patient=ROW % 10)
    table = pl.concat([first, first.with_columns(y=pl.col("y") + pl.col("x0").shuffle(0))])
    assert select(table, *SITE, "--subject", "patient")["counts"]["subjects"] == 120

    moved = table.with_columns(
        patient=ROW % 120, ctr=pl.when(ROW == 125).then(pl.lit("C03")).otherwise("ctr")
    )
    assert "rows 6 and 126" in select(moved, *SITE, "--subject", "patient", status=2)


def test_knockoffs_of_a_site_are_one_for_each(select, run, tmp_path):
    study(20).write_csv(data := tmp_path / "d.csv")
    run("generate", data, "-x", "y", *SITE, "-B", 5, "--copies", 2, "-o", tmp_path / "k.csv")
    by_site = pl.read_csv(tmp_path / "k.csv").group_by("_draw", "_copy", (pl.col("_row") - 1) // 30)
    assert by_site.agg(pl.col("beds").n_unique())["beds"].max() == 1
    assert "age" in select(study(20), *SITE, "--knockoffs", tmp_path / "k.csv")["selected"]
    run("check", data, "-y", "y", *SITE, "--strict")

    run("generate", data, "-x", "y,ctr", "--allow", "shared-sites", "-o", tmp_path / "k.csv")
    said = run("filter", data, "-y", "y", *SITE, "--knockoffs", tmp_path / "k.csv", status=2).err
    assert "as without --site" in said


def test_the_other_methods_allow_for_sites_or_do_not_apply(select, run, tmp_path):
    select(study(40), *SITE, command="compare")
    rows = pl.read_csv(tmp_path / "r/comparison.csv")
    assert set(rows.filter("bh")["variable"]) >= {"age", "crp", "beds"}
    assert rows.filter(pl.col("variable").str.starts_with("s"))["p_value"].min() > 0.01
    assert "sites or weights" in (tmp_path / "r/not_applicable.csv").read_text()

    options = ("--repeats", 2, "--signals", 3, "--amplitude", 6, "-j", 1)
    assert "hold the FDR" in run("calibrate", tmp_path / "t.csv", "-x", "y", *SITE, *options).err


def informative():
    """Those with a high outcome and a high x0 are sampled ten times as often."""
    table = study(1, each=12_000).drop("ctr", "beds", "^s.*$")
    is_sure = (table["y"] > table["y"].median()) & (table["x0"] > 0)
    table = table.with_columns(w=pl.when(is_sure).then(1).otherwise(10))
    return table.filter(is_sure.to_numpy() | (np.random.default_rng(0).random(len(table)) < 0.1))


def test_weights_undo_a_sampling_that_goes_with_the_outcome_and_a_null(select, run, tmp_path):
    assert {"age", "crp"} <= set(select(informative(), "--weights", "w")["selected"])
    assert column(tmp_path, "p_value")["x0"] > 0.01
    run("refit", tmp_path / "r", "--linear", "*", "--variables", "age,crp")
    assert column(tmp_path, "estimate", "refit.csv") == pytest.approx(
        {"age": 0.5, "crp": 0.3}, abs=0.05
    )
    run("validate", tmp_path / "r", "-j", 1)
    (overall,) = json.loads((tmp_path / "r/validation.json").read_text())["overall"]
    assert overall["lower"] < study(1, each=12_000)["y"].mean() < overall["upper"]

    select(informative(), "-x", "w")
    assert column(tmp_path, "p_value")["x0"] < 1e-6


def test_the_unit_of_the_weights_changes_nothing_and_a_weight_of_0_is_no_row(select, tmp_path):
    table = informative().head(400)
    select(table, "--weights", "w")
    first = column(tmp_path, "p_value")
    idle = table.head(20).with_columns(w=0.0, y=-pl.col("y"))
    summary = select(pl.concat([table.with_columns(w=pl.col("w") * 1e300), idle]), "--weights", "w")
    assert summary["input"]["rows_used"] == 400
    assert column(tmp_path, "p_value") == pytest.approx(first, rel=1e-3)


@pytest.mark.parametrize("cell", ["-2", "", "heavy", "inf", "NA"])
def test_a_faulty_weight_is_an_error_that_names_its_row(select, cell):
    weights = pl.when(ROW == 6).then(pl.lit(cell)).otherwise((ROW % 5 + 1).cast(str))
    said = select(study(2).with_columns(w=weights), "--weights", "w", status=2)
    assert "a weight must be a number" in said and "in row 7 " in said


def test_a_stratum_with_one_unit_gets_its_rule(select):
    table = study(13).with_columns(stratum=ROW // 90, psu=ROW // 30 % 3, w=1 + ROW % 4).drop("ctr")
    summary = select(table, "--site", "psu", "--survey-strata", "stratum", "--weights", "w")
    assert (summary["counts"]["sites"], summary["counts"]["survey_strata"]) == (13, 5)
    assert any("single sampling unit in 1 stratum" in note for note in summary["notes"])
