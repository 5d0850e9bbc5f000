"""Maximum likelihood without a penalty, which is what a family's refit does."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats

# A coefficient on its way to infinity stops with a standard error in the thousands.
DIVERGED_ERROR = 100.0


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`values` is (equation, k) and `covariance` (equation, k, equation, k).

    A nominal outcome has an equation for each class after the first, and others have one.
    """

    values: Floats
    covariance: Floats
    residual_df: float | None = None  # Only for least squares, which has t in place of z.
    dispersion: float = 1.0

    def without_intercept(self) -> Self:
        return replace(self, values=self.values[:, 1:], covariance=self.covariance[:, 1:, :, 1:])


def with_intercept(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])


def maximum_likelihood(model: Any, start: Floats) -> Coefficients:
    """Maximise a statsmodels likelihood from `start` (equation, parameter).

    statsmodels' own Newton steps overshoot, or meet a singular matrix, under separation. In a trust
    region the finite coefficients still converge, and the others get a huge variance.
    """
    from scipy import optimize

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
    return Coefficients(found.x.reshape(start.shape), covariance.reshape(start.shape * 2))


def _finite(values: Floats) -> Floats:
    """Derivatives overflow only at points that the trust region goes on to reject."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)
