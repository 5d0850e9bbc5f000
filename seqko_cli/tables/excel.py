"""Excel and OpenDocument workbooks.

python-calamine gives the cells with their types, and the merged ranges. But it makes a blank of a
formula that failed, which a flag would take for "no". So fastexcel is asked where those are.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import product
from xml.etree.ElementTree import Element, fromstring

import fastexcel
import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import MARKERS, Cells, Contents, Numbers, RawColumn
from seqko_cli.tables.files import Source
from seqko_cli.tables.header import SAMPLE_ROWS, find_header, layout_findings, read_header
from seqko_cli.tables.numerals import Cell
from seqko_cli.wording import quoted, quoted_list, spell

_ERROR_VALUES = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_DAY_ZERO = datetime(1899, 12, 31)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

_Grid = list[list[Cell]]
_Merge = tuple[range, range]  # rows and columns


def read(source: Source, options: ReadOptions) -> Contents:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
    sheet = _choose_sheet(source.name, workbook, options.sheet)
    check_shape(source.name, sheet.height, sheet.width)
    grid, merges = _grid_and_merges(source.data, sheet)
    for rows, columns in merges:
        _fill(grid, rows, columns[:1])

    skipped = options.skip_rows or 0
    filled = [i for i in range(skipped, len(grid)) if any(str(cell).strip() for cell in grid[i])]
    if not filled:
        raise InputError(
            f"sheet {quoted(sheet.name)} of {source.name} has no table.\n"
            f"Check --skip-rows, or choose one of {quoted_list(workbook.sheet_names)} with --sheet."
        )
    start = filled[0]
    texts = [
        [cell if isinstance(cell, str) else spell(cell) for cell in row]
        for row in grid[: start + SAMPLE_ROWS]
    ]
    if options.skip_rows is None:
        start += find_header(texts[start:])
    above = texts[skipped:start]
    header = read_header(source.name, above, texts[start], texts[start + 1 :], options)
    last = start + header.further_rows
    for rows, columns in merges:
        # A title or a footnote has its row to itself, and is not spread over the columns.
        if rows[0] > last and sum(cell != "" for cell in grid[rows[0]]) > 1:
            _fill(grid, rows, columns)

    body = [grid[i] for i in filled if i > last]
    markers = frozenset({""}) if options.not_na else MARKERS
    raws = [_column(name, [row[j] for row in body], markers) for j, name in enumerate(header.names)]
    findings = layout_findings(source.name, above, header, max(filled[-1] - last - len(body), 0))
    if options.sheet is None and len(workbook.sheet_names) > 1:
        others = quoted_list(name for name in workbook.sheet_names if name != sheet.name)
        text = f"Read sheet {quoted(sheet.name)} of {source.name}"
        findings.insert(0, Finding(f"{text}; --sheet chooses {others} instead."))
    return Contents(raws, findings, header_rows=1 + header.further_rows)


def _choose_sheet(file: str, workbook: CalamineWorkbook, chosen: str | None) -> CalamineSheet:
    names = workbook.sheet_names
    if chosen is None:
        for each in workbook.sheets_metadata:
            if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(each.name)
                if len(names) == 1 or (sheet.height > 1 and sheet.width > 1):
                    return sheet
        return workbook.get_sheet_by_index(0)
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    aliases = by_number | {name.casefold(): name for name in names}
    if chosen.casefold() in aliases:
        return workbook.get_sheet_by_name(aliases[chosen.casefold()])
    raise InputError(
        f"{file} has no sheet {quoted(chosen)}.\n"
        f"Pass one of {quoted_list(names, width=400)} to --sheet."
    )


def _grid_and_merges(data: bytes, sheet: CalamineSheet) -> tuple[_Grid, list[_Merge]]:
    """The grid starts at the first row of the sheet, but at the first column that is in use."""
    top, left = sheet.start or (0, 0)
    grid: _Grid = [[""] * sheet.width for _ in range(top)]
    grid += ([*map(_cell, row)] for row in sheet.to_python())

    def area(row: int, column: int, height: int, width: int) -> _Merge:
        rows = range(len(grid))[row : row + height]
        return rows, range(sheet.width)[column - left :][:width] if column >= left else range(0)

    corners = sheet.merged_cell_ranges or []
    merges = [area(i, j, down + 1 - i, right + 1 - j) for (i, j), (down, right) in corners]
    for i, j, text in _failed_formulas(data, sheet.name) if any("" in row for row in grid) else ():
        grid[i][j] = text
    # Neither library knows the merges of OpenDocument, nor the formulas that failed in LibreOffice.
    for i, j, row, cell in _open_document_cells(data, sheet.name):
        spans = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if spans != (1, 1):
            merges.append(area(i, j, *spans))
        if cell.get(f"{_CALC}value-type") == "error":
            repeats = _count(row, "rows-repeated"), _count(cell, "columns-repeated")
            for down, across in product(*area(i, j, *repeats)):
                grid[down][across] = cell.findtext("{*}p", "")
    return grid, [merge for merge in merges if all(merge)]


def _cell(stored: object) -> Cell:
    match stored:
        case str():
            return stored
        case bool():
            return str(stored).lower()
        case int() | float():
            # A longer code than a float can hold is text.
            return float(stored) if abs(stored) < 2**53 else f"{stored:.0f}"
        case timedelta():
            return str(_DAY_ZERO + stored)  # Excel stores it as it does a date.
        case date() if not isinstance(stored, datetime):
            return f"{stored} 00:00:00"
    return str(stored)


def _fill(grid: _Grid, rows: range, columns: range) -> None:
    """A merged cell gives its value to every cell that it covers."""
    for row in rows:
        for column in columns:
            grid[row][column] = grid[rows[0]][columns[0]]


def _column(name: str, cells: Sequence[Cell], markers: frozenset[str]) -> RawColumn:
    if not all(cell in markers for cell in cells if isinstance(cell, str)):
        return RawColumn(name, Cells.of(cells))
    return RawColumn(name, Numbers(np.array([np.nan if c in markers else c for c in cells])))


def _failed_formulas(data: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    """The place of each in the grid, and its error value."""
    sheet = fastexcel.read_excel(data).load_sheet(
        name, header_row=None, skip_rows=0, dtypes="string"
    )
    errors = sheet.to_arrow_with_errors()[1]
    for error in errors.errors if errors else ():
        if code := re.search(r"Error\((\w+)\)", error.detail):
            yield *error.offset_position, _ERROR_VALUES.get(code[1], f"#{code[1].upper()}!")


def _open_document_cells(data: bytes, name: str) -> Iterator[tuple[int, int, Element, Element]]:
    """Each cell's row and column, and their elements. None unless some are merged or failed."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if not re.search(b'-spanned|value-type="error"', content):
        return
    tables = fromstring(content).iter(f"{_TABLE}table")
    sheet = next(table for table in tables if table.get(f"{_TABLE}name") == name)
    top = 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            yield top, left, row, cell
            left += _count(cell, "columns-repeated")
        top += _count(row, "rows-repeated")


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", "1"))
