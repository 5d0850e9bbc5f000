"""Fit a path on a working set of columns, and verify it on all of them."""

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.solver.path import Path
from seqko_cli.solver.problem import Problem

# Beyond the columns expected to enter, take this share and this number more of the runners-up.
_SPARE_SHARE = 0.4
_SPARE_COLUMNS = 6
# Columns may enter this many at a time, or as many as are already in.
_SMALLEST_BATCH = 60


def fit_path(problem: Problem, lambdas: Floats, guess: Path | None = None) -> Path:
    """The solutions at decreasing `lambdas`, as far as they converge.

    glmnet sees only the columns that `guess`, a similar fit, makes likely. Any other column that
    breaks the KKT condition |gradient| ≤ αλ is added and the fit repeated, so the guess affects
    the time and not the solution.
    """
    bounds = problem.net.alpha * lambdas[:, None]
    pressure = problem.gradient(None if guess is None else guess[-1:])[0] / bounds[-1]
    working = np.zeros(len(pressure), bool)
    working[: problem.net.free] = True
    if guess is not None:
        working[guess.support] = True
    while True:
        pressure[working] = -1.0
        inside = np.count_nonzero(working)
        entering = min(np.count_nonzero(pressure > 1), max(_SMALLEST_BATCH, inside))
        batch = entering + int(_SPARE_SHARE * (inside + entering)) + _SPARE_COLUMNS
        added = np.argsort(-pressure, kind="stable")[:batch]
        working[added[pressure[added] >= 0]] = True
        path = problem.solve(np.flatnonzero(working), lambdas)
        if not len(path):
            return path
        pressure = (problem.gradient(path) / bounds[: len(path)]).max(axis=0)
        if not (pressure[~working] > 1).any():
            return path
