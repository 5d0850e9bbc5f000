"""How many rows two cohorts share, by the rows themselves or by a sketch that holds none."""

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
from seqko_cli.matching import label_number
from seqko_cli.tables.table import Column, Kind, Table
from seqko_cli.wording import fold

_ROWS_A_SUM = 2
_NEARLY_ALL = 0.98  # Two files that are sorted alike agree in many rows by their numbers.
_CLEAR = 5.0  # standard errors
_LIKENESS = 3  # Other people may agree with a cohort this many times as often as its own do.


def cells_of(table: Table, columns: Sequence[str]) -> Floats:
    """(row, column) of the rows that --where chose, alike in every format. A gap is infinite."""
    cells = np.column_stack([_numbers(table.columns[name]) for name in columns])
    return np.where(np.isnan(cells), np.inf, cells)[table.chosen_rows]


def shared_rows(first: Floats, second: Floats) -> int:
    """How many of the second cells' rows are the first's, or 0 if chance explains it."""
    shared = len(set(_hashes(first)) & set(_hashes(second)))
    return shared if _is_clear(shared, len(second), _chance(first)) else 0


def is_copy(first: Floats, second: Floats) -> bool:
    return sorted(_keys(first)) == sorted(_keys(second))


def shared_by_identifier(first: Floats, second: Floats) -> int:
    """The same where column 0 names a person. Any cohort may number its own from 1."""
    names, rows = (set(_keys(first[:, :width])) for width in (1, None))
    namesakes = sum(key in names for key in _keys(second[:, :1]))
    shared = sum(key in rows for key in _keys(second))
    is_clear = _is_clear(shared, namesakes, _agreement(first[:, 1:]))
    return shared if is_clear and shared >= _NEARLY_ALL * namesakes else 0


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
        cells = cells_of(table, columns)
        sums = _sums(cells, len(cells) // _ROWS_A_SUM + 1)
        return cls(tuple(columns), len(cells), _chance(cells), sums)

    def shared_with(self, table: Table) -> int:
        """About how many of the table's rows were sketched, or 0 if chance explains it."""
        cells = cells_of(table, self.columns)
        sums, rows = _sums(cells, len(self.sums)), len(cells)
        if (sums, rows) == (self.sums, self.rows):
            return rows
        shared = int(np.dot(self.sums, sums))
        variance = np.mean(np.square(self.sums)) * rows
        return min(shared, rows) if _is_clear(shared, rows, self.chance, variance) else 0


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


def _sums(cells: Floats, count: int) -> tuple[int, ...]:
    places, signs = np.divmod(_hashes(cells), 2)
    return tuple(np.bincount(places % count, 2 * signs - 1, count).astype(int).tolist())


def _hashes(cells: Floats) -> list[int]:
    """Equal rows are numbered, so that all hashes differ."""
    seen: Counter[bytes] = Counter()
    hashes = []
    for key in _keys(cells):
        seen[key] += 1
        hashes.append(int.from_bytes(hashlib.sha256(b"%d " % seen[key] + key).digest()[:7]))
    return hashes


def _keys(cells: Floats) -> list[bytes]:
    """In single precision, as some formats store numbers. Adding 0 makes −0 equal to 0."""
    with np.errstate(over="ignore"):
        return [row.tobytes() for row in (cells + 0.0).astype("<f4")]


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
