"""What sites, visits and weights cost in time and memory, against the same rows taken as plain.

python -m benchmarks.sampling_speed
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import measure
from benchmarks.run import print_table

SIZES = (2_000, 25_000, 100_000)  # rows, ten to a subject or a site
OPTIONS = {
    "plain": "",
    "`--site`": "--site unit",
    "`--subject`": "--subject unit",
    "`--subject --site`": "--subject unit --site region",
    "`--weights`": "--weights w",
}
OUTCOMES = {"continuous": "-y y", "binary": "-y died", "time": "-y days --event died"}
DRAWS = 25


def table(rows: int) -> pl.DataFrame:
    """24 candidates of the row and 6 of the unit. A third are flags, and six act."""
    rng, unit = np.random.default_rng(0), np.arange(rows) // 10
    shared = rng.normal(size=(31, rows // 10))[:, unit]
    x = np.vstack([rng.normal(size=(24, rows)) + shared[:24] / 2, shared[24:30]])
    x[1:] += x[:-1] * (np.arange(29) != 23)[:, None] / 2
    x[::3] = x[::3] > 0
    eta = 10 * x[::5].sum(axis=0) / np.sqrt(rows) + shared[30] / 2
    columns = {f"x{j}": each.round(3) for j, each in enumerate(x)}
    columns |= {"unit": unit, "region": unit // 10, "w": rng.uniform(1, 10, rows).round(2)}
    columns |= {"y": eta + rng.normal(size=rows), "days": rng.exponential(np.exp(-eta))}
    return pl.DataFrame(columns | {"died": 1 * (eta + rng.logistic(size=rows) > 0)})


def rows_of_table(folder: Path) -> Iterator[list[str]]:
    yield ["rows", "outcome", *OPTIONS]
    for rows in map(int, sys.argv[1:] or SIZES):
        table(rows).write_csv(data := folder / "t.csv")
        for name, outcome in OUTCOMES.items():
            common = f"{outcome} -c x* -B {DRAWS} -j 1 --allow shared-sites,repeated-subjects"
            command = (sys.executable, "-m", "seqko_cli", "multi", data, *common.split())
            plain, *others = (
                measure(*command, *options.split(), "-o", folder / "r")
                for options in OPTIONS.values()
            )
            ratios = (
                f"{u.cpu / plain.cpu:.2f}, {u.megabytes / plain.megabytes:.2f}" for u in others
            )
            yield [f"{rows:,}", name, f"{plain.cpu:.1f} s, {plain.megabytes:.0f} MB", *ratios]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(rows_of_table(Path(scratch)))
