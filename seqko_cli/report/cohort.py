"""baseline.csv as the first table of a manuscript."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

from seqko_cli.data.disclosure import is_few
from seqko_cli.glossary import Glossary
from seqko_cli.model.validation import Validation
from seqko_cli.results.result import Result
from seqko_cli.results.rows import FOLLOW_UP, OTHER, OUTCOME, SECOND, SIZE, Cell
from seqko_cli.wording import spell

_MOST_LEVELS = 12
_MOST_GROUPS = 5
_FEW_LINES = 40


@dataclass(frozen=True)
class Line:
    text: str
    cells: tuple[str, ...] = ()
    is_level: bool = False


@dataclass(frozen=True)
class CohortTable:
    """`others` are the variables that are not in the model, if they are many."""

    headings: list[tuple[str, int]]
    lines: list[Line]
    others: list[Line]
    has_follow_up: bool
    has_withheld: bool

    @classmethod
    def of(cls, cells: Sequence[Cell], result: Result, validation: Validation | None) -> Self:
        """A validation's other cohort is the last column."""
        both = validation.cohorts if validation else ()
        roles = {cell.role for cell in cells}
        cells = [*cells, *(c for c in both if c.group == SECOND or c.role not in roles)]
        cells.sort(key=lambda cell: cell.role != OUTCOME)
        words = result.words
        sizes = [cell for cell in cells if cell.role == SIZE]
        if sum(cell.group != SECOND for cell in sizes) > 1 + _MOST_GROUPS:
            sizes = [cell for cell in sizes if cell.group in ("", SECOND)]
        titles = {"": "First cohort", SECOND: validation.cohort} if validation and both else {}
        groups = [cell.group for cell in sizes]
        by_variable: dict[tuple[str, str], list[Cell]] = {}
        for cell in (cell for cell in cells if cell.role != SIZE):
            by_variable.setdefault((cell.role, cell.variable), []).append(cell)
        lines: list[Line] = []
        others: list[Line] = []
        for (role, _), of_variable in by_variable.items():
            (others if role == OTHER else lines).extend(_lines(of_variable, groups, words))
        if len(others) <= _FEW_LINES:
            lines, others = [*lines, *others], []
        return cls(
            headings=[
                (titles.get(cell.group) or _heading(cell, result), cell.n or 0) for cell in sizes
            ],
            lines=lines,
            others=others,
            has_follow_up=any(role == FOLLOW_UP for role, _ in by_variable),
            has_withheld=any(cell.n is None and cell.group in groups for cell in cells),
        )

    def nearly_equals(self, other: Self) -> bool:
        """Whether two of their columns differ by a few people, whom subtraction would describe."""
        in_both = {*self.headings} & {*other.headings}  # Two such were together in one table too.
        pairs = product(self.headings, other.headings)
        return any(is_few(abs(a[1] - b[1])) for a, b in pairs if not {a, b} <= in_both)


def _heading(size: Cell, result: Result) -> str:
    data, words = result.summary.data, result.words
    if not size.group:
        return "All"
    state = words.state(size.by, size.group)
    value = words.value(size.by, size.group)
    if not (data.outcome and size.by == data.roles.event) or state == value:
        return state
    censored, event = data.outcome.labels
    endings = {
        censored: "Censored",
        event: "Event",
        data.outcome.competing_label: "Competing event",
    }
    return f"{endings.get(size.group, 'Other endings')} ({state})"


def _lines(cells: Sequence[Cell], groups: Sequence[str], words: Glossary) -> Iterator[Line]:
    """Of one variable."""
    name = cells[0].variable
    found = {(cell.level, cell.group): cell for cell in cells}
    levels = [*dict.fromkeys(cell.level for cell in cells)]

    def row(level: str) -> tuple[str, ...]:
        return tuple(_text(found.get((level, group))) for group in groups)

    if cells[0].role == FOLLOW_UP:
        yield Line(f"Follow-up ({words.units.get(name, words.name(name))})", row(""))
    elif levels == [""]:
        yield Line(words.with_unit(name), row(""))
    else:
        yield Line(words.name(name))
        for level in levels[:_MOST_LEVELS]:
            yield Line(words.value(name, level), row(level), is_level=True)
        if rest := levels[_MOST_LEVELS:]:
            yield Line(f"and {len(rest):,} more in baseline.csv", is_level=True)
    if any(cell.missing for cell in cells):
        missing = (found.get((levels[0], group)) for group in groups)
        yield Line("missing", tuple(f"{c.missing:,}" if c else "" for c in missing), is_level=True)


def _text(cell: Cell | None) -> str:
    if cell is not None and cell.n is None:
        return "–"
    if cell is None or not (cell.n or cell.level):
        return ""
    if cell.level:
        return f"{cell.n:,}" + ("" if math.isnan(cell.percent) else f" ({cell.percent:.1f}%)")
    figures = (cell.median, cell.lower_quartile, cell.upper_quartile)
    if math.isnan(cell.median):
        return "not reached"
    return "{} ({} to {})".format(*map(_number, figures))


def _number(value: float) -> str:
    if math.isnan(value):
        return "not reached"
    rounded = round(value) if abs(value) >= 100 else float(f"{value:.3g}")
    return spell(float(rounded)).replace("-", "−")
