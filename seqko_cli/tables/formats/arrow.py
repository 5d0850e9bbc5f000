"""Parquet, and Arrow's file and stream formats (Feather)."""

import base64
import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seqko_cli.data import Floats
from seqko_cli.limits import check_shape, check_size
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts, stored_text
from seqko_cli.tables.files.source import Source
from seqko_cli.tables.table import Kind
from seqko_cli.tables.values.units import days_text

_BATCH_ROWS = 8192
_EXACT_INTEGERS = 2**53


def read_parquet(source: Source, options: ReadOptions) -> Contents:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(source.data))
    stated = file.metadata
    check_shape(source.name, stated.num_rows, stated.num_columns)
    groups = map(stated.row_group, range(stated.num_row_groups))
    check_size(source.name, sum(group.total_byte_size for group in groups))
    contents = _contents(source.name, file.schema_arrow, file.iter_batches(_BATCH_ROWS))
    # Parquet gives back only dictionaries of text. The writer's schema knows of the others.
    written = (stated.metadata or {}).get(b"ARROW:schema")
    fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(written))) if written else ()
    factors = {field.name for field in fields if pa.types.is_dictionary(field.type)}
    columns = [
        replace(column, kind=Kind.CATEGORY)
        if column.name in factors and not column.kind
        else column
        for column in contents.columns
    ]
    return Contents(columns)


def read_arrow(source: Source, options: ReadOptions) -> Contents:
    buffer = pa.BufferReader(source.data)
    if source.data.startswith(b"FEA1"):
        from pyarrow.feather import read_table

        table = read_table(buffer)
        return _contents(source.name, table.schema, table.to_batches())
    if source.data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(buffer)
        batches = map(file.get_batch, range(file.num_record_batches))
        return _contents(source.name, file.schema, batches)
    stream = pa.ipc.open_stream(buffer)
    return _contents(source.name, stream.schema, stream)


def _contents(name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Contents:
    """Sizes are checked as the batches come, since a repeated value is stored only once."""
    kept = []
    rows = 0
    size = 0
    for batch in batches:
        batch.validate(full=True)
        rows += batch.num_rows
        size += _plain_size(batch)
        check_shape(name, rows, batch.num_columns)
        check_size(name, size)
        kept.append(batch)
    table = pa.Table.from_batches(kept, schema)
    return Contents(list(map(_column, table.schema, table.columns)))


def _plain_size(batch: pa.RecordBatch) -> int:
    """Without dictionaries, which the batches share."""
    arrays = (a.indices if pa.types.is_dictionary(a.type) else a for a in batch.columns)
    return sum(array.nbytes for array in arrays)


def _column(field: pa.Field, values: pa.ChunkedArray) -> RawColumn:
    try:
        return _intervals(field, values) or _converted(field.name, values)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, ValueError, OverflowError):
        # It is sound, having been validated, and must not cost the other columns.
        return RawColumn(field.name, Texts.of([None] * len(values)), Kind.OTHER)


def _intervals(field: pa.Field, values: pa.ChunkedArray) -> RawColumn | None:
    """What pandas.cut makes, as levels such as '(0, 18]'."""
    stored = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
    storage = getattr(stored, "storage_type", stored)
    if not pa.types.is_struct(storage) or [part.name for part in storage] != ["left", "right"]:
        return None
    details = json.loads((field.metadata or {}).get(b"ARROW:extension:metadata") or "{}")
    closed = getattr(stored, "closed", details.get("closed", "right"))
    opening = "[" if closed in ("left", "both") else "("
    closing = ")" if closed in ("left", "neither") else "]"
    chunks = (c.dictionary.take(c.indices) if c.type != stored else c for c in values.chunks)
    cells = (cell for chunk in chunks for cell in getattr(chunk, "storage", chunk).to_pylist())
    pairs = [(cell["left"], cell["right"]) if cell else None for cell in cells]
    levels = sorted({pair for pair in pairs if pair and None not in pair})
    code_of: dict[object, int] = {pair: code for code, pair in enumerate(levels)}
    names = [f"{opening}{left}, {right}{closing}" for left, right in levels]
    codes = np.array([code_of.get(pair, -1) for pair in pairs], np.intp)
    return RawColumn(field.name, Texts(names, codes), Kind.CATEGORY)


def _converted(name: str, values: pa.ChunkedArray) -> RawColumn:
    stored = values.type
    if pa.types.is_dictionary(stored):
        levels = _categories(values)
        of_levels = stored.value_type
        are_numbers = pa.types.is_floating(of_levels) or pa.types.is_decimal(of_levels)
        numbers = {level: float(level) for level in levels.distinct} if are_numbers else {}
        return RawColumn(name, levels, Kind.CATEGORY, stored=numbers)
    if pa.types.is_boolean(stored):
        return RawColumn(name, _texts(values), Kind.CATEGORY)
    if pa.types.is_duration(stored):
        return _days(name, values)
    if pa.types.is_temporal(stored):
        return RawColumn(name, _moments(values), Kind.DATE)
    if stored in (pa.string(), pa.large_string(), pa.string_view()):
        return stored_text(name, _texts(values))
    if pa.types.is_integer(stored) and _has_long_integers(values):
        return RawColumn(name, _texts(values))
    if pa.types.is_decimal(stored) or stored == pa.float32():
        values = values.cast(pa.string())  # By its digits, so that 0.1 is the double nearest 0.1.
    elif not (pa.types.is_integer(stored) or pa.types.is_floating(stored) or stored == pa.null()):
        return RawColumn(name, Texts.printed(values.to_pylist()), Kind.OTHER)
    return RawColumn(name, Numbers(_floats(values)))


def _floats(values: pa.ChunkedArray) -> Floats:
    """From the buffers, because pyarrow's own conversion spends half a second loading pandas."""
    array = pa.concat_arrays([*values.cast(pa.float64()).chunks, pa.nulls(0, pa.float64())])
    if not len(array):
        return np.empty(0)
    numbers = np.frombuffer(array.buffers()[1], np.float64, len(array))
    return np.where(np.from_dlpack(array.is_valid().cast(pa.uint8())), numbers, np.nan)


def _has_long_integers(values: pa.ChunkedArray) -> bool:
    return any(abs(end or 0) > _EXACT_INTEGERS for end in pc.min_max(values).as_py().values())


def _texts(values: pa.ChunkedArray) -> Texts:
    return _categories(values.cast(pa.large_string()).dictionary_encode())


def _categories(values: pa.ChunkedArray) -> Texts:
    if not values.num_chunks:
        return Texts.of([])
    wide = pa.dictionary(pa.int64(), pa.large_string())
    array = values.cast(wide).unify_dictionaries().combine_chunks()
    codes = np.nan_to_num(_floats(pa.chunked_array([array.indices])), nan=-1).astype(np.intp)
    # A dictionary may hold levels that no row has; they would count as stray values.
    return Texts(array.dictionary.to_pylist(), codes).without_unused()


def _days(name: str, durations: pa.ChunkedArray) -> RawColumn:
    """Spelled with their unit, which the user is then told."""
    per_day = np.timedelta64(1, "D") / np.timedelta64(1, durations.type.unit)
    ticks = durations.cast(pa.int64()).to_pylist()
    days = [None if each is None else float(each / per_day) for each in ticks]
    texts = Texts.of([None if each is None else days_text(each) for each in days])
    stored = {days_text(each): each for each in set(days) if each is not None}
    return RawColumn(name, texts, Kind.NUMBER, stored=stored)


def _moments(values: pa.ChunkedArray) -> Texts:
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp(values.type.unit))  # Needs no time zone database.
    if pa.types.is_interval(values.type):
        return Texts.printed(values.to_pylist())
    return _texts(values)
