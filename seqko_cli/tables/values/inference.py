"""What each column holds: numbers or their spellings, and with which decimal mark."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.findings import Finding
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts, trimmed
from seqko_cli.tables.table import Kind
from seqko_cli.tables.values.columns import NumberColumn, TextColumn, TypedColumn
from seqko_cli.tables.values.dates import are_dates
from seqko_cli.tables.values.levels import are_booleans
from seqko_cli.tables.values.missing import ERROR_VALUE, MARKERS, is_missing_number, without_markers
from seqko_cli.tables.values.notations import Notation, holds_numbers, split_notations
from seqko_cli.tables.values.numerals import COMMA, POINT, Numerals, spell
from seqko_cli.tables.values.units import find_unit, without_unit
from seqko_cli.wording import flag_with, quoted, quoted_list

# What a flag holds where it is set, and the level that its blanks become.
_FLAGS = {"y": "N", "yes": "No", "checked": "Unchecked"} | dict.fromkeys("x✓✔☑", "no")


def infer(
    file: str, contents: Contents, decimal: str | None
) -> tuple[list[TypedColumn], list[Finding]]:
    columns = [_typed(file, raw) for raw in contents.columns]
    evidence = [column.numerals.evidence() for column in spelled_numbers(columns)]
    marks = contents.decimal_marks.union(*evidence)
    for j, column in enumerate(columns):
        if isinstance(column, TextColumn):
            mark = _decimal_mark(column.numerals, marks, contents.has_semicolons)
            if mark and column.numerals.is_belied(mark):
                mark = None
            columns[j] = replace(column, decimal_mark=decimal or mark)
    spelled = spelled_numbers(columns)
    findings = [] if decimal else _decimal_findings(file, marks, spelled)
    findings += _spelling_findings(spelled)
    findings += [finding for column in columns for finding in _value_label_findings(column)]
    return columns, findings


def _typed(file: str, raw: RawColumn) -> TypedColumn:
    if isinstance(raw.cells, Numbers):
        return NumberColumn(raw.name, file, raw.kind or _kind_of_numbers(raw.cells), raw.cells)
    markers = {""} if raw.has_stored_levels else MARKERS - raw.real_markers
    cells = raw.cells.recoded([None if trimmed(t) in markers else t for t in raw.cells.distinct])
    cells, errors = (cells, 0) if raw.has_stored_levels else _without_errors(cells)
    numerals = Numerals([*map(trimmed, cells.distinct)], raw.stored_numbers(cells.distinct))
    kind = raw.kind or (Kind.TEXT if raw.real_markers else _kind_of_texts(cells, numerals))
    unit = ""
    if raw.kind in (None, Kind.NUMBER) and kind is not Kind.DATE and not raw.real_markers:
        unit = find_unit(numerals, cells.counts, are_durations=raw.kind is Kind.NUMBER)
    kind = Kind.NUMBER if unit else kind
    notations: dict[int, Notation] = {}
    if kind is Kind.NUMBER and (unit or not numerals.is_numeral().all()):
        kept = [None if is_missing_number(trimmed(text)) else text for text in cells.distinct]
        cells = cells.recoded(kept)
        bare, notations = split_notations(without_unit([*map(trimmed, cells.distinct)], unit))
        numerals = Numerals(bare, raw.stored_numbers(cells.distinct))
    return TextColumn(
        raw.name,
        file,
        kind,
        cells,
        numerals,
        notations=notations,
        has_stored_levels=raw.has_stored_levels,
        had_na="NA" in raw.cells.distinct,
        unit=unit,
        error_values=errors,
    )


def _without_errors(cells: Texts) -> tuple[Texts, int]:
    """With the number of rows that had a spreadsheet's error value."""
    is_error = [text[0] in "#E" and bool(ERROR_VALUE.fullmatch(text)) for text in cells.distinct]
    if not any(is_error):
        return cells, 0
    kept = [None if error else text for text, error in zip(cells.distinct, is_error, strict=True)]
    return cells.recoded(kept), int(cells.counts[is_error].sum())


def as_flag(raw: RawColumn, blanked: RawColumn) -> RawColumn | None:
    """A column that only ever says yes, with its blanks as no. `blanked` is `raw` after --na."""
    cells = blanked.cells
    if isinstance(raw.cells, Numbers):
        assert isinstance(cells, Numbers)
        if len(cells.value_labels) != 1:
            return None  # With a label for no, a gap is no 'no'.
        [(code, label)] = cells.value_labels.items()
        codes = np.where(np.isnan(cells.values), -1, cells.values != code)
        cells = Texts([label, "other"], codes).without_unused()
        is_blank = np.isnan(raw.cells.values)
    else:
        assert isinstance(cells, Texts)
        if len(raw.cells.distinct) > len(MARKERS) or raw.real_markers:
            return None
        blank_texts = [not trimmed(text) for text in raw.cells.distinct]
        is_blank = raw.cells.by_row(blank_texts, missing=True)
    cells = without_markers(cells)
    opposites = {_FLAGS.get(text.casefold()) for text in cells.distinct}
    no = opposites.pop() if len(opposites) == 1 else None
    if no is None or not is_blank.any():
        return None
    codes = np.select([cells.codes >= 0, is_blank], [cells.codes + 1, 0], default=-1)
    return replace(raw, cells=Texts([no, *cells.distinct], codes), kind=Kind.CATEGORY)


def _kind_of_numbers(cells: Numbers) -> Kind:
    """Value labels make a factor, unless they only mark a few codes on a measurement."""
    if not cells.value_labels:
        return Kind.NUMBER
    values = np.unique(cells.values[~np.isnan(cells.values)])
    labelled = np.isin(values, list(cells.value_labels)).sum()
    return Kind.CATEGORY if 2 * labelled >= len(values) else Kind.NUMBER


def _kind_of_texts(cells: Texts, numerals: Numerals) -> Kind:
    if not cells.distinct or holds_numbers(cells, numerals):
        return Kind.NUMBER
    if are_booleans(numerals.texts):
        return Kind.CATEGORY
    return Kind.DATE if are_dates(numerals.texts) else Kind.TEXT


def spelled_numbers(columns: Sequence[TypedColumn]) -> list[TextColumn]:
    return [c for c in columns if isinstance(c, TextColumn) and c.kind is Kind.NUMBER]


def _decimal_mark(
    numerals: Numerals, marks_in_file: frozenset[str], has_semicolons: bool
) -> str | None:
    """The column's own values decide first, then the rest of the file."""
    if evidence := numerals.evidence():
        return COMMA if evidence[COMMA] > evidence[POINT] else POINT
    if len(marks_in_file) == 1:
        return min(marks_in_file)
    if numerals.ambiguous(COMMA):
        return None
    # Semicolons and decimal commas are signs of a country where 1.234 is over a thousand.
    in_doubt = (has_semicolons or COMMA in marks_in_file) and numerals.ambiguous(POINT)
    return None if in_doubt else POINT


def _decimal_findings(file: str, marks: frozenset[str], columns: list[TextColumn]) -> list[Finding]:
    if marks == {COMMA}:
        return [Finding(f"Read {file} with decimal commas. If that is wrong, pass --decimal.")]
    names = [column.name for column in columns if column.decimal_mark == COMMA]
    if not names:
        return []
    text = (
        f"Read {quoted_list(names)} with decimal commas, although {file} has decimal points too. "
        "If that is wrong, pass --decimal, or --factors for lists such as '1,2'."
    )
    return [Finding(text, is_warning=True)]


def _spelling_findings(columns: list[TextColumn]) -> list[Finding]:
    findings = []
    examples = {}
    for column in columns:
        if column.decimal_mark and (text := column.numerals.grouped(column.decimal_mark)):
            examples[column.name] = text
    if examples:
        names = quoted_list(examples)
        first = quoted(next(iter(examples.values())))
        findings.append(Finding(f"Read {names} with thousands separators, as in {first}."))
    if percent := [column.name for column in columns if column.numerals.unit() == "%"]:
        findings.append(
            Finding(f"Read the percentages in {quoted_list(percent)} as shares: 12% is 0.12.")
        )
    return findings


def _value_label_findings(column: TypedColumn) -> list[Finding]:
    if not isinstance(column, NumberColumn) or column.kind is not Kind.NUMBER:
        return []
    labels = column.cells.value_labels
    codes = [code for code in labels if code in column.cells.values]
    if not codes:
        return []
    used = [f"{spell(code)} = {labels[code]}" for code in codes]
    flag = flag_with("--na", f"{column.name}={spell(max(codes, key=abs))}")
    text = (
        f"Read {quoted(column.name)} as numbers, since few of its values have labels: "
        f"{quoted_list(used)}. If such a code means 'missing', pass it as in {flag}."
    )
    return [Finding(text, is_warning=True)]
