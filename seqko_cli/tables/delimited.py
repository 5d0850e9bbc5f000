"""CSV and its relatives, read by polars.

polars pads short rows in silence, has no line numbers, and knows only plain CSV. So the lines of
any other file are first written again as plain CSV, or refused with the number of the line.
"""

import io
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice

import numpy as np
import polars as pl

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import MARKERS, Cells, Contents, Numbers, RawColumn
from seqko_cli.tables.dialect import SEPARATORS, Body, Dialect, as_plain_csv, detect
from seqko_cli.tables.files import Source, to_utf8
from seqko_cli.tables.header import Row, is_blank, layout_findings, usual_length
from seqko_cli.tables.numerals import COMMA, POINT, decimal_marks
from seqko_cli.wording import counted, restore

# Cells that each end in a zero byte: markers, and plain numbers that are no codes such as 007.
_PLAIN_COLUMN = re.compile(
    r"(?:(?:(?!0\d+\0)[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?"
    rf"|{'|'.join(map(re.escape, MARKERS))})\0)*+",
    re.ASCII,
)
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_BLOCK = 2**18
_FEW_VALUES = 100
_SHORT_COLUMN = 2000  # Up to here a dict is quicker than two calls to polars.


@dataclass(frozen=True)
class _Plan:
    """The columns that polars may parse as numbers, and the decimal mark that the sample shows."""

    numeric: frozenset[int] = frozenset()
    decimal_mark: str = ""
    markers: Mapping[str, str] = field(default_factory=dict)  # by column


def read(source: Source, options: ReadOptions) -> Contents:
    data, findings = to_utf8(source, options.encoding)
    data = _with_line_feeds(data)
    dialect = detect(source.name, data, options)
    names = _names(dialect)
    check_shape(source.name, _count(data, "\n"), len(names))
    body = Body(data, dialect.separator, dialect.body_line, len(names))
    # polars would take the markers that --not-na keeps for missing.
    plan = _Plan() if options.not_na else _plan(dialect.sample, body, options.decimal)
    blank_rows = 0
    cells = _parse(body, plan)
    if cells is None or not _is_plain(body, cells):
        body, blank_rows = as_plain_csv(source.name, body)
        has_rows = body.data.count(b"\n") > body.start
        cells = _parse(body, plan) if has_rows else [Cells.of([])] * body.width
    if cells is None:
        raise InputError(f"cannot split {source.name} into fields.\nCheck its quotes.")
    if len(names) > len(dialect.header.names):
        _check_row_names(source.name, dialect, cells[0])
    if not options.separator and dialect.separator != ",":
        separator = SEPARATORS.get(dialect.separator, f"'{dialect.separator}'")
        text = f"Read {source.name} as {separator}-separated. If that is wrong, pass --separator."
        findings.append(Finding(text))
    return Contents(
        [*map(_unguarded, names, cells)],
        findings
        + layout_findings(
            source.name, dialect.above, dialect.header, blank_rows, options.skip_rows
        ),
        decimal_marks=frozenset(plan.decimal_mark),
        has_semicolons=dialect.separator == ";",
        header_rows=1 + dialect.header.further_rows,
    )


def _with_line_feeds(data: bytes) -> bytes:
    """polars knows LF and CRLF, but neither a lone CR nor the end-of-file mark of DOS."""
    data = data.removesuffix(b"\x1a")
    if b"\r" in data and _count(data, "\r") != data.count(b"\r\n"):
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


def _check_row_names(name: str, dialect: Dialect, cells: Cells | Numbers) -> None:
    """Otherwise a name is missing, and which column has which would be a guess."""
    if isinstance(cells, Cells):
        distinct = sum(map(bool, cells.texts))
    else:
        distinct = len({value for value in cells.values.tolist() if value.is_integer()})
    if distinct < len(cells):
        raise InputError(
            f"the header in line {dialect.body_line} of {name} has "
            f"{counted(len(dialect.header.names), 'name')}, but the rows have one field more.\n"
            "Add the missing name, or pass --separator or --skip-rows."
        )


def _unguarded(name: str, cells: Cells | Numbers) -> RawColumn:
    """Without the guard against formulas that seqko's own files have."""
    if isinstance(cells, Cells) and "'" in "".join(cells.texts):
        cells = cells.recoded([restore(str(text)) for text in cells.distinct])
    return RawColumn(restore(name), cells)


def _plan(sample: Sequence[Row], body: Body, decimal: str | None) -> _Plan:
    """Numbers are left to polars only where no later value could change their meaning."""
    columns = [*zip(*(row for row in sample if len(row) == body.width), strict=True)]
    texts = ["\0".join(column) + "\0" for column in columns]
    numeric = [j for j, text in enumerate(texts) if _PLAIN_COLUMN.fullmatch(text)]

    def shows(mark: str) -> bool:
        cells = (cell for j in numeric if mark in texts[j] for cell in columns[j])
        return any(mark in cell and decimal_marks(cell) == mark for cell in cells)

    marks = "".join(filter(shows, (POINT, COMMA)))
    if len(marks) > 1 or (decimal and marks not in ("", decimal)):
        return _Plan()
    if marks != POINT and b"." in body.data:
        return _Plan()
    if marks != COMMA:
        numeric = [j for j in numeric if COMMA not in texts[j]]
    # polars takes one marker a column. Text gets none: in a flag, NA is not a blank.
    seen = {j: max(MARKERS.intersection(columns[j]), default="") for j in numeric}
    usual = max(seen.values(), default="")
    markers = {str(j): marker or usual for j, marker in seen.items()} if usual else {}
    return _Plan(frozenset(numeric), marks, markers)


def _parse(body: Body, plan: _Plan) -> list[Cells | Numbers] | None:
    """None if polars cannot split the rows."""
    if body.separator == " " or not body.separator.isascii():
        return None
    with suppress(*_FAILURES):
        return _cells(body, _read_csv(body, plan))
    if plan.numeric:
        with suppress(*_FAILURES):  # A surprise below the sample should cost only its column.
            columns = [
                _cast(texts, plan.decimal_mark) if j in plan.numeric else texts
                for j, texts in enumerate(_read_csv(body, _Plan()))
            ]
            return _cells(body, pl.DataFrame(columns))
    return None


def _cast(texts: pl.Series, mark: str) -> pl.Series:
    """As numbers if every cell is one or is missing, else unchanged."""
    plain = texts.str.replace(COMMA, POINT, literal=True) if mark == COMMA else texts
    numbers = plain.cast(pl.Float64, strict=False)
    failed = texts.filter(numbers.is_null()).drop_nulls().unique()
    return numbers if MARKERS.issuperset(failed) else texts


def _read_csv(body: Body, plan: _Plan, columns: list[int] | None = None) -> pl.DataFrame:
    # polars takes a file that starts with 'x^', as in a column 'x^2', for a zlib stream.
    guard = b"\n" if body.data.startswith((b"x^", b"x\x01", b"x\xda")) else b""
    number, text = pl.Float64(), pl.String()
    return pl.read_csv(
        guard + body.data,
        has_header=False,
        columns=columns,
        separator=body.separator,
        skip_lines=body.start + len(guard),
        schema={str(i): number if i in plan.numeric else text for i in range(body.width)},
        null_values=dict(plan.markers) or None,
        decimal_comma=plan.decimal_mark == COMMA,
    )


def _cells(body: Body, frame: pl.DataFrame) -> list[Cells | Numbers]:
    texts = frame.select(pl.selectors.string())
    numeric = frame.drop(texts.columns) if texts.width else frame
    # As one block, the numbers convert over twice as fast as column by column.
    numbers = dict(zip(numeric.columns, numeric.to_numpy(order="fortran").T, strict=True))

    def has_few_values(name: str) -> bool:
        return len(np.unique(numbers[name][:_SHORT_COLUMN])) <= _FEW_VALUES

    @cache
    def spellings(are_few: bool) -> pl.DataFrame:
        """Those of likely factors are read together. Those of all columns can take gigabytes."""
        columns = [*map(int, filter(has_few_values, numbers))] if are_few else None
        return _read_csv(body, _Plan(), columns)

    def as_typed(name: str) -> Cells:
        return _coded(spellings(has_few_values(name))[name])

    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        each = pool.map if frame.height > _SHORT_COLUMN else map
        coded = dict(zip(texts.columns, each(_coded, texts.get_columns()), strict=True))
    return [
        coded[name] if name in coded else Numbers(numbers[name], as_typed=partial(as_typed, name))
        for name in frame.columns
    ]


def _coded(series: pl.Series) -> Cells:
    if len(series) <= _SHORT_COLUMN:
        return Cells.of(series.to_list())
    # A factor's levels are usually all near the top, which saves a pass over the column.
    for part in (series.head(_SHORT_COLUMN), series):
        distinct = part.drop_nulls().unique(maintain_order=True)
        coded = series.cast(pl.Enum(distinct), strict=False)
        if coded.null_count() == series.null_count():
            break
    codes = coded.to_physical().rechunk().cast(pl.Int64).fill_null(-1)
    return Cells(distinct.to_list(), codes.to_numpy())


def _is_plain(body: Body, cells: list[Cells | Numbers]) -> bool:
    """Whether no row is short or blank, and none is quoted in a way that polars may misread."""
    within = 0
    for column in cells:
        if isinstance(column, Cells):
            texts = [*map(str, column.distinct)]
            if '"' in (joined := "".join(texts)):
                return False
            if body.separator in joined:
                within += int(column.counts @ [text.count(body.separator) for text in texts])
    is_empty = np.ones(len(cells[0]), dtype=bool)
    for column in cells:
        if isinstance(column, Numbers):
            is_empty &= np.isnan(column.values)
        else:
            is_empty &= column.by_row([not text for text in column.texts], missing=True)
        if not is_empty.any():
            break
    # polars refuses long rows, so none is short if every separator is accounted for.
    above = b"".join(islice(io.BytesIO(body.data), body.start)).count(body.separator.encode())
    between = len(is_empty) * (body.width - 1)
    return not is_empty.any() and _count(body.data, body.separator) == above + within + between


def _count(data: bytes, character: str) -> int:
    """Several times quicker than bytes.count for a frequent character."""
    array = np.frombuffer(data, dtype=np.uint8)
    blocks = (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))
    return int(sum(np.count_nonzero(block == ord(character)) for block in blocks))
