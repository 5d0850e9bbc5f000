"""The partial likelihoods and the curves equal those of R's survival package."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from seqko_cli.data import Dataset, Outcome, Units
from seqko_cli.data.arrays import standardised
from seqko_cli.glm.families import Cox, FineGray, family_of, response_of
from seqko_cli.glm.inference import fit
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_path
from seqko_cli.options import FamilyName
from seqko_cli.results.life_table import life_tables

R = json.loads(Path(__file__).with_name("survival_reference.json").read_text())
ROWS = {name: np.array(values, float) for name, values in R["rows"].items()}
X = np.column_stack([ROWS["a"], ROWS["b"]])


def outcome_of(design):
    return Outcome(
        "exit",
        FamilyName(design.split()[0]),
        ROWS["exit"],
        1.0 * (ROWS["status"] == 1),
        strata=ROWS["stratum"].astype(int) if "strata" in design else None,
        entry=ROWS["entry"] if "entry" in design else None,
        competing=1.0 * (ROWS["status"] == 2),
    )


@pytest.mark.parametrize("design", R["fits"])
def test_fits_scores_and_residuals(design):
    outcome, expected = outcome_of(design), R["fits"][design]
    fitted = fit(X, outcome, Units.independent(len(X)))
    assert fitted.values[0] == pytest.approx(expected["coefficients"], abs=1e-6)
    assert fitted.covariance[0, :, 0] == pytest.approx(np.array(expected["covariance"]), abs=1e-6)

    response, eta = response_of(outcome), (X @ expected["coefficients"])[None, None]
    assert -response.loss(eta)[0] == pytest.approx(expected["log_likelihood"])
    assert response.residuals(eta)[0, 0] == pytest.approx(expected["martingale"], abs=1e-6)
    scores = family_of(outcome).likelihood(X, outcome).scores(fitted.values[0])
    assert scores == pytest.approx(np.array(expected["scores"]), abs=1e-6)


@pytest.mark.parametrize("design", ["cox entry strata", "finegray entry strata"])
def test_a_lasso_path_meets_its_conditions(design):
    noise = np.random.default_rng(0).normal(size=(6, len(X)))
    x = standardised(np.vstack([X.T, noise]))
    problem = RowProblem(x, response_of(outcome_of(design)), ElasticNet())
    penalties = np.array([0.1, 0.05, 0.02])
    path = fit_path(problem, penalties)
    is_active = path.dense(len(x))[:, 0] != 0
    ratios = problem.gradient(path) / penalties[:, None]
    assert len(path) == 3 and is_active[-1].sum() > 2
    assert ratios.max() < 1.2 and ratios[is_active].min() > 0.8


def test_without_competing_events_fine_gray_is_cox():
    outcome = replace(outcome_of("cox entry"), competing=None)
    assert FineGray.of(outcome).null_residuals() == pytest.approx(Cox.of(outcome).null_residuals())


def test_cumulative_incidences():
    (table,) = life_tables(Dataset((), np.arange(len(X)), outcome_of("cox entry")))
    curves = [table.event_free, table.incidence(table.events), table.incidence(table.competing)]
    at_times = np.transpose(curves)[np.searchsorted(table.times, R["times"])]
    assert at_times == pytest.approx(np.array(R["states"]), abs=1e-9)
    at_risk = [np.sum((ROWS["entry"] < time) & (time <= ROWS["exit"])) for time in (1, 4.5, 7)]
    assert table.at_risk(np.array([1, 4.5, 7])).tolist() == at_risk
