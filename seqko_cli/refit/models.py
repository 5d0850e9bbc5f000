"""Unpenalised fits in every family, and Wald inference on combinations of their coefficients."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, stats
from statsmodels.discrete.discrete_model import Logit, MNLogit, Poisson
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.regression.linear_model import OLS

from seqko_cli.arrays import Bools, Floats
from seqko_cli.dataset import Outcome
from seqko_cli.errors import InputError
from seqko_cli.options import Family

RANK_TOLERANCE = 1e-7
# A coefficient on its way to infinity stops with a standard error in the thousands.
DIVERGED_ERROR = 100.0
DEPENDENCE, SEPARATION = "exact dependence", "separation"


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval. All is NaN if there is a `problem`."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    problem: str = ""


@dataclass(frozen=True, eq=False)
class Fit:
    """`coefficients` is (equations, k) and `covariance` (equations, k, equations, k).

    A multinomial outcome has an equation for each class after the first, and others have one.
    The columns of `dependencies` (k, d) are the combinations of design columns that vanish.
    """

    coefficients: Floats
    covariance: Floats
    dependencies: Floats
    residual_df: float | None = None  # Only for least squares, which has t in place of z.
    dispersion: float = 1.0

    def estimate(self, contrast: Floats, equation: int, unit: float = 1.0) -> Estimate:
        """A difference for least squares and a ratio otherwise, divided or rooted by `unit`."""
        if not self._is_estimable(contrast):
            return Estimate(problem=DEPENDENCE)
        value = contrast @ self.coefficients[equation]
        variance = float(contrast @ self.covariance[equation, :, equation] @ contrast)
        error = np.sqrt(max(variance, 1e-300))
        if self.residual_df is None and not error < DIVERGED_ERROR:
            return Estimate(problem=SEPARATION)
        law = stats.norm if self.residual_df is None else stats.t(self.residual_df)
        points = (value + law.ppf(0.975) * error * np.array([0, -1, 1])) / unit
        with np.errstate(over="ignore"):
            middle, lower, upper = np.exp(points) if self.residual_df is None else points
        return Estimate(middle, lower, upper, float(2 * law.sf(abs(value) / error)))

    def joint_p_value(self, columns: slice) -> float:
        """Wald's test that these coefficients are zero in every equation, or NaN."""
        contrasts = np.eye(self.coefficients.shape[1])[columns]
        equations = range(len(self.coefficients))
        if any(self.estimate(row, at).problem for row in contrasts for at in equations):
            return np.nan
        values = self.coefficients[:, columns].ravel()
        covariance = self.covariance[:, columns][..., columns].reshape(len(values), -1)
        statistic = values @ np.linalg.pinv(covariance, hermitian=True) @ values
        if self.residual_df is None:
            return float(stats.chi2.sf(statistic, len(values)))
        return float(stats.f.sf(statistic / len(values), len(values), self.residual_df))

    def _is_estimable(self, contrast: Floats) -> bool:
        return bool(np.all(np.abs(contrast @ self.dependencies) < 1e-6))


def fit(design: Floats, outcome: Outcome) -> Fit:
    """`design` (n, k) has no intercept, and may have dependent columns."""
    centred = design - design.mean(axis=0)
    kept = independent_columns(centred)
    if kept.sum() + 1 >= len(design):
        raise InputError(
            f"the model has {design.shape[1] + 1:,} coefficients for {len(design):,} rows.\n"
            "Name fewer variables with --variables, or keep continuous ones whole with --linear."
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        reduced = _fit_full_rank(centred[:, kept], outcome)
    embed = np.eye(len(kept))[kept]
    dependencies = np.eye(len(kept))[:, ~kept]
    if not kept.all():
        dependencies[kept] = -linalg.lstsq(centred[:, kept], centred[:, ~kept])[0]
    covariance = np.einsum("ai,eafb,bj->eifj", embed, reduced.covariance, embed, optimize=True)
    coefficients = reduced.coefficients @ embed
    return Fit(coefficients, covariance, dependencies, reduced.residual_df, reduced.dispersion)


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


def _fit_full_rank(centred: Floats, outcome: Outcome) -> Fit:
    y, width = outcome.values, centred.shape[1]
    x = np.column_stack([np.ones(len(y)), centred])
    start = np.zeros((1, width + 1))
    residual_df, dispersion = None, 1.0
    if outcome.family == Family.GAUSSIAN:
        fitted = OLS(y, x).fit()
        values, covariance, residual_df = fitted.params, fitted.cov_params(), fitted.df_resid
    elif outcome.family == Family.COX:
        start = start[:, 1:]
        values, covariance = _maximise(PHReg(y, centred, outcome.event, ties="efron"), start)
    elif outcome.family == Family.POISSON:
        start[0, 0] = np.log(y.mean())
        values, covariance = _maximise(Poisson(y, x), start)
        mean = np.maximum(np.exp(x @ values), 1e-300)
        dispersion = float(np.sum((y - mean) ** 2 / mean) / (len(y) - width - 1))
    elif outcome.family == Family.MULTINOMIAL:
        start = np.zeros((int(y.max()), width + 1))
        values, covariance = _maximise(MNLogit(y.astype(int), x), start)
    else:
        values, covariance = _maximise(Logit(y, x), start)
    slopes = slice(start.shape[1] - width, None)
    return Fit(
        values.reshape(start.shape)[:, slopes],
        covariance.reshape(start.shape * 2)[:, slopes][..., slopes],
        np.empty((width, 0)),
        residual_df,
        dispersion,
    )


def _maximise(model: Any, start: Floats) -> tuple[Floats, Floats]:
    """The maximum of a statsmodels likelihood, and the inverse of the information there.

    statsmodels' own Newton steps overshoot, or meet a singular matrix, under separation. In a trust
    region the finite coefficients still converge, and the others get a huge variance.
    """

    def loss(values: Floats) -> float:
        value = -model.loglike(values)
        return float(value) if np.isfinite(value) else np.inf

    found = optimize.minimize(
        loss,
        start.ravel(),
        method="trust-exact",
        jac=lambda values: -_finite(model.score(values)),
        hess=lambda values: -_finite(model.hessian(values)),
        options={"gtol": 1e-8, "maxiter": 200},
    )
    curvatures, axes = np.linalg.eigh(found.hess)
    covariance = (axes / np.maximum(curvatures, 1e-12)) @ axes.T
    if found.jac @ covariance @ found.jac > 1e-4:
        # Still climbing, as when a linear term splits the outcomes exactly: nothing is finite.
        covariance = np.eye(start.size) * (10 * DIVERGED_ERROR) ** 2
    return found.x, covariance


def _finite(values: Floats) -> Floats:
    """Derivatives overflow only at points that the trust region goes on to reject."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)
