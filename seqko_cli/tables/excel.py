"""Excel and OpenDocument workbooks, whose cells python-calamine gives with their types."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import MARKERS, Cells, Contents, Numbers, RawColumn, is_error_value
from seqko_cli.tables.files import Source
from seqko_cli.tables.header import SAMPLE_ROWS, find_header, layout_findings, read_header
from seqko_cli.tables.numerals import Cell
from seqko_cli.wording import quoted, quoted_list, spell

_DAY_ZERO = datetime(1899, 12, 31)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

_Grid = list[list[Cell]]
_Merge = tuple[range, range]  # rows and columns
_Corners = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell of a merge


def read(source: Source, options: ReadOptions) -> Contents:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
    document = _open_document(source.data)
    # The library knows the merges of Excel's formats only.
    load = partial(workbook.get_sheet_by_name, load_merged_cells=not document)
    sheet = _choose_sheet(source.name, workbook, load, options.sheet)
    check_shape(source.name, sheet.height, sheet.width)
    corners = _open_document_merges(document, sheet.name) if document else sheet.merged_cell_ranges
    grid, merges = _grid_and_merges(sheet, corners)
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
    blank_rows = max(filled[-1] - last - len(body), 0)
    findings = layout_findings(source.name, above, header, blank_rows, options.skip_rows)
    if options.sheet is None and len(workbook.sheet_names) > 1:
        others = quoted_list(name for name in workbook.sheet_names if name != sheet.name)
        text = f"Read sheet {quoted(sheet.name)} of {source.name}"
        findings.insert(0, Finding(f"{text}; --sheet chooses {others} instead."))
    return Contents(raws, findings, header_rows=1 + header.further_rows)


def _choose_sheet(
    file: str, workbook: CalamineWorkbook, load: Callable[[str], CalamineSheet], chosen: str | None
) -> CalamineSheet:
    names = workbook.sheet_names
    if chosen is None:
        for each in workbook.sheets_metadata:
            if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet:
                sheet = load(each.name)
                if len(names) == 1 or (sheet.height > 1 and sheet.width > 1):
                    return sheet
        return load(names[0])
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    aliases = by_number | {name.casefold(): name for name in names}
    if chosen.casefold() in aliases:
        return load(aliases[chosen.casefold()])
    raise InputError(
        f"{file} has no sheet {quoted(chosen)}.\n"
        f"Pass one of {quoted_list(names, width=400)} to --sheet."
    )


def _grid_and_merges(
    sheet: CalamineSheet, corners: Iterable[_Corners]
) -> tuple[_Grid, list[_Merge]]:
    """The grid starts at the first row of the sheet, but at the first column that is in use."""
    top, left = sheet.start or (0, 0)
    grid: _Grid = [[""] * sheet.width for _ in range(top)]
    # A formula that failed must not become a blank, which a flag would take for "no".
    grid += ([*map(_cell, row)] for row in sheet.to_python(preserve_errors=True))
    merges = [
        (range(len(grid))[i : down + 1], range(sheet.width)[j - left : right + 1 - left])
        for (i, j), (down, right) in corners
        if j >= left
    ]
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
        case CellError(value=text):
            # In another language it may not look like an error.
            return text if text in MARKERS or is_error_value(text) else "#ERROR!"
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


def _open_document(data: bytes) -> bytes:
    """The XML of an OpenDocument workbook's sheets. Empty for Excel's formats."""
    if not data.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read("content.xml") if "content.xml" in archive.namelist() else b""


def _open_document_merges(document: bytes, name: str) -> Iterator[_Corners]:
    if b"-spanned" not in document:
        return
    tables = fromstring(document).iter(f"{_TABLE}table")
    sheet = next(table for table in tables if table.get(f"{_TABLE}name") == name)
    top = 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if height * width > 1:
                yield (top, left), (top + height - 1, left + width - 1)
            left += _count(cell, "columns-repeated")
        top += _count(row, "rows-repeated")


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", "1"))
