"""Where a draw's time goes, beside the least that any draw must take.

    SEQKO_REAL_DATA=folder python -m benchmarks.floor [WORKLOAD ...]

That floor is drawing the random numbers, and one pass over the augmented matrix [X, X̃].
"""

import logging
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.parts import figure
from benchmarks.run import print_table
from benchmarks.workloads import WORKLOADS
from seqko_cli.cli.console import progress
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.method.statistics.additive import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.options import Settings, analysis_of
from seqko_cli.pipeline.load import load

WARM_UP, DRAWS = range(25), range(25, 100)
STAGES = ("knockoffs", "sorting", "lasso and scores")


def milliseconds(workload: str) -> Counter[str]:
    """Of each stage and of the floor, for a draw. They take turns, and so meet the same drift."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        WORKLOADS[workload]().write_csv(path)
        analysis = analysis_of(str(path), outcome="y")
        dataset = load(analysis, progress).dataset
    outcome = dataset.outcome
    knockoffs = KnockoffSource(dataset, Settings())
    copies = knockoff_filter(dataset, Settings(), knockoffs=knockoffs).choice.copies
    sampler = knockoffs.sampler(copies)
    factors = sum(variable.is_factor for variable in dataset.variables)
    rows = len(dataset.rows)
    rng = np.random.default_rng(0)
    spent: Counter[str] = Counter()

    @contextmanager
    def timed(stage: str, index: int) -> Iterator[None]:
        start = time.process_time()
        yield
        spent[stage] += 1000 * (time.process_time() - start) / len(DRAWS) * (index in DRAWS)

    for index in (*WARM_UP, *DRAWS):
        with timed("knockoffs", index):
            draw = sampler.draw(index)
        with timed("sorting", index):
            augmented = Augmented.of(draw, rng, with_squares=True)
        with timed("lasso and scores", index):
            AdjustedModel.fit(augmented, outcome, rng)
        with timed("floor", index):
            rng.standard_normal((copies, len(dataset.variables) - factors, rows), np.float32)
            rng.random((copies, factors, rows), np.float32)
            augmented.columns.reshape(-1, rows) @ np.ones(rows, np.float32)
    return spent


def floor_rows(workloads: list[str]) -> Iterator[list[str]]:
    yield ["workload", *STAGES, "floor", "times the floor"]
    for workload in workloads:
        spent = milliseconds(workload)
        times = sum(spent[stage] for stage in STAGES) / spent["floor"]
        yield [workload, *map(figure, [*(spent[each] for each in (*STAGES, "floor")), times])]


if __name__ == "__main__":
    logging.disable()
    with threadpool_limits(1):
        print_table(floor_rows(sys.argv[1:] or ["trial", "three-signals", "hiv", "rhc-all"]))
