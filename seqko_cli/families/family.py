"""All that seqko needs to know of an outcome family. Other layers ask for it, and name none."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar, Self

import numpy as np

from seqko_cli.data.arrays import Floats
from seqko_cli.data.dataset import Outcome
from seqko_cli.options import FamilyName
from seqko_cli.solver.regression import Response

_LARGEST_EXPONENT = 250.0
_LARGEST_LOG_RATE = 20.0
# A coefficient on its way to infinity stops with a standard error in the thousands.
DIVERGED_ERROR = 100.0


class Scale(Enum):
    """What the outcome's column holds, which decides how it is read, checked and counted."""

    CONTINUOUS = auto()
    COUNT = auto()
    BINARY = auto()
    NOMINAL = auto()
    TIME_TO_EVENT = auto()

    @property
    def has_classes(self) -> bool:
        return self in (Scale.BINARY, Scale.NOMINAL)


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


class Family(Response):
    """An instance is a response for the solver, and the class says the rest."""

    name: ClassVar[FamilyName]
    scale: ClassVar[Scale]
    model: ClassVar[str]  # as in "Logistic regression"
    measure: ClassVar[str]  # what a refit estimates
    increase = "a higher {outcome}"  # what a positive coefficient goes with

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        return cls(outcome.values)

    @classmethod
    @abstractmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        """An outcome with this linear predictor (n,)."""

    @classmethod
    @abstractmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        """The unpenalised fit on centred columns (n, k) of full rank, without its intercepts."""


class GeneralisedLinear(Family):
    """An exponential family with its canonical link."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    def residuals(self, eta: Floats) -> Floats:
        return self.y - self.mean(eta)

    def null_residuals(self) -> Floats:
        return np.asarray(self.y - self.y.mean(axis=1, keepdims=True))

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta)
        return self.y - mean, self.variance(mean)


def bounded_exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, _LARGEST_EXPONENT))


def simulated_rate(predictor: Floats) -> Floats:
    """Keeps counts and times representable, however large an amplitude is asked for."""
    return np.exp(np.clip(predictor, -_LARGEST_LOG_RATE, _LARGEST_LOG_RATE))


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
