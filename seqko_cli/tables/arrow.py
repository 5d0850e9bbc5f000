"""Parquet, and Arrow's file and stream formats (Feather), read by pyarrow."""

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
from seqko_cli.tables.cells import Cells, Contents, Numbers, RawColumn, stored_text
from seqko_cli.tables.files import Source
from seqko_cli.tables.numerals import from_single_precision, to_digits
from seqko_cli.tables.table import Kind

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
        return RawColumn(field.name, Cells.of([None] * len(values)), Kind.OTHER)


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
    return RawColumn(field.name, Cells(names, codes), Kind.CATEGORY)


def _converted(name: str, values: pa.ChunkedArray) -> RawColumn:
    stored = values.type
    if pa.types.is_dictionary(stored):
        return RawColumn(name, _levels(values), Kind.CATEGORY)
    if pa.types.is_boolean(stored):
        return RawColumn(name, _texts(values), Kind.CATEGORY)
    if pa.types.is_duration(stored):
        per_day = np.timedelta64(1, "D") / np.timedelta64(1, stored.unit)
        return RawColumn(name, Numbers(_floats(values.cast(pa.int64())) / per_day, unit="days"))
    if pa.types.is_interval(stored):
        return RawColumn(name, Cells.printed(values.to_pylist()), Kind.DATE)
    if pa.types.is_timestamp(stored):  # Without its zone it needs no database of zones.
        return RawColumn(name, _texts(values.cast(pa.timestamp(stored.unit))), Kind.DATE)
    if pa.types.is_temporal(stored):
        return RawColumn(name, _texts(values), Kind.DATE)
    if stored in (pa.string(), pa.large_string(), pa.string_view()):
        return stored_text(name, _texts(values))
    if _are_numbers(values):
        return RawColumn(name, Numbers(_floats(values)))
    if pa.types.is_integer(stored):  # Codes with more digits than a float can hold.
        return RawColumn(name, _texts(values))
    return RawColumn(name, Cells.printed(values.to_pylist()), Kind.OTHER)


def _are_numbers(values: pa.ChunkedArray) -> bool:
    stored = values.type
    if pa.types.is_integer(stored):
        return all(abs(end or 0) <= _EXACT_INTEGERS for end in pc.min_max(values).as_py().values())
    return pa.types.is_floating(stored) or pa.types.is_decimal(stored) or stored == pa.null()


def _floats(values: pa.ChunkedArray) -> Floats:
    if not len(values):
        return np.empty(0)
    array = values.cast(pa.float64(), safe=False).combine_chunks()
    # As a tensor, because an array's own conversion spends half a second loading pandas.
    batch = pa.RecordBatch.from_arrays([array], ["values"])
    numbers = batch.to_tensor(null_to_nan=True).to_numpy()[:, 0].copy()
    if pa.types.is_decimal(values.type) and values.type.scale > 0:
        return to_digits(numbers, 15)  # The cast can miss the double that is nearest to 0.1.
    return from_single_precision(numbers) if values.type == pa.float32() else numbers


def _texts(values: pa.ChunkedArray) -> Cells:
    return _levels(values.cast(pa.large_string()).dictionary_encode())


def _levels(values: pa.ChunkedArray) -> Cells:
    """Of a dictionary, in its order. Levels that no row has would count as stray values."""
    if not values.num_chunks:
        return Cells.of([])
    stored = values.type.value_type
    is_numeric = pa.types.is_floating(stored) or pa.types.is_decimal(stored)
    wide = pa.dictionary(pa.int64(), stored if is_numeric else pa.large_string())
    array = values.cast(wide).unify_dictionaries().combine_chunks()
    levels = pa.chunked_array([array.dictionary])
    codes = np.nan_to_num(_floats(pa.chunked_array([array.indices])), nan=-1).astype(np.intp)
    cells = Cells(_floats(levels).tolist() if is_numeric else levels.to_pylist(), codes)
    # A level may itself be null or NaN.
    return cells.without([level is None or level != level for level in cells.distinct]).in_use()
