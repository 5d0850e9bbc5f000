"""Choose λ: by cross-validation, or from the size of the residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import RunError
from seqko_cli.limits import FOLDS
from seqko_cli.solver.fit import fit_at, largest_penalty
from seqko_cli.solver.problem import Path, Problem
from seqko_cli.solver.rows import RowProblem

LOG_STEP = 0.3
_GRID_POINTS = 24  # down to a thousandth of the largest λ
_NEARLY_UNPENALISED = 0.03  # of the largest λ; below it, separated classes may overflow
_FIRST_GUESS = 0.26  # times log(columns + 1) standard errors: about where the best λ tends to be
_NOISE_MULTIPLE = 0.2  # times log(columns) standard errors, as the residuals give them
_MOST_RESCALINGS = 6
_SETTLED = 0.85  # the next λ, as a share of the last


@dataclass(frozen=True, eq=False)
class Trial:
    """One λ: the fit to all rows, and each fold's fit and held-out loss."""

    penalty: float
    fit: Path
    fold_fits: Sequence[Path]
    losses: Floats


def cross_validate(problem: Problem, rng: np.random.Generator, folds_used: int = FOLDS) -> Trial:
    """The λ with the least held-out loss.

    From a first guess it walks down a grid until that loss has turned, and then up in the same
    way. Only a λ at which all rows and each fold gave a converged fit can be chosen.
    """
    # Just above the largest, so that rounding lets no column into the first fit.
    grid = 1.001 * largest_penalty(problem) * np.exp(-LOG_STEP * np.arange(_GRID_POINTS))
    guess = _FIRST_GUESS * np.log(problem.size + 1) * problem.noise / problem.net.alpha
    start = int(np.abs(np.log(grid / max(guess, grid[-1]))).argmin())
    folds = problem.folds(rng)[:folds_used]

    first = _try(problem, folds, grid[start], None)
    if first is None:
        start = 0
        first = _try(problem, folds, grid[start], None)
    if first is None:
        raise _not_converged()

    def walk(trials: list[Trial], penalties: Floats) -> list[Trial]:
        for penalty in penalties:
            if _has_turned(trials):
                break
            if trial := _try(problem, folds, penalty, trials[-1]):
                trials.append(trial)
            elif penalty / grid[0] > _NEARLY_UNPENALISED:
                raise _not_converged()
            else:
                break
        return trials

    downwards = walk([first], grid[start + 1 :])
    upwards = walk(downwards[::-1], grid[:start][::-1])
    # Of equal losses, that of the largest λ comes first.
    return min(reversed(upwards), key=lambda trial: trial.losses.sum())


def scaled_lasso(problem: RowProblem, rng: np.random.Generator) -> Path:
    """The fit at λ = max(1, 0.2 log(columns)) × SE, with SE a gradient's standard error.

    SE = √(Σ r² / (n (n − ŝ))) comes from the fit's own residuals r, summed within each subject, and
    its ŝ non-zero coefficients; of several classes the largest counts. From the empty model on, fit
    and SE are renewed in turn until λ would fall by under 15%. That takes two or three fits, where
    cross-validation takes dozens.
    """
    rows = problem.design.shape[1]
    multiple = max(_NOISE_MULTIPLE * np.log(problem.size), 1.0)

    def standard_error(residuals: Floats, nonzero: int) -> float:
        by_subject = problem.subjects.totals(residuals)
        squares = np.vecdot(by_subject, by_subject).max()
        return float(np.sqrt(squares / (rows * max(rows - nonzero, 1))))

    null_error = standard_error(problem.null_residuals, 0)
    least_penalty = _NEARLY_UNPENALISED * null_error
    penalty = multiple * null_error
    fit = None
    for _ in range(_MOST_RESCALINGS):
        closer = problem.refit(penalty, fit) or fit_at(problem, penalty, fit)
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


def _try(
    problem: Problem, folds: Sequence[Problem], penalty: float, neighbour: Trial | None
) -> Trial | None:
    """Each fit starts from its own at the `neighbour`. None if any does not converge."""
    fit = fit_at(problem, penalty, neighbour.fit if neighbour else None)
    if fit is None:
        return None
    fold_fits = []
    losses = np.empty(len(folds))
    for index, fold in enumerate(folds):
        fold_fit = fit_at(fold, penalty, neighbour.fold_fits[index] if neighbour else fit)
        if fold_fit is None:
            return None
        fold_fits.append(fold_fit)
        losses[index] = fold.held_out_loss(fold_fit)[0]
    return Trial(float(penalty), fit, fold_fits, losses)


def _has_turned(trials: Sequence[Trial]) -> bool:
    """The least loss is two steps back, or one step back by over a standard error."""
    best = int(np.argmin([trial.losses.sum() for trial in trials]))
    steps_back = len(trials) - 1 - best
    rise = trials[-1].losses - trials[best].losses
    standard_error = rise.std(ddof=1) / np.sqrt(len(rise))
    return steps_back >= 2 or bool(rise.mean() > standard_error)


def _not_converged() -> RunError:
    """Stopping short of the minimum would leave an underfitted model, and invalid knockoffs."""
    return RunError(
        "glmnet did not converge before cross-validation had found its penalty.\n"
        "Look for very rare levels, duplicates and extreme values with `seqko check`."
    )
