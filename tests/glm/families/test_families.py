"""Ordinal, negative binomial and stratified refits, against those of R in families.json."""

import json
from pathlib import Path

import numpy as np
import pytest

from seqko_cli.__main__ import main
from seqko_cli.data import Outcome, Partition, Units
from seqko_cli.glm.families import response_of
from seqko_cli.glm.inference import DEPENDENCE, fit
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.model.refit import read_refit
from seqko_cli.options import FamilyName, Roles
from tests.model.stored import store_run, write_csv

REFERENCE = json.loads(Path(__file__).with_name("families.json").read_text())
DATA = {name: np.array(values) for name, values in REFERENCE["data"].items()}
DESIGN = np.column_stack([DATA["x"], DATA["sex"]])
SITES = np.unique(DATA["site"], return_inverse=True)[1]
TIMED = Outcome("t", FamilyName.COX, DATA["time"] * 1.0, DATA["event"] * 1.0, strata=SITES)
ROLES = {
    "ordinal": {"outcome": "grade", "family": FamilyName.ORDINAL},
    "poisson": {"outcome": "count", "family": FamilyName.POISSON, "exposure": "years"},
    "negbin": {"outcome": "count", "family": FamilyName.NEGBIN, "exposure": "years"},
    "strata": {"outcome": "time", "event": "event", "strata": ("site",)},
}


@pytest.mark.parametrize("case", ROLES)
def test_refits_match_r(tmp_path, case):
    data = write_csv(tmp_path / "d.csv", **REFERENCE["data"])
    folder = store_run(tmp_path / "r", data, Roles(columns=("x,sex",), **ROLES[case]), ["x", "sex"])
    assert main(["refit", str(folder), "--linear", "x", "--variables", "x,sex"]) == 0
    refit = read_refit(folder)
    found = [[row.estimate, row.lower, row.upper] for row in refit.rows]
    # The counts are overdispersed, so a Poisson model keeps only R's estimates.
    kept = slice(1 if case == "poisson" else 3)
    np.testing.assert_allclose(
        np.array(found)[:, kept], np.array(REFERENCE["fits"][case])[:, kept], rtol=1e-5
    )
    assert bool(refit.interval_warnings) == (case == "poisson")
    assert json.loads((folder / "summary.json").read_text())["format_version"] == 4


def test_robust_intervals_within_strata_match_r():
    fitted = fit(DESIGN, TIMED, Units(Partition.of(DATA["id"])))
    found = [[e.value, e.lower, e.upper] for e in (fitted.estimate(row, 0) for row in np.eye(2))]
    np.testing.assert_allclose(found, REFERENCE["fits"]["robust"], rtol=1e-5)


def test_what_is_constant_within_strata_has_no_estimate():
    fitted = fit(np.column_stack([DATA["x"], SITES / 3]), TIMED, Units.independent(len(SITES)))
    assert [fitted.estimate(row, 0).problem for row in np.eye(2)] == ["", DEPENDENCE]


@pytest.mark.parametrize("family", [FamilyName.POISSON, FamilyName.NEGBIN, FamilyName.COX])
def test_glmnet_and_our_likelihood_agree_on_offsets_and_strata(family):
    """Its solution meets the KKT conditions of the gradient that the refits use."""
    counts = Outcome("y", family, DATA["count"] * 1.0, exposure=DATA["years"])
    response = response_of(TIMED if family is FamilyName.COX else counts)
    problem = RowProblem((DESIGN - DESIGN.mean(axis=0)).T, response, ElasticNet(slack=1e-4))
    path = problem.solve(np.arange(2), np.array([0.02]))
    assert path.coefs.shape == (1, 1, 2)
    np.testing.assert_allclose(problem.gradient(path), 0.02, rtol=0.01)
