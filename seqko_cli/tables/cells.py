"""What a format's reader hands back: cells as stored, before any is interpreted."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqko_cli.data import Floats, Ints
from seqko_cli.findings import Finding
from seqko_cli.tables.table import Kind

Row = Sequence[str]
_MOST_TEXT_CODES = 20
_INVISIBLE = "\u200b\ufeff"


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

    @classmethod
    def printed(cls, cells: Sequence[object]) -> "Texts":
        """Of cells that are neither text nor numbers, such as dates."""
        return cls.of([None if cell is None else str(cell) for cell in cells])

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
        """Spread an entry per distinct text over the rows. They take the type of `missing`."""
        entries = np.append(np.array(by_text, dtype=type(missing)), missing)
        return entries[self.codes]  # Code -1 picks the last.

    def recoded(self, cells: Sequence[str | None]) -> "Texts":
        """Replace each distinct text by the matching one of `cells`."""
        merged = Texts.of(cells)
        if merged.distinct == self.distinct:
            return self
        if len(merged.distinct) == len(cells):  # Each text keeps its code.
            return Texts(merged.distinct, self.codes)
        return Texts(merged.distinct, self.by_row(merged.codes, missing=-1))

    def take(self, rows: Ints) -> "Texts":
        return Texts(self.distinct, self.codes[rows]).without_unused()

    def without_unused(self) -> "Texts":
        pairs = zip(self.distinct, self.counts.tolist(), strict=True)
        return self.recoded([text if count else None for text, count in pairs])


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN is no value.
    value_labels: Mapping[float, str] = field(default_factory=dict)
    as_typed: Callable[[], Texts] | None = None  # Fetched only on demand: it is a second read.

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Numbers":
        typed = self.as_typed
        if typed is None:
            return Numbers(self.values[rows], self.value_labels)
        return Numbers(self.values[rows], self.value_labels, lambda: typed().take(rows))


@dataclass(frozen=True)
class RawColumn:
    name: str
    cells: Texts | Numbers
    kind: Kind | None = None  # What the file declares, where the cells should not decide.
    label: str = ""
    text_labels: Mapping[str, str] = field(default_factory=dict)  # The cells hold the labels.
    real_markers: frozenset[str] = frozenset()  # Those of --not-na.
    # The texts that only show a number which the file stores, with it. They are never parsed.
    stored: Mapping[str, float] = field(default_factory=dict)

    @property
    def has_stored_levels(self) -> bool:
        labels = self.cells.value_labels if isinstance(self.cells, Numbers) else self.text_labels
        return self.kind is Kind.CATEGORY or bool(labels)

    def stored_numbers(self, texts: Sequence[str]) -> Floats:
        """NaN for a text that the file stores as text."""
        if not self.stored:
            return np.full(len(texts), np.nan)
        return np.array([self.stored.get(text, np.nan) for text in texts], dtype=np.float64)


@dataclass(frozen=True)
class Contents:
    columns: Sequence[RawColumn]
    findings: Sequence[Finding] = ()
    decimal_marks: frozenset[str] = frozenset()  # Those met in cells that are already numbers.
    has_semicolons: bool = False
    header_rows: int | None = None


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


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
