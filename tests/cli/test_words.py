"""The words of a run and its report agree with its numbers."""

import json

import numpy as np
import polars as pl
import pytest

from seqko_cli.method.selection.reasons import CloseSet, clearly_missed
from seqko_cli.method.selection.rules import Selection
from seqko_cli.model.analysis import Direction, is_opposed
from seqko_cli.model.terms import Cut
from seqko_cli.results.rows import Row
from tests.cli.studies import CANDIDATES, cohort, saved, with_gaps
from tests.report.reading import words


def test_a_rare_level_names_no_direction(run, tmp_path):
    rng = np.random.default_rng(0)
    site = np.repeat([0, 1, 2, 3], [100, 100, 40, 3])
    flag = np.arange(len(site)) < 3
    table = {
        "site": np.array(["1_a", "2_b", "3_c", "4_d"])[site],
        "flag": 1 * flag,
        "y": 6 * flag - site + rng.normal(size=len(site)),
    }
    run("filter", saved(pl.DataFrame(table), tmp_path / "t.csv"), "-y", "y", "-o", tmp_path / "r")
    found = pl.read_csv(tmp_path / "r" / "selection.csv")["variable", "direction", "direction_of"]
    assert set(found.rows()) == {("site", "-", "3_c"), ("flag", None, None)}


@pytest.mark.parametrize(
    ("heights", "reference", "opposed"),
    [
        ((0, 1, 2), 0, False),
        ((0, -0.1, 2), 0, False),
        ((0, -9, -0.6), 0, True),
        ((0, -9, 0.6), 0, True),
        ((0, 6, -1), 0, True),
        ((-2, -1, 0), 2, False),
        ((2, 1, 0), 2, True),
    ],
)
@pytest.mark.parametrize("measure", ["mean difference", "odds ratio"])
def test_a_direction_is_held_against_the_rows(heights, reference, opposed, measure):
    term = Cut(name="x", levels=("a", "b", "c"), reference=reference, cuts=(1, 2))
    values = np.exp(heights) if "ratio" in measure else heights
    rows = [Row("x", term.levels[k], "", 9, values[k], 0, 0, 0, measure, "") for k in term.compared]
    assert is_opposed(term, rows, Direction("+")) == opposed


def test_the_headline_gives_no_direction_that_its_table_opposes(run, tmp_path):
    """By ranks the outcome rises with x. Its mean falls, since a few at low x have huge values."""
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 400))
    y = x + z + noise + 60 * ((x < -0.5) & (rng.random(400) < 0.15)) + 10 * z * (z > 1)
    table = saved(pl.DataFrame({"x": x, "z": z, "y": y}), tmp_path / "t.csv")
    run("filter", table, "-y", "y", "-o", folder := tmp_path / "r")
    run("report", folder)
    assert "x: higher values, higher mean" in words((folder / "report.html").read_bytes())
    run("refit", folder)
    assert pl.read_csv(folder / "refit.csv").filter(variable="x")["estimate"][-1] < 0
    run("report", folder)
    page = words((folder / "report.html").read_bytes())
    assert "z: higher values, higher mean" in page and "x: higher" not in page


def test_the_headline_of_lalonde(run, real_data, tmp_path):
    data = real_data / "designs" / "lalonde.csv"
    run("multi", data, "-y", "re78", "--treatment", "treat", "-B", 10, "-j", 1, "-o", tmp_path)
    run("refit", tmp_path, "--variables", "re74,re75,educ,race,age")
    run("report", tmp_path)
    page = words((tmp_path / "report.html").read_bytes())
    assert "re75: higher values, higher mean" in page and "educ: higher values, higher" in page
    assert "re74: higher values, higher" not in page and "age: higher values, lower" not in page


@pytest.mark.parametrize(
    ("gaps", "events", "is_said"), [(26, 0, False), (26, 1, False), (26, 12, True), (4, 4, False)]
)
@pytest.mark.parametrize("missing", ["impute", "drop"])
def test_gaps_predict_the_outcome_only_if_they_do(run, tmp_path, gaps, events, is_said, missing):
    """Against 19 events in 786 rows."""
    x, z = np.random.default_rng(0).normal(size=(2, gaps + 786))
    x[:gaps] = np.nan
    y = np.concatenate([np.arange(gaps) < events, np.arange(786) < 19])
    table = saved(pl.DataFrame({"x": x, "z": z, "y": 1 * y}).fill_nan(None), tmp_path / "t.csv")
    said = run("filter", table, "-y", "y", "--missing", missing).err
    assert ("predict the outcome" in said or "differ in their outcome" in said) == is_said


@pytest.mark.parametrize(("selected", "is_missed"), [([1, 1], False), ([1, 0], True)])
def test_a_set_that_is_all_selected_is_not_missed(selected, is_missed):
    chosen = np.array(selected, bool)
    selection = Selection(
        "combined", chosen, chosen[:, None], np.full(2, 0.1), by_tests=np.zeros(2, bool)
    )
    assert bool(clearly_missed([CloseSet(("a", "b"), 1e-9)], "ab", selection)) == is_missed


@pytest.mark.parametrize(("gappy", "given"), [("noise0", []), ("age", ["age"])])
def test_the_methods_name_what_was_imputed_given_the_outcome(run, tmp_path, gappy, given):
    table = saved(with_gaps(cohort(0), gappy, "noise1"), tmp_path / "t.csv")
    said = run("filter", table, "-y", "y", *CANDIDATES, "--json", "-o", tmp_path / "r").out
    assert json.loads(said)["imputed_given_outcome"] == given
    run("report", tmp_path / "r")
    page = words((tmp_path / "r" / "report.html").read_bytes())
    assert ("given the outcome" in page) == ("of age were imputed given" in page) == bool(given)


def test_the_weights_for_late_entry_are_cited(run, tmp_path):
    design = "-y time --event status --event-value 1 --competing 2 --family finegray --entry start"
    run(
        "filter", saved(cohort(0), tmp_path / "t.csv"), *design.split(), *CANDIDATES, "-o", tmp_path
    )
    run("report", tmp_path)
    assert "Geskus RB" in words((tmp_path / "report.html").read_bytes())
