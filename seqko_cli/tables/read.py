"""Any supported file to a typed table."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from seqko_cli.arrays import Floats
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables.names import restore
from seqko_cli.tables.table import Kind, Labels, Table


@dataclass(frozen=True)
class _Column:
    name: str
    values: pl.Series

    @property
    def kind(self) -> Kind:
        if self.values.dtype.is_numeric():
            return Kind.NUMBER
        if self.values.dtype.is_temporal():
            return Kind.DATE
        return Kind.TEXT if self.values.dtype == pl.String else Kind.CATEGORY

    def numbers(self) -> Floats:
        if self.kind is not Kind.NUMBER:
            raise InputError(f"column '{self.name}' is not numeric.")
        return self.values.cast(pl.Float64).to_numpy().copy()

    def labels(self) -> Labels:
        levels = self.values.drop_nulls().unique().sort().to_list()
        index = {level: code for code, level in enumerate(levels)}
        codes = np.array([index.get(value, -1) for value in self.values], dtype=np.intp)
        return Labels(codes, tuple(restore(str(level)).removesuffix(".0") for level in levels))


def read_table(path: str, options: ReadOptions) -> Table:
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    if data.startswith(b"PAR1"):
        frame = pl.read_parquet(data)
    else:
        missing = ["NA", *options.na]
        separator = options.separator or ","
        frame = pl.read_csv(
            data, separator=separator, null_values=missing, infer_schema_length=None
        )
    columns = {restore(s.name): _Column(restore(s.name), s) for s in frame if s.name}
    return Table(Path(path).name, hashlib.sha256(data).hexdigest(), frame.height, columns, {}, ())
