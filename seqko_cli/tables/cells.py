"""A column's cells as a format's reader hands them over, and what kind of column they make."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqko_cli.data import Floats, Ints
from seqko_cli.findings import Finding
from seqko_cli.tables.notations import (
    Notation,
    are_dates,
    find_unit,
    holds_numbers,
    split_notations,
    without_unit,
)
from seqko_cli.tables.numerals import Cell, Numerals
from seqko_cli.tables.table import Kind
from seqko_cli.wording import spell

MARKERS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"}
)
_MARKERS_AMONG_NUMBERS = {marker.casefold() for marker in MARKERS} | {"-nan", "+nan"}
# Such as #DIV/0!, in any language. '#####' only says that a column is too narrow.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_][\w/. ]*[!?]|#(NV|N/[BD]|GETTING_DATA)|Err:5\d\d")
_MOST_TEXT_CODES = 20
_INVISIBLE = "\u200b\ufeff"


@dataclass(frozen=True)
class Cells:
    """Row i holds `distinct[codes[i]]`, so each spelling is interpreted once. -1 is no value."""

    distinct: Sequence[Cell]
    codes: Ints

    @classmethod
    def of(cls, cells: Sequence[Cell | None]) -> "Cells":
        distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
        code_of = {None: -1} | {cell: code for code, cell in enumerate(distinct)}
        return cls(distinct, np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells)))

    @classmethod
    def printed(cls, cells: Sequence[object]) -> "Cells":
        """Of cells that are neither text nor numbers, such as dates."""
        return cls.of([None if cell is None else str(cell) for cell in cells])

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def counts(self) -> Ints:
        """How many rows hold each distinct cell."""
        return np.bincount(self.codes + 1, minlength=len(self.distinct) + 1)[1:]

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells as a message shows them, and as an option names them."""
        return [trimmed(cell) if isinstance(cell, str) else spell(cell) for cell in self.distinct]

    def text_at(self, row: int) -> str:
        return self.texts[self.codes[row]] if self.codes[row] >= 0 else ""

    def by_row(self, by_cell: ArrayLike, *, missing: float) -> NDArray[Any]:
        """Spread an entry per distinct cell over the rows. They take the type of `missing`."""
        entries = np.append(np.array(by_cell, dtype=type(missing)), missing)
        return entries[self.codes]  # Code -1 picks the last.

    def recoded(self, cells: Sequence[Cell | None]) -> "Cells":
        """Replace each distinct cell by the matching one of `cells`."""
        if cells == self.distinct:
            return self
        merged = Cells.of(cells)
        return Cells(merged.distinct, self.by_row(merged.codes, missing=-1))

    def without(self, is_missing: Sequence[bool]) -> "Cells":
        """With no value in place of those distinct cells."""
        pairs = zip(self.distinct, is_missing, strict=True)
        return self.recoded([None if missing else cell for cell, missing in pairs])

    def take(self, rows: Ints) -> "Cells":
        """Those rows, with no value for row -1."""
        return Cells(self.distinct, np.append(self.codes, -1)[rows]).in_use()

    def in_use(self) -> "Cells":
        """Without the distinct cells that no row holds."""
        return self.without((self.counts == 0).tolist())


@dataclass(frozen=True)
class Numbers:
    """A column of nothing but numbers."""

    values: Floats  # NaN is no value.
    value_labels: Mapping[float, str] = field(default_factory=dict)
    as_typed: Callable[[], Cells] | None = None  # Fetched only on demand: it is a second read.
    unit: str = ""

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Numbers":
        typed = self.as_typed
        taken = (lambda: typed().take(rows)) if typed else None
        return Numbers(np.append(self.values, np.nan)[rows], self.value_labels, taken, self.unit)


@dataclass(frozen=True)
class Parsed:
    """All that a column's cells show by themselves. The decimal mark may rest on other columns."""

    kind: Kind
    cells: Cells  # without missing markers
    numerals: Numerals  # In a column of numbers, without the `unit` and the `notations`.
    notations: Mapping[int, Notation]
    unit: str
    error_values: int  # rows, now missing


@dataclass(frozen=True)
class RawColumn:
    name: str
    cells: Cells | Numbers
    kind: Kind | None = None  # What the file declares, where the cells should not decide.
    label: str = ""
    text_labels: Mapping[str, str] = field(default_factory=dict)  # The cells hold the labels.
    real_markers: frozenset[str] = frozenset()  # Those of --not-na.

    @property
    def has_stored_levels(self) -> bool:
        labels = self.cells.value_labels if isinstance(self.cells, Numbers) else self.text_labels
        return self.kind is Kind.CATEGORY or bool(labels)

    @cached_property
    def parsed(self) -> Parsed:
        """Worked out on first use, and again only for a column whose cells an option changes."""
        cells = self.cells
        assert isinstance(cells, Cells)
        markers = {""} if self.has_stored_levels else MARKERS - self.real_markers
        is_error = [not self.has_stored_levels and is_error_value(text) for text in cells.texts]
        errors = int(cells.counts[is_error].sum()) if any(is_error) else 0
        pairs = zip(cells.texts, is_error, strict=True)
        cells = cells.without([error or text in markers for text, error in pairs])

        numerals = Numerals(_trimmed_cells(cells))
        declared = self.kind or (Kind.TEXT if self.real_markers else None)
        kind = declared or _kind_of(cells, numerals)
        unit = "" if declared or kind is Kind.DATE else find_unit(numerals, cells.counts)
        if not unit and (kind is not Kind.NUMBER or numerals.is_numeral.all()):
            return Parsed(kind, cells, numerals, {}, "", errors)
        cells = cells.without([*map(is_missing_number, cells.texts)])
        bare, notations = split_notations(without_unit(_trimmed_cells(cells), unit))
        return Parsed(Kind.NUMBER, cells, Numerals(bare), notations, unit, errors)


@dataclass(frozen=True)
class Contents:
    """What a format's reader returns."""

    columns: Sequence[RawColumn]
    findings: Sequence[Finding] = ()
    decimal_marks: frozenset[str] = frozenset()  # Those met in text that is already numbers.
    has_semicolons: bool = False
    header_rows: int | None = None


def stored_text(name: str, cells: Cells) -> RawColumn:
    """A column that a typed format stores as text. A few digit strings there are codes."""
    filled = [text for cell in cells.distinct if (text := str(cell).strip())]
    are_codes = 0 < len(filled) <= _MOST_TEXT_CODES and all(map(str.isdecimal, filled))
    return RawColumn(name, cells, Kind.TEXT if are_codes else None)


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def is_missing_number(text: str) -> bool:
    """Among numbers a marker's case cannot matter, though 'Nan' and 'Na' are words elsewhere."""
    return text.casefold() in _MARKERS_AMONG_NUMBERS


def are_booleans(texts: Sequence[str]) -> bool:
    return bool(texts) and all(text.lower() in ("true", "false") for text in texts)


def is_error_value(text: str) -> bool:
    return text.startswith(("#", "E")) and bool(_ERROR_VALUE.fullmatch(text))


def _trimmed_cells(cells: Cells) -> list[Cell]:
    pairs = zip(cells.distinct, cells.texts, strict=True)
    return [text if isinstance(cell, str) else cell for cell, text in pairs]


def _are_lettered_codes(cells: Cells) -> bool:
    """A few of one width, such as 01, 23 and 7p. A leading zero says that they measure nothing."""
    texts = cells.texts if len(cells.distinct) <= _MOST_TEXT_CODES else []
    are_alike = len({*map(len, texts)}) == 1 and all(t.isalnum() and t[0].isdigit() for t in texts)
    is_padded = any(text.isdigit() and text.startswith("0") and text[1:] for text in texts)
    return are_alike and is_padded and not all(map(str.isdigit, texts))


def _kind_of(cells: Cells, numerals: Numerals) -> Kind:
    if not cells.distinct or holds_numbers(numerals, cells.counts):
        return Kind.TEXT if _are_lettered_codes(cells) else Kind.NUMBER
    if are_booleans(cells.texts):
        return Kind.CATEGORY
    return Kind.DATE if are_dates(cells.texts) else Kind.TEXT
