"""The file that `generate` writes: a row for each data row, draw and copy."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import polars as pl

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Dataset, Variable
from seqko_cli.errors import InputError
from seqko_cli.results.sheets import csv_bytes, csv_cell

ROW, DRAW, COPY = KEYS = ("_row", "_draw", "_copy")


def check_names(dataset: Dataset) -> None:
    if taken := [name for name in dataset.names if name in KEYS]:
        raise InputError(
            f"a file of knockoffs needs the name '{taken[0]}' for itself.\n"
            f"Rename that column, or pass --exclude {taken[0]}."
        )


def write_csv(file: BinaryIO, dataset: Dataset, draws: Iterable[Floats]) -> None:
    """Each draw is (copy, p, n), in the data's own units."""
    for number, draw in enumerate(draws, start=1):
        frame = _frame(dataset, number, draw, as_cells=True)
        if number == 1:
            file.write(csv_bytes(frame.columns, []))
        file.write(frame.write_csv(include_header=False, quote_style="never").encode())


def write_parquet(file: BinaryIO, dataset: Dataset, draws: Iterable[Floats]) -> None:
    import pyarrow.parquet as pq

    tables = (_frame(dataset, b, draw).to_arrow() for b, draw in enumerate(draws, start=1))
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _frame(dataset: Dataset, number: int, draw: Floats, as_cells: bool = False) -> pl.DataFrame:
    copies, _, rows = draw.shape
    keys = {ROW: np.tile(dataset.rows, copies), DRAW: np.full(copies * rows, number)}
    if copies > 1:
        keys[COPY] = np.repeat(np.arange(1, copies + 1), rows)
    columns = {
        variable.name: _column(variable, draw[:, j].ravel(), as_cells)
        for j, variable in enumerate(dataset.variables)
    }
    return pl.DataFrame({**keys, **columns})


def _column(variable: Variable, values: Floats, as_cells: bool) -> pl.Series:
    if not variable.is_factor:
        observed = variable.observed[~np.isnan(variable.observed)]
        is_whole = (observed == observed.round()).all() and np.abs(observed).max() < 2**53
        return pl.Series(values.astype(np.int64) if is_whole else values)
    labels = pl.Series([csv_cell(label) if as_cells else label for label in variable.labels])
    whole = labels.cast(pl.Int64, strict=False)
    return (whole if whole.cast(pl.String).equals(labels) else labels).gather(
        values.astype(np.intp)
    )
