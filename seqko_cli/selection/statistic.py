"""W: how far a variable's lasso coefficients stand out from those of its knockoffs."""

from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Outcome
from seqko_cli.design import column_starts, standardised, unpenalised_columns, with_interactions
from seqko_cli.draw import Draw
from seqko_cli.solver.crossval import cross_validate
from seqko_cli.solver.families import response_of
from seqko_cli.solver.lasso import lasso_problem

_DISTINCT = 0.2  # one minus the correlation of a variable with its knockoffs


@dataclass(frozen=True, eq=False)
class Statistics:
    """`w` (p,), and each original's coefficient where one number says which way it acts, else 0."""

    w: Floats
    slopes: Floats
    predictive: "Statistics | None" = None


def statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> Statistics:
    """Fit y on the fixed covariates, X, X̃ and, with a treatment T, on X·T and X̃·T."""
    dataset = draw.dataset
    variables = [dataset.variables[index] for index in draw.order]
    starts = column_starts(variables)
    # Coordinate descent favours the earlier of two similar columns, so each gets a random slot.
    slots = rng.permuted(np.tile(np.arange(len(draw.knockoffs) + 1), (len(variables), 1)), axis=1)
    terms = with_interactions(_slotted_columns(draw, slots, starts), dataset.treatment)
    fixed = unpenalised_columns(dataset.fixed, len(dataset.rows))
    design = np.concatenate([fixed, *(block for term in terms for block in term)], dtype=np.float32)
    problem = lasso_problem(design, response_of(outcome), len(fixed), rng)
    coefs = cross_validate(problem, rng).fit.dense(len(design))[0, :, len(fixed) :]
    coefs = coefs.reshape(len(coefs), len(terms), slots.shape[1], starts[-1])

    weights = _distinctness(terms[0], starts)

    def summarise(coefs: Floats, sign: float) -> Statistics:
        """From coefficients (class, term, slot, column) to statistics in the file's order."""
        norms = np.sqrt(np.add.reduceat(np.square(coefs).sum(axis=(0, 1)), starts[:-1], axis=1))
        w = weights * contrast(np.take_along_axis(norms.T, slots, axis=1))
        signs = (
            sign * np.array([variable.orientation for variable in variables]) * (len(coefs) == 1)
        )
        slopes = signs * coefs[0, 0, slots[:, 0], starts[:-1]]
        back = np.argsort(draw.order)
        return Statistics(w[back], slopes[back])

    prognostic = summarise(coefs[:, :1], 1.0)
    if dataset.treatment is None:
        return prognostic
    return replace(prognostic, predictive=summarise(coefs[:, 1:], dataset.treatment.orientation))


def contrast(importances: Floats) -> Floats:
    """W from importances (p, K + 1), the original's first (Gimenez and Zou, 2019).

    |W| is the largest minus the median of the rest. W is positive if the original is the sole
    largest, and 0 on a tie for the top. With one copy this is ‖β‖ − ‖β̃‖.
    """
    ranked = np.sort(importances, axis=1)
    size = ranked[:, -1] - np.median(ranked[:, :-1], axis=1)
    sign = np.where(importances[:, 0] == ranked[:, -1], 1.0, -1.0)
    return np.where(ranked[:, -1] > ranked[:, -2], sign * size, 0.0)


def _distinctness(columns: Floats, starts: Ints) -> Floats:
    """Weights (p,): 1, falling to 0 as a variable and its knockoffs (slot, column, n) become equal.

    The lasso takes any one of near-equal columns, and so large a W of random sign would block the
    whole selection. The weight ignores which is the original, so the sign stays fair.
    """
    slots, _, rows = columns.shape
    apart = columns - columns.mean(axis=0)
    spread = np.vecdot(apart, apart).sum(axis=0) / ((slots - 1) * rows)
    mean_spread = np.add.reduceat(spread, starts[:-1]) / np.diff(starts)
    return np.sqrt(np.minimum(mean_spread / _DISTINCT, 1.0), dtype=np.float64)


def _slotted_columns(draw: Draw, slots: Ints, starts: Ints) -> Floats:
    """Columns (slot, column, n): variable j's original in slots[j, 0], its copies in the others."""
    columns = np.empty((slots.shape[1], starts[-1], draw.knockoffs.shape[2]), np.float32)
    for position, index in enumerate(draw.order):
        variable = draw.dataset.variables[index]
        own = slice(starts[position], starts[position + 1])
        columns[slots[position, 0], own] = variable.encode(variable.values)
        columns[slots[position, 1:], own] = variable.encode(draw.knockoffs[:, index])
    return standardised(columns)
