"""Fit at one λ, or along a path."""

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import RunError
from seqko_cli.solver.problem import Path, Problem, widened

_EXCLUDING_ALL = 1e9  # a λ at which no penalised column enters


def fit_path(problem: Problem, lambdas: Floats, guess: Path | None = None) -> Path:
    """The solutions at decreasing `lambdas`, as far as they converge.

    glmnet sees only the columns that `guess`, a similar fit, makes likely. Any other column that
    breaks the KKT condition |gradient| ≤ αλ is added and the fit repeated, so the guess affects
    the time and not the solution.
    """
    bounds = problem.net.alpha * lambdas[:, None]
    working = np.arange(problem.size) < problem.net.free
    if guess is not None:
        working[guess.columns] = True
        guess = guess[-1:]
    kkt_ratio = problem.gradient(guess)[0] / bounds[-1]
    while True:
        working = widened(working, kkt_ratio)
        path = problem.solve(np.flatnonzero(working), lambdas)
        if not len(path):
            return path
        kkt_ratio = (problem.gradient(path) / bounds[: len(path)]).max(axis=0)
        if not (kkt_ratio[~working] > 1).any():
            return path


def fit_at(problem: Problem, penalty: float, start: Path | None = None) -> Path | None:
    """The solution at one λ, from `start` if that works; None if nothing converges."""
    if start is not None and (warm := problem.refit(penalty, start)):
        return warm
    if cold := fit_path(problem, np.array([penalty]), start):
        # glmnet's tolerance is relative to the empty model, so a close fit may need finishing. If
        # those steps do not settle, the fit stands as glmnet converged to it.
        return problem.refit(penalty, cold) or cold
    # Unpenalised columns that separate a class defeat glmnet's path, but not damped steps.
    return problem.refit(penalty, None)


def largest_penalty(problem: Problem) -> float:
    """The smallest λ at which no penalised column enters: max |gradient| / α."""
    net = problem.net
    unpenalised_fit = None
    if net.free:
        unpenalised_fit = fit_at(problem, _EXCLUDING_ALL)
        if unpenalised_fit is None:
            raise RunError(
                "glmnet did not converge on the columns that are always in the model.\n"
                "Merge small levels in the --adjust-for or --treatment columns, or adjust for "
                "fewer."
            )
    gradient = problem.gradient(unpenalised_fit)[0, net.free :]
    return max(float(gradient.max()), 1e-9) / net.alpha
