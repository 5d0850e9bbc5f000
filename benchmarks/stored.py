"""The CSV files in docs/ that keep every cell of a simulation."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl


def renew(
    path: Path, rows: pl.DataFrame, orders: Mapping[str, Iterable[str]], decimals: int = 3
) -> None:
    """The `rows` replace any that agree with them in the columns of `orders`, which also sort."""
    kept = []
    if path.exists():
        kept = [pl.read_csv(path).join(rows, on=[*orders], how="anti", maintain_order="left")]
    in_order = [pl.col(name).cast(pl.Enum([*values])) for name, values in orders.items()]
    everything = pl.concat([*kept, rows], how="diagonal_relaxed")
    everything.sort(in_order, maintain_order=True).write_csv(path, float_precision=decimals)
