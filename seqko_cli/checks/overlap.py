"""Is a second cohort other people? On its own rows, a model's figures are too good."""

import hashlib
import math
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.matching import label_number
from seqko_cli.tables.table import Column, Kind, Table
from seqko_cli.wording import counted, fold

_CLEAR = 5.0  # standard errors, for the noise in a count
_LIKENESS = 3  # Other people who are all typical agree with a cohort more often than its own do.
_NEARLY_ALL = 0.98  # Two files that are sorted alike agree in many rows by their row numbers.
_ROWS_A_SUM = 2
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Sketch:
    """By its hash, each row adds 1 or −1 to one of the `sums`: a count sketch.

    The product of two cohorts' sums estimates the rows that they share. Its variance is about twice
    the rows of the second, so a single row does not stand out, and a hundred do.
    """

    columns: tuple[str, ...]
    rows: int
    chance: float  # that another person's row is among them
    sums: tuple[int, ...]

    @classmethod
    def of(cls, table: Table, columns: Sequence[str]) -> Self:
        cells = _cells(table, columns)
        sums = _sums(cells, len(cells) // _ROWS_A_SUM + 1)
        return cls(tuple(columns), len(cells), _chance(cells), sums)

    def shared_with(self, table: Table) -> int:
        """About how many of the table's rows were sketched, or 0 if chance explains it."""
        cells = _cells(table, self.columns)
        sums, rows = _sums(cells, len(self.sums)), len(cells)
        if (sums, rows) == (self.sums, self.rows):
            return rows
        shared = int(np.dot(self.sums, sums))
        variance = np.mean(np.square(self.sums)) * rows
        return min(shared, rows) if _is_clear(shared, rows, self.chance, variance) else 0


def overlap_findings(
    first: Table,
    second: Table,
    in_model: Sequence[str],
    candidates: Sequence[str],
    subject: str | None,
    is_same_sheet: bool,
) -> list[Finding]:
    """In one sheet of one file every shared row counts. Else chance must not explain them."""
    shared = _shared_rows(first, second, in_model, candidates, subject)
    if is_same_sheet and first.rows == second.rows:
        shared = max(shared, int(np.isin(second.chosen_rows, first.chosen_rows).sum()))
    return [_overlap(second, shared, f"{shared:,}")] if shared else []


def sketch_finding(sketch: Sketch | None, second: Table) -> Finding:
    """The same check without the first cohort's file. The finding says how little it can see."""
    if sketch and (shared := sketch.shared_with(second)):
        return _overlap(second, shared, f"about {shared:,}")
    amount = "only a large" if sketch else "no"
    text = f"Without the first cohort's file (--data FILE), {amount} overlap with it could show."
    return Finding(text, code="overlap_unknown")


def _overlap(second: Table, shared: int, amount: str) -> Finding:
    rows = len(second.chosen_rows)
    return stop(
        Check.OVERLAP,
        (),
        f"The model was fitted to {'all' if shared >= rows else amount} of the "
        f"{counted(rows, 'row')} taken from {second.file_name}, which makes its figures too good.",
        Remedy("Keep only the other people, in the file or with --where"),
        Remedy("To validate on the run's own rows, leave out DATA: that uses folds"),
    )


def _shared_rows(
    first: Table,
    second: Table,
    in_model: Sequence[str],
    candidates: Sequence[str],
    subject: str | None,
) -> int:
    """The most that any columns show. More tell more people apart, and fewer survive a recoding."""

    def cells(columns: Sequence[str]) -> tuple[Floats, Floats]:
        return _rounded_alike(_cells(first, columns), _cells(second, columns))

    of_first, of_second = cells(in_model)
    if sorted(_keys(of_first)) == sorted(_keys(of_second)):
        return len(of_second)
    candidates = [name for name in candidates if name in second.columns]
    everything = [*dict.fromkeys([*in_model, *candidates])]
    counts = [
        _shared_by_values(*cells(each)) for each in (in_model, everything, candidates) if each
    ]
    for name in first.columns.keys() & second.columns.keys() - {*everything}:
        if name == subject and candidates:  # Its other visits have other outcomes.
            counts.append(_shared_by_identifier(*cells([name, *candidates])))
        elif len(np.unique(_cells(first, [name]))) == len(first.chosen_rows):
            counts.append(_shared_by_identifier(*cells([name, *everything])))
    return max(counts)


def _shared_by_values(first: Floats, second: Floats) -> int:
    """How many of the second cells' rows are the first's, or 0 if chance explains it."""
    shared = len(set(_hashes(first)) & set(_hashes(second)))
    return shared if _is_clear(shared, len(second), _chance(first)) else 0


def _shared_by_identifier(first: Floats, second: Floats) -> int:
    """The same where column 0 names a person. Any cohort may number its own from 1."""
    names, rows = (set(_keys(first[:, :width])) for width in (1, None))
    namesakes = sum(key in names for key in _keys(second[:, :1]))
    shared = sum(key in rows for key in _keys(second))
    is_clear = _is_clear(shared, namesakes, _agreement(first[:, 1:]))
    return shared if is_clear and shared >= _NEARLY_ALL * namesakes else 0


def _is_clear(shared: int, rows: int, chance: float, variance: float = 0) -> bool:
    by_chance = rows * _LIKENESS * chance
    return shared > by_chance + _CLEAR * math.sqrt(by_chance + variance)


def _chance(cells: Floats) -> float:
    """That a new row equals some row: as often as they repeat, or as independent columns would."""
    repeated = sum(count for count in Counter(_keys(cells)).values() if count > 1)
    if_independent = len(cells) * math.prod(_agreement(column[:, None]) for column in cells.T)
    return min(max((repeated + 1) / (len(cells) + 1), if_independent), 1.0)


def _agreement(cells: Floats) -> float:
    """The chance that two rows are equal."""
    return sum(count**2 for count in Counter(_keys(cells)).values()) / len(cells) ** 2


def _cells(table: Table, columns: Sequence[str]) -> Floats:
    """(row, column) of the rows that --where chose, alike in every format. A gap is infinite."""
    cells = np.column_stack([_numbers(table.columns[name]) for name in columns])
    return np.where(np.isnan(cells), np.inf, cells)[table.chosen_rows]


def _rounded_alike(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """A spreadsheet saves a number with only the decimals that it shows."""
    for a, b in zip(first.T, second.T, strict=True):
        for decimals in range(_MOST_DECIMALS):
            if any(np.allclose(each, each.round(decimals), 1e-7, 0) for each in (a, b)):
                a[:], b[:] = a.round(decimals), b.round(decimals)
                break
    return first, second


def _numbers(column: Column) -> Floats:
    """A label gets a number that does not depend on its case."""
    if column.kind is Kind.NUMBER:
        with suppress(InputError):  # a stray value
            return column.numbers()
    labels = column.labels()
    codes = (
        zlib.crc32(ascii(fold(name)).encode()) if (number := label_number(name)) is None else number
        for name in labels.names
    )
    return np.array([*codes, np.nan])[labels.codes]


def _keys(cells: Floats) -> list[bytes]:
    """In single precision, as some formats store numbers. Adding 0 makes −0 equal to 0."""
    with np.errstate(over="ignore"):
        return [row.tobytes() for row in (cells + 0.0).astype("<f4")]


def _hashes(cells: Floats) -> list[int]:
    """Equal rows are numbered, so that all hashes differ."""
    seen: Counter[bytes] = Counter()
    hashes = []
    for key in _keys(cells):
        seen[key] += 1
        hashes.append(int.from_bytes(hashlib.sha256(b"%d " % seen[key] + key).digest()[:7]))
    return hashes


def _sums(cells: Floats, count: int) -> tuple[int, ...]:
    places, signs = np.divmod(_hashes(cells), 2)
    return tuple(np.bincount(places % count, 2 * signs - 1, count).astype(int).tolist())
