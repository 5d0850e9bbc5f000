"""W: how far a variable's lasso coefficients stand out from those of its knockoffs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Outcome
from seqko_cli.data.design import (
    column_starts,
    standardised,
    unpenalised_columns,
    with_interactions,
)
from seqko_cli.families import response_of
from seqko_cli.solver.fit import cross_validate
from seqko_cli.solver.gram import lasso_problem

_SIMILAR = 0.2  # one minus the correlation with its knockoffs at which a variable's W shrinks


@dataclass(frozen=True, eq=False)
class Effect:
    """`w` (p,), and each original's coefficient where one number says which way it acts, else 0."""

    w: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Statistics:
    """One draw's main effects and, with a treatment, the interactions with it."""

    prognostic: Effect
    predictive: Effect | None = None

    @property
    def effects(self) -> list[Effect]:
        return [self.prognostic, *([self.predictive] if self.predictive else [])]

    def to_array(self) -> Floats:
        return np.array([(effect.w, effect.slopes) for effect in self.effects])

    @classmethod
    def from_array(cls, array: Floats) -> "Statistics":
        return cls(*(Effect(w, slopes) for w, slopes in array))


def lasso_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> Statistics:
    """W_j = |β_j| − |β̃_j| of Section 2.1 of Kormaksson et al. (2021), in a cross-validated lasso.

    y is fitted on the fixed covariates, X, X̃ and, with a treatment T, on X·T and X̃·T.
    """
    augmented, treatment = _Augmented.of(draw, rng), draw.dataset.treatment
    fixed = unpenalised_columns(draw.dataset.fixed, len(draw.dataset.rows))
    terms = with_interactions(augmented.columns, treatment)
    design = np.concatenate([fixed, *chain.from_iterable(terms)], dtype=np.float32)
    problem = lasso_problem(design, response_of(outcome), len(fixed), rng)
    (beta,) = cross_validate(problem, rng).fit.dense(len(design))
    _, main, interactions = np.split(beta, [len(fixed), len(fixed) + augmented.size], axis=1)
    predictive = augmented.effect(interactions, treatment.orientation) if treatment else None
    return Statistics(augmented.effect(main), predictive)


def draw_statistics(draw: Draw, rng: np.random.Generator) -> Statistics:
    """The statistics for the data set's own outcome."""
    assert draw.dataset.outcome is not None
    return lasso_statistics(draw, draw.dataset.outcome, rng)


def contrast(importances: Floats) -> Floats:
    """W from importances (p, K + 1), the original's first (Gimenez and Zou, 2019).

    |W| is the largest minus the median of the rest. W is positive if the original is the sole
    largest, and 0 on a tie for the top. With one copy this is ‖β‖ − ‖β̃‖.
    """
    ranked = np.sort(importances, axis=1)
    size = ranked[:, -1] - np.median(ranked[:, :-1], axis=1)
    sign = np.where(importances[:, 0] == ranked[:, -1], 1.0, -1.0)
    return np.where(ranked[:, -1] > ranked[:, -2], sign * size, 0.0)


@dataclass(frozen=True, eq=False)
class _Augmented:
    """[X, X̃] as standardised `columns` (slot, column, n), the variables in the draw's order.

    Coordinate descent favours the earlier of two similar columns, so variable j's original takes
    the random slot `slots[j, 0]`, and its copies the others.
    """

    draw: Draw
    columns: Floats
    slots: Ints
    starts: Ints

    @classmethod
    def of(cls, draw: Draw, rng: np.random.Generator) -> "_Augmented":
        copies, count, rows = draw.knockoffs.shape
        variables = draw.dataset.reordered(draw.order).variables
        starts = column_starts(variables)
        slots = rng.permuted(np.tile(np.arange(copies + 1), (count, 1)), axis=1)
        columns = np.empty((copies + 1, starts[-1], rows), np.float32)
        for j, variable in enumerate(variables):
            own = slice(starts[j], starts[j + 1])
            columns[slots[j, 0], own] = variable.encode(variable.values)
            columns[slots[j, 1:], own] = variable.encode(draw.knockoffs[:, draw.order[j]])
        return cls(draw, standardised(columns), slots, starts)

    @property
    def size(self) -> int:
        return len(self.columns) * int(self.starts[-1])

    def effect(self, beta: Floats, orientation: int = 1) -> Effect:
        """In the file's order, from a set of coefficients on `columns` for each class and arm."""
        beta, firsts = beta.reshape(-1, *self.columns.shape[:2]), self.starts[:-1]
        norms = np.sqrt(np.add.reduceat(np.square(beta).sum(axis=0), firsts, axis=1))
        w = self._weights * contrast(np.take_along_axis(norms.T, self.slots, axis=1))
        slopes = beta[0, self.slots[:, 0], firsts] if len(beta) == 1 else np.zeros_like(w)
        signs = [orientation * variable.orientation for variable in self.draw.dataset.variables]
        file_order = np.argsort(self.draw.order)
        return Effect(w[file_order], slopes[file_order] * signs)

    @cached_property
    def _weights(self) -> Floats:
        """(p,): 1, falling to 0 as a variable and its knockoffs become equal.

        The lasso takes any one of near-equal columns, and so large a W of random sign would block
        the whole selection. The weight ignores which is the original, so the sign stays fair.
        """
        slots, _, rows = self.columns.shape
        apart = self.columns - self.columns.mean(axis=0)
        variances = np.vecdot(apart, apart).sum(axis=0) / ((slots - 1) * rows)
        per_variable = np.add.reduceat(variances, self.starts[:-1]) / np.diff(self.starts)
        return np.sqrt(np.minimum(per_variable / _SIMILAR, 1.0), dtype=np.float64)
