"""`validate` gives the right risks in any valid cohort, and only in other people."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqko_cli.data import Outcome
from seqko_cli.model.frozen import read_model
from seqko_cli.options import FamilyName
from tests.cli.studies import CANDIDATES, cohort, saved, with_gaps
from tests.cli.test_validate import TIMED, figures
from tests.report.reading import words

R = json.loads((Path(__file__).parents[1] / "model/risks.json").read_text())


@pytest.fixture
def fit(run, tmp_path):
    def fitted(table, *options, refit=("--variables", "age,lab,stage")):
        run("filter", saved(table, tmp_path / "first.csv"), *options, "-o", tmp_path / "r")
        run("refit", tmp_path / "r", *refit)
        return tmp_path / "r"

    return fitted


@pytest.fixture
def validate(run, tmp_path):
    def said(table, *options, status=0):
        second = saved(table, tmp_path / "second.csv")
        return run("validate", tmp_path / "r", second, *options, status=status).err

    return said


@pytest.fixture
def long_tailed(fit):
    lines = ("--variables", "x,z", "--linear", "x,z")
    return fit(pl.DataFrame(R["first"]), "-y", "days", "--event", "event", refit=lines)


def test_the_risks_are_those_of_survfit(long_tailed, validate):
    validate(second := pl.DataFrame(R["second"]))
    found = figures(long_tailed)
    assert found["time"] == R["time"]
    assert found["overall"][0]["predicted"] == pytest.approx(np.mean(R["risks"]), abs=1e-5)
    model = read_model(long_tailed)
    eta = model.predictor({name: second[name].to_numpy() for name in "xz"}, len(second))
    outcome = Outcome("days", FamilyName.COX, second["days"].to_numpy())
    (risks,) = model.intercepts.predictions(eta, outcome, R["time"])
    assert risks == pytest.approx(R["risks"], abs=1e-5)


def test_a_hazard_stored_at_equal_steps_is_used_only_there(run, long_tailed, validate):
    stored = json.loads((long_tailed / "model.json").read_text())["model"]
    times, values = (stored["intercepts"][key] for key in ("times", "values"))
    steps = np.linspace(0, times[-1], 101)
    values = np.take(values, np.searchsorted(times, steps, side="right") - 1)
    stored["intercepts"] = {"times": steps.tolist(), "values": values.tolist()}
    del stored["limits"], stored["sketch"]
    (long_tailed / "model.json").write_text(json.dumps(stored))
    second = pl.DataFrame(R["second"])
    days = second["days"]
    validate(second.with_columns(days.clip(0, 10), event=second["event"] * (days < 4)))
    assert figures(long_tailed)["time"] is None  # The first step is after this follow-up.
    validate(second)
    found = figures(long_tailed)
    assert found["time"] == pytest.approx(R["step"])
    assert found["overall"][0]["predicted"] == pytest.approx(R["risk_at_step"], abs=1e-5)

    # A validation of release 0.3.0 has no version, and its risks were interpolated.
    for is_old in (False, True):
        found = found | {"version": ""} if is_old else found
        (long_tailed / "validation.json").write_text(json.dumps(found))
        run("report", long_tailed)
        page = words((long_tailed / "report.html").read_bytes())
        assert "C-index" in page and ("was predicted as" in page) != is_old


def test_whole_years(fit, validate):
    first, second = (cohort(s).with_columns((pl.col("time") / 100).ceil()) for s in (0, 1))
    folder = fit(first, *TIMED, *CANDIDATES)
    validate(second)
    share = len(second.filter(time=1, status=1)) / len(second)
    (overall,) = figures(folder)["overall"]
    assert (figures(folder)["time"], overall["observed"]) == (1, pytest.approx(share))
    assert overall["predicted"] == pytest.approx(share, abs=0.06)


@pytest.mark.parametrize("is_old", [False, True])
def test_one_extreme_value_does_not_rule_r_squared(fit, validate, is_old):
    folder = fit(cohort(0), "-y", "y", "--adjust-for", "arm", *CANDIDATES)
    if is_old:
        stored = json.loads((folder / "model.json").read_text())["model"]
        del stored["limits"]
        (folder / "model.json").write_text(json.dumps(stored))
    validate(second := cohort(1))
    clean = figures(folder)["discrimination"]["estimate"]
    said = validate(second.with_columns(second["lab"].scatter(0, 50_000)))
    assert figures(folder)["discrimination"]["estimate"] == pytest.approx(clean, abs=0.03)
    assert "held level" in said
    assert "50000" not in " ".join(note["text"] for note in figures(folder)["notes"])


@pytest.mark.ci
def test_nor_does_it_in_folds(run, fit):
    table = cohort(0)
    found = []
    for lab in table["lab"], table["lab"].clone().scatter(0, 50_000):
        folder = fit(table.with_columns(lab), "-y", "y", "-c", "age,lab,stage", refit=())
        run("validate", folder, "-j", 1)
        found.append(figures(folder)["discrimination"]["estimate"])
    assert found[0] > 0.35 and found[1] == pytest.approx(found[0], abs=0.05)


@pytest.mark.parametrize("has_own_data", [True, False])
def test_the_runs_own_rows_are_no_other_cohort(run, fit, validate, tmp_path, has_own_data):
    first, other = cohort(0), cohort(1, 100)
    folder = fit(first, "-y", "dead", *CANDIDATES)
    same = (tmp_path / "first.csv").rename(tmp_path / ("first.csv" if has_own_data else "b.txt"))
    assert "all of the 400 rows" in run("validate", folder, same, status=2).err
    assert "all of the 133" in run("validate", folder, same, "--where", "site=1", status=2).err

    copy = first.reverse().select("dead", pl.col("stage").str.to_uppercase(), "age", "lab")
    copy.cast({"lab": pl.Float32}).write_parquet(tmp_path / "copy.parquet")
    assert "all of the 400" in run("validate", folder, tmp_path / "copy.parquet", status=2).err

    grown = pl.concat([first.with_columns(new=0), other.with_columns(new=1)])
    said = validate(grown, status=2)
    assert ("to 400 of the 500 rows" if has_own_data else "fitted to about") in said
    assert not (folder / "validation.json").exists()
    validate(grown, "--where", "new=1")
    assert figures(folder)["rows"] == 100


@pytest.mark.parametrize(
    "change",
    [pl.col("lab", "noise0").round(0), pl.col("dead").replace_strict({0: "No", 1: "Yes"})],
    ids=["rounded", "recoded"],
)
def test_nor_is_a_copy_that_a_spreadsheet_made(fit, validate, change):
    fit(cohort(0), "-y", "dead", *CANDIDATES)
    assert "fitted to" in validate(cohort(0).with_columns(change), status=2)


def test_identifiers_tell_people_apart_where_the_candidates_cannot(fit, validate):
    first, other = (cohort(seed).with_columns(id=pl.int_range(400)) for seed in (0, 1))
    fit(first, "-y", "dead", "-c", "stage,sex", refit=("--variables", "stage,sex"))
    validate(other)
    grown = pl.concat([first, other[:30].with_columns(pl.col("id") + 400)])
    assert "400 of the 430" in validate(grown, status=2)


def test_an_experiment_may_be_repeated_with_its_design(fit, validate):
    design = np.array([*np.ndindex(4, 4, 4, 3)]).T

    def experiment(seed):
        y = design[0] + np.random.default_rng(seed).normal(size=192)
        return pl.DataFrame(dict(zip("abcd", design, strict=True)) | {"run": range(192), "y": y})

    folder = fit(experiment(0), "-y", "y", "-x", "run", refit=("--variables", "a"))
    validate(experiment(1))
    assert figures(folder)["calibration_slope"]["estimate"] == pytest.approx(1, abs=0.25)


def test_other_visits_of_the_same_subjects_are_no_other_cohort(run, fit, tmp_path):
    table = cohort(0, 100).with_columns(id=pl.int_range(100), visit=1)
    both = pl.concat([table, table.with_columns(y=pl.col("y") + 1, visit=2)])
    folder = fit(both, "-y", "y", *CANDIDATES, "--subject", "id", "--where", "visit=1")
    said = run("validate", folder, tmp_path / "first.csv", "--where", "visit=2", status=2).err
    assert "all of the 100 rows" in said


def test_each_site_may_number_its_subjects_from_one(run, fit, tmp_path):
    sites = [cohort(seed, 100).with_columns(id=pl.int_range(100), site=seed) for seed in (0, 1)]
    folder = fit(pl.concat(sites), "-y", "y", *CANDIDATES, "--subject", "id", "--where", "site=0")
    run("validate", folder, tmp_path / "first.csv", "--where", "site=1")
    assert figures(folder)["rows"] == 100


@pytest.mark.parametrize("has_own_data", [True, False])
@pytest.mark.parametrize("columns", ["stage,sex", "age,stage,sex,arm,site"])
def test_other_people_may_agree_in_every_column(fit, validate, tmp_path, columns, has_own_data):
    folder = fit(cohort(0), "-y", "dead", "-c", columns, refit=("--variables", columns))
    if not has_own_data:
        (tmp_path / "first.csv").unlink()
    validate(cohort(1, 2000))
    assert figures(folder)["rows"] == 2000
    assert "all of the 400" in validate(cohort(0).reverse(), status=2)


def test_names_in_another_case(fit, validate):
    folder = fit(cohort(0), *TIMED, "-c", "age,lab,stage", "--strata", "sex", "--where", "site!=2")
    validate(cohort(1))
    expected = figures(folder)["discrimination"]
    validate(cohort(1).rename(str.upper))
    assert figures(folder)["discrimination"] == expected
    for name in ("time", "status", "sex"):
        said = validate(cohort(1).drop(name), status=2)
        assert f"lacks '{name}'" in said and "--data" not in said and "--variables" not in said


@pytest.mark.parametrize("rare", ["high", "low", "medium"])
@pytest.mark.parametrize("count", [0, 2])
def test_a_class_may_be_rare_or_absent(fit, validate, rare, count):
    folder = fit(cohort(0), "-y", "grade", "--family", "multinomial", *CANDIDATES)
    second = with_gaps(cohort(1), "lab")
    second = pl.concat([second.filter(pl.col("grade") != rare), second.filter(grade=rare)[:count]])
    validate(second)
    assert figures(folder)["rows"] == len(second)
    assert figures(folder)["discrimination"]["estimate"] > 0.55
    effects = pl.read_csv(folder / "validation.csv", infer_schema=False)
    of_rare = effects.filter(outcome_level=rare) if rare in effects["outcome_level"] else effects
    assert set(of_rare["validation_problem"]) == {
        "under 5 people" if count else "a class is absent"
    }


@pytest.mark.parametrize("outcome", [("-y", "dead"), TIMED])
def test_five_events_are_enough_and_the_note_counts_the_right_side(fit, validate, outcome):
    folder = fit(cohort(0), *outcome, *CANDIDATES)
    second, column = cohort(1), "dead" if "dead" in outcome else "status"
    events, others = second.filter(pl.col(column) == 1), second.filter(pl.col(column) == 0)
    assert "under 100 events" in validate(pl.concat([events[:5], others]))
    assert figures(folder)["outcome"]["events"] == 5
    said = validate(pl.concat([events[:4], others]), status=2)
    assert "an estimate needs 5" in said and "fold" not in said
    said = validate(pl.concat([events, others[:20]]))
    assert ("under 100 rows without the event" in said) == (column == "dead")
    assert "under 100 events" not in said
    assert "at least 10" in validate(pl.concat([events[:3], others[:3]]), status=2)


def test_the_methods_say_how_the_other_cohorts_gaps_were_filled(run, fit, validate):
    folder = fit(cohort(0), "-y", "dead", *CANDIDATES)
    for second, is_imputed in (cohort(1), False), (with_gaps(cohort(1), "lab", "age"), True):
        validate(second)
        run("report", folder)
        methods = words((folder / "report.html").read_bytes()).rpartition("Methods")[2]
        assert ("there were imputed without the outcome" in methods) == is_imputed
    assert figures(folder)["imputations"] == 10


@pytest.mark.parametrize(("command", "name"), [("refit", "baseline"), ("validate", "validation")])
def test_a_cohort_in_the_folder_is_not_replaced_by_a_table(run, fit, command, name):
    folder = fit(cohort(0), "-y", "dead", *CANDIDATES)
    content = (path := saved(cohort(1), folder / f"{name}.csv")).read_bytes()
    assert "not a table that seqko wrote" in run(command, folder, status=2).err
    assert path.read_bytes() == content


def test_a_line_that_is_constant_in_the_other_cohort_has_no_estimate_there(fit, validate):
    lines = ("--variables", "age,lab,stage", "--linear", "age")
    folder = fit(cohort(0), "-y", "y", *CANDIDATES, refit=lines)
    validate(cohort(1).with_columns(age=65.0))
    effects = pl.read_csv(folder / "validation.csv")
    assert effects.filter(pl.col("validation_estimate").is_null())["variable"].to_list() == ["age"]


def test_no_advice_names_an_option_that_validate_lacks(run, fit):
    folder = fit(cohort(0), "-y", "dead", *CANDIDATES)
    said = run("validate", folder, saved(cohort(1), folder / "validation.csv"), status=2).err
    assert "rename the input" in said and "--out" not in said


@pytest.mark.parametrize("shape", [np.log, lambda lab: lab / 1000], ids=["logarithm", "line"])
def test_a_marker_that_spans_powers_of_ten_is_followed_exactly(fit, validate, shape):
    def with_marker(seed):
        rng = np.random.default_rng(seed)
        lab = rng.lognormal(3, 2, 400).clip(0.2, 2000)
        return cohort(seed).with_columns(lab=lab, y=shape(lab) + rng.normal(0, 1e-3, 400))

    folder = fit(
        with_marker(0), "-y", "y", *CANDIDATES, "--allow", "leak", refit=("--variables", "lab")
    )
    rows = pl.read_csv(folder / "refit.csv")
    at, reference = rows["at"].to_numpy(), rows["at_reference"].to_numpy()
    assert rows["estimate"].to_numpy() == pytest.approx(shape(at) - shape(reference), abs=1e-3)
    method = json.loads((folder / "refit.json").read_text())["method"]
    assert "The logarithm of lab was a further term, with any value under 0.1" in method
    validate(with_marker(1))
    assert figures(folder)["discrimination"]["estimate"] > 0.999
