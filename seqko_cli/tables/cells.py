"""What a format's reader hands back: cells as stored, before any is interpreted."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqko_cli.data import Floats, Ints, Note
from seqko_cli.tables.table import Kind

Row = Sequence[str]
_MOST_TEXT_CODES = 20


@dataclass(frozen=True)
class Texts:
    """Row i holds `distinct[codes[i]]`, so each spelling is interpreted once. -1 is no value."""

    distinct: Sequence[str]
    codes: Ints

    @classmethod
    def of(cls, cells: Sequence[str | None]) -> "Texts":
        distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
        code_of = {None: -1} | {text: code for code, text in enumerate(distinct)}
        return cls(distinct, np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells)))

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def counts(self) -> Ints:
        """How many rows hold each distinct text."""
        return np.bincount(self.codes + 1, minlength=len(self.distinct) + 1)[1:]

    def text_at(self, row: int) -> str:
        code = self.codes[row]
        return self.distinct[code] if code >= 0 else ""

    def by_row(self, by_text: ArrayLike, *, missing: float) -> NDArray[Any]:
        """Each row's entry of `by_text`, which has one for each distinct text."""
        return np.append(by_text, missing)[self.codes]  # Code -1 picks the last.

    def recoded(self, cells: Sequence[str | None]) -> "Texts":
        """Replace each distinct text by the matching one of `cells`."""
        merged = Texts.of(cells)
        if len(merged.distinct) == len(cells) and merged.distinct == self.distinct:
            return self
        if len(merged.distinct) == len(cells):
            return Texts(merged.distinct, self.codes)
        return Texts(merged.distinct, self.by_row(merged.codes, missing=-1))

    def take(self, rows: Ints) -> "Texts":
        return Texts(self.distinct, self.codes[rows]).without_unused()

    def without_unused(self) -> "Texts":
        counts = self.counts.tolist()
        return self.recoded([t if n else None for t, n in zip(self.distinct, counts, strict=True)])


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN is no value.
    value_labels: Mapping[float, str] = field(default_factory=dict)
    as_typed: Callable[[], Texts] | None = None  # Fetched only on demand: it is a second read.

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Numbers":
        typed = self.as_typed
        return Numbers(self.values[rows], self.value_labels, typed and (lambda: typed().take(rows)))


@dataclass(frozen=True)
class RawColumn:
    name: str
    cells: Texts | Numbers
    kind: Kind | None = None  # What the file declares, where the cells should not decide.
    label: str = ""
    text_labels: Mapping[str, str] = field(default_factory=dict)  # The cells hold the labels.
    real_markers: frozenset[str] = frozenset()  # Those of --not-na.

    @property
    def has_stored_levels(self) -> bool:
        has_labels = (
            self.cells.value_labels if isinstance(self.cells, Numbers) else self.text_labels
        )
        return self.kind is Kind.CATEGORY or bool(has_labels)


@dataclass(frozen=True)
class Contents:
    columns: Sequence[RawColumn]
    notes: Sequence[Note] = ()
    marks: frozenset[str] = frozenset()  # Decimal marks met in cells that are already numbers.
    has_semicolons: bool = False
    header_rows: int | None = None


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def usual_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row) for row in rows if not is_blank(row))
    return max(lengths, key=lambda length: (lengths[length], length), default=0)


def stored_text(name: str, texts: Texts) -> RawColumn:
    """A column that a typed format stores as text. A few digit strings there are codes."""
    filled = [text.strip() for text in texts.distinct if text.strip()]
    are_codes = 0 < len(filled) <= _MOST_TEXT_CODES and all(map(str.isdecimal, filled))
    return RawColumn(name, texts, Kind.TEXT if are_codes else None)


def widened(values: Floats) -> Floats:
    """Single-precision numbers as the decimals they print as: 0.1, not 0.10000000149."""
    return values.astype(np.float32).astype(str).astype(np.float64)
