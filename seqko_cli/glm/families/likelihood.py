"""Maximum likelihood without a penalty, which is what a family's refit does."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Partition

# A coefficient on its way to infinity stops with a standard error in the thousands.
DIVERGED_ERROR = 100.0
MANY = 1e9  # degrees of freedom, at which t is z


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`values` is (equation, k) and `covariance` (equation, k, equation, k).

    A nominal outcome has an equation for each class after the first, and others have one.
    `influence` (n, equation, k) is how far each row moves the values.
    """

    values: Floats
    covariance: Floats
    influence: Floats
    residual_df: float | None = None  # Only for least squares, which has t in place of z.
    dispersion: float = 1.0  # beyond what the model allows

    def only(self, kept: slice) -> Self:
        return replace(
            self,
            values=self.values[:, kept],
            covariance=self.covariance[:, kept, :, kept],
            influence=self.influence[..., kept],
        )

    def without_intercept(self) -> Self:
        return self.only(slice(1, None))

    def robust(self, subjects: Partition) -> Self:
        """With the sandwich covariance of Liang and Zeger (1986), and normal intervals."""
        by_subject = subjects.totals(self.influence.reshape(len(self.influence), -1).T)
        covariance = by_subject @ by_subject.T
        if self.residual_df is None:  # A diverged coefficient has no scores left, but no estimate.
            variances, axes = np.linalg.eigh(self.covariance.reshape(covariance.shape))
            covariance += (axes * np.where(variances > DIVERGED_ERROR**2, variances, 0)) @ axes.T
        return replace(
            self,
            covariance=covariance.reshape(self.covariance.shape),
            residual_df=self.residual_df and MANY,
            dispersion=1.0,
        )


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
    influence = (_finite(model.score_obs(found.x)) @ covariance).reshape(-1, *start.shape)
    return Coefficients(
        found.x.reshape(start.shape), covariance.reshape(start.shape * 2), influence
    )


def _finite(values: Floats) -> Floats:
    """Derivatives overflow only at points that the trust region goes on to reject."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)
