"""Excel and OpenDocument workbooks."""

import re
from decimal import Decimal

import fastexcel
import numpy as np

from seqko_cli.data import Note
from seqko_cli.errors import InputError
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts
from seqko_cli.tables.header import find_header, is_blank, layout_notes
from seqko_cli.tables.missing import MARKERS
from seqko_cli.tables.numerals import Numerals, spell
from seqko_cli.tables.source import Source
from seqko_cli.wording import quoted, quoted_list

# How fastexcel prints a stored number. '01' or '1.50' can only have been typed as text.
_PRINTED_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*[1-9])?")
_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_SAMPLE_ROWS = 500


def read(source: Source, options: ReadOptions) -> Contents:
    workbook = fastexcel.read_excel(source.data)
    sheet = _choose_sheet(source.name, workbook, options.sheet)
    texts, numbers = _load(source.name, workbook, sheet)
    rows = list(zip(*texts, strict=True))
    skipped = options.skip_rows or 0
    filled = [index for index in range(skipped, len(rows)) if not is_blank(rows[index])]
    if not filled:
        raise InputError(
            f"sheet {quoted(sheet)} of {source.name} has no table.\n"
            f"Check --skip-rows, or choose one of {quoted_list(workbook.sheet_names)} with --sheet."
        )
    start = filled[0]
    if options.skip_rows is None:
        start += find_header(rows[start : start + _SAMPLE_ROWS])
    body = [index for index in filled if index > start]
    columns = [
        _column(text[start], [text[i] for i in body], [number[i] for i in body])
        for text, number in zip(texts, numbers, strict=True)
    ]
    blank_rows = filled[-1] - start - len(body)
    notes = layout_notes(source.name, rows[skipped:start], rows[start], blank_rows)
    if options.sheet is None and len(workbook.sheet_names) > 1:
        others = quoted_list([name for name in workbook.sheet_names if name != sheet])
        text = f"Read sheet {quoted(sheet)} of {source.name}; --sheet chooses {others} instead."
        notes.insert(0, Note(text))
    return Contents(columns, notes)


def _choose_sheet(file: str, workbook: fastexcel.ExcelReader, chosen: str | None) -> str:
    names = workbook.sheet_names
    if chosen is None:
        sheets = (workbook.load_sheet(name, header_row=None, dtypes="string") for name in names)
        tables = (s.name for s in sheets if s.visible == "visible" and min(s.height, s.width) > 1)
        return names[0] if len(names) == 1 else next(tables, names[0])
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    aliases = by_number | {name.casefold(): name for name in names}
    if chosen in names or chosen.casefold() in aliases:
        return aliases[chosen.casefold()]
    raise InputError(
        f"{file} has no sheet {quoted(chosen)}.\n"
        f"Pass one of {quoted_list(names, width=400)} to --sheet."
    )


def _load(
    file: str, workbook: fastexcel.ExcelReader, name: str
) -> tuple[list[list[str]], list[list[float | None]]]:
    """Every column twice: as text, which rounds numbers to nine decimals, and as numbers."""
    sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    check_shape(file, sheet.height, sheet.width)
    if not sheet.width:
        return [], []
    batch, errors = sheet.to_arrow_with_errors()
    texts = [[cell or "" for cell in column.to_pylist()] for column in batch.columns]
    for error in errors.errors if errors else []:
        # Else a formula that failed would pass for a missing value.
        if code := re.search(r"Error\((\w+)\)", error.detail):
            row, column = error.offset_position
            texts[column][row] = _ERRORS.get(code[1], f"#{code[1].upper()}!")
    sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float")
    return texts, [column.to_pylist() for column in sheet.to_arrow().columns]


def _column(name: str, texts: list[str], numbers: list[float | None]) -> RawColumn:
    stored = list(map(_stored_number, texts, numbers))
    pairs = list(zip(texts, stored, strict=True))
    if all(text in MARKERS for text, number in pairs if number is None):
        return RawColumn(name, Numbers(np.array(stored, dtype=np.float64)))
    cells = Texts.of([None if text in MARKERS else text for text in texts])
    spelling = _markless if Numerals(cells.distinct).are_most(cells.counts()) else spell
    return RawColumn(name, Texts.of([text if n is None else spelling(n) for text, n in pairs]))


def _stored_number(text: str, number: float | None) -> float | None:
    """fastexcel also makes numbers of booleans and of text, and so rounds a long code."""
    is_exact = number is not None and abs(number) < 2**53
    return number if is_exact and _PRINTED_NUMBER.fullmatch(text) else None


def _markless(number: float) -> str:
    """1.234 as '1234e-3', which means the same whatever decimal mark the text cells use."""
    if number.is_integer():
        return spell(number)
    exact = Decimal(repr(number))
    exponent = int(exact.as_tuple().exponent)
    return f"{exact.scaleb(-exponent):f}e{exponent}"
