"""[X, X̃] as columns, in which nothing tells an original from its knockoffs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Variable
from seqko_cli.data.design import standardised
from seqko_cli.method.statistics.originals import (
    Layout,
    Line,
    Originals,
    ascending_rows,
)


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

    @classmethod
    def of(cls, draw: Draw, rng: np.random.Generator, *, with_squares: bool) -> Self:
        """`with_squares`, continuous knockoffs are matched by rank, and each gets a square."""
        originals = Originals.of(draw.dataset, draw.order, with_squares)
        layout = originals.layout
        subjects = draw.dataset.subjects
        knockoffs = subjects.first_values(draw.knockoffs)
        slot_count = 1 + len(knockoffs)
        slots = rng.permuted(np.tile(np.arange(slot_count), (layout.groups.count, 1)), axis=1)

        columns = np.empty((slot_count, layout.width, subjects.count), np.float32)
        for j, line in zip(layout.curved.tolist(), originals.lines, strict=True):
            its_slots = slots[layout.groups.numbers[j]].tolist()
            its_columns = columns[:, layout.columns_of_variable(j)]
            _write_line(its_columns, its_slots, line, knockoffs[:, draw.order[j]], draw.tie_order)
        if len(plain := layout.plain_columns):
            their_slots = slots[layout.by_group.numbers[plain]].T
            encoded = _encoded(originals, knockoffs[:, draw.order[layout.plain]])
            columns[their_slots, plain] = standardised(encoded)

        if not subjects.is_trivial:  # Subjects with more rows weigh more, which moves the scale.
            columns = standardised(subjects.spread(columns))
        return cls(draw, originals, columns, slots)

    @property
    def layout(self) -> Layout:
        return self.originals.layout

    @property
    def original_slots(self) -> Ints:
        return self.slots[:, 0]

    def where_observed(self, columns: Floats) -> Floats:
        """Columns (slot, column, n) centred over their observed rows, and 0 in the gaps."""
        if self.originals.observed is None:
            return columns
        observed = self.draw.dataset.subjects.spread(self.originals.observed)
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
        subjects = dataset.subjects
        original = self.originals.dataset.variables[j]
        line = self.originals.lines[self.layout.curved.tolist().index(j)]
        both = np.array([original.values, subjects.first_values(knockoff)])
        original_order, order = ascending_rows(both, line.kept_rows, self.draw.tie_order)
        return original.take(subjects.spread(original_order[np.argsort(order)]))


def _write_line(
    columns: Floats, slots: list[int], line: Line, knockoffs: Floats, tie_order: Ints | None
) -> None:
    """Lines and squares (slot, 2, n). A copy has the original's values, by its own ranks."""
    lines = columns[:, 0]
    lines[slots[0]] = line.values
    orders = ascending_rows(knockoffs, line.kept_rows, tie_order)
    for slot, order in zip(slots[1:], orders, strict=True):
        lines[slot][order] = line.ascending  # Its least row gets the least value, and so on.
    columns[:, 1] = line.squares(lines)


def _encoded(originals: Originals, knockoffs: Floats) -> Floats:
    """The plain variables' columns (1 + copy, column, n), as `Variable.encode` makes them."""
    values = np.concatenate([originals.plain_values[None], knockoffs], dtype=np.float32)
    if originals.observed is not None:
        np.copyto(values[1:], originals.plain_values, where=originals.plain_gaps)
    layout = originals.layout
    widths = layout.by_variable.sizes[layout.plain]
    columns = values.repeat(widths, axis=1)
    for levels, end in zip(widths.tolist(), widths.cumsum().tolist(), strict=True):
        if levels > 1:
            codes = columns[:, end - levels : end]
            codes[:] = codes == np.arange(levels, dtype=np.float32)[:, None]
    return columns
