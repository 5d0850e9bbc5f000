"""Fit on a working set of columns, and verify the fit on all of them."""

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.solver.path import Path
from seqko_cli.solver.problem import Problem
from seqko_cli.solver.working import widened


def fit_path(problem: Problem, lambdas: Floats, guess: Path | None = None) -> Path:
    """The solutions at decreasing `lambdas`, as far as they converge.

    glmnet sees only the columns that `guess`, a similar fit, makes likely. Any other column that
    breaks the KKT condition |gradient| ≤ αλ is added and the fit repeated, so the guess affects
    the time and not the solution.
    """
    bounds = problem.net.alpha * lambdas[:, None]
    pressure = problem.gradient(None if guess is None else guess[-1:])[0] / bounds[-1]
    working = np.arange(len(pressure)) < problem.net.free
    if guess is not None:
        working[guess.columns] = True
    while True:
        working = widened(working, pressure)
        path = problem.solve(np.flatnonzero(working), lambdas)
        if not len(path):
            return path
        pressure = (problem.gradient(path) / bounds[: len(path)]).max(axis=0)
        if not (pressure[~working] > 1).any():
            return path


def fit_at(problem: Problem, penalty: float, start: Path | None = None) -> Path | None:
    """The solution at one λ, from `start` if that works; None if nothing converges."""
    if start is not None and (warm := problem.refit(penalty, start)):
        return warm
    if cold := fit_path(problem, np.array([penalty]), start):
        # glmnet's tolerance is relative to the empty model, so a close fit may need finishing.
        return problem.refit(penalty, cold) or cold
    # Unpenalised columns that separate a class defeat glmnet's path, but not damped steps.
    return problem.refit(penalty, None)
