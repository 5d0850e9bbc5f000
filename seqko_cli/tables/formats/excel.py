"""Excel and OpenDocument workbooks."""

import fastexcel
import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts, is_blank
from seqko_cli.tables.files.source import Source
from seqko_cli.tables.formats.sheet import load_sheet
from seqko_cli.tables.layout.header import find_header, layout_findings, read_header
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.tables.values.numerals import POINT, Numerals, spell
from seqko_cli.wording import quoted, quoted_list

_SAMPLE_ROWS = 500


def read(source: Source, options: ReadOptions) -> Contents:
    workbook = fastexcel.read_excel(source.data)
    sheet = _choose_sheet(source.name, workbook, options.sheet)
    grid = load_sheet(source, workbook, sheet)
    grid.fill_down()
    rows = grid.texts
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
    above = rows[skipped:start]
    below = rows[start + 1 : start + _SAMPLE_ROWS]
    header = read_header(source.name, above, rows[start], below, options)
    last = start + header.further_rows
    grid.fill_across(last + 1)
    body = [i for i in filled if i > last]
    markers = frozenset({""}) if options.not_na else MARKERS
    columns = [
        _column(name, [rows[i][j] for i in body], [grid.numbers[i][j] for i in body], markers)
        for j, name in enumerate(header.names)
    ]
    blank_rows = max(filled[-1] - last - len(body), 0)
    findings = layout_findings(source.name, above, header, blank_rows)
    if options.sheet is None and len(workbook.sheet_names) > 1:
        others = quoted_list([name for name in workbook.sheet_names if name != sheet])
        text = f"Read sheet {quoted(sheet)} of {source.name}; --sheet chooses {others} instead."
        findings.insert(0, Finding(text))
    return Contents(columns, findings, header_rows=1 + header.further_rows)


def _choose_sheet(file: str, workbook: fastexcel.ExcelReader, chosen: str | None) -> str:
    names = workbook.sheet_names
    if chosen is None:
        return _first_table(workbook)
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    aliases = by_number | {name.casefold(): name for name in names}
    if chosen.casefold() in aliases:
        return aliases[chosen.casefold()]
    raise InputError(
        f"{file} has no sheet {quoted(chosen)}.\n"
        f"Pass one of {quoted_list(names, width=400)} to --sheet."
    )


def _first_table(workbook: fastexcel.ExcelReader) -> str:
    names = workbook.sheet_names
    if len(names) > 1:
        for name in names:
            sheet = workbook.load_sheet(name, header_row=None, dtypes="string")
            if sheet.visible == "visible" and sheet.height > 1 and sheet.width > 1:
                return name
    return names[0]


def _column(
    name: str, texts: list[str], numbers: list[float | None], markers: frozenset[str]
) -> RawColumn:
    pairs = list(zip(texts, numbers, strict=True))
    if all(text in markers for text, number in pairs if number is None):
        return RawColumn(name, Numbers(np.array(numbers, dtype=np.float64)))
    stored = {spell(number): number for number in numbers if number is not None}
    cells = [_kept_apart(text, stored) if n is None else spell(n) for text, n in pairs]
    return RawColumn(name, Texts.of(cells), stored=stored)


def _kept_apart(text: str, stored: dict[str, float]) -> str:
    """The text '1.234' may be over a thousand, so a space tells it from a stored 1.234."""
    return f"{text} " if text in stored and Numerals([text]).ambiguous(POINT) else text
