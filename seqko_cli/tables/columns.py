"""What each column holds: numbers or their spellings, and with which decimal mark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from seqko_cli.data import Floats, Note
from seqko_cli.errors import InputError
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts
from seqko_cli.tables.dates import are_dates, plain_date
from seqko_cli.tables.levels import are_booleans, to_labels
from seqko_cli.tables.missing import MARKERS, trimmed
from seqko_cli.tables.numerals import COMMA, POINT, Numerals, spell
from seqko_cli.tables.table import Column, Kind, Labels, as_floats, comparable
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

    def identifiers(self) -> Floats:
        return _identifiers(self._spellings()[0])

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

    def identifiers(self) -> Floats:
        return _identifiers(self.cells) if self.kind is Kind.NUMBER else comparable(self)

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


def infer(file: str, contents: Contents, decimal: str | None) -> tuple[list[Column], list[Note]]:
    columns = [_typed(file, raw) for raw in contents.columns]
    marks = contents.marks.union(*(c.numerals.evidence() for c in _spelled_numbers(columns)))
    columns = [
        replace(column, mark=decimal or _mark(column.numerals, marks, contents.has_semicolons))
        if isinstance(column, TextColumn)
        else column
        for column in columns
    ]
    notes = [] if decimal else _mark_notes(file, marks, _spelled_numbers(columns))
    notes += _spelling_notes(_spelled_numbers(columns))
    notes += [note for column in columns for note in _value_label_notes(column)]
    return list(columns), notes


def _typed(file: str, raw: RawColumn) -> NumberColumn | TextColumn:
    if isinstance(raw.cells, Numbers):
        return NumberColumn(raw.name, file, raw.kind or _kind_of_numbers(raw.cells), raw.cells)
    cells = raw.cells.recoded([None if trimmed(t) in MARKERS else t for t in raw.cells.distinct])
    numerals = Numerals([trimmed(text) for text in cells.distinct])
    kind = raw.kind or _kind_of_texts(cells, numerals)
    return TextColumn(raw.name, file, kind, cells, numerals, mark=None)


def _kind_of_numbers(cells: Numbers) -> Kind:
    """Value labels make a factor, unless they only mark a few codes on a measurement."""
    if not cells.value_labels:
        return Kind.NUMBER
    values = np.unique(cells.values[~np.isnan(cells.values)])
    labelled = np.isin(values, list(cells.value_labels)).sum()
    return Kind.CATEGORY if 2 * labelled >= len(values) else Kind.NUMBER


def _kind_of_texts(cells: Texts, numerals: Numerals) -> Kind:
    if not cells.distinct or numerals.are_most(cells.counts()):
        return Kind.NUMBER
    if are_booleans(numerals.texts):
        return Kind.CATEGORY
    return Kind.DATE if are_dates(numerals.texts) else Kind.TEXT


def _spelled_numbers(columns: Sequence[Column]) -> list[TextColumn]:
    return [c for c in columns if isinstance(c, TextColumn) and c.kind is Kind.NUMBER]


def _mark(numerals: Numerals, marks_in_file: frozenset[str], has_semicolons: bool) -> str | None:
    """The column's own values decide first, then the rest of the file."""
    if evidence := numerals.evidence():
        return COMMA if evidence[COMMA] > evidence[POINT] else POINT
    if len(marks_in_file) == 1:
        return min(marks_in_file)
    if numerals.ambiguous(COMMA):
        return None
    # Semicolons are the sign of a country where 1.234 is over a thousand.
    in_doubt = has_semicolons and not marks_in_file and numerals.ambiguous(POINT)
    return None if in_doubt else POINT


def _mark_notes(file: str, marks: frozenset[str], columns: list[TextColumn]) -> list[Note]:
    if marks == {COMMA}:
        return [Note(f"Read {file} with decimal commas. If that is wrong, pass --decimal.")]
    names = [column.name for column in columns if column.mark == COMMA]
    if not names:
        return []
    text = (
        f"Read {quoted_list(names)} with decimal commas, although {file} has decimal points too. "
        "If that is wrong, pass --decimal, or --factors for lists such as '1,2'."
    )
    return [Note(text, is_warning=True)]


def _spelling_notes(columns: list[TextColumn]) -> list[Note]:
    notes = []
    grouped = [(c, text) for c in columns if c.mark and (text := c.numerals.grouped(c.mark))]
    if grouped:
        names, example = quoted_list([column.name for column, _ in grouped]), quoted(grouped[0][1])
        notes.append(Note(f"Read {names} with thousands separators, as in {example}."))
    if percent := [column.name for column in columns if column.numerals.unit() == "%"]:
        notes.append(
            Note(f"Read the percentages in {quoted_list(percent)} as shares: 12% is 0.12.")
        )
    return notes


def _value_label_notes(column: Column) -> list[Note]:
    if not isinstance(column, NumberColumn) or column.kind is not Kind.NUMBER:
        return []
    labels = column.cells.value_labels
    used = [f"{spell(code)} = {labels[code]}" for code in labels if code in column.cells.values]
    if not used:
        return []
    text = (
        f"Read {quoted(column.name)} as numbers, since few of its values have labels: "
        f"{quoted_list(used)}. If such a code means 'missing', pass it to --na."
    )
    return [Note(text, is_warning=True)]


def _identifiers(texts: Texts) -> Floats:
    return as_floats(texts.recoded([*map(trimmed, texts.distinct)]).codes)
