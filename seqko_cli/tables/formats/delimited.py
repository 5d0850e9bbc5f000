"""CSV and its relatives.

polars reads a regular file directly. It pads short rows in silence and has no line numbers, so
any other file goes row by row through the csv module, which either mends it or names the line.
"""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, RawColumn, Row, Texts, is_blank, usual_length
from seqko_cli.tables.files.encoding import to_utf8
from seqko_cli.tables.files.source import Source
from seqko_cli.tables.formats.regular import Body, Plan, count_bytes, plan_for, read_regular
from seqko_cli.tables.layout.dialect import SEPARATORS, Dialect, detect, lines_of, split_rows
from seqko_cli.tables.layout.header import layout_findings
from seqko_cli.wording import counted, restore

_OTHER_FORMATS = {
    rb"\s*(\[\s*)?\{\s*\"": "JSON",
    rb"(?i)(\s*%[^\n]*\n)*\s*@relation\s": "ARFF",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"%PDF-": "PDF",
    rb"RD[XA][23]\n|[XA]\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def read(source: Source, options: ReadOptions) -> Contents:
    _refuse_other_formats(source)
    data, findings = to_utf8(source, options.encoding)
    data = _with_line_feeds(data)
    dialect = detect(source.name, data, options)
    names = _names(dialect)
    check_shape(source.name, count_bytes(data, "\n"), len(names))
    # polars would take the markers that --not-na keeps for missing.
    plan = Plan() if options.not_na else plan_for(dialect.sample, len(names), data, options.decimal)
    body = Body(data, dialect.separator, dialect.body_line, len(names))
    blank_rows = 0
    cells = read_regular(body, plan)
    if cells is None:
        body, blank_rows = _mended(source.name, body)
        cells = read_regular(body, plan, is_mended=True)
    if cells is None:
        raise InputError(f"cannot split {source.name} into fields.\nCheck its quotes.")
    columns = [_restored(RawColumn(*pair)) for pair in zip(names, cells, strict=True)]
    if len(names) > len(dialect.header.names):
        _check_row_names(source.name, dialect, columns[0])
    findings += _separator_findings(source.name, dialect, options)
    findings += layout_findings(source.name, dialect.above, dialect.header, blank_rows)
    return Contents(
        columns,
        findings,
        decimal_marks=frozenset(plan.decimal_mark),
        has_semicolons=dialect.separator == ";",
        header_rows=1 + dialect.header.further_rows,
    )


def _refuse_other_formats(source: Source) -> None:
    for signature, name in _OTHER_FORMATS.items():
        if re.match(signature, source.data[:1024]):
            raise InputError(
                f"{source.name} is {name}, which seqko does not read.\n"
                "Export the table as CSV or Parquet."
            )


def _with_line_feeds(data: bytes) -> bytes:
    """polars knows LF and CRLF, but neither a lone CR nor the end-of-file mark of DOS."""
    data = data.removesuffix(b"\x1a")
    if b"\r" in data and count_bytes(data, "\r") != data.count(b"\r\n"):
        return re.sub(rb"\r\r?\n|\r", b"\n", data)
    return data


def _names(dialect: Dialect) -> Row:
    """One for each field of a row. R's write.table gives the row names none in the header."""
    header = dialect.header.names
    length = usual_length(dialect.sample)
    if 0 < length < len(header) and is_blank(header[length:]):
        return header[:length]
    if length == len(header) + 1 and not is_blank([row[-1] for row in dialect.sample]):
        return ["", *header]
    return header


def _check_row_names(name: str, dialect: Dialect, column: RawColumn) -> None:
    """Otherwise a name is missing, and which column has which would be a guess."""
    if isinstance(column.cells, Texts):
        distinct = len([text for text in column.cells.distinct if text.strip()])
    else:
        distinct = len({value for value in column.cells.values.tolist() if value.is_integer()})
    if distinct < len(column.cells):
        raise InputError(
            f"the header in line {dialect.body_line} of {name} has "
            f"{counted(len(dialect.header.names), 'name')}, but the rows have one field more.\n"
            "Add the missing name, or pass --separator or --skip-rows."
        )


def _mended(name: str, body: Body) -> tuple[Body, int]:
    """The rows as plain CSV, and the number of blank ones that were skipped."""
    plain = io.StringIO()
    writer = csv.writer(plain, lineterminator="\n")
    writer.writerow(["header"])
    lines = islice(lines_of(body.data), body.start, None)
    blank_rows = 0
    line = body.start
    try:
        for end, row in split_rows(_unpadded(lines, body.separator), body.separator, strict=True):
            if is_blank(row):
                blank_rows += 1
            elif len(row) >= body.width and is_blank(row[body.width :]):
                writer.writerow(row[: body.width])
            else:
                raise _ragged_error(name, line + 1, len(row), body)
            line = body.start + end
    except csv.Error as error:
        raise InputError(
            f"a quoted field in line {line + 1} of {name} does not end where it should.\n"
            'Close the quote, and write a quote inside a field as "".'
        ) from error
    return Body(plain.getvalue().encode(), ",", 1, body.width), blank_rows


def _unpadded(lines: Iterable[str], separator: str) -> Iterable[str]:
    """The csv module allows spaces before a quoted field, but not after it."""
    field = re.compile(rf'("(?:[^"]|"")*") +(?={re.escape(separator)}|\r?$)|("(?:[^"]|"")*")')

    def unpad(line: str) -> str:
        return field.sub(r"\1\2", line) if separator != " " and '" ' in line else line

    return map(unpad, lines)


def _ragged_error(name: str, line: int, length: int, body: Body) -> InputError:
    separator = SEPARATORS.get(body.separator, "separator")
    remedy = "delete it" if length < body.width else f"put quotes around a value with a {separator}"
    return InputError(
        f"line {line} of {name} has {counted(length, 'field')} where the table has {body.width}.\n"
        f"Correct the line, or {remedy}. If the fields are not {separator}-separated or the "
        f"header is not line {body.start}, pass --separator or --skip-rows."
    )


def _restored(column: RawColumn) -> RawColumn:
    """Take off the guard against formulas that seqko's own files have."""
    cells = column.cells
    if isinstance(cells, Texts) and any(text.startswith("'") for text in cells.distinct):
        cells = cells.recoded([restore(text) for text in cells.distinct])
    return replace(column, name=restore(column.name), cells=cells)


def _separator_findings(name: str, dialect: Dialect, options: ReadOptions) -> list[Finding]:
    if options.separator or dialect.separator == ",":
        return []
    separator = SEPARATORS.get(dialect.separator, f"'{dialect.separator}'")
    return [Finding(f"Read {name} as {separator}-separated. If that is wrong, pass --separator.")]
