"""The rows of refit.csv and baseline.csv: their figures, their text, and what is withheld."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any

import numpy as np

from seqko_cli.data.disclosure import FEW, is_few, rows_to_hide
from seqko_cli.glossary import Glossary
from seqko_cli.wording import spell

SIZE, OUTCOME, FOLLOW_UP, IN_MODEL, OTHER = "size", "outcome", "follow-up", "model", "other"
SECOND = "second cohort"  # the `group` of its cells, beside those of the first
_OF_ALL_ROWS = ("at", "at_reference", "p_interaction", "p_proportional")  # never withheld


@dataclass(frozen=True)
class Row:
    """One comparison. The fields are the columns of refit.csv."""

    variable: str
    level: str
    reference: str
    n: int | None  # None where the counts are withheld
    estimate: float
    lower: float
    upper: float
    p_value: float
    measure: str
    role: str
    events: int | None = None
    n_reference: int | None = None
    events_reference: int | None = None
    outcome_level: str = ""
    arm: str = ""
    p_interaction: float = math.nan
    problem: str = ""
    p_variable: float = math.nan
    p_proportional: float = math.nan
    missing_information: float = math.nan
    at: float = math.nan  # where on its curve a continuous variable is read
    at_reference: float = math.nan
    complete_estimate: float = math.nan  # from the rows that have no gap in the model
    complete_lower: float = math.nan
    complete_upper: float = math.nan

    @property
    def key(self) -> tuple[str, ...]:
        return self.outcome_level, self.arm, self.variable, self.level

    @property
    def interval_text(self) -> str:
        if self.problem:
            return f"none ({self.problem})"
        return interval_text(self.estimate, self.lower, self.upper)

    @property
    def p_text(self) -> str:
        """None for a subgroup, where it would be taken for evidence that the effect differs."""
        return "" if self.arm and self.role != "treatment" else p_text(self.p_value)

    @property
    def complete_text(self) -> str:
        return interval_text(self.complete_estimate, self.complete_lower, self.complete_upper)

    @property
    def size(self) -> int | None:
        """Of a subgroup, the rows of both arms."""
        return self.n + (self.n_reference or 0) if self.arm and self.n is not None else self.n

    @property
    def count_text(self) -> str:
        return _count(self.n, self.events)

    @property
    def reference_count_text(self) -> str:
        return _count(self.n_reference, self.events_reference)


@dataclass(frozen=True)
class Curve:
    """The estimate and its interval (`band`) `at` each value, against the `reference` value.

    With an `arm` it is that arm's effect instead. `counts` are the data's, in even bars.
    """

    variable: str
    outcome_level: str
    arm: str
    reference: float | None
    marks: tuple[float, ...]
    at: tuple[float, ...]
    band: tuple[tuple[float, float, float], ...]
    counts: tuple[int, ...]


def withheld(row: Row) -> Row:
    """A comparison with a few people would give their outcomes away."""
    figures = (f.name for f in fields(row) if f.type is float and f.name not in _OF_ALL_ROWS)
    blanks: dict[str, Any] = dict.fromkeys(figures, math.nan)
    return replace(uncounted(row), problem=FEW, **blanks)


def uncounted(row: Row) -> Row:
    return replace(row, n=None, events=None, n_reference=None, events_reference=None)


def without_small_counts(rows: Sequence[Row]) -> list[Row]:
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

    def shown(row: Row) -> Row:
        if row.variable in few_rows:
            return uncounted(row)
        return (
            replace(row, events=None, events_reference=None) if row.variable in few_events else row
        )

    return [*map(shown, rows)]


@dataclass(frozen=True)
class Cell:
    """A row of baseline.csv. `group` is a level of `by`, or empty for all.

    `n` counts those at the `level`, or else those who have a value. `percent` is of the latter.
    It is None, and there are no figures, where they are withheld.
    """

    role: str
    variable: str
    level: str
    by: str
    group: str
    n: int | None
    missing: int = 0
    percent: float = math.nan
    median: float = math.nan
    lower_quartile: float = math.nan
    upper_quartile: float = math.nan


def without_small_groups(cells: Sequence[Cell]) -> list[Cell]:
    """No figure is of under five people, and none of the others gives one by subtraction."""
    if any(cell.role == SIZE and is_few(cell.n or 0) for cell in cells):
        cells = [cell for cell in cells if not cell.group]
    by_variable: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        by_variable.setdefault((cell.role, cell.variable), []).append(cell)
    withheld = set()
    for (role, name), of_variable in by_variable.items():
        if role == SIZE or any(cell.n is None for cell in of_variable):
            continue
        counts = {(cell.level, cell.group): cell.n for cell in of_variable}
        levels, groups = ([*dict.fromkeys(keys)] for keys in zip(*counts, strict=True))
        table = np.array([[counts.get((level, group), 0) for group in groups] for level in levels])
        in_all = rows_to_hide(table[:, :1])
        in_groups = in_all | rows_to_hide(table)
        for group in groups:
            hidden = in_groups if group else in_all
            withheld |= {(role, name, level, group) for level in compress(levels, hidden)}
    return [
        Cell(c.role, c.variable, c.level, c.by, c.group, None, c.missing)
        if (c.role, c.variable, c.level, c.group) in withheld
        else c
        for c in cells
    ]


def level_text(words: Glossary, name: str, level: str, at: float, *, in_full: bool = True) -> str:
    """A curve is read `at` one value, which stands for the tercile `level`."""
    if math.isnan(at):
        return words.value(name, level)
    value = words.value(name, spell(at))
    return f"{value} [{level}]" if in_full and level != spell(at) else value


def interval_text(estimate: float, lower: float, upper: float) -> str:
    """With enough decimals that the ends differ, as they barely do for a ratio per small unit."""
    if math.isnan(estimate):
        return ""
    width = upper - lower
    needed = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else 0
    decimals = min(max(needed, 0 if width >= 100 and abs(estimate) >= 100 else 2), 9)
    return "{} ({} to {})".format(*(_text(x, decimals) for x in (estimate, lower, upper)))


def p_text(p_value: float) -> str:
    if math.isnan(p_value):
        return ""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _text(value: float, decimals: int) -> str:
    is_plain = value == 0 or 0.5 * 10**-decimals <= abs(value) < 1e7
    digits = 3 if abs(value) > 1 else 1
    return (f"{value:.{decimals}f}" if is_plain else f"{value:.{digits}g}").replace("-", "−")


def _count(rows: int | None, events: int | None) -> str:
    if rows is None:
        return ""
    return f"{rows:,}" if events is None else f"{events:,}/{rows:,}"
