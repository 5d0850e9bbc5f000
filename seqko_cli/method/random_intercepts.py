"""A random intercept for each site and each subject, fitted once for all draws.

This is penalised quasi-likelihood (Breslow and Clayton, 1993), with a lasso for the variables and
Paule and Mandel's (1982) estimate of the variances. It only makes the scores efficient: their
variance is the sandwich, which holds whether or not these intercepts are the whole dependence.
"""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset, Floats, Outcome, Partition, Unit
from seqko_cli.data.centring import Centring, Step
from seqko_cli.data.dataset import is_partly_conditional
from seqko_cli.data.variable import Variable, unpenalised_columns
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import scaled_lasso
from seqko_cli.glm.solver.weighted import Weighted

_ROUNDS = 4
_LONGEST_STEP = 1.5  # of an offset in one round. Newton's step for a large count overshoots.
_LEAST_WITHIN = 0.01  # of the residuals' variance, as when a subject's outcome never changes
_VARIANCES = np.append(0, np.geomspace(1e-4, 1e4, 200))  # of the intercepts, over that of a row


def with_intercepts(dataset: Dataset) -> Outcome:
    """Its outcome, with the `centring` that those intercepts give. `dataset` has no gaps."""
    outcome, related = dataset.outcome, with_an_intercept(dataset)
    assert outcome
    if not related:
        return outcome
    # Where the knockoffs have a proof, nothing may be fitted to the originals alone.
    candidates = dataset.variables if is_partly_conditional(dataset) else ()
    variables = [*dataset.confounders, *sorted(candidates, key=Variable.sort_key)]
    blocks = [unpenalised_columns([each], len(dataset.rows)) for each in variables]
    x = np.concatenate([np.empty((0, len(dataset.rows))), *blocks], dtype=np.float32)
    net = ElasticNet(free=sum(map(len, blocks[: len(dataset.confounders)])))
    unit_of_column = np.repeat([dataset.unit_of[v.name] for v in variables], [*map(len, blocks)])

    # From no effects at all, or the variables of a few sites would take their intercepts up.
    eta, slopes = Weighted(response_of(outcome)).null_eta, np.zeros((1, len(x)))
    fit = None
    for round_number in range(_ROUNDS + 1):
        spent = {unit: np.sum(slopes.any(axis=0) & (unit_of_column == unit)) for unit in related}
        outcome = _renewed(outcome, eta, slopes @ x, related, spent)
        if round_number == _ROUNDS:
            break
        centred = outcome.centred(x)
        scales = centred.std(axis=1).clip(min=1e-6)
        design = centred / scales[:, None]
        if not len(x):
            eta = Weighted(response_of(outcome)).null_eta
            continue
        problem = RowProblem(design, response_of(outcome), net, repeated=dataset.subjects)
        fit = scaled_lasso(problem, np.random.default_rng(0), fit)
        eta, slopes = fit.predict(design), fit.dense(len(x))[0] / scales
    return outcome


def with_an_intercept(dataset: Dataset) -> dict[Unit, Partition]:
    """A subject's intervals get none, since their number follows from its outcome.

    Nor do many small units within which the weights vary. A unit's mean carries into each row what
    the sampling did to it, which moves a null's z in proportion to √(units/their size).
    """
    weights = dataset.units.weights
    return {
        unit: rows
        for unit, rows in dataset.units.related.items()
        if not (unit is Unit.SUBJECT and dataset.has_intervals)
        and (weights is None or rows.count**2 <= len(weights) or not rows.varies(weights))
    }


def _renewed(
    outcome: Outcome,
    eta: Floats,
    of_variables: Floats,
    related: dict[Unit, Partition],
    spent: dict[Unit, int],
) -> Outcome:
    """From one Newton step: the working outcome z = η + r/h, whose rows count with h.

    `of_variables` (class, n) is xβ, and `spent` has the coefficients in it of each kind of unit.
    """
    family = family_of(outcome)
    residuals, curvatures = response_of(outcome).score_terms(eta)
    h = curvatures.sum(axis=0).clip(min=1e-8)
    shares = curvatures.sum(axis=1, keepdims=True) / curvatures.sum()
    offset = outcome.centring.offset if outcome.centring else 0.0
    z = (
        family.of(outcome).y
        if family.is_least_squares
        else offset + eta[0] + residuals / shares / h
    )

    rest = (z - of_variables) * np.sqrt(shares)
    partitions, sampling = [*related.values()], outcome.row_weights
    if family.has_own_variance:
        rest = rest / np.sqrt(_within_variance(rest, h, partitions[0]) / sampling.mean())

    steps, constant, everyone = [], np.ones(len(h)), Partition.consecutive([len(h)])
    for unit, above in zip(related, [*partitions[1:], everyone], strict=True):
        units = related[unit]
        weights = h * constant / units.spread(units.totals(h * constant**2))  # of a unit's mean
        information = 1 / units.totals(np.square(weights) * sampling / h)
        parents = Partition.of(units.first_values(above.numbers))
        variance = _variance(units.totals(rest * weights), information, parents, spent[unit])
        theta = units.spread(1 - 1 / np.sqrt(1 + variance * information))
        steps.append(Step(units, weights, theta * constant))
        rest, constant = steps[-1](rest), (1 - theta) * constant
    steps.append(Step(everyone, h * constant / (h @ constant**2), constant))  # the overall mean

    centring = Centring(steps, constant)
    change = z - centring(z) - offset
    common = np.vecdot(change, h)[:, None] / h.sum()
    offset = offset + common + (change - common).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return replace(outcome, centring=replace(centring, offset=offset))


def _within_variance(values: Floats, h: Floats, units: Partition) -> float:
    """φ, from the values (class, n) about their means in the smallest units."""
    means = units.totals(values * h) / units.totals(h)
    squares = np.mean(np.square(values - units.spread(means)) @ h)
    about_all = values - np.vecdot(values, h)[:, None] / h.sum()
    overall = np.mean(np.square(about_all) * h)
    return float(max(squares / (len(h) - units.count), _LEAST_WITHIN * overall, 1e-20))


def _variance(means: Floats, information: Floats, parents: Partition, spent: int) -> float:
    """The τ² at which Σ (mean − its parent's)²/(τ² + 1/information) is its degrees of freedom."""
    weights = 1 / (_VARIANCES[:, None, None] + 1 / information)
    of_parents = parents.totals(weights * means) / parents.totals(weights)
    q = np.vecdot(weights, np.square(means - parents.spread(of_parents))).mean(axis=1)
    freedom = max(len(information) - parents.count - spent, 1)
    return float(np.interp(-freedom, -q, _VARIANCES))
