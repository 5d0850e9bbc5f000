"""How far the seed decides what `multi` selects with no options, on five real studies.

SEQKO_REAL_DATA=folder python -m benchmarks.seeds
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import polars as pl

from benchmarks.run import print_table

SEEDS = range(1, 6)
STUDIES = {
    "rhc.csv": "-y stay -x X,ptid,cat2,adld3p,urin1,*dte,death,t3d30,dth30",
    "pbc.csv": "-y time --event status --event-value 2 -x id",
    "ACTG175.txt": "-y cd420 -f arms,strat -x pidnum,cd496,r,cd820,cens,days,offtrt,treat,str2",
    "concrete.csv": "-y compressive_strength",
    "college.csv": "-y Outstate",
}


def study_file(name: str, scratch: Path) -> Path:
    """Of rhc.csv, the length of stay in the first 1,000 rows."""
    path = next(Path(os.environ["SEQKO_REAL_DATA"]).rglob(name))
    if name != "rhc.csv":
        return path
    table = pl.read_csv(path, null_values="NA", infer_schema_length=None).head(1000)
    table.with_columns(stay=pl.col("dschdte") - pl.col("sadmdte")).write_csv(scratch / name)
    return scratch / name


def selected(path: Path, options: str, seed: int, scratch: Path) -> set[str]:
    line = ["multi", path, *options.split(), "--seed", seed, "--out", scratch / "result"]
    command = [sys.executable, "-m", "seqko_cli", *map(str, line)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def rows(scratch: Path) -> Iterator[list[str]]:
    yield ["study", "variables selected", "most by which two seeds differ"]
    for name, options in STUDIES.items():
        found = [selected(study_file(name, scratch), options, seed, scratch) for seed in SEEDS]
        most = max(len(a ^ b) for a, b in combinations(found, 2))
        yield [f"`{name}`", ", ".join(str(len(each)) for each in found), str(most)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(rows(Path(folder)))
