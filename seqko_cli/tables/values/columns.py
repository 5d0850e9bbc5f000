"""The two kinds of column: of stored numbers, and of text that may spell some."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.errors import InputError
from seqko_cli.tables.cells import Numbers, Texts, trimmed
from seqko_cli.tables.faults import ColumnError, Fault
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.tables.table import Kind, Labels
from seqko_cli.tables.values.dates import band_and_date, plain_date
from seqko_cli.tables.values.levels import are_booleans, to_labels
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.tables.values.notations import Notation, apply_notations
from seqko_cli.tables.values.numerals import COMMA, POINT, Numerals, is_padded, spell
from seqko_cli.tables.values.strays import first_stray, stray_fault
from seqko_cli.tables.values.units import on_another_scale
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

_MOST_CODES = 100
_ROWS_A_CODE = 5
_REGIONS = {"EU", "EUR", "EUROPE", "EMEA", "ASIA", "APAC", "LATAM", "ROW"}
_NORTH_AMERICA = {"NA", "NAM", "NORAM", "US", "USA", "NORTH AMERICA"}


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
            raise ColumnError(stray_fault(self.name, self.file, texts, numbers))
        values.flags.writeable = False  # Shared, since a copy of every column doubles the table.
        return values

    def labels(self) -> Labels:
        texts, numbers = self._spellings()
        if self.kind is not Kind.CATEGORY:
            return to_labels(self.name, texts, numbers.tolist(), keep_order=False)
        label_of = self.cells.value_labels
        names = [trimmed(label_of.get(number, "")) or spell(number) for number in numbers.tolist()]
        texts = texts.recoded(names)
        return to_labels(self.name, texts, [np.nan] * len(texts.distinct), keep_order=True)

    def as_typed(self) -> Labels:
        texts, _ = self._spellings()
        return _as_typed(texts)

    @property
    def readings(self) -> Readings:
        if self.kind is Kind.CATEGORY and self.cells.value_labels:
            return _stored_markers(self.labels().names)
        return {}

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
    numerals: Numerals  # In a column of numbers, without their `notations`.
    notations: Mapping[int, Notation]
    has_stored_levels: bool
    had_na: bool
    unit: str  # which the `numerals` have lost
    error_values: int  # rows, now missing
    decimal_mark: str | None = None  # None where nothing settles what '1,234' means.

    def numbers(self) -> Floats:
        if are_booleans(self.cells.distinct):
            values = np.array([text.lower() == "true" for text in self.numerals.texts], dtype=float)
        elif self.decimal_mark is None:
            raise self._ambiguity_error()
        else:
            values, _ = self._values_and_readings
        if np.isnan(values).any():
            raise self._error(values)
        return self.cells.by_row(values, missing=np.nan)

    def labels(self) -> Labels:
        texts = self.cells
        values = [np.nan] * len(texts.distinct)
        if self.kind is Kind.DATE:
            texts = texts.recoded([plain_date(text) for text in self.numerals.texts])
        elif self.unit and not self._lacks_unit.any():
            pass  # As a level, '10 mg' keeps its unit.
        elif self.decimal_mark and (self.kind is Kind.NUMBER or self.numerals.is_numeral().all()):
            values = self._bare_values().tolist()
            for index in self.notations:  # As a level, '<5' keeps its spelling.
                values[index] = np.nan
        keep_order = self.kind is Kind.CATEGORY and not are_booleans(texts.distinct)
        return to_labels(self.name, texts, values, keep_order=keep_order)

    def as_typed(self) -> Labels:
        return _as_typed(self.cells)

    @property
    def readings(self) -> Readings:
        texts = self.cells.distinct
        if self.has_stored_levels:
            return _stored_markers(texts)
        readings = dict(self._values_and_readings[1]) if self.notations else {}
        if self.unit:
            readings[Reading.UNIT] = quoted(self.unit)
        if self.error_values:
            readings[Reading.ERROR_VALUE] = counted(self.error_values, "cell")
        if self.kind is Kind.NUMBER and _are_padded_codes(texts):
            are_few = len(texts) <= min(_MOST_CODES, self.cells.counts.sum() / _ROWS_A_CODE)
            readings[Reading.PADDED if are_few else Reading.PADDED_NUMBER] = quoted(min(texts))
        if self.kind is not Kind.NUMBER and (examples := band_and_date(self.numerals.texts)):
            readings[Reading.DATES_AMONG_BANDS] = quoted_list(examples)
        if self.had_na and self.kind is Kind.TEXT and _lacks_north_america(texts):
            readings[Reading.REGION] = quoted_list(texts, 30)
        return readings

    @cached_property
    def _lacks_unit(self) -> Bools:
        return Numerals([*map(trimmed, self.cells.distinct)]).is_numeral()

    def _bare_values(self) -> Floats:
        """Without their notations. NaN for a stray."""
        values = self.numerals.values(self.decimal_mark or POINT)
        if self.unit:
            measured = values.copy()
            measured[list(self.notations)] = np.nan
            values[on_another_scale(measured, ~self._lacks_unit, self.cells.counts)] = np.nan
        return values

    @cached_property
    def _values_and_readings(self) -> tuple[Floats, Readings]:
        bare = self._bare_values()
        if not self.notations:
            return bare, {}
        return apply_notations([*map(trimmed, self.cells.distinct)], bare, self.notations)

    def _error(self, values: Floats) -> InputError:
        texts = Texts([*map(trimmed, self.cells.distinct)], self.cells.codes)
        if self.kind is Kind.NUMBER:
            return ColumnError(stray_fault(self.name, self.file, texts, values))
        row, value = first_stray(texts, values)
        return InputError(
            f"column {quoted(self.name)} is not numeric: row {row} of {self.file} "
            f"has {quoted(value)}.\nRecode it as numbers, or use another column."
        )

    def _ambiguity_error(self) -> InputError:
        value = self.numerals.ambiguous(COMMA) or self.numerals.ambiguous(POINT) or ""
        row = np.argmax(self.cells.codes == self.numerals.texts.index(value)) + 1
        with_point = spell(Numerals([value]).values(POINT).item())
        with_comma = spell(Numerals([value]).values(COMMA).item())
        problem = (
            f"{quoted(value)} in column {quoted(self.name)}, row {row} of {self.file}, "
            f"could be {with_point} or {with_comma}."
        )
        advice = "Pass --decimal . for the first, or --decimal , for the second."
        return ColumnError(Fault(self.name, problem, advice))


TypedColumn = NumberColumn | TextColumn


def _are_padded_codes(texts: Sequence[str]) -> bool:
    return all(map(str.isdecimal, texts)) and any(map(is_padded, texts))


def _as_typed(texts: Texts) -> Labels:
    texts = texts.recoded([*map(trimmed, texts.distinct)]).without_unused()
    return Labels(texts.codes, tuple(texts.distinct))


def _stored_markers(levels: Sequence[str]) -> Readings:
    found = [level for level in map(trimmed, levels) if level in MARKERS]
    flags = " ".join(flag_with("--na", level) for level in found)
    return {Reading.STORED_MARKER: f"{flags} changes that"} if found else {}


def _lacks_north_america(texts: Sequence[str]) -> bool:
    names = {text.strip().upper() for text in texts[: 2 * len(_REGIONS)]}
    return bool(names & _REGIONS) and not names & _NORTH_AMERICA
