"""One sheet of a workbook as a grid of cells, with the ranges that are merged."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

import fastexcel
from python_calamine import CalamineWorkbook

from seqko_cli.limits import check_shape
from seqko_cli.tables.files.source import Source

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_Corners = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True)
class Sheet:
    """By row and column. `texts` round to nine decimals, so `numbers` has those that are stored."""

    texts: list[list[str]]
    numbers: list[list[float | None]]
    merges: list[tuple[range, range]]

    def fill_down(self) -> None:
        for rows, columns in self.merges:
            self._fill(rows, columns[:1])

    def fill_across(self, first_row: int) -> None:
        """From that row on, but for a title or a footnote, which has its row to itself."""
        for rows, columns in self.merges:
            if rows[0] >= first_row and sum(map(bool, self.texts[rows[0]])) > 1:
                self._fill(rows, columns)

    def _fill(self, rows: range, columns: range) -> None:
        for row in rows:
            for column in columns:
                self.texts[row][column] = self.texts[rows[0]][columns[0]]
                self.numbers[row][column] = self.numbers[rows[0]][columns[0]]


def load_sheet(source: Source, workbook: fastexcel.ExcelReader, name: str) -> Sheet:
    """fastexcel knows the formulas that failed, and calamine the cells' types and the merges."""
    printed = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    check_shape(source.name, printed.height, printed.width)
    if not printed.width:
        return Sheet([], [], [])
    batch, errors = printed.to_arrow_with_errors()
    cells = zip(*(column.to_pylist() for column in batch.columns), strict=True)
    texts = [[cell or "" for cell in row] for row in cells]
    for error in errors.errors if errors else []:
        # Else a formula that failed would pass for a missing value.
        if code := re.search(r"Error\((\w+)\)", error.detail):
            row, column = error.offset_position
            texts[row][column] = _ERRORS.get(code[1], f"#{code[1].upper()}!")
    typed = CalamineWorkbook.from_filelike(io.BytesIO(source.data)).get_sheet_by_name(name)
    top, left = typed.start or (0, 0)
    numbers: list[list[float | None]] = [[None] * printed.width for _ in range(top)]
    numbers += [[*map(_stored_number, row)] for row in typed.to_python()]
    corners: Iterable[_Corners] | None = typed.merged_cell_ranges
    if corners is None:
        corners = _open_document_merges(source, name)
    merges = []
    for (first_row, first_column), (last_row, last_column) in corners:
        # The grid starts at the first row of the sheet, but at the first column that is in use.
        rows = range(first_row, min(last_row + 1, len(texts)))
        columns = range(first_column - left, min(last_column + 1 - left, printed.width))
        if rows and columns and first_column >= left:
            merges.append((rows, columns))
    return Sheet(texts, numbers, merges)


def _stored_number(cell: object) -> float | None:
    """A longer code than a float can hold stays text."""
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 2**53:
        return float(cell)
    return None


def _open_document_merges(source: Source, name: str) -> Iterator[_Corners]:
    """No reader offers these."""

    def count(element: ElementTree.Element, attribute: str) -> int:
        return int(element.get(f"{_TABLE}number-{attribute}", "1"))

    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned" not in content:
        return
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    sheet = next(table for table in tables if table.get(f"{_TABLE}name") == name)
    top = 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            height = count(cell, "rows-spanned")
            width = count(cell, "columns-spanned")
            if height * width > 1:
                yield (top, left), (top + height - 1, left + width - 1)
            left += count(cell, "columns-repeated")
        top += count(row, "rows-repeated")
