"""Time seqko's reader against polars alone, on a clean CSV file.

    python benchmarks/reading.py [--megabytes 100] [--repeats 5]

seqko's time includes the checksum, and numbers() or labels() of every column.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from seqko_cli.options import ReadOptions
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Kind

BYTES_PER_ROW = 380


def write_trial(path: Path, rows: int) -> None:
    """40 measurements with 2% missing, 10 counts and 10 factors."""
    rng = np.random.default_rng(0)
    measured = np.where(rng.random((40, rows)) < 0.02, np.nan, rng.normal(50, 15, (40, rows)))
    levels = pl.Series(["Placebo", "Low dose", "High dose", "None"])
    columns = {f"lab_{j}": values.round(3) for j, values in enumerate(measured)}
    columns |= {f"count_{j}": rng.poisson(20, rows) for j in range(10)}
    columns |= {f"factor_{j}": levels.gather(rng.integers(4, size=rows)) for j in range(10)}
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)


def read_with_seqko(path: Path) -> object:
    columns = read_table(str(path), ReadOptions()).columns.values()
    return [c.numbers() if c.kind is Kind.NUMBER else c.labels() for c in columns]


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        write_trial(path, int(arguments.megabytes * 1e6 / BYTES_PER_ROW))
        print(f"{path.stat().st_size / 1e6:.0f} MB, median of {arguments.repeats} alternating runs")
        pairs = [
            (seconds(pl.read_csv, path), seconds(read_with_seqko, path))
            for _ in range(arguments.repeats)
        ]
    alone, ours = map(median, zip(*pairs, strict=True))
    print(f"polars {alone:.3f} s, seqko {ours:.3f} s, ratio {ours / alone:.2f} (target: at most 2)")


if __name__ == "__main__":
    main()
