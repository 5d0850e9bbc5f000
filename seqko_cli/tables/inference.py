"""Decide what each column holds, and which decimal mark its numbers use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.notes import Note
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts
from seqko_cli.tables.columns import NumberColumn, TextColumn
from seqko_cli.tables.dates import are_dates
from seqko_cli.tables.levels import are_booleans
from seqko_cli.tables.missing import MARKERS, trimmed
from seqko_cli.tables.numerals import COMMA, POINT, Numerals, spell
from seqko_cli.tables.table import Column, Kind
from seqko_cli.wording import quoted, quoted_list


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
