"""The one maximum likelihood fit, on data that are hard for Newton's method."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime

from seqko_cli.data import Outcome, Units
from seqko_cli.glm.families import FAMILIES
from seqko_cli.glm.inference import DEPENDENCE, SEPARATION, fit
from seqko_cli.glm.likelihood import maximise
from seqko_cli.options import FamilyName

ROWS = 300
INDEPENDENT = Units.independent(ROWS)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e15])
def test_least_squares_in_any_units(unit):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, 2)) * [1e-4, 1e4]
    y = unit * (1e4 * x[:, 0] + rng.normal(size=ROWS))
    fitted = fit(x, Outcome("y", FamilyName.GAUSSIAN, y), INDEPENDENT)

    x, y = x - x.mean(axis=0), y - y.mean()
    beta, (squares,), *_ = np.linalg.lstsq(x, y)
    np.testing.assert_allclose(fitted.values[0], beta, rtol=1e-6)
    covariance = np.linalg.inv(x.T @ x) * squares / (ROWS - 3)
    np.testing.assert_allclose(fitted.covariance[0, :, 0], covariance, rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_a_constant_column_has_no_estimate_whatever_its_last_digit(family):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=ROWS), np.full(ROWS, 0.1)])
    x[-1, 1] = np.nextafter(0.1, 1)
    outcome = family.simulate(x[:, 0], rng)
    fitted = fit(x, outcome, INDEPENDENT)
    assert fitted.estimate(np.array([0, 1.0]), 0).problem == DEPENDENCE
    assert fitted.values[:, :1] == pytest.approx(fit(x[:, :1], outcome, INDEPENDENT).values)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_derivatives_are_those_of_the_value(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, 3))
    likelihood = family.likelihood(x, family.simulate(x[:, 0], rng))
    beta = likelihood.start() + 0.1 * rng.normal(size=len(likelihood.start()))
    gradient = likelihood.gradient(beta)
    assert gradient == pytest.approx(approx_fprime(beta, likelihood.value, 1e-7), abs=1e-3)
    assert likelihood.scores(beta).sum(axis=0) == pytest.approx(gradient)
    differences = approx_fprime(beta, likelihood.gradient, 1e-7)
    assert likelihood.hessian(beta) == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_slopes_held_at_zero_give_the_fit_without_their_column(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, 3)) + rng.normal(size=(ROWS, 1))
    outcome = family.simulate(x[:, 2] - x[:, 0] / 2, rng)
    full = maximise(family.likelihood(x, outcome))
    restricted = full.restricted(full.contrasts(np.ones((1, 1))))
    smaller = maximise(family.likelihood(x[:, :2], outcome))
    assert restricted.value == pytest.approx(smaller.value, abs=1e-6)
    assert full.value > smaller.value + 10


@pytest.mark.parametrize("family", [each for name, each in FAMILIES.items() if name != "gaussian"])
def test_a_separated_level_leaves_the_fit_to_the_other_rows(family):
    rng = np.random.default_rng(0)
    x, is_rare = rng.normal(size=ROWS), np.arange(ROWS) < 12
    outcome = family.simulate(x, rng)
    part = "values" if outcome.event is None else "event"
    outcome = replace(outcome, **{part: getattr(outcome, part) * ~is_rare})
    if family.is_always_robust:  # Those rows would still count in the weights for censoring.
        outcome = replace(outcome, competing=None)
    fitted = fit(np.column_stack([x, is_rare]), outcome, INDEPENDENT)
    rest = fit(x[12:, None], outcome.take(np.arange(12, ROWS)), Units.independent(ROWS - 12))
    assert fitted.problem(np.array([0.0, 1.0]), 0) == SEPARATION
    found, expected = fitted.estimate(np.array([1.0, 0.0]), 0), rest.estimate(np.ones(1), 0)
    assert [found.value, found.upper] == pytest.approx([expected.value, expected.upper], rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_an_exposure_of_cases_alone_leaves_the_fit_to_the_other_matched_sets(seed):
    rng = np.random.default_rng(seed)
    sets, x = np.arange(3000) // 5, rng.normal(size=3000)
    is_case = np.eye(5)[(x + rng.gumbel(size=3000)).reshape(-1, 5).argmax(axis=1)].ravel()
    outcome = Outcome("t", FamilyName.COX, np.ones(3000), is_case, strata=sets)
    fitted = fit(np.column_stack([x, is_case * (sets < 8)]), outcome, Units.independent(3000))
    rest = fit(x[40:, None], outcome.take(np.arange(40, 3000)), Units.independent(2960))
    assert [fitted.problem(row, 0) for row in np.eye(2)] == ["", SEPARATION]
    assert fitted.values[0, 0] == pytest.approx(rest.values[0, 0], rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_counts_that_span_orders_of_magnitude(seed):
    """The first steps then overflow."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40, 4))
    outcome = FAMILIES[FamilyName.NEGBIN].simulate(1 + 3.5 * x[:, 0], rng)
    fitted = fit(x, outcome, Units.independent(40))
    model = sm.NegativeBinomial(outcome.values, sm.add_constant(x))
    expected = model.fit([1, 3.5, 0, 0, 0, 0.5], maxiter=500, gtol=1e-7, disp=0).params
    assert fitted.values[0] == pytest.approx(expected[1:-1], abs=1e-3)


def test_a_line_that_orders_the_times_leaves_nothing_finite():
    x = np.random.default_rng(0).normal(size=(ROWS, 2))
    fitted = fit(x, Outcome("t", FamilyName.COX, np.exp(x[:, 0]), np.ones(ROWS)), INDEPENDENT)
    assert [fitted.problem(row, 0) for row in np.eye(2)] == [SEPARATION] * 2
