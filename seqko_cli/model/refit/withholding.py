"""What a refit's rows leave out, so that they describe no group of under five people."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from seqko_cli.data.disclosure import FEW, is_few

if TYPE_CHECKING:
    from seqko_cli.model.refit.table import Row

_OF_ALL_ROWS = ("at", "at_reference", "p_interaction", "p_proportional")


def withheld(row: "Row") -> "Row":
    """A comparison with a few people would give their outcomes away."""
    figures = (f.name for f in fields(row) if f.type is float and f.name not in _OF_ALL_ROWS)
    blanks: dict[str, Any] = dict.fromkeys(figures, math.nan)
    return replace(uncounted(row), problem=FEW, **blanks)


def uncounted(row: "Row") -> "Row":
    return replace(row, n=None, events=None, n_reference=None, events_reference=None)


def without_small_counts(rows: Sequence["Row"]) -> list["Row"]:
    """A variable loses all its counts, or all those of events, since the rest would give one."""
    cells: dict[tuple[str, str, str, int], list[int]] = {}  # other rows, then each class's events
    for row in rows:
        sides = ((row.n, row.events), (row.n_reference, row.events_reference))
        for side, (n, events) in enumerate(sides):
            counts = cells.setdefault((row.variable, row.arm, row.level, side), [n or 0])
            counts[0] -= events or 0
            counts.append(events or 0)
    few_rows = {row.variable for row in rows if row.n is None}
    few_rows |= {name for (name, *_), counts in cells.items() if is_few(sum(counts))}
    few_events = {name for (name, *_), counts in cells.items() if any(map(is_few, counts))}

    def shown(row: "Row") -> "Row":
        if row.variable in few_rows:
            return uncounted(row)
        return (
            replace(row, events=None, events_reference=None) if row.variable in few_events else row
        )

    return [*map(shown, rows)]


def as_stored(rows: Sequence["Row"]) -> tuple["Row", ...]:
    """An earlier release withheld nothing."""

    def is_of_few(row: "Row") -> bool:
        return math.isnan(row.at) and (is_few(row.n or 0) or is_few(row.n_reference or 0))

    return tuple(without_small_counts([withheld(row) if is_of_few(row) else row for row in rows]))
