"""A second cohort that is coded otherwise stops. One that only differs does not."""

import json
import re
import shutil
from collections import namedtuple

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from tests.cli.studies import cohort, pasted, saved, with_gaps

TERMS = "age,lab,nyha,male,smoker,cigs"
BINARY, TIMED = ("-y", "ill"), ("-y", "days", "--event", "ended", "--event-value", "1")


def patients(seed, rows=600):
    rng = np.random.default_rng([seed, 1])
    table = cohort(seed, rows)
    nyha, male, smoker = rng.integers([1, 1, 0], [5, 3, 2], (rows, 3)).T
    cigs = smoker * rng.integers(2, 30, rows)
    eta = (table["age"].to_numpy() - 60) / 10 + 0.6 * nyha + 1.5 * male + cigs / 15 - 4.3
    time, ending = rng.exponential(np.exp(-eta)), rng.exponential(3, rows)
    return table.select("age", "lab", "site", "noise0").with_columns(
        nyha=nyha,
        male=male,
        smoker=smoker,
        cigs=cigs,
        ill=1 * (eta + rng.logistic(size=rows) > 0),
        days=np.ceil(100 * np.minimum(time, ending)),
        ended=1 * (time < ending),
    )


BLANK = {"cigs": pl.when(smoker=1).then("cigs")}
# The changes of the second cohort, and of both. The stop must cost nothing once they are undone.
Case = namedtuple("Case", "check second outcome both", defaults=(BINARY, {}))
CASES = {
    "own rows": Case("overlap", None),
    "months": Case("other-units", {"age": pl.col("age") * 12}),
    "a score from 0": Case("other-codes", {"nyha": pl.col("nyha") - 1}),
    "a factor from 0": Case("other-codes", {"male": pl.col("male") - 1}),
    "a new status": Case("other-codes", {"ended": pl.col("ended").replace(0, 2)}, TIMED),
    "a status from 1": Case("reversed", {"ended": pl.col("ended") + 1}, TIMED),
    "the outcome swapped": Case("reversed", {"ill": 1 - pl.col("ill")}),
    "the status swapped": Case("reversed", {"ended": 1 - pl.col("ended")}, TIMED),
    "2 for no": Case("reversed", {"ill": 2 - pl.col("ill")}),
    "a factor swapped": Case("reversed", {"male": 3 - pl.col("male")}),
    "a score swapped": Case("reversed", {"nyha": 5 - pl.col("nyha")}),
    "nearly empty": Case("other-gaps", {"age": pl.when(pl.int_range(600) < 9).then("age")}),
    "a site lacks it": Case("other-gaps", {"age": pl.when(pl.col("site") > 0).then("age")}),
    "blanks for zeros": Case("other-gaps", BLANK),
    "zeros for blanks": Case("other-gaps", {"cigs": pl.col("cigs").fill_null(0)}, BINARY, BLANK),
}


@pytest.fixture
def fit(run, tmp_path):
    def fitted(table, outcome=BINARY):
        data = saved(table, tmp_path / "first.csv")
        run("filter", data, *outcome, "-c", f"{TERMS},noise0", "-o", tmp_path / "r")
        run("refit", tmp_path / "r", "--variables", TERMS)

    return fitted


@pytest.fixture
def validate(run, tmp_path):
    def call(table, *options, status=0):
        done = run(
            "validate", tmp_path / "r", saved(table, tmp_path / "b.csv"), *options, status=status
        )
        return done.err if status else json.loads((tmp_path / "r/validation.json").read_text())

    return call


@pytest.mark.parametrize("name", CASES)
def test_it_stops_and_the_advice_gives_the_right_figures(fit, validate, name):
    case = CASES[name]
    first, second = (patients(seed).with_columns(**case.both) for seed in (0, 1))
    fit(first, case.outcome)
    faulty = second.with_columns(**case.second) if case.second else pl.concat([first, second])
    *readings, allow = pasted(validate(faulty, status=2))
    assert allow[1].partition("=")[0] == case.check and len(readings) <= 1

    right = validate(second)  # as the edit leaves it
    (overall,) = right["overall"]
    assert overall["predicted"] == pytest.approx(overall["observed"], abs=0.06)
    assert right["discrimination"]["lower"] > 0.7 and not right["allowed"]
    for reading in readings:
        assert validate(faulty, *reading)["discrimination"] == right["discrimination"]
    assert validate(faulty, *allow)["allowed"] == allow[1:]


def test_copied_rows_stop(fit, validate):
    fit(patients(0))
    assert "400 of 600 rows repeat" in validate(pl.concat([patients(1, 200)] * 3), status=2)


def test_an_empty_predictor_is_named(fit, validate):
    fit(patients(0))
    second = patients(1)
    second = second.with_columns(second["site"].scatter(0, 9), age=None)  # with a rare level
    assert "'age'" in validate(second, status=2)


def test_all_differences_are_listed_at_once(fit, validate):
    fit(patients(0))
    changes = {
        k: v for n in ("a score from 0", "a factor swapped") for k, v in CASES[n].second.items()
    }
    second = patients(1).with_columns(**changes)
    said = validate(second.with_columns(second["age"].scatter(range(3), 999)), status=2)
    allows = {options[1] for options in pasted(said) if options[0] == "--allow"}
    assert allows == {"other-codes=nyha", "reversed=male", "missing-code=age"}


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.filter(pl.col("age") > 68),
        lambda t: t.filter(pl.col("nyha") > 2),
        lambda t: t.filter(smoker=1),
        lambda t: t.filter(smoker=0),
        lambda t: t.with_columns(pl.col("lab") * 1.7),
        lambda t: t.with_columns(t["male"].shuffle(0)),
        lambda t: t.with_columns(pl.col("ill") + 1),
        lambda t: t.with_columns(pl.col("ill").replace_strict({0: "No", 1: "Yes"})),
    ],
    ids=["older", "sicker", "smokers", "non-smokers", "higher", "no effect", "1 and 2", "words"],
)
def test_a_real_difference_or_a_plain_recoding_runs(fit, validate, change):
    fit(patients(0))
    found = validate(change(patients(1, 1500)))
    assert found["discrimination"]["lower"] > 0.6
    assert not any(note["is_warning"] for note in found["notes"])


def test_gaps_are_filled_as_at_the_bedside(fit, validate):
    fit(patients(0, 3000))
    whole = validate(second := patients(1, 3000))
    gappy = with_gaps(with_gaps(second, "age", "nyha").reverse(), "age", "nyha")
    found = validate(gappy)
    assert found["discrimination"]["estimate"] < whole["discrimination"]["lower"]
    blind = validate(gappy.with_columns(gappy["ill"].shuffle(0)))
    assert blind["overall"][0]["predicted"] == found["overall"][0]["predicted"]


@pytest.mark.parametrize("has_refit", [True, False])
def test_the_report_has_both_cohorts_side_by_side(run, fit, validate, tmp_path, has_refit):
    first, second = patients(0), patients(1, 900).filter(pl.col("age") > 62)
    fit(first)
    if not has_refit:
        shutil.rmtree(tmp_path / "r")
        assert not main(
            ["filter", str(tmp_path / "first.csv"), *BINARY, "-c", TERMS, "-o", str(tmp_path / "r")]
        )
    validate(second)
    run("report", tmp_path / "r")
    page = (tmp_path / "r" / "report.html").read_text("utf-8")
    table = page.partition('class="cohort"')[2].partition("</table>")[0]
    rows = [" ".join(re.sub("<.*?>", " ", f"<{row}").split()) for row in table.split("<tr")]
    assert "First cohort n = 600" in rows[1] and rows[1].endswith(f"b.csv n = {len(second)}")

    def shows(title, cell):
        return any(f"{title} {cell(first)}" in row and row.endswith(cell(second)) for row in rows)

    quartiles = lambda t: np.quantile(t["age"], [0.5, 0.25, 0.75])  # noqa: E731
    assert shows("age", lambda t: "{:.3g} ({:.3g} to {:.3g})".format(*quartiles(t)))
    for name in ("smoker", "ill"):
        assert shows("1", lambda t, name=name: f"{t[name].sum()} ({100 * t[name].mean():.1f}%)")


def test_a_few_people_of_the_second_cohort_are_not_described(fit, validate):
    fit(patients(0))
    second = patients(1)
    found = validate(pl.concat([second.filter(male=1), second.filter(male=2)[:3]]))
    cells = [
        c for c in found["cohorts"] if (c["group"], c["variable"]) == ("second cohort", "male")
    ]
    assert [cell["n"] for cell in cells] == [None, None]
