"""A table's columns as numbers or levels, with the decimal mark that their file shows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.tables.cells import (
    MARKERS,
    Cells,
    Contents,
    Numbers,
    RawColumn,
    are_booleans,
    trimmed,
)
from seqko_cli.tables.faults import ColumnError, first_stray, stray_fault
from seqko_cli.tables.levels import to_labels
from seqko_cli.tables.notations import apply_notations, band_and_date, on_another_scale, plain_date
from seqko_cli.tables.numerals import COMMA, POINT, Numerals
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.tables.table import Fault, Kind, Labels
from seqko_cli.wording import counted, flag_with, quoted, quoted_list, spell

_MOST_CODES = 100
_ROWS_A_CODE = 5
_REGIONS = {"EU", "EUR", "EUROPE", "EMEA", "ASIA", "APAC", "LATAM", "ROW"}
_NORTH_AMERICA = {"NA", "NAM", "NORAM", "US", "USA", "NORTH AMERICA"}


@dataclass(frozen=True)
class File:
    """What a column needs to know of its file."""

    name: str
    decimal: str | None  # as the user gave it
    has_semicolons: bool
    marks: Callable[[], frozenset[str]]  # The decimal marks of the values that allow only one.


class NumberColumn:
    """A column that holds nothing but numbers."""

    def __init__(self, raw: RawColumn, file: File) -> None:
        assert isinstance(raw.cells, Numbers)
        self.name, self.raw, self.file, self.cells = raw.name, raw, file, raw.cells
        self.kind = raw.kind or (Kind.CATEGORY if self._is_mostly_labelled() else Kind.NUMBER)

    def numbers(self) -> Floats:
        values = self.cells.values
        if np.isinf(values).any():
            raise ColumnError(stray_fault(self.name, self.file.name, *self._spellings()))
        values.flags.writeable = False  # Shared, since a copy of every column doubles the table.
        return values

    def labels(self) -> Labels:
        cells, numbers = self._spellings()
        if self.kind is not Kind.CATEGORY:
            return to_labels(self.name, cells, numbers.tolist(), keep_order=False)
        label_of = self.cells.value_labels
        cells = cells.recoded([trimmed(label_of.get(n, "")) or spell(n) for n in numbers.tolist()])
        return to_labels(self.name, cells, [np.nan] * len(cells.distinct), keep_order=True)

    def as_typed(self) -> Labels:
        return _as_typed(self._spellings()[0])

    @property
    def readings(self) -> Readings:
        if self.kind is Kind.CATEGORY and self.cells.value_labels:
            return _stored_markers(self.labels().names)
        return {Reading.UNIT: quoted(self.cells.unit)} if self.cells.unit else {}

    def _is_mostly_labelled(self) -> bool:
        """Value labels make a factor, unless they only mark a few codes on a measurement."""
        if not self.cells.value_labels:
            return False
        values = np.unique(self.cells.values[~np.isnan(self.cells.values)])
        return bool(2 * np.isin(values, list(self.cells.value_labels)).sum() >= len(values))

    def _spellings(self) -> tuple[Cells, Floats]:
        """The distinct cells, and the finite number that each stands for, or NaN."""
        values = self.cells.values
        present = ~np.isnan(values)
        if self.cells.as_typed:
            typed = self.cells.as_typed()
            cells = Cells(typed.distinct, np.where(present, typed.codes, -1))
            numbers = np.full(len(cells.distinct), np.nan)
            numbers[cells.codes[present]] = values[present]
        else:
            numbers = np.unique(values[present])
            cells = Cells(numbers.tolist(), np.where(present, np.searchsorted(numbers, values), -1))
        return cells, np.where(np.isinf(numbers), np.nan, numbers)


class TextColumn:
    """A column with text, which may spell numbers or stand beside stored ones."""

    def __init__(self, raw: RawColumn, file: File) -> None:
        self.name, self.raw, self.file = raw.name, raw, file

    @property
    def kind(self) -> Kind:
        return self.raw.parsed.kind

    @cached_property
    def decimal_mark(self) -> str | None:
        """The column's values decide, or else the file. None if nothing settles '1,234'."""
        numerals = self.raw.parsed.numerals
        if self.file.decimal:
            return self.file.decimal
        if numerals.evidence:
            mark = COMMA if numerals.evidence[COMMA] > numerals.evidence[POINT] else POINT
        elif not (numerals.ambiguous(COMMA) or numerals.ambiguous(POINT)):
            return POINT  # Either would do.
        elif len(marks := self.file.marks()) == 1:
            mark = min(marks)
        elif numerals.ambiguous(COMMA) or marks or self.file.has_semicolons:
            return None  # Semicolons and commas are signs that 1.234 may be over a thousand.
        else:
            mark = POINT
        return None if numerals.is_belied(mark) else mark

    def numbers(self) -> Floats:
        cells = self.raw.parsed.cells
        if are_booleans(cells.texts):
            return cells.by_row([text.lower() == "true" for text in cells.texts], missing=np.nan)
        if self.decimal_mark is None:
            raise self._ambiguity_error()
        values, _ = self._values_and_readings
        if not np.isnan(values).any():
            return cells.by_row(values, missing=np.nan)
        if self.kind is Kind.NUMBER:
            raise ColumnError(stray_fault(self.name, self.file.name, cells, values))
        row, value = first_stray(cells, values)
        raise InputError(
            f"column {quoted(self.name)} is not numeric: row {row} of {self.file.name} "
            f"has {quoted(value)}.\nRecode it as numbers, or use another column."
        )

    def labels(self) -> Labels:
        return self._labels

    @cached_property
    def _labels(self) -> Labels:
        parsed = self.raw.parsed
        cells = parsed.cells
        values = np.full(len(cells.distinct), np.nan)
        if self.kind is Kind.DATE:
            cells = cells.recoded([*map(plain_date, cells.texts)])
        elif parsed.unit and self._has_unit.all():
            pass  # As a level, '10 mg' keeps its unit.
        elif (self.kind is Kind.NUMBER or parsed.numerals.is_numeral.all()) and self.decimal_mark:
            values = self._bare_values()
            values[list(parsed.notations)] = np.nan  # As a level, '<5' keeps its spelling.
        keep_order = self.kind is Kind.CATEGORY and not are_booleans(cells.texts)
        labels = to_labels(self.name, cells, values.tolist(), keep_order=keep_order)
        labels.codes.flags.writeable = False  # Every caller gets the same.
        return labels

    def as_typed(self) -> Labels:
        return _as_typed(self.raw.parsed.cells)

    @property
    def readings(self) -> Readings:
        parsed = self.raw.parsed
        texts = parsed.cells.texts
        if self.raw.has_stored_levels:
            return _stored_markers(texts)
        readings = dict(self._values_and_readings[1]) if parsed.notations else {}
        if parsed.unit:
            readings[Reading.UNIT] = quoted(parsed.unit)
        if parsed.error_values:
            readings[Reading.ERROR_VALUE] = counted(parsed.error_values, "cell")
        if self.kind is Kind.NUMBER and _are_padded_codes(texts):
            are_few = len(texts) <= min(_MOST_CODES, parsed.cells.counts.sum() / _ROWS_A_CODE)
            readings[Reading.PADDED if are_few else Reading.PADDED_NUMBER] = quoted(min(texts))
        may_be_lists = self.kind is Kind.NUMBER and not self.file.decimal and _are_lists(texts)
        if may_be_lists and POINT in self.file.marks():
            readings[Reading.LISTS] = quoted(next(text for text in texts if COMMA in text))
        if self.kind is not Kind.NUMBER and (examples := band_and_date(texts)):
            readings[Reading.DATES_AMONG_BANDS] = quoted_list(examples)
        if self.kind is Kind.TEXT and self._may_lack_north_america():
            readings[Reading.REGION] = quoted_list(texts, 30)
        return readings

    def _may_lack_north_america(self) -> bool:
        assert isinstance(self.raw.cells, Cells)
        names = {text.upper() for text in self.raw.parsed.cells.texts[: 2 * len(_REGIONS)]}
        are_regions = bool(names & _REGIONS) and not names & _NORTH_AMERICA
        return are_regions and "NA" in self.raw.cells.distinct

    @cached_property
    def _has_unit(self) -> Bools:
        return ~Numerals(self.raw.parsed.cells.texts).is_numeral

    def _bare_values(self) -> Floats:
        """Of the distinct cells, without their notations. NaN for a stray."""
        parsed = self.raw.parsed
        values = parsed.numerals.values(self.decimal_mark or POINT)
        if parsed.unit:
            measured = values.copy()
            measured[list(parsed.notations)] = np.nan
            values[on_another_scale(measured, self._has_unit, parsed.cells.counts)] = np.nan
        return values

    @cached_property
    def _values_and_readings(self) -> tuple[Floats, Readings]:
        parsed = self.raw.parsed
        if not parsed.notations:
            return self._bare_values(), {}
        return apply_notations(parsed.cells.texts, self._bare_values(), parsed.notations)

    def _ambiguity_error(self) -> InputError:
        cells, numerals = self.raw.parsed.cells, self.raw.parsed.numerals
        value = numerals.ambiguous(COMMA) or numerals.ambiguous(POINT) or ""
        row = np.argmax(cells.codes == numerals.cells.index(value)) + 1
        first, second = (spell(Numerals([value]).values(mark).item()) for mark in (POINT, COMMA))
        problem = (
            f"{quoted(value)} in column {quoted(self.name)}, row {row} of {self.file.name}, "
            f"could be {first} or {second}."
        )
        advice = "Pass --decimal . for the first, or --decimal , for the second."
        return ColumnError(Fault(self.name, problem, advice))


TypedColumn = NumberColumn | TextColumn


def typed_columns(
    name: str, raws: Sequence[RawColumn], contents: Contents, decimal: str | None
) -> list[TypedColumn]:
    """They interpret nothing until they are asked."""
    in_numbers = contents.decimal_marks

    @cache
    def marks() -> frozenset[str]:
        texts = (raw.parsed for raw in raws if isinstance(raw.cells, Cells))
        return in_numbers.union(*(t.numerals.evidence for t in texts if t.kind is Kind.NUMBER))

    file = File(name, decimal, contents.has_semicolons, marks)
    return [
        NumberColumn(raw, file) if isinstance(raw.cells, Numbers) else TextColumn(raw, file)
        for raw in raws
    ]


def number_findings(columns: Sequence[TypedColumn]) -> list[Finding]:
    """How the file's numbers were read, where that was a choice."""
    file = columns[0].file
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    spelled = [column for column in numeric if isinstance(column, TextColumn)]
    findings = []
    with_commas = [column.name for column in spelled if column.decimal_mark == COMMA]
    if not file.decimal and file.marks() == {COMMA}:
        text = f"Read {file.name} with decimal commas. If that is wrong, pass --decimal."
        findings.append(Finding(text))
    elif not file.decimal and with_commas:
        text = f"Read {quoted_list(with_commas)} with decimal commas, and the others with points."
        findings.append(put_right(text))
    grouped = {
        column.name: example
        for column in spelled
        if column.decimal_mark
        and (example := column.raw.parsed.numerals.grouped(column.decimal_mark))
    }
    if grouped:
        first = quoted(next(iter(grouped.values())))
        text = f"Read {quoted_list(grouped)} with thousands separators, as in {first}."
        findings.append(Finding(text))
    if percent := [column.name for column in spelled if column.raw.parsed.numerals.sign == "%"]:
        text = f"Read the percentages in {quoted_list(percent)} as shares: 12% is 0.12."
        findings.append(Finding(text))
    for column in numeric:
        if isinstance(column, NumberColumn) and column.cells.value_labels:
            findings += _value_label_findings(column)
    return findings


def _value_label_findings(column: NumberColumn) -> list[Finding]:
    labels = column.cells.value_labels
    codes = [code for code in labels if code in column.cells.values]
    if not codes:
        return []
    used = [f"{spell(code)} = {labels[code]}" for code in codes]
    text = f"Read {quoted(column.name)} as numbers, since few of its values have labels"
    return [Finding(f"{text}: {quoted_list(used)}.")]


def _are_lists(texts: Sequence[str]) -> bool:
    """Such as '1,3' and '2,4', for several answers. Measurements would have '3,1' too."""
    pairs = [text.split(COMMA) for text in texts if COMMA in text]
    return bool(pairs) and all(
        len(first) == len(rest[0]) == 1 and first < rest[0] for first, *rest in pairs
    )


def _are_padded_codes(texts: Sequence[str]) -> bool:
    """As 007 is."""
    return all(map(str.isdecimal, texts)) and any(re.match(r"0\d", text) for text in texts)


def _as_typed(cells: Cells) -> Labels:
    cells = cells.recoded(cells.texts).in_use()
    return Labels(cells.codes, tuple(cells.texts))


def _stored_markers(levels: Sequence[str]) -> Readings:
    flags = " ".join(flag_with("--na", level) for level in levels if level in MARKERS)
    return {Reading.STORED_MARKER: f"{flags} changes that"} if flags else {}
