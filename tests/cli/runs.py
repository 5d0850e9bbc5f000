"""One small `multi` job, for the tests that interrupt it, repeat it or move it to a cluster."""

import gzip
import io
import json

import numpy as np
import polars as pl

from seqko_cli.__main__ import main
from seqko_cli.results.names import SCRATCH

DRAWS = 12


def write_table(path, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(200, 8))
    columns = {f"x{j}": x[:, j] for j in range(8)} | {"site": rng.choice(list("abc"), 200)}
    pl.DataFrame(columns | {"y": x[:, :6].sum(axis=1) + rng.normal(size=200)}).write_csv(path)
    return path


def arguments(table, out, *options, draws=DRAWS, jobs=1):
    line = ["multi", table, "-y", "y", "-B", draws, "-j", jobs, "-o", out, *options]
    return list(map(str, line))


def multi(table, out, *options, **settings):
    """Run to the end in this process, and return W (p, B)."""
    assert main(arguments(table, out, *options, **settings)) == 0
    w = pl.read_parquet(out / "statistics.parquet").drop("variable").to_numpy()
    assert w.any(axis=0).all()
    return w


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def saved(out):
    """How many draws the checkpoint holds."""
    files = (
        io.BytesIO(gzip.decompress(path.read_bytes())) for path in (out / SCRATCH).glob("*.gz")
    )
    return sum(len(np.load(file)) for file in files)
