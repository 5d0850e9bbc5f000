"""What the statistic needs of the original variables. It is the same in all draws of a block."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Ints, Variable
from seqko_cli.data.subjects import by_subject
from seqko_cli.statistics.layout import Layout
from seqko_cli.statistics.ranks import ascending_rows

_FLAT = 1e-3  # the standard deviation of a square that says nothing, as with two values
_QUARTILE = 0.674  # of a standard normal score


@dataclass(frozen=True, eq=False)
class Line:
    """A continuous variable's standardised `values` x (n,), which its knockoffs take by rank.

    Its square is (x² − γx − 1)/sd with γ = mean(x³): the part of x² that is uncorrelated with x.
    All slots hold the same values, so they share the `skewness` γ, and 1/sd as `square_scale`.
    """

    values: Floats
    ascending: Floats
    kept_rows: Ints  # gaps and screening rows, where every knockoff equals the original
    skewness: float
    square_scale: float

    @classmethod
    def of(cls, variable: Variable, screening_rows: Ints | None) -> Self:
        rows = len(variable.values)
        x = (variable.values - variable.values.sum() / rows).astype(np.float32)
        x /= math.sqrt(x @ x / rows) or 1.0
        kept_rows = np.flatnonzero(variable.gaps)
        if screening_rows is not None:
            kept_rows = np.union1d(kept_rows, screening_rows)
        (order,) = ascending_rows(variable.values[None], kept_rows)

        skewness = float((x * x) @ x) / rows
        square = x * (x - skewness) - 1
        sd = math.sqrt(square @ square / rows)
        is_flat = sd <= _FLAT or not x.any()
        return cls(x, x[order], kept_rows, skewness, 0.0 if is_flat else 1 / sd)

    def squares(self, lines: Floats) -> Floats:
        return (lines * (lines - self.skewness) - 1) * self.square_scale

    @cached_property
    def slopes_of_square(self) -> Floats:
        """(2x − γ)/sd at the quartiles x = ∓0.674, or where x ends before that."""
        quartiles = np.clip([-_QUARTILE, _QUARTILE], self.values.min(), self.values.max())
        return (2 * quartiles - self.skewness) * self.square_scale


@dataclass(frozen=True, eq=False)
class Originals:
    """`dataset` has a row for each subject, and the variables in the draws' order.

    Each of the layout's `curved` variables has one of the `lines`. Its `plain` variables have
    their `plain_values` and `plain_gaps` (variable, n).
    """

    dataset: Dataset
    layout: Layout
    lines: list[Line]
    plain_values: Floats
    plain_gaps: Bools

    @staticmethod
    def of(dataset: Dataset, order: Ints, with_squares: bool) -> "Originals":
        return _originals(dataset, tuple(order.tolist()), with_squares)

    @cached_property
    def observed(self) -> Floats | None:
        """(column, n): 1 where the column's variable was observed, and else 0. None if all were."""
        gaps = np.array([variable.gaps for variable in self.dataset.variables])
        return (~gaps[self.layout.by_variable.numbers]).astype(np.float32) if gaps.any() else None


@lru_cache(maxsize=1)
def _originals(dataset: Dataset, order: tuple[int, ...], with_squares: bool) -> Originals:
    dataset = by_subject(dataset).reordered(np.array(order))
    layout = Layout.of(dataset.variables, dataset.groups, with_squares)
    lines = [Line.of(dataset.variables[j], dataset.screening_rows) for j in layout.curved]
    plain = [dataset.variables[j] for j in layout.plain]
    shape = (len(plain), len(dataset.rows))
    values = np.array([each.values for each in plain], np.float32).reshape(shape)
    gaps = np.array([each.gaps for each in plain], bool).reshape(shape)
    return Originals(dataset, layout, lines, values, gaps)
