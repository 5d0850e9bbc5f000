"""Refits and figures with sites, weights and strata, against R's: see sampling.R."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from seqko_cli.data import Outcome, Partition, Units
from seqko_cli.glm import leverage
from seqko_cli.glm.families import FAMILIES
from seqko_cli.glm.inference import fit
from seqko_cli.model.concordance import Pairs
from seqko_cli.model.performance import _risk
from seqko_cli.options import FamilyName
from seqko_cli.results.folder import read_result

R = json.loads(Path(__file__).with_name("sampling.json").read_text())
DATA = pl.DataFrame(R["data"])
X, WEIGHTS = DATA["x", "beds", "sex"].to_numpy(), DATA["w"].to_numpy()
SITES = Partition.of(DATA["site"].to_numpy())
TIMES = Outcome(
    "t",
    FamilyName.COX,
    1.0 * DATA["cox"].to_numpy(),
    1.0 * DATA["event"].to_numpy(),
    weights=WEIGHTS,
)


def refitted(folder, family, options):
    DATA.write_csv(folder / "t.csv")
    outcome = ("-y", family, "--family", family, *("--event", "event") * (family == "cox"))
    run = ["filter", folder / "t.csv", *outcome, "-c", "x,beds,sex", *options.split(), "-j", 1]
    assert main([*map(str, run), "--allow", "shared-sites", "-o", str(folder / "r")]) == 0
    assert (
        main(["refit", str(folder / "r"), "--variables", "x,beds,sex", "--linear", "x,beds"]) == 0
    )
    return folder / "r"


@pytest.mark.parametrize(
    ("options", "family"),
    [(options, family) for options in R["fits"] for family in R["fits"][options]],
)
def test_a_refit_equals_that_of_r(tmp_path, options, family):
    rows = pl.read_csv(refitted(tmp_path, family, options) / "refit.csv")
    found = rows["estimate", "lower", "upper"].to_numpy()
    found = found if family == "gaussian" else np.log(found)
    assert found == pytest.approx(np.array(R["fits"][options][family]), abs=2e-5)


def test_the_cohorts_table_and_the_curve_are_weighted(tmp_path):
    folder = refitted(tmp_path, "cox", "--weights w")
    cells = pl.read_csv(folder / "baseline.csv", infer_schema=False).filter(
        pl.col("group").is_null()
    )
    x = cells.filter(variable="x")["median", "lower_quartile", "upper_quartile"].row(0)
    assert [*map(float, x)] == pytest.approx(R["quartiles_of_x"])
    count, percent = cells.filter(variable="sex", level="1")["n", "percent"].row(0)
    assert (int(count), [float(percent)]) == (DATA["sex"].sum(), pytest.approx(R["percent_of_sex"]))

    (table,) = read_result(folder).life_tables
    assert table.events.sum() == DATA["event"].sum()
    assert 1 - table.weighted.event_free[table.times == 4] == pytest.approx(R["risk_by_4"][0])


def test_the_concordance_and_the_observed_risk_are_weighted():
    value, influence = Pairs.of_times(TIMES, 0 * SITES.numbers).concordance(X[:, 0], WEIGHTS)
    assert [value, np.linalg.norm(SITES.totals(influence))] == pytest.approx(R["concordance"])
    risk, influence = _risk(TIMES, 4)
    assert [risk, np.linalg.norm(influence)] == pytest.approx(R["risk_by_4"])


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_a_weight_of_two_is_a_row_given_twice(family):
    rng = np.random.default_rng(0)
    outcome = family.simulate(X @ [0.6, 0.3, -0.5], rng)
    times = rng.integers(1, 4, len(X))
    if outcome.event is not None:  # The copies of an event would be ties.
        times[outcome.event == 1] = 1
    rows = np.repeat(np.arange(len(X)), times)
    repeated = fit(X[rows], outcome.take(rows), Units.independent(len(rows)))
    units = Units(Partition.singletons(len(X)), weights=times / times.mean())
    weighted = fit(X, Outcome(**vars(outcome) | {"weights": units.weights}), units)
    assert weighted.values == pytest.approx(repeated.values, abs=1e-4)


def test_the_quick_form_for_large_sites_is_close_to_the_exact_one(monkeypatch):
    outcome = Outcome("y", FamilyName.BINOMIAL, 1.0 * DATA["binomial"].to_numpy())
    monkeypatch.setattr(leverage, "_LARGEST_EXACT", 0)
    fitted = fit(X, outcome, Units(Partition.singletons(len(X)), SITES.numbers))
    widths = [np.log(e.upper / e.lower) for e in (fitted.estimate(row, 0) for row in np.eye(3))]
    of_r = np.ptp(R["fits"]["--site site"]["binomial"], axis=1)
    assert widths == pytest.approx(of_r, rel=0.02)
