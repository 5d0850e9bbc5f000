"""An unpenalised fit to any design, and Wald inference on combinations of its coefficients."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, stats

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.errors import InputError
from seqko_cli.families import family_of
from seqko_cli.families.likelihood import DIVERGED_ERROR, Coefficients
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


@dataclass(frozen=True, eq=False)
class Fit(Coefficients):
    """The columns of `dependencies` (k, d) are the combinations of design columns that vanish."""

    dependencies: Floats = field(kw_only=True)
    gives_ratios: bool = field(kw_only=True)

    def estimate(self, contrast: Floats, equation: int, unit: float = 1.0) -> Estimate:
        """A difference or a ratio, divided or rooted by `unit`."""
        if not self._is_estimable(contrast):
            return Estimate(problem=DEPENDENCE)
        value = contrast @ self.values[equation]
        variance = float(contrast @ self.covariance[equation, :, equation] @ contrast)
        error = np.sqrt(max(variance, 1e-300))
        if self.residual_df is None and not error < DIVERGED_ERROR:
            return Estimate(problem=SEPARATION)
        law = stats.norm if self.residual_df is None else stats.t(self.residual_df)
        points = (value + law.ppf(0.975) * error * np.array([0, -1, 1])) / unit
        with np.errstate(over="ignore"):
            middle, lower, upper = np.exp(points) if self.gives_ratios else points
        return Estimate(middle, lower, upper, float(2 * law.sf(abs(value) / error)))

    def joint_p_value(self, columns: slice | Ints) -> float:
        """Wald's test that these coefficients are zero in every equation, or NaN."""
        contrasts = np.eye(self.values.shape[1])[columns]
        equations = range(len(self.values))
        if any(self.estimate(row, at).problem for row in contrasts for at in equations):
            return np.nan
        values = self.values[:, columns].ravel()
        covariance = self.covariance[:, columns][..., columns].reshape(len(values), -1)
        statistic = values @ np.linalg.pinv(covariance, hermitian=True) @ values
        if self.residual_df is None:
            return float(stats.chi2.sf(statistic, len(values)))
        return float(stats.f.sf(statistic / len(values), len(values), self.residual_df))

    def _is_estimable(self, contrast: Floats) -> bool:
        return bool(np.all(np.abs(contrast @ self.dependencies) < 1e-6))


def fit(design: Floats, outcome: Outcome, subjects: Partition) -> Fit:
    """`design` (n, k) has no intercept, and may have dependent columns."""
    centred = centred_columns(design, outcome)
    kept = independent_columns(centred)
    if kept.sum() + 1 >= len(design):
        raise InputError(
            f"the model has {design.shape[1] + 1:,} coefficients for {len(design):,} rows.\n"
            "Name fewer variables with --variables, or keep continuous ones whole with --linear."
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        reduced = family_of(outcome).refit(centred[:, kept], outcome)
        reduced = reduced if subjects.is_trivial else reduced.robust(subjects)
    embed = np.eye(len(kept))[kept]
    dependencies = np.eye(len(kept))[:, ~kept]
    if not kept.all():
        dependencies[kept] = -linalg.lstsq(centred[:, kept], centred[:, ~kept])[0]
    covariance = np.einsum("ai,eafb,bj->eifj", embed, reduced.covariance, embed, optimize=True)
    estimates = (reduced.values @ embed, covariance, reduced.influence @ embed)
    return Fit(
        *estimates,
        reduced.residual_df,
        reduced.dispersion,
        dependencies=dependencies,
        gives_ratios=reduced.residual_df is None or outcome.scale is OutcomeScale.LOG,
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
