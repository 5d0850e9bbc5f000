"""What each column of a slot is: whose it is, and whether it is a square."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Ints, Partition, Variable
from seqko_cli.data.dataset import by_subject

# Most effects are nearly linear, so a square must be 2.5 times as clear to enter the lasso.
_SQUARE_SCALE = 0.4


@dataclass(frozen=True, eq=False)
class Layout:
    """A variable's columns are neighbours, and so are those of a group.

    A factor has its level indicators. A continuous variable has its line, and then its square if
    it is one of the `curved`. With age and bmi in one group, and a site of three levels:

        column        age  age²  bmi  bmi²  site A  site B  site C
        by_component   0    1     2    3      4       4       4
        by_variable    0    0     1    1      2       2       2
        by_group       0    0     0    0      1       1       1

    Each is a `Partition` of the columns. So `by_variable.totals(x)` sums x over each variable's
    columns, and `by_variable.spread(y)` repeats each variable's y for its columns.
    """

    by_variable: Partition  # of the columns
    groups: Partition  # of the variables
    curved: Ints

    @classmethod
    def of(cls, variables: Sequence[Variable], groups: Partition, with_squares: bool) -> Self:
        is_curved = [with_squares and not variable.is_factor for variable in variables]
        widths = np.add([variable.width for variable in variables], is_curved)
        return cls(Partition.consecutive(widths.tolist()), groups, np.flatnonzero(is_curved))

    @property
    def width(self) -> int:
        return len(self.by_variable.numbers)

    @property
    def first_columns(self) -> Ints:
        """Each variable's. That of a continuous one is its line."""
        return self.by_variable.firsts

    @cached_property
    def plain(self) -> Ints:
        """The variables that are not `curved`."""
        return np.delete(np.arange(self.by_variable.count), self.curved)

    @cached_property
    def plain_columns(self) -> Ints:
        return np.flatnonzero(np.isin(self.by_variable.numbers, self.plain))

    @cached_property
    def is_square(self) -> Bools:
        is_square = np.zeros(self.width, bool)
        is_square[self.first_columns[self.curved] + 1] = True
        return is_square

    @cached_property
    def scales(self) -> Floats:
        """What each column is multiplied by in the lasso. A smaller column is penalised more."""
        return np.where(self.is_square, _SQUARE_SCALE, 1).astype(np.float32)

    @cached_property
    def by_group(self) -> Partition:
        return Partition(self.by_variable.spread(self.groups.numbers))

    @cached_property
    def by_component(self) -> Partition:
        """A component acts as a whole or not at all: a line, a square, or all of a factor."""
        begins_one = self.is_square.copy()
        begins_one[self.first_columns] = True
        return Partition(np.cumsum(begins_one) - 1)

    @cached_property
    def component_is_square(self) -> Bools:
        return self.is_square[self.by_component.firsts]

    @cached_property
    def components_by_variable(self) -> Partition:
        """Of the components: in the example, 0 0 1 1 2."""
        return Partition(self.by_variable.numbers[self.by_component.firsts])

    def columns_of_variable(self, j: int) -> slice:
        return _span(self.by_variable, j)

    def columns_of_group(self, g: int) -> slice:
        return _span(self.by_group, g)


def _span(columns: Partition, part: int) -> slice:
    start = columns.firsts[part]
    return slice(start, start + columns.sizes[part])


# JOINED: What the statistic needs of the original variables. It is the same in all draws of a
# block.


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


# JOINED: Matching by rank: a continuous knockoff takes the original's value of the same rank.
#
# Otherwise the ties and tails of the original would give its square away.


_SPARE_BITS = 29  # the last bits of a double that was a single, which are all zero
_BEYOND_ANY_SCORE = 1e6


def rank_matched(original: Floats, knockoffs: Floats) -> Floats:
    """Each knockoff (copy, n) with the original's value of the same rank."""
    original_order, *orders = ascending_rows(np.vstack([original, knockoffs]))
    matched = np.empty(knockoffs.shape)
    for copy, order in zip(matched, orders, strict=True):
        copy[order] = original[original_order]
    return matched


def ascending_rows(
    values: Floats, kept_rows: Ints | None = None, tie_order: Ints | None = None
) -> Ints:
    """The argsort (slot, n) of a variable or its copies. Ties go by the one `tie_order` in all.

    In the `kept_rows` every knockoff equals the original. They come last and in one order, so
    that they stay equal.
    """
    values = values.astype(np.float32)
    if kept_rows is not None and len(kept_rows):
        values[:, kept_rows] = _BEYOND_ANY_SCORE + np.arange(len(kept_rows))
    return _argsort(values) if tie_order is None else tie_order[_argsort(values[:, tie_order])]


def _argsort(values: Floats) -> Ints:
    """As `np.argsort` on the last axis of single-precision values, but twice as fast.

    Widened to a double, each value has room in its last bits for its position. So a plain sort
    carries the positions along. Equal values come in the order of their positions, or in the
    reverse order if they are negative. A test holds this against `np.argsort`.
    """
    # Zero is nudged, or with a position it would be a subnormal number, which is slow to compare.
    keys = (values + np.float32(1e-30)).astype(np.float64)
    bits = keys.view(np.int64)
    bits |= np.arange(values.shape[-1])  # Write the positions in,
    keys.sort(axis=-1)
    bits &= 2**_SPARE_BITS - 1  # and keep only them.
    return bits
