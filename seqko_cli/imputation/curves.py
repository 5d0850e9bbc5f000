"""The shapes that a covariate's effect on the outcome may take, as tables over its scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats, Variable
from seqko_cli.data.splines import knots_of, restricted_cubic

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
        """A line in the variable's own units, and a spline in its scores, made uncorrelated."""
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
