"""How many rows two cohorts share, by the rows themselves or by a sketch that holds none."""

import hashlib
import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.matching import label_number
from seqko_cli.tables.table import Column, Kind, Table
from seqko_cli.wording import fold

_ROWS_A_SUM = 2
_CLEAR = 5.0  # standard errors
_LIKENESS = 3  # Other people may agree with a cohort this many times as often as its own do.


@dataclass(frozen=True)
class Rows:
    """A hash of each row's cells, and the share of rows that agree with another by chance."""

    hashes: tuple[int, ...]
    repeats: float

    @classmethod
    def of(cls, table: Table, columns: Sequence[str]) -> Self:
        """Equal rows are numbered, so that all hashes differ."""
        seen: Counter[bytes] = Counter()
        hashes = []
        for row in row_keys(table, columns):
            seen[row] += 1
            hashes.append(int.from_bytes(hashlib.sha256(b"%d " % seen[row] + row).digest()[:7]))
        repeated = sum(count for count in seen.values() if count > 1)
        return cls(tuple(hashes), (repeated + 1) / (len(hashes) + 1))

    def shared_with(self, other: "Rows") -> int:
        """How many of the other's rows are these, or 0 if chance explains it."""
        shared = len(set(self.hashes) & set(other.hashes))
        is_copy = shared == len(self.hashes) == len(other.hashes)
        return shared if is_copy or _is_clear(shared, 0, len(other.hashes), self.repeats) else 0

    def sums(self, count: int) -> tuple[int, ...]:
        places, signs = np.divmod(self.hashes, 2)
        return tuple(np.bincount(places % count, 2 * signs - 1, count).astype(int).tolist())


@dataclass(frozen=True)
class Sketch:
    """By its hash, each row adds 1 or −1 to one of the `sums`: a count sketch.

    The product of two cohorts' sums estimates the rows that they share. Its variance is about twice
    the rows of the second, so a single row does not stand out, and a hundred do.
    """

    columns: tuple[str, ...]
    rows: int
    repeats: float
    sums: tuple[int, ...]

    @classmethod
    def of(cls, table: Table, columns: Sequence[str]) -> Self:
        rows = Rows.of(table, columns)
        count = len(rows.hashes)
        return cls(tuple(columns), count, rows.repeats, rows.sums(count // _ROWS_A_SUM + 1))

    def shared_with(self, table: Table) -> int:
        """About how many of the table's rows were sketched, or 0 if chance explains it."""
        other = Rows.of(table, self.columns)
        sums, rows = other.sums(len(self.sums)), len(other.hashes)
        if (sums, rows) == (self.sums, self.rows):
            return rows
        shared = int(np.dot(self.sums, sums))
        variance = np.mean(np.square(self.sums)) * rows
        return min(shared, rows) if _is_clear(shared, variance, rows, self.repeats) else 0


def row_keys(table: Table, columns: Sequence[str]) -> list[bytes]:
    """For each row that --where chose. They are equal where those cells are."""
    cells = np.column_stack([_cells(table.columns[name]) for name in columns])
    return [*map(bytes, cells if table.chosen is None else cells[table.chosen])]


def _is_clear(shared: int, variance: float, rows: int, repeats: float) -> bool:
    by_chance = rows * _LIKENESS * repeats
    return shared > by_chance + _CLEAR * math.sqrt(by_chance + variance)


def _cells(column: Column) -> Floats:
    """Alike in every format: in single precision, as some store them, and labels in any case."""
    try:
        values = column.numbers() if column.kind is Kind.NUMBER else _coded(column)
    except InputError:  # a stray value
        values = _coded(column)
    with np.errstate(over="ignore"):
        return np.where(np.isnan(values), np.inf, values + 0.0).astype("<f4")  # −0 + 0 is 0.


def _coded(column: Column) -> Floats:
    labels = column.labels()
    codes = (
        zlib.crc32(ascii(fold(name)).encode()) if (number := label_number(name)) is None else number
        for name in labels.names
    )
    return np.array([*codes, np.nan])[labels.codes]
