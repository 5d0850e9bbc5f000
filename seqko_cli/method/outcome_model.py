"""The outcome's likelihood, as a function of the values that fill one covariate's gaps.

This is the substantive model of Bartlett et al. (2015), for `imputer.py`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Outcome, Partition, Unit, Variable
from seqko_cli.data.arrays import knots_of, restricted_cubic, standardised
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.response import Response
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import scaled_lasso
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.bayes_factors import Evidence
from seqko_cli.method.statistics.lasso import fit_lasso

_CLEAR = 2.2  # a log Bayes factor: that of a line with z = 3.5
# What the columns of a variable that acts are multiplied by, so that the lasso hardly shrinks them.
ACTING_SCALE = 3.0

_POINTS = 200
_REACH = 4.0  # standard deviations, which an imputed score hardly passes
_DEPENDENT = 1e-3  # the share of a column's length that the earlier ones leave


@dataclass(frozen=True, eq=False)
class Curves:
    """`table` (curve, point) has each one's value at the points of `grid`, and lines join those."""

    grid: Floats
    table: Floats

    @classmethod
    def straight(cls, variable: Variable) -> Self:
        """A line in the scores, or a factor's levels."""
        grid = _grid(variable)
        return cls(grid, variable.encode(grid))._standardised(variable)

    @classmethod
    def flexible(cls, variable: Variable) -> Self:
        """A line in the file's units, and a spline in its scores, made uncorrelated."""
        if variable.is_factor:
            return cls.straight(variable)
        grid = _grid(variable)
        spline = restricted_cubic(grid, knots_of(variable.values[~variable.gaps], 4))
        plain = cls(grid, np.vstack([variable.in_units(grid), spline]))._standardised(variable)
        table: list[Floats] = []
        columns = np.empty((0, len(variable.values)))
        for curve, column in zip(plain.table, plain.at(variable.values), strict=True):
            along = columns @ column / len(column)
            rest = column - along @ columns
            if (size := rest.std()) > _DEPENDENT:
                table.append((curve - along @ np.reshape(table, (-1, len(grid)))) / size)
                columns = np.vstack([columns, rest / size])
        return cls(grid, np.reshape(table, (-1, len(grid))))

    def at(self, values: Floats) -> Floats:
        """(curve, ...) for values of any shape."""
        # The grid is even, so this needs none of the searching that makes `np.interp` slow.
        last = len(self.grid) - 1
        steps = (last * (values - self.grid[0]) / (self.grid[-1] - self.grid[0])).clip(0, last)
        below = steps.astype(np.intp)
        slopes = np.diff(self.table, append=0.0)
        return self.table.take(below, axis=1) + (steps - below) * slopes.take(below, axis=1)

    def combined(self, coefficients: Floats) -> Self:
        """One curve for each row of `coefficients` (k, curve)."""
        return type(self)(self.grid, coefficients @ self.table)

    def _standardised(self, variable: Variable) -> Self:
        largest = np.abs(self.table).max(axis=1, keepdims=True).clip(min=1e-300)
        columns = self.at(variable.values) / largest
        table = self.table / largest - columns.mean(axis=1, keepdims=True)
        return type(self)(self.grid, table / columns.std(axis=1, keepdims=True).clip(min=1e-9))


def _grid(variable: Variable) -> Floats:
    if variable.is_factor:
        return np.arange(max(variable.levels, 2), dtype=np.float64)
    return np.linspace(
        min(variable.values.min(), -_REACH), max(variable.values.max(), _REACH), _POINTS
    )


@dataclass(frozen=True)
class Terms:
    """By name: those that act in any shape, those with a line, and a treatment's modifiers."""

    acting: Collection[str]
    straight: Collection[str] = ()
    modifiers: Collection[str] = ()

    @classmethod
    def clearly_acting(cls, dataset: Dataset, order: Ints, outcome: Outcome) -> Self:
        """With the fixed covariates, and no others: a null among the terms would look true."""
        augmented = Augmented.without_knockoffs(dataset, order)
        fits = fit_lasso(augmented, outcome, np.random.default_rng(0), cross_validated=False)
        clear = [
            {dataset.names[j] for j in order[Evidence.of(fit).by_variable[0] > _CLEAR]}
            for fit in fits
        ]
        fixed = {each.name for each in dataset.confounders}
        return cls(acting=fixed.union(*clear), modifiers=set().union(*clear[1:]))

    def curves(self, dataset: Dataset) -> dict[str, Curves]:
        """In an order that does not depend on the file's."""
        covariates = sorted(dataset.covariates, key=Variable.sort_key)
        return {
            each.name: Curves.flexible(each) if each.name in self.acting else Curves.straight(each)
            for each in covariates
            if each.name in self.acting or each.name in self.straight
        }


class Unknown(NamedTuple):
    """The `units` that lack a variable, their `rows` in turn, and which of them each row is in."""

    variable: Variable
    units: Ints
    rows: Ints
    by_unit: Partition

    @property
    def values(self) -> Floats:
        """Those that fill the gaps now."""
        return self.by_unit.first_values(self.variable.values[self.rows])


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """η = Σ_j Σ_m multiplier_m · f_jm(x_j), where the `multipliers` (m, n) are 1 and any arms.

    `effects` has each covariate's f_jm, as curves in the order (m, class). A row's likelihood is
    exp(−loss/φ), given any baseline hazard. Related rows say less than as many others would, so
    the `dispersions` φ go by covariate, and so by its unit.
    """

    response: Response
    multipliers: Floats
    effects: Mapping[str, Curves]
    eta: Floats  # (class, n)
    dispersions: Mapping[str, float]

    @classmethod
    def fit(
        cls,
        dataset: Dataset,
        outcome: Outcome,
        terms: Terms,
        curves: Mapping[str, Curves],
        times: Ints,
    ) -> Self:
        """Each row counts so many `times`. `dataset` has no gaps."""
        multipliers = np.ones((1, len(dataset.rows)))
        if terms.modifiers and (arms := dataset.treatment):
            multipliers = np.vstack([multipliers, standardised(arms.encode(arms.values))])
        values = {each.name: each.values for each in dataset.covariates}
        used, blocks = {}, []
        for name, its_curves in curves.items():
            used[name] = len(multipliers) if name in terms.modifiers else 1
            columns = multipliers[: used[name], None] * its_curves.at(values[name])
            blocks.append(columns.reshape(-1, len(dataset.rows)))
        widths = [len(block) for block in blocks]
        scales = np.repeat(
            [ACTING_SCALE if name in terms.acting else 1.0 for name in curves], widths
        )
        design = (outcome.centred(np.concatenate(blocks)) * scales[:, None]).astype(np.float32)

        response = response_of(outcome)
        subjects = dataset.subjects
        drawn = np.repeat(np.arange(subjects.count), subjects.first_values(times))
        rows, repeated = subjects.resampled(drawn)
        problem = RowProblem(
            design.take(rows, axis=1), response.take(rows), ElasticNet(), repeated=repeated
        )
        fit = scaled_lasso(problem, np.random.default_rng(0))
        eta = fit.predict(design).astype(np.float64)

        effects = {}
        by_covariate = np.split(fit.dense(len(design))[0] * scales, np.cumsum(widths)[:-1], axis=1)
        for (name, its_curves), beta in zip(curves.items(), by_covariate, strict=True):
            by_multiplier = np.concatenate(np.split(beta, used[name], axis=1))
            effects[name] = its_curves.combined(by_multiplier)

        by_row = family_of(outcome).by_row(outcome, eta)
        residuals, curvatures = by_row.score_terms(eta)
        counts = times * outcome.row_weights
        of_unit = {Unit.ROW: 1.0}
        for unit, units in dataset.units.partitions.items():
            if family_of(outcome).has_own_variance or unit is not Unit.ROW:
                spare = max(1 - len(fit.columns) / repeated.count, 0.1)
                squares = np.sum(np.square(units.totals(residuals)) * units.means(counts))
                of_unit[unit] = max(float(squares / np.sum(curvatures * counts) / spare), 1e-9)
        dispersions = {name: of_unit[dataset.unit_of[name]] for name in effects}
        return cls(by_row, multipliers, effects, eta[0], dispersions)

    def log_likelihoods(self, unknown: Unknown, candidates: Floats) -> Floats:
        """Of each of the `candidates` (candidate, unit)."""
        eta = self.eta[:, unknown.rows] + self._changes(unknown, candidates)
        losses = self.response.take(unknown.rows).row_losses(eta)
        return -unknown.by_unit.totals(losses) / self.dispersions[unknown.variable.name]

    def after(self, unknown: Unknown, values: Floats) -> Self:
        """Once those units have these values."""
        eta = self.eta.copy()
        eta[:, unknown.rows] += self._changes(unknown, values[None])[0]
        return replace(self, eta=eta)

    def _changes(self, unknown: Unknown, candidates: Floats) -> Floats:
        """In η (candidate, class, row)."""
        effect = self.effects[unknown.variable.name]
        changes = unknown.by_unit.spread(effect.at(candidates) - effect.at(unknown.values[None]))
        changes = changes.reshape(-1, len(self.eta), *changes.shape[1:])
        return np.einsum("mckr,mr->kcr", changes, self.multipliers[: len(changes), unknown.rows])
