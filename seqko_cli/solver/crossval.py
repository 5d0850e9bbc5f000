"""Choose λ by cross-validation, going no further down the path than the choice needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.errors import RunError
from seqko_cli.solver.fit import fit_path
from seqko_cli.solver.path import Path
from seqko_cli.solver.problem import Problem

LOG_STEP = 0.3
_GRID_POINTS = 24  # down to a thousandth of the largest λ
_FIRST_DEPTH = 0.45


@dataclass(frozen=True, eq=False)
class Tuned:
    """The λ of least held-out loss, and the fit to all rows there."""

    penalty: float
    fit: Path


def cross_validate(problem: Problem, rng: np.random.Generator, guess: Path | None = None) -> Tuned:
    """Only a λ at which all rows and every fold gave a converged fit can be chosen."""
    grid, depth = _grid(problem)
    folds = problem.folds(rng)
    fits: list[Path] = []
    losses = np.empty((len(folds), 0))
    stride = 1
    while len(fits) < len(grid) and not _has_turned(losses):
        lambdas = grid[len(fits) : depth]
        path = fit_path(problem, lambdas, fits[-1] if fits else guess)
        new_losses = _fold_losses(folds, lambdas, path)
        losses = np.hstack([losses, new_losses])
        fits += [path[index : index + 1] for index in range(new_losses.shape[1])]
        if new_losses.shape[1] < len(lambdas):
            break
        stride *= 2
        depth += stride
    if not fits:
        raise RunError("glmnet did not converge at any penalty.")
    best = int(losses.sum(axis=0).argmin())
    return Tuned(float(grid[best]), fits[best])


def largest_penalty(problem: Problem) -> float:
    """The smallest λ at which no penalised column enters."""
    net = problem.net
    empty = fit_path(problem, np.array([1e9])) if net.free else None
    if empty is not None and not len(empty):
        raise RunError("glmnet did not converge on the columns that are always in the model.")
    return max(float(problem.gradient(empty)[0, net.free :].max()), 1e-9) / net.alpha


def _grid(problem: Problem) -> tuple[Floats, int]:
    """The λ values, and how many to try at first: down to where noise enters freely."""
    # Just above the largest, so that rounding lets no column into the first fit.
    grid = 1.001 * largest_penalty(problem) * np.exp(-LOG_STEP * np.arange(_GRID_POINTS))
    columns = problem.gradient(None).size
    noise_enters = _FIRST_DEPTH * np.sqrt(2 * np.log(columns + 1)) * problem.noise
    return grid, max(3, 1 + int(np.count_nonzero(problem.net.alpha * grid > noise_enters)))


def _fold_losses(folds: Sequence[Problem], lambdas: Floats, path: Path) -> Floats:
    """Held-out losses (fold, λ) for as many of `lambdas` as converge everywhere."""
    reached = len(path)
    losses = np.empty((len(folds), reached))
    for index, fold in enumerate(folds):
        if reached:
            fold_path = fit_path(fold, lambdas[:reached], path)
            reached = len(fold_path)
        if reached:
            losses[index, :reached] = fold.held_out_loss(fold_path)
    return losses[:, :reached]


def _has_turned(losses: Floats) -> bool:
    """The least loss is two steps back, or one step back by over a standard error."""
    if not losses.size:
        return False
    best = losses.sum(axis=0).argmin()
    rise = losses[:, -1] - losses[:, best]
    steps_back = losses.shape[1] - 1 - best
    return bool(steps_back >= 2 or rise.mean() > rise.std(ddof=1) / np.sqrt(len(rise)))
