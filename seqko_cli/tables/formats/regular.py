"""The rows of a regular text file, read by polars."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import polars as pl

from seqko_cli.data import Floats
from seqko_cli.tables.cells import Numbers, Row, Texts
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.tables.values.numerals import COMMA, POINT, Numerals, is_padded

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_BLOCK = 2**18
_FEW_VALUES = 100
_SHORT_COLUMN = 2000  # Up to here a dict is quicker than two calls to polars.


@dataclass(frozen=True)
class Body:
    data: bytes
    separator: str
    start: int  # Lines above the first row.
    width: int


@dataclass(frozen=True)
class Plan:
    """The columns that polars may parse as numbers, and the decimal mark that the sample shows."""

    numeric: frozenset[int] = frozenset()
    decimal_mark: str = ""
    markers: Mapping[str, str] = field(default_factory=dict)  # Each column's own, from the sample.


def plan_for(sample: Sequence[Row], width: int, data: bytes, decimal: str | None) -> Plan:
    """Numbers are left to polars only where no later value could change their meaning."""
    full_rows = [row for row in sample if len(row) == width]
    columns = [set(column) for column in zip(*full_rows, strict=True)]
    filled = [column - MARKERS for column in columns]
    numeric = [j for j, cells in enumerate(filled) if all(map(_PLAIN.fullmatch, cells))]
    numeric = [j for j in numeric if not any(map(is_padded, filled[j]))]
    numerals = {cell for j in numeric for cell in filled[j]}
    marks = "".join(Numerals(list(numerals)).evidence())
    if len(marks) > 1 or (decimal and marks not in ("", decimal)):
        return Plan()
    if marks != POINT and b"." in data:
        return Plan()
    if marks != COMMA:
        numeric = [j for j in numeric if COMMA not in "".join(filled[j])]
    # polars takes one marker a column. Text gets none: in a flag, NA is not a blank.
    seen = {j: min(found) for j in numeric if (found := columns[j] & (MARKERS - {""}))}
    markers = {}
    if seen:
        fallback = min(seen.values())
        markers = {str(j): seen.get(j, fallback) for j in numeric}
    return Plan(frozenset(numeric), marks, markers)


def read_regular(
    body: Body, plan: Plan, *, is_mended: bool = False
) -> list[Texts | Numbers] | None:
    """None if a row is blank or ragged, or quoted in a way that polars may misread."""
    if body.separator == " " or not body.separator.isascii():
        return None
    if is_mended and body.data.count(b"\n") == body.start:
        return [Texts.of([])] * body.width
    columns = _parse(body, plan)
    if columns is None:
        return None
    cells = _cells(body, columns)
    return cells if is_mended or _is_regular(body, cells) else None


def count_bytes(data: bytes, character: str) -> int:
    """Several times quicker than bytes.count for a frequent character."""
    array = np.frombuffer(data, dtype=np.uint8)
    blocks = (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))
    return int(sum(np.count_nonzero(block == ord(character)) for block in blocks))


def _parse(body: Body, plan: Plan) -> list[pl.Series] | None:
    with suppress(*_FAILURES):
        return _read_csv(body, plan).get_columns()
    if plan.numeric:
        with suppress(*_FAILURES):  # A surprise below the sample should cost only its column.
            return [
                _cast(texts, plan.decimal_mark) if j in plan.numeric else texts
                for j, texts in enumerate(_read_csv(body, Plan()).get_columns())
            ]
    return None


def _cast(texts: pl.Series, mark: str) -> pl.Series:
    """As numbers if every cell is one or is missing, else unchanged."""
    plain = texts.str.replace(COMMA, POINT, literal=True) if mark == COMMA else texts
    numbers = plain.cast(pl.Float64, strict=False)
    failed = texts.filter(numbers.is_null()).drop_nulls().unique()
    return numbers if MARKERS.issuperset(failed) else texts


def _read_csv(body: Body, plan: Plan, columns: list[int] | None = None) -> pl.DataFrame:
    # polars takes a file that starts with 'x^', as in a column 'x^2', for a zlib stream.
    guard = b"\n" if body.data.startswith((b"x^", b"x\x01", b"x\xda")) else b""
    return pl.read_csv(
        guard + body.data,
        has_header=False,
        columns=columns,
        separator=body.separator,
        skip_lines=body.start + len(guard),
        schema={str(i): pl.Float64 if i in plan.numeric else pl.String for i in range(body.width)},
        null_values=dict(plan.markers) or None,
        decimal_comma=plan.decimal_mark == COMMA,
    )


def _cells(body: Body, columns: list[pl.Series]) -> list[Texts | Numbers]:
    # As one block, the numbers convert over twice as fast as column by column.
    numeric = pl.DataFrame([series for series in columns if series.dtype != pl.String])
    numbers = dict(zip(numeric.columns, numeric.to_numpy(order="fortran").T, strict=True))

    @cache
    def spellings(are_few: bool) -> pl.DataFrame:
        """Those of likely factors are read together. Those of all columns can take gigabytes."""
        if not are_few:
            return _read_csv(body, Plan())
        few_valued = [int(name) for name, values in numbers.items() if _has_few_values(values)]
        return _read_csv(body, Plan(), few_valued)

    def convert(series: pl.Series) -> Texts | Numbers:
        if series.dtype == pl.String:
            return _texts(series)
        name = series.name
        values = numbers[name]
        return Numbers(values, as_typed=lambda: _texts(spellings(_has_few_values(values))[name]))

    if len(columns[0]) <= _SHORT_COLUMN:
        return list(map(convert, columns))
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(convert, columns))


def _has_few_values(numbers: Floats) -> bool:
    return len(np.unique(numbers[:_SHORT_COLUMN])) <= _FEW_VALUES


def _texts(series: pl.Series) -> Texts:
    if len(series) <= _SHORT_COLUMN:
        return Texts.of(series.to_list())
    # A factor's levels are usually all near the top, which saves a pass over the column.
    for part in (series.head(_SHORT_COLUMN), series):
        distinct = part.drop_nulls().unique(maintain_order=True)
        coded = series.cast(pl.Enum(distinct), strict=False)
        if coded.null_count() == series.null_count():
            break
    codes = coded.to_physical().rechunk().cast(pl.Int64).fill_null(-1)
    return Texts(distinct.to_list(), codes.to_numpy())


def _is_regular(body: Body, cells: list[Texts | Numbers]) -> bool:
    texts = [column for column in cells if isinstance(column, Texts)]
    if any('"' in "".join(column.distinct) for column in texts):
        return False
    return _has_full_rows(body, texts, len(cells[0])) and not _has_empty_row(cells)


def _has_full_rows(body: Body, texts: list[Texts], rows: int) -> bool:
    """polars refuses long rows, so none is short if every separator is accounted for."""
    start = 0
    for _ in range(body.start):
        start = body.data.find(b"\n", start) + 1
    above = body.data.count(body.separator.encode(), 0, start)
    within = sum(_occurrences(column, body.separator) for column in texts)
    return count_bytes(body.data, body.separator) == above + within + rows * (body.width - 1)


def _occurrences(texts: Texts, character: str) -> int:
    if character not in "".join(texts.distinct):
        return 0
    return int(texts.counts @ np.array([text.count(character) for text in texts.distinct]))


def _has_empty_row(cells: list[Texts | Numbers]) -> bool:
    empty = np.ones(len(cells[0]), dtype=bool)
    for column in cells:
        if isinstance(column, Numbers):
            empty &= np.isnan(column.values)
        else:
            empty &= column.by_row([not text.strip() for text in column.distinct], missing=True)
        if not empty.any():
            return False
    return True
