"""Fit an elastic net at a given λ, and choose λ: by cross-validation, or by the scaled lasso."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Floats
from seqko_cli.errors import RunError
from seqko_cli.glm.solver.problem import Path, Problem, widened
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.limits import FOLDS

_EXCLUDING_ALL = 1e9  # a λ at which no penalised column enters
_NEARLY_UNPENALISED = 0.03  # of the largest λ; below it, separated classes may overflow

# For cross-validation.
LOG_STEP = 0.3
_GRID_POINTS = 24  # down to a thousandth of the largest λ
_FIRST_GUESS = 0.26  # times log(columns + 1) standard errors: about where the best λ tends to be

# For the scaled lasso.
_MOST_RESCALINGS = 6
_SETTLED = 0.85  # the next λ, as a share of the last


def fit_at(problem: Problem, penalty: float, start: Path | None = None) -> Path | None:
    """The solution at one λ, or None if nothing converges.

    Newton steps from `start`, or from zero, are several times faster than a path, so go first.
    """
    return problem.refit(penalty, start) or _end_of_path(problem, penalty, start)


def _end_of_path(problem: Problem, penalty: float, guess: Path | None) -> Path | None:
    if fit := fit_path(problem, np.array([penalty]), guess):
        # glmnet's tolerance is relative to the empty model, so a close fit may need finishing. If
        # those steps do not settle, the fit stands as glmnet converged to it.
        return problem.refit(penalty, fit) or fit
    # Unpenalised columns that separate a class defeat glmnet's path, but not damped steps.
    return problem.refit(penalty, None)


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


def largest_penalty(problem: Problem) -> float:
    """The smallest λ at which no penalised column enters: max |gradient| / α."""
    net = problem.net
    unpenalised_fit = None
    if net.free:
        # The precision of Newton steps goes with λ, so at this one they would stop at once.
        unpenalised_fit = _end_of_path(problem, _EXCLUDING_ALL, None)
        if unpenalised_fit is None:
            raise RunError(
                "glmnet did not converge on the columns that are always in the model.\n"
                "Merge small levels in the --adjust-for or --treatment columns, or adjust for "
                "fewer."
            )
    gradient = problem.gradient(unpenalised_fit)[0, net.free :]
    return max(float(gradient.max()), 1e-9) / net.alpha


@dataclass(frozen=True, eq=False)
class Tuned:
    """The chosen λ, and the fit to all rows there."""

    penalty: float
    fit: Path


class _GridPoint(NamedTuple):
    """One λ, with each fold's fit and held-out loss."""

    penalty: float
    fits: Sequence[Path]
    losses: Floats


def cross_validate(problem: Problem, rng: np.random.Generator, folds_used: int = FOLDS) -> Tuned:
    """The λ with the least held-out loss, of those at which every fold's fit converges.

    From a first guess, the search walks down a grid until the loss has turned, and then up.
    """
    folds = problem.folds(rng)[:folds_used]
    # Just above the largest, so that rounding lets no column into the first fit.
    grid = 1.001 * largest_penalty(problem) * np.exp(-LOG_STEP * np.arange(_GRID_POINTS))
    guess = _FIRST_GUESS * np.log(problem.size + 1) * problem.noise / problem.net.alpha
    place = int(np.abs(np.log(grid / max(guess, grid[-1]))).argmin())

    first = _fit_folds(folds, grid[place], None)
    if first is None:
        place = 0
        first = _fit_folds(folds, grid[place], None)
    if first is None:
        raise _not_converged()

    def walk(points: list[_GridPoint], penalties: Floats) -> list[_GridPoint]:
        for penalty in penalties:
            if _has_turned(points):
                break
            if point := _fit_folds(folds, penalty, points[-1]):
                points.append(point)
            elif penalty / grid[0] > _NEARLY_UNPENALISED:
                raise _not_converged()
            else:
                break
        return points

    downwards = walk([first], grid[place + 1 :])
    upwards = walk(downwards[::-1], grid[:place][::-1])
    # Of equal losses, that of the largest λ comes first.
    best = min(reversed(upwards), key=lambda point: point.losses.sum())
    # Should the fit to all rows fail, that of a fold has converged, on four fifths of them.
    return Tuned(best.penalty, fit_at(problem, best.penalty, best.fits[0]) or best.fits[0])


def _fit_folds(
    folds: Sequence[Problem], penalty: float, neighbour: _GridPoint | None
) -> _GridPoint | None:
    """Each starts from its fit at the neighbouring λ, or else from the first fold's."""
    fits: list[Path] = []
    for index, fold in enumerate(folds):
        start = neighbour.fits[index] if neighbour else next(iter(fits), None)
        if (fit := fit_at(fold, penalty, start)) is None:
            return None
        fits.append(fit)
    losses = [fold.held_out_loss(fit)[0] for fold, fit in zip(folds, fits, strict=True)]
    return _GridPoint(float(penalty), fits, np.array(losses, np.float64))


def _has_turned(points: Sequence[_GridPoint]) -> bool:
    """The least loss is two steps back, or one step back by over a standard error."""
    best = int(np.argmin([point.losses.sum() for point in points]))
    steps_back = len(points) - 1 - best
    rise = points[-1].losses - points[best].losses
    standard_error = rise.std(ddof=1) / np.sqrt(len(rise))
    return steps_back >= 2 or bool(rise.mean() > standard_error)


def _not_converged() -> RunError:
    """Stopping short of the minimum would leave an underfitted model, and invalid knockoffs."""
    return RunError(
        "glmnet did not converge before cross-validation had found its penalty.\n"
        "Look for very rare levels, duplicates and extreme values with `seqko check`."
    )


def scaled_lasso(problem: RowProblem, rng: np.random.Generator, start: Path | None = None) -> Path:
    """The fit at λ = max(1, 0.2 log(columns)) × SE, with SE a gradient's standard error.

    SE = √(Σ r² / (n (n − ŝ))) comes from the fit's residuals r, summed within each subject, and
    its ŝ non-zero coefficients; of several classes the largest counts. From the empty model on, fit
    and SE are renewed in turn until λ would fall by under 15%. That takes two or three fits, where
    cross-validation takes dozens. The first begins at `start`, if there is one.
    """
    rows = problem.design.shape[1]
    multiple = max(CONSTANTS.penalty_growth * np.log(problem.size), 1.0)

    def standard_error(residuals: Floats, nonzero: int) -> float:
        by_subject = problem.subjects.totals(residuals)
        squares = np.vecdot(by_subject, by_subject).max()
        return float(np.sqrt(squares / (rows * max(rows - nonzero, 1))))

    null_error = standard_error(problem.null_residuals, 0)
    least_penalty = _NEARLY_UNPENALISED * null_error
    penalty = multiple * null_error
    fit = None
    for _ in range(_MOST_RESCALINGS):
        closer = fit_at(problem, penalty, fit or start)
        if closer is None:
            break
        fit = closer
        residuals = problem.response.residuals(fit.predict(problem.design))[0]
        nonzero = np.count_nonzero(fit.coefs[0], axis=1).max()
        next_penalty = multiple * standard_error(residuals, nonzero)
        if next_penalty > _SETTLED * penalty or penalty <= least_penalty:
            break
        penalty = max(next_penalty, least_penalty)
    return fit or cross_validate(problem, rng).fit
