"""A finished refit: its rows, how they are shown, and the two files that hold them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from seqko_cli.data import Note
from seqko_cli.errors import InputError
from seqko_cli.results.names import REFIT_DETAILS, REFIT_TABLE
from seqko_cli.results.text_files import csv_bytes, json_bytes, parsed, read_json, read_records
from seqko_cli.wording import labelled

PER_UNIT = "per unit"
MAX_ADJUSTED_ROWS = 10
_EMPTY: dict[object, object] = {str: "", float: math.nan}  # what an empty cell holds, by type


@dataclass(frozen=True)
class Row:
    """One comparison. The fields are the columns of refit.csv."""

    variable: str
    level: str
    reference: str
    n: int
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

    @property
    def interval_text(self) -> str:
        if self.problem:
            return f"none ({self.problem})"
        # Enough decimals that the ends differ, as they barely do for a ratio per small unit.
        width = self.upper - self.lower
        needed = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else 0
        decimals = min(max(needed, 2), 9)
        value, lower, upper = (_text(x, decimals) for x in (self.estimate, self.lower, self.upper))
        return f"{value} ({lower} to {upper})"

    @property
    def count_text(self) -> str:
        return _count(self.n, self.events)

    @property
    def reference_count_text(self) -> str:
        return _count(self.n_reference, self.events_reference)


@dataclass(frozen=True)
class Block:
    """The rows of one variable, for one outcome class and one arm, as they are shown together."""

    section: str
    variable: str
    remark: str
    rows: tuple[Row, ...]


@dataclass(frozen=True)
class Refit:
    """`title`, `subtitle` and `caveat` go with the numbers wherever they are shown."""

    rows: tuple[Row, ...]
    measure: str
    title: str
    subtitle: str
    caveat: str
    outcome_reference: str = ""
    notes: tuple[Note, ...] = ()
    command: str = ""
    interval_warnings: tuple[str, ...] = ()  # They go wherever the intervals go.
    method: str = ""  # for a manuscript
    labels: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @property
    def is_ratio(self) -> bool:
        return "ratio" in self.measure

    @property
    def is_predictive(self) -> bool:
        return any(row.arm for row in self.rows)

    @property
    def count_heading(self) -> str:
        return "Events/n" if any(row.events is not None for row in self.rows) else "n"

    def blocks(self) -> list[Block]:
        """For display, so without the many levels of a column such as an adjusted centre."""
        groups = groupby(self.rows, lambda row: (row.outcome_level, row.arm, row.variable))
        blocks = (self._block(tuple(rows)) for _, rows in groups)
        return [
            b for b in blocks if b.rows[0].role != "adjusted" or len(b.rows) <= MAX_ADJUSTED_ROWS
        ]

    def _block(self, rows: tuple[Row, ...]) -> Block:
        row = rows[0]
        sections = [f"{row.arm} against {row.reference}"] if row.arm else []
        if row.outcome_level:
            sections.append(f"Outcome {row.outcome_level} against {self.outcome_reference}")
        remark = f"reference: {row.reference}" if row.reference else ""
        if row.arm:
            remark = f"interaction p {p_text(row.p_interaction, '= ') or 'unknown'}"
            if len({each.arm for each in self.rows}) > 1:
                remark += ", all arms"
        return Block("; ".join(sections), labelled(row.variable, self.labels), remark, rows)


def p_text(p_value: float, equals: str = "") -> str:
    if math.isnan(p_value):
        return ""
    return "<0.001" if p_value < 0.001 else f"{equals}{p_value:.3f}"


def _text(value: float, decimals: int) -> str:
    is_plain = value == 0 or 0.5 * 10**-decimals <= abs(value) < 1e7
    digits = 3 if abs(value) > 1 else 1
    return (f"{value:.{decimals}f}" if is_plain else f"{value:.{digits}g}").replace("-", "−")


def _count(rows: int | None, events: int | None) -> str:
    if rows is None:
        return ""
    return f"{rows:,}" if events is None else f"{events:,}/{rows:,}"


def refit_files(refit: Refit) -> dict[str, bytes]:
    details = dataclasses.asdict(dataclasses.replace(refit, rows=()))
    del details["rows"]
    return {REFIT_DETAILS: json_bytes(details), REFIT_TABLE: rows_csv(refit.rows)}


def rows_csv(rows: tuple[Row, ...]) -> bytes:
    header = [field.name for field in dataclasses.fields(Row)]
    return csv_bytes(header, map(dataclasses.astuple, rows))


def read_refit(folder: Path) -> Refit | None:
    if not ((folder / REFIT_TABLE).is_file() and (folder / REFIT_DETAILS).is_file()):
        return None
    details = read_json(folder / REFIT_DETAILS)
    records = read_records(folder / REFIT_TABLE)
    empty = {field.name: _EMPTY.get(field.type) for field in dataclasses.fields(Row)}
    rows = [{name: cell or empty.get(name) for name, cell in each.items()} for each in records]
    try:
        return parsed(Refit, details | {"rows": rows}, REFIT_DETAILS)
    except InputError as error:
        raise InputError(
            f"{REFIT_TABLE} or {REFIT_DETAILS} in {folder} is damaged.\nRun `seqko refit` again."
        ) from error
