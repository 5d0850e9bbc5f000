"""[X, X̃] as columns, in which nothing tells an original from its knockoffs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Bools, Dataset, Draw, Floats, Ints, Partition, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.variable import unpenalised_columns

_FLAT = 1e-3  # the standard deviation of a square that says nothing, as with two values
_QUARTILE = 0.674  # of a standard normal score
_SPARE_BITS = 29  # the last bits of a double that was a single, which are all zero
_BEYOND_ANY_SCORE = 1e6


@dataclass(frozen=True, eq=False)
class Layout:
    """What each column of a slot is. Those of a variable are neighbours, as are those of a group.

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
    def weights(self) -> Floats:
        """How much each column counts. Most effects are nearly linear, so a square counts less."""
        return np.where(self.is_square, CONSTANTS.square_weight, 1.0)

    @cached_property
    def scales(self) -> Floats:
        """What each column is multiplied by in the lasso. A smaller column is penalised more."""
        return np.sqrt(self.weights).astype(np.float32)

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


@dataclass(frozen=True, eq=False)
class Line:
    """A continuous variable's standardised `values` x (n,), which its knockoffs take by rank.

    Otherwise the ties and tails of the original would give its square away.

    Its square is (x² − γx − 1)/sd with γ = mean(x³): the part of x² that is uncorrelated with x.
    All slots hold the same values, so they share the `skewness` γ, and 1/sd as `square_scale`.

    It has a value for each of its `units`, and a row of its arrays is one of those.
    """

    units: Partition
    values: Floats
    ascending: Floats
    kept_rows: Ints  # gaps and screening rows, where every knockoff equals the original
    skewness: float
    square_scale: float

    @classmethod
    def of(cls, variable: Variable, units: Partition, screening_rows: Ints | None) -> Self:
        variable = variable if units.is_trivial else variable.take(units.firsts)
        rows = len(variable.values)
        x = (variable.values - variable.values.sum() / rows).astype(np.float32)
        x /= math.sqrt(x @ x / rows) or 1.0
        kept_rows = np.flatnonzero(variable.gaps)
        if screening_rows is not None:
            kept_rows = np.union1d(kept_rows, units.numbers[screening_rows])
        (order,) = ascending_rows(variable.values[None], kept_rows)

        skewness = float((x * x) @ x) / rows
        square = x * (x - skewness) - 1
        sd = math.sqrt(square @ square / rows)
        is_flat = sd <= _FLAT or not x.any()
        return cls(units, x, x[order], kept_rows, skewness, 0.0 if is_flat else 1 / sd)

    def write(
        self, columns: Floats, slots: list[int], knockoffs: Floats, tie_order: Ints | None
    ) -> None:
        """Fill the lines and squares (slot, 2, n). The first of `slots` is the original's."""
        lines = np.empty((len(slots), len(self.values)), np.float32)
        lines[slots[0]] = self.values
        for slot, order in zip(slots[1:], self.orders(knockoffs, tie_order), strict=True):
            lines[slot][order] = self.ascending  # Its least row gets the least value, and so on.
        columns[:, 0] = self.units.spread(lines)
        columns[:, 1] = self.units.spread((lines * (lines - self.skewness) - 1) * self.square_scale)

    def orders(self, values: Floats, tie_order: Ints | None) -> Ints:
        """Its units in ascending order (k, unit), by each of the values (k, n)."""
        if tie_order is not None:
            tie_order = np.argsort(self.units.first_values(np.argsort(tie_order)))
        return ascending_rows(self.units.first_values(values), self.kept_rows, tie_order)

    @cached_property
    def slopes_of_square(self) -> Floats:
        """(2x − γ)/sd at the quartiles x = ∓0.674, or where x ends before that."""
        quartiles = np.clip([-_QUARTILE, _QUARTILE], self.values.min(), self.values.max())
        return (2 * quartiles - self.skewness) * self.square_scale


@dataclass(frozen=True, eq=False)
class Originals:
    """What is the same in all draws of a block.

    `dataset` has the variables in the draws' order. Each of the
    layout's `curved` variables has one of the `lines`. Its `plain` variables have their
    `plain_values` and `plain_gaps` (variable, n).
    """

    dataset: Dataset
    layout: Layout
    lines: list[Line]
    plain_values: Floats
    plain_gaps: Bools

    @cached_property
    def observed(self) -> Floats | None:
        """(column, n): 1 where the column's variable was observed, and else 0. None if all were."""
        gaps = np.array([variable.gaps for variable in self.dataset.variables])
        return (~gaps[self.layout.by_variable.numbers]).astype(np.float32) if gaps.any() else None

    def plain_columns(self, knockoffs: Floats) -> Floats:
        """The plain variables' columns (1 + copy, column, n), as `Variable.encode` makes them."""
        values = np.concatenate([self.plain_values[None], knockoffs], dtype=np.float32)
        if self.observed is not None:
            np.copyto(values[1:], self.plain_values, where=self.plain_gaps)
        widths = self.layout.by_variable.sizes[self.layout.plain]
        columns = values.repeat(widths, axis=1)
        for levels, end in zip(widths.tolist(), widths.cumsum().tolist(), strict=True):
            if levels > 1:
                codes = columns[:, end - levels : end]
                codes[:] = codes == np.arange(levels, dtype=np.float32)[:, None]
        return columns


@lru_cache(maxsize=1)
def _originals(dataset: Dataset, order: tuple[int, ...], with_squares: bool) -> Originals:
    dataset = dataset.reordered(np.array(order))
    layout = Layout.of(dataset.variables, dataset.groups, with_squares)
    curved = [dataset.variables[j] for j in layout.curved]
    lines = [Line.of(each, dataset.units_of(each), dataset.screening_rows) for each in curved]
    plain = [dataset.variables[j] for j in layout.plain]
    shape = (len(plain), len(dataset.rows))
    values = np.array([each.values for each in plain], np.float32).reshape(shape)
    gaps = np.array([each.gaps for each in plain], bool).reshape(shape)
    return Originals(dataset, layout, lines, values, gaps)


@dataclass(frozen=True, eq=False)
class Augmented:
    """Standardised `columns` (slot, column, n), with the variables in the draw's `order`.

    A variable and its K copies fill K + 1 slots. Coordinate descent favours the earlier of two
    similar columns, so they take them at random, a group as a whole. Row g of `slots` has the slot
    of group g's original, and then those of its copies. An importance must be computed without it.

    In a variable's gaps all its slots hold the imputed value. That adjusts for the variable, and is
    no evidence for it.
    """

    draw: Draw
    originals: Originals
    columns: Floats
    slots: Ints
    has_squares: bool

    @classmethod
    def of(cls, draw: Draw, rng: np.random.Generator, *, with_squares: bool) -> Self:
        """`with_squares`, continuous knockoffs are matched by rank, and each gets a square."""
        originals = _originals(draw.dataset, tuple(draw.order.tolist()), with_squares)
        layout = originals.layout
        knockoffs = draw.knockoffs
        slot_count = 1 + len(knockoffs)
        slots = rng.permuted(np.tile(np.arange(slot_count), (layout.groups.count, 1)), axis=1)

        columns = np.empty((slot_count, layout.width, knockoffs.shape[-1]), np.float32)
        for j, line in zip(layout.curved.tolist(), originals.lines, strict=True):
            its_slots = slots[layout.groups.numbers[j]].tolist()
            its_columns = columns[:, layout.columns_of_variable(j)]
            line.write(its_columns, its_slots, knockoffs[:, draw.order[j]], draw.tie_order)
        if len(plain := layout.plain_columns):
            their_slots = slots[layout.by_group.numbers[plain]].T
            encoded = originals.plain_columns(knockoffs[:, draw.order[layout.plain]])
            columns[their_slots, plain] = standardised(encoded)

        if draw.dataset.units.related:  # Units with more rows weigh more, which moves the scale.
            columns = standardised(columns)
        return cls(draw, originals, columns, slots, with_squares)

    @classmethod
    def without_knockoffs(cls, dataset: Dataset, order: Ints) -> Self:
        """The originals alone, with squares. With one slot, nothing is left to chance."""
        none = np.empty((0, len(dataset.variables), len(dataset.rows)))
        return cls.of(Draw(dataset, none, order), np.random.default_rng(0), with_squares=True)

    @property
    def layout(self) -> Layout:
        return self.originals.layout

    @property
    def original_slots(self) -> Ints:
        return self.slots[:, 0]

    def fixed_columns(self, fixed: Sequence[Variable]) -> Floats:
        """Of covariates that have no knockoffs. They get squares where the candidates do."""
        columns = unpenalised_columns(fixed, self.columns.shape[-1])
        lines = [each.values for each in fixed if self.has_squares and not each.is_factor]
        return np.vstack([columns, standardised(np.square(lines))]) if lines else columns

    def where_observed(self, columns: Floats) -> Floats:
        """Columns (slot, column, n) centred over their observed rows, and 0 in the gaps."""
        if self.originals.observed is None:
            return columns
        observed = self.originals.observed
        means = np.vecdot(columns, observed) / observed.sum(axis=1).clip(min=1)
        centred = columns - means[..., None]
        centred *= observed
        return centred

    def variable_in(self, slot: int, j: int) -> Variable:
        """What the slot holds of variable j, be that the original or a copy."""
        dataset = self.draw.dataset
        variable = dataset.variables[self.draw.order[j]]
        position = self.slots[self.layout.groups.numbers[j]].tolist().index(slot)
        if position == 0:
            return variable
        knockoff = self.draw.knockoffs[position - 1, self.draw.order[j]]
        if variable.is_factor:
            return replace(variable, values=np.where(variable.gaps, variable.values, knockoff))
        line = self.originals.lines[self.layout.curved.tolist().index(j)]
        both = np.array([variable.values, knockoff])
        original_order, order = line.orders(both, self.draw.tie_order)
        return variable.take(
            line.units.spread(line.units.firsts[original_order[np.argsort(order)]])
        )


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
