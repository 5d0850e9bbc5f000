"""Tests of proportional hazards and of proportional odds, for each variable of a model."""

from collections.abc import Callable, Sequence

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Units
from seqko_cli.glm.families import Scale, family_of, risk_sets_of
from seqko_cli.glm.families.classes import LogisticLikelihood
from seqko_cli.glm.families.risk_sets import PartialLikelihood
from seqko_cli.glm.inference import (
    DIVERGED_ERROR,
    centred_columns,
    independent_columns,
    pooled_chi_squared,
)
from seqko_cli.glm.likelihood import maximise, with_intercept
from seqko_cli.model.regression import Model
from seqko_cli.results.life_table import life_table

_FEWEST_ON_A_SIDE = 20  # rows, of a split of the classes

# For some columns of the design: χ², and its degrees of freedom.
Test = Callable[[Ints], tuple[float, int]]


def p_proportional(model: Model) -> dict[str, float]:
    """Empty for a family that assumes neither, and NaN where a term has no estimate."""
    scale = family_of(model.outcome).scale
    if scale not in (Scale.TIME_TO_EVENT, Scale.ORDINAL):
        return {}
    tests, units = [], model.units.without_sites()  # A few sites could not bear a test's matrix.
    for values, fitted in zip(model.imputations, model.main_fits, strict=True):
        x = centred_columns(model.design(values), model.outcome)
        if scale is Scale.ORDINAL:
            tests.append(brant_test(x, model.outcome, units))
        else:
            tests.append(schoenfeld_test(x, fitted.values[0], model.outcome, units))
    p_values = {}
    for term in model.terms:
        columns = model.columns_of([term.name])
        p_values[term.name] = _pooled(tests, columns) if model.fitted.is_sound(columns) else np.nan
    return p_values


def _pooled(tests: Sequence[Test], columns: Ints) -> float:
    statistics, freedoms = np.transpose([test(columns) for test in tests])
    if not (np.isfinite(statistics).all() and freedoms.min() > 0):
        return np.nan
    return pooled_chi_squared(statistics.clip(min=0), int(freedoms.max()))


def schoenfeld_test(x: Floats, beta: Floats, outcome: Outcome, units: Units) -> Test:
    """The score test of θ = 0 in β + θ g(t) (Grambsch and Therneau, 1994), as in R's `cox.zph`.

    g is one minus the Kaplan–Meier estimate just before t, less its mean over the events. With x̄
    and V the mean and covariance of x in an event's risk set, the score is U = Σ g (x − x̄). Its
    variance is Σ g²V − (Σ gV)(Σ V)⁻¹(Σ gV), or with weights the sandwich. Under Fine–Gray, R has
    another g and so other values.
    """
    sets = risk_sets_of(outcome)
    table = life_table(outcome)
    before = np.append(1, np.cumprod(1 - table.rates(table.events)))
    g = 1 - before[np.searchsorted(table.times, outcome.values[sets.event_rows])]
    g -= g.mean()

    likelihood = PartialLikelihood(x, sets)
    score = (g * sets.weights[sets.event_rows]) @ (x[sets.event_rows] - likelihood.means(beta))
    plain, between, squared = (likelihood.sum_of_covariances(beta, g**power) for power in range(3))
    fitted = np.linalg.pinv(plain, hermitian=True) @ between
    variance: Floats = squared - between @ fitted
    if outcome.weights is not None:
        variance = units.sandwich((likelihood.scores(beta, g) - likelihood.scores(beta) @ fitted).T)
    return lambda columns: _chi_squared(score[columns], variance[np.ix_(columns, columns)])


def brant_test(x: Floats, outcome: Outcome, units: Units) -> Test:
    """Wald's test that a logistic regression at each split of the classes has the same slopes.

    Splits j < l covary by A_j X'W X A_l, where A is a fit's covariance and W = π_l (1 − π_j)
    (Brant, 1990). With subjects or weights it is the sandwich instead. A split with few rows on a
    side is left out.
    """
    kept = independent_columns(x)
    design = with_intercept(x[:, kept])
    splits = [outcome.values > code for code in np.unique(outcome.values)[:-1]]
    splits = [y for y in splits if min(y.sum(), (~y).sum()) >= _FEWEST_ON_A_SIDE]
    if len(splits) < 2:
        return lambda columns: (np.nan, 0)
    likelihoods = [LogisticLikelihood(design, 1.0 * y[None], outcome.row_weights) for y in splits]
    fits = [maximise(each) for each in likelihoods]
    slopes = np.array([each.parameters for each in fits])  # (split, column)
    errors = np.linalg.norm([each.root for each in fits], axis=2)
    if units.are_plain:
        chances = [each.chances(beta)[0] for each, beta in zip(likelihoods, slopes, strict=True)]
        moved = [design @ each.root @ each.root.T for each in fits]
        covariance: Floats = np.empty(slopes.shape * 2)
        for j, k in np.ndindex(len(fits), len(fits)):
            weights = chances[max(j, k)] * (1 - chances[min(j, k)])
            covariance[j, :, k] = (moved[j].T * weights) @ moved[k]
    else:
        influence = np.vstack([each.influence(np.eye(design.shape[1])) for each in fits])
        covariance = units.sandwich(influence).reshape(slopes.shape * 2)

    def test(columns: Ints) -> tuple[float, int]:
        tested = np.cumsum(kept)[columns]  # after the intercept
        is_finite = (errors[:, tested] < DIVERGED_ERROR).all(axis=1)
        steps = np.kron(np.diff(np.eye(len(fits))[is_finite], axis=0), np.eye(len(tested)))
        of_tested = covariance[:, tested][..., tested].reshape(steps.shape[1], -1)
        return _chi_squared(steps @ slopes[:, tested].ravel(), steps @ of_tested @ steps.T)

    return test


def _chi_squared(values: Floats, covariance: Floats) -> tuple[float, int]:
    if not (len(values) and np.isfinite(covariance).all()):
        return np.nan, 0
    return float(values @ np.linalg.pinv(covariance, hermitian=True) @ values), len(values)
