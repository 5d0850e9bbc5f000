"""An unpenalised fit to any design, and Wald inference on combinations of its coefficients."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.errors import InputError
from seqko_cli.glm.families import family_of
from seqko_cli.glm.families.likelihood import DIVERGED_ERROR, MANY
from seqko_cli.options import OutcomeScale

RANK_TOLERANCE = 1e-7
DEPENDENCE = "exact dependence"
SEPARATION = "separation"


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval. All is NaN if there is a `problem`."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    problem: str = ""
    missing_information: float = np.nan


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` is (equation, k) and `covariance` (equation, k, equation, k).

    The columns of `dependencies` (k, d) are the combinations of design columns that vanish.
    `complete_freedom` is the rows, or the events, less the coefficients.
    """

    values: Floats
    covariance: Floats
    dependencies: Floats
    complete_freedom: float
    is_least_squares: bool = False
    gives_ratios: bool = False
    dispersion: float = 1.0

    @classmethod
    def of_number(cls, value: float, variance: float) -> "Fit":
        """Any one estimate that is about normal, so that it can be pooled."""
        return cls(np.full((1, 1), value), np.full((1, 1, 1, 1), variance), np.empty((1, 0)), MANY)

    def estimate(self, contrast: Floats, equation: int) -> Estimate:
        """A difference or a ratio."""
        if problem := self.problem(contrast, equation):
            return Estimate(problem=problem)
        value = contrast @ self.values[equation]
        error = self._error(contrast, equation)
        freedom = self.freedom(contrast, equation)
        points = value + stdtrit(freedom, 0.975) * error * np.array([0, -1, 1])
        with np.errstate(over="ignore"):
            middle, lower, upper = np.exp(points) if self.gives_ratios else points
        return Estimate(middle, lower, upper, float(2 * stdtr(freedom, -abs(value) / error)))

    def freedom(self, contrast: Floats, equation: int) -> float:
        return self.complete_freedom if self.is_least_squares else MANY

    def problem(self, contrast: Floats, equation: int) -> str:
        """Judged at a size of 1, whatever the step that is reported."""
        contrast = contrast / (np.abs(contrast).max() or 1.0)
        if np.any(np.abs(contrast @ self.dependencies) >= 1e-6):
            return DEPENDENCE
        has_diverged = not self._error(contrast, equation) < DIVERGED_ERROR
        return SEPARATION if has_diverged and not self.is_least_squares else ""

    def is_sound(self, columns: Ints) -> bool:
        contrasts = np.eye(self.values.shape[1])[columns]
        return not any(self.problem(row, at) for row in contrasts for at in range(len(self.values)))

    def joint_p_value(self, columns: Ints) -> float:
        """Of the test that these coefficients are zero in every equation, or NaN."""
        return self.wald(columns) if self.is_sound(columns) else np.nan

    def wald(self, columns: Ints) -> float:
        values = self.values[:, columns].ravel()
        covariance = self.covariance[:, columns][..., columns].reshape(len(values), -1)
        statistic = abs(values @ np.linalg.pinv(covariance, hermitian=True) @ values)
        if self.is_least_squares:
            return float(fdtrc(len(values), self.complete_freedom, statistic / len(values)))
        return float(chdtrc(len(values), statistic))

    def _error(self, contrast: Floats, equation: int) -> float:
        variance = contrast @ self.covariance[equation, :, equation] @ contrast
        return math.sqrt(max(float(variance), 1e-300))


def fit(design: Floats, outcome: Outcome, subjects: Partition) -> Fit:
    """`design` (n, k) has no intercept, and may have dependent columns."""
    centred = centred_columns(design, outcome)
    kept = independent_columns(centred)
    if kept.sum() + 1 >= len(design):
        raise InputError(
            f"the model has {design.shape[1] + 1:,} coefficients for {len(design):,} rows.\n"
            "Name fewer variables with --variables, or keep continuous ones whole with --linear."
        )
    if not kept.any():
        raise InputError("no variable of the model varies here.\nName others with --variables.")
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        reduced = family_of(outcome).refit(centred[:, kept], outcome)
        reduced = reduced if subjects.is_trivial else reduced.robust(subjects)
    embed = np.eye(len(kept))[kept]
    dependencies = np.eye(len(kept))[:, ~kept]
    if not kept.all():
        dependencies[kept] = -linalg.lstsq(centred[:, kept], centred[:, ~kept])[0]
    information = subjects.count - 1 if outcome.event is None else outcome.event.sum()
    is_least_squares = reduced.residual_df is not None
    return Fit(
        values=reduced.values @ embed,
        covariance=np.einsum("ai,eafb,bj->eifj", embed, reduced.covariance, embed, optimize=True),
        dependencies=dependencies,
        complete_freedom=reduced.residual_df or max(information - reduced.values.size, 1),
        is_least_squares=is_least_squares,
        gives_ratios=not is_least_squares or outcome.scale is OutcomeScale.LOG,
        dispersion=reduced.dispersion,
    )


def centred_columns(design: Floats, outcome: Outcome) -> Floats:
    """Within each stratum, since its own baseline hazard takes up what is constant there."""
    if outcome.strata is None:
        return design - design.mean(axis=0)
    strata = Partition.of(outcome.strata)
    centred = design - strata.spread(strata.means(design.T)).T
    return np.where(np.abs(centred) < 1e-12, 0.0, centred)


def independent_columns(centred: Floats) -> Bools:
    """Which columns are not combinations of earlier ones."""
    basis = np.empty((len(centred), 0))
    kept = np.zeros(centred.shape[1], dtype=bool)
    for index, column in enumerate(centred.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        kept[index] = np.linalg.norm(rest) > RANK_TOLERANCE * np.linalg.norm(column)
        if kept[index]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept
