"""The two kinds of column: one that holds numbers, and one that holds their spellings."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.errors import InputError
from seqko_cli.tables.cells import Numbers, Texts
from seqko_cli.tables.dates import plain_date
from seqko_cli.tables.levels import are_booleans, to_labels
from seqko_cli.tables.missing import MARKERS, trimmed
from seqko_cli.tables.numerals import COMMA, POINT, Numerals, spell
from seqko_cli.tables.table import Kind, Labels
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

_FEW_LEVELS = 12


@dataclass(frozen=True)
class NumberColumn:
    name: str
    file: str
    kind: Kind
    cells: Numbers

    def numbers(self) -> Floats:
        values = self.cells.values
        if np.isinf(values).any():
            texts, numbers = self._spellings()
            raise _stray_error(self.name, self.file, texts, numbers)
        values.flags.writeable = False  # Shared, since a copy of every column doubles the table.
        return values

    def labels(self) -> Labels:
        texts, numbers = self._spellings()
        if self.kind is not Kind.CATEGORY:
            return to_labels(self.name, texts, numbers.tolist(), keep_order=False)
        label_of = self.cells.value_labels
        names = [trimmed(label_of.get(number, "")) or spell(number) for number in numbers.tolist()]
        texts = texts.recoded([None if name in MARKERS else name for name in names])
        return to_labels(self.name, texts, [np.nan] * len(texts.distinct), keep_order=True)

    def _spellings(self) -> tuple[Texts, Floats]:
        """The cells as text, and the finite number that each distinct text stands for, or NaN."""
        values = self.cells.values
        present = ~np.isnan(values)
        if self.cells.as_typed:
            typed = self.cells.as_typed()
            texts = Texts(typed.distinct, np.where(present, typed.codes, -1))
            numbers = np.full(len(texts.distinct), np.nan)
            numbers[texts.codes[present]] = values[present]
        else:
            numbers = np.unique(values[present])
            codes = np.where(present, np.searchsorted(numbers, values), -1)
            texts = Texts([spell(number) for number in numbers.tolist()], codes)
        return texts, np.where(np.isinf(numbers), np.nan, numbers)


@dataclass(frozen=True)
class TextColumn:
    name: str
    file: str
    kind: Kind
    cells: Texts  # As typed, but without missing markers.
    numerals: Numerals
    mark: str | None  # None where nothing settles what '1,234' means.

    def numbers(self) -> Floats:
        if are_booleans(self.cells.distinct):
            values = np.array([text.lower() == "true" for text in self.numerals.texts], dtype=float)
        elif self.mark is None:
            raise self._ambiguity_error()
        else:
            values = self.numerals.values(self.mark)
        if np.isnan(values).any():
            raise self._error(values)
        return np.append(values, np.nan)[self.cells.codes]

    def labels(self) -> Labels:
        texts, values = self.cells, [np.nan] * len(self.cells.distinct)
        if self.kind is Kind.DATE:
            texts = texts.recoded([plain_date(text) for text in self.numerals.texts])
        elif self.mark and (self.kind is Kind.NUMBER or self.numerals.is_numeral().all()):
            values = self.numerals.values(self.mark).tolist()
        keep_order = self.kind is Kind.CATEGORY and not are_booleans(texts.distinct)
        return to_labels(self.name, texts, values, keep_order=keep_order)

    def _error(self, values: Floats) -> InputError:
        texts = Texts(self.numerals.texts, self.cells.codes)
        if self.kind is Kind.NUMBER:
            return _stray_error(self.name, self.file, texts, values)
        row, value = _first_stray(texts, values)
        return InputError(
            f"column {quoted(self.name)} is not numeric: row {row} of {self.file} "
            f"has {quoted(value)}.\nRecode it as numbers, or use another column."
        )

    def _ambiguity_error(self) -> InputError:
        value = self.numerals.ambiguous(COMMA) or self.numerals.ambiguous(POINT) or ""
        row = np.argmax(self.cells.codes == self.numerals.texts.index(value)) + 1
        point, comma = (spell(Numerals([value]).values(mark).item()) for mark in (POINT, COMMA))
        return InputError(
            f"{quoted(value)} in column {quoted(self.name)}, row {row} of {self.file}, "
            f"could be {point} or {comma}.\n"
            f"Pass --decimal . for the first, or --decimal , for the second."
        )


def _first_stray(texts: Texts, values: Floats) -> tuple[int, str]:
    index = int(np.append(np.isnan(values), False)[texts.codes].argmax())
    return index + 1, texts.distinct[texts.codes[index]]


def _stray_error(name: str, file: str, texts: Texts, values: Floats) -> InputError:
    row, value = _first_stray(texts, values)
    occurs = texts.counts() > 0
    strays = dict.fromkeys(compress(texts.distinct, np.isnan(values) & occurs))
    others = [stray for stray in strays if stray != value]
    problem = f"column {quoted(name)} is numeric except for {quoted(value)} in row {row} of {file}"
    if others:
        problem += f", and {counted(len(others), 'other value')}: {quoted_list(others)}"
    advice = f"Correct the value, or pass {flag_with('--na', value[:60])} to treat it as missing."
    if Numerals([value]).evidence():
        advice += " Its decimal mark or unit is not the column's; --decimal sets the mark."
    if occurs.sum() <= _FEW_LEVELS:
        advice += f" If the values are categories, pass {flag_with('--factors', name)}."
    return InputError(f"{problem}.\n{advice}")
