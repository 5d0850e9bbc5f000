"""Fit at one λ, or along a path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import RunError
from seqko_cli.glm.solver.problem import Path, Problem, widened
from seqko_cli.glm.solver.rows import RowProblem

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


# JOINED: Choose λ: by cross-validation, or from the size of the residuals.


LOG_STEP = 0.3
_GRID_POINTS = 24  # down to a thousandth of the largest λ
_NEARLY_UNPENALISED = 0.03  # of the largest λ; below it, separated classes may overflow
_FIRST_GUESS = 0.26  # times log(columns + 1) standard errors: about where the best λ tends to be
_NOISE_MULTIPLE = 0.2  # times log(columns) standard errors, as the residuals give them
_MOST_RESCALINGS = 6
_SETTLED = 0.85  # the next λ, as a share of the last


@dataclass(frozen=True, eq=False)
class Trial:
    """One λ: each problem's fit, and each fold's held-out loss."""

    penalty: float
    fits: Sequence[Path]
    losses: Floats

    @property
    def fit(self) -> Path:
        return self.fits[0]


def cross_validate(problem: Problem, rng: np.random.Generator) -> Trial:
    """The λ with the least held-out loss. Its `fit` is to all rows."""
    return _best_trial(problem, [problem], problem.folds(rng))


def choose_penalty(problem: Problem, rng: np.random.Generator, folds_used: int) -> Trial:
    """The same with less work: on the first folds only, and with just one fit to all rows."""
    best = _best_trial(problem, [], problem.folds(rng)[:folds_used])
    return replace(best, fits=[fit_at(problem, best.penalty, best.fit) or best.fit])


def _best_trial(problem: Problem, whole: Sequence[Problem], folds: Sequence[Problem]) -> Trial:
    """From a first guess, walk down a grid until the loss has turned, and then up in the same way.

    Only a λ at which every fit converged can be chosen. `whole` has the problem itself, if it is to
    be fitted at every λ too. A fit starts from its own at the neighbouring λ, or from the first.
    """

    def tried(penalty: float, neighbour: Trial | None) -> Trial | None:
        fits: list[Path] = []
        for index, each in enumerate([*whole, *folds]):
            nearest = neighbour.fits[index] if neighbour else next(iter(fits), None)
            # Newton's steps from zero are quicker than a path, but `whole` is also for --paper.
            quick = None if whole or nearest else each.refit(penalty, None)
            if (fit := quick or fit_at(each, penalty, nearest)) is None:
                return None
            fits.append(fit)
        of_folds = zip(folds, fits[len(whole) :], strict=True)
        losses = np.array([fold.held_out_loss(fit)[0] for fold, fit in of_folds], np.float64)
        return Trial(float(penalty), fits, losses)

    # Just above the largest, so that rounding lets no column into the first fit.
    grid = 1.001 * largest_penalty(problem) * np.exp(-LOG_STEP * np.arange(_GRID_POINTS))
    guess = _FIRST_GUESS * np.log(problem.size + 1) * problem.noise / problem.net.alpha
    place = int(np.abs(np.log(grid / max(guess, grid[-1]))).argmin())

    first = tried(grid[place], None)
    if first is None:
        place = 0
        first = tried(grid[place], None)
    if first is None:
        raise _not_converged()

    def walk(trials: list[Trial], penalties: Floats) -> list[Trial]:
        for penalty in penalties:
            if _has_turned(trials):
                break
            if trial := tried(penalty, trials[-1]):
                trials.append(trial)
            elif penalty / grid[0] > _NEARLY_UNPENALISED:
                raise _not_converged()
            else:
                break
        return trials

    downwards = walk([first], grid[place + 1 :])
    upwards = walk(downwards[::-1], grid[:place][::-1])
    # Of equal losses, that of the largest λ comes first.
    return min(reversed(upwards), key=lambda trial: trial.losses.sum())


def scaled_lasso(problem: RowProblem, rng: np.random.Generator, start: Path | None = None) -> Path:
    """The fit at λ = max(1, 0.2 log(columns)) × SE, with SE a gradient's standard error.

    SE = √(Σ r² / (n (n − ŝ))) comes from the fit's own residuals r, summed within each subject, and
    its ŝ non-zero coefficients; of several classes the largest counts. From the empty model on, fit
    and SE are renewed in turn until λ would fall by under 15%. That takes two or three fits, where
    cross-validation takes dozens. The first begins at `start`, if there is one.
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
        closer = problem.refit(penalty, fit or start) or fit_at(problem, penalty, fit)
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
