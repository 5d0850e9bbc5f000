"""[X, X̃] as columns, in which nothing tells an original from its knockoffs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Variable
from seqko_cli.data.design import standardised
from seqko_cli.data.subjects import by_subject
from seqko_cli.statistics.layout import Layout
from seqko_cli.statistics.ranks import ascending_rows

_FLAT = 1e-3  # the standard deviation of a square that says nothing, as with two values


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
    layout: Layout
    columns: Floats
    slots: Ints

    @classmethod
    def of(cls, draw: Draw, rng: np.random.Generator, *, with_squares: bool) -> Self:
        """`with_squares`, continuous knockoffs are matched by rank, and each gets a square."""
        subjects_draw = draw.by_subject()
        dataset = subjects_draw.dataset.reordered(draw.order)
        layout = Layout.of(dataset.variables, dataset.groups, with_squares)
        slot_count = 1 + len(draw.knockoffs)
        slots = rng.permuted(np.tile(np.arange(slot_count), (layout.groups.count, 1)), axis=1)

        columns = np.empty((slot_count, layout.width, len(dataset.rows)), np.float32)
        for j, variable in enumerate(dataset.variables):
            knockoffs = subjects_draw.knockoffs[:, draw.order[j]]
            its_slots = slots[layout.groups.numbers[j]]
            if with_squares and not variable.is_factor:
                lines = _matched_lines(variable, knockoffs, its_slots, subjects_draw)
                columns[:, layout.first_columns[j]] = lines
                columns[:, layout.first_columns[j] + 1] = _squares(lines)
            else:
                values = np.concatenate([variable.values[None], knockoffs], dtype=np.float32)
                if variable.gaps.any():
                    values[1:, variable.gaps] = values[0, variable.gaps]
                encoded = variable.encode(values).astype(np.float32, copy=False)
                columns[its_slots, layout.columns_of_variable(j)] = standardised(encoded)

        subjects = draw.dataset.subjects
        if not subjects.is_trivial:  # Subjects with more rows weigh more, which moves the scale.
            columns = standardised(subjects.spread(columns))
        return cls(draw, layout, columns, slots)

    @property
    def original_slots(self) -> Ints:
        return self.slots[:, 0]

    @cached_property
    def observed(self) -> Floats | None:
        """(column, n): 1 where the column's variable was observed, and else 0. None if all were."""
        variables = [self.draw.dataset.variables[j] for j in self.draw.order.tolist()]
        gaps = np.array([variable.gaps for variable in variables])
        return (~gaps[self.layout.by_variable.numbers]).astype(np.float32) if gaps.any() else None

    def where_observed(self, columns: Floats) -> Floats:
        """Columns (slot, column, n) centred over their observed rows, and 0 in the gaps."""
        if (observed := self.observed) is None:
            return columns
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
        original = variable.take(subjects.firsts)
        knockoff = subjects.first_values(knockoff)
        kept_rows = _kept_rows(original, by_subject(dataset).screening_rows)
        original_order, order = ascending_rows(
            original.values, knockoff[None], kept_rows, self.draw.tie_order
        )
        return original.take(subjects.spread(original_order[np.argsort(order)]))


def _kept_rows(variable: Variable, screening_rows: Ints | None) -> Ints:
    """Where every knockoff equals the original."""
    gaps = np.flatnonzero(variable.gaps)
    return gaps if screening_rows is None else np.union1d(gaps, screening_rows)


def _matched_lines(variable: Variable, knockoffs: Floats, slots: Ints, draw: Draw) -> Floats:
    """(slot, n): the original's standardised values, in each slot in the order of its own ranks."""
    kept_rows = _kept_rows(variable, draw.dataset.screening_rows)
    orders = ascending_rows(variable.values, knockoffs, kept_rows, draw.tie_order)
    rows = len(variable.values)
    ascending = variable.values[orders[0]]
    ascending = (ascending - ascending.sum() / rows).astype(np.float32)
    ascending /= math.sqrt(ascending @ ascending / rows) or 1.0

    lines = np.empty(orders.shape, np.float32)
    for slot, order in zip(slots.tolist(), orders, strict=True):
        lines[slot][order] = ascending  # Its least row gets the least value, and so on.
    return lines


def _squares(lines: Floats) -> Floats:
    """(x² − γx − 1)/sd for each standardised line x (slot, n), where γ = mean(x³).

    That is the part of x² that is uncorrelated with x. All slots hold the same values, so γ and
    the standard deviation sd are those of any one.
    """
    x = lines[0]
    skewness = float((x * x) @ x) / len(x)
    squares = lines * (lines - skewness) - 1
    sd = math.sqrt(squares[0] @ squares[0] / len(x))
    is_flat = sd <= _FLAT or not x.any()
    return squares * (0.0 if is_flat else 1 / sd)
