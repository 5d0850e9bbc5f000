"""Measurements by least squares, and counts by log-linear regression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.family import (
    LARGEST_EXPONENT,
    Family,
    GeneralisedLinear,
    Scale,
    bounded_exp,
    lognet_arguments,
    simulated_rate,
)
from seqko_cli.glm.likelihood import Likelihood, Maximum, maximise, with_intercept
from seqko_cli.glm.solver.response import Response
from seqko_cli.options import FamilyName

_SIMULATED_THETA = 2.0
_SELECTION_THETAS = (0.05, 100.0)
_REFIT_THETAS = (1e-4, 1e6)


class Gaussian(GeneralisedLinear):
    name = FamilyName.GAUSSIAN
    scale = Scale.CONTINUOUS
    model = "Linear"
    measure = "mean difference"
    is_least_squares = True
    has_own_variance = True

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        y = outcome.scaled_values
        return cls((y - y.mean()) / y.std())

    def mean(self, eta: Floats) -> Floats:
        return eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(self.y)

    def row_losses(self, eta: Floats) -> Floats:
        return np.square(self.y - eta)[:, 0] / 2

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        y = self.y[0].copy()
        return {"name": "gaussnet", "ka": 2, "y": y, "w": np.ones_like(y), "intr": 1}

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        return Outcome("y", cls.name, predictor + rng.standard_normal(len(predictor)))

    @classmethod
    def with_signal(cls, signal: Floats, noise: Floats, rng: np.random.Generator) -> Outcome:
        """The noise itself, in random order, so that its skewness and its tails stay."""
        return Outcome("y", cls.name, signal + rng.permutation(noise))

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        """With a variance of 1, which its `dispersion` corrects."""
        y = outcome.as_reported.scaled_values
        sd = float(y.std()) or 1.0
        response = cls.weighted(cls((y - y.mean()) / sd), outcome.weights)
        return GlmLikelihood(with_intercept(x), response, unit=sd)


class Poisson(Family):
    """`y` is (count, offset)."""

    name = FamilyName.POISSON
    scale = Scale.COUNT
    model = "Poisson"
    measure = "rate ratio"
    quantity = "rate"
    quantity_key = "The rate is that of {outcome}."
    has_own_variance = True

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        return cls(np.array([outcome.values, _offsets(outcome)]))

    @property
    def fold_strata(self) -> Ints:
        return (self.y[0] > 0).astype(np.intp)

    def mean(self, eta: Floats) -> Floats:
        return bounded_exp(eta + self.y[1])

    def null_mean(self) -> Floats:
        exposures = np.exp(self.y[1:2])
        return exposures * (self.y[0].sum() / exposures.sum())

    def null_residuals(self) -> Floats:
        return self.y[0] - self.null_mean()

    def residuals(self, eta: Floats) -> Floats:
        return self.y[0] - self.mean(eta)

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta)
        return self.y[0] - mean, mean

    def row_losses(self, eta: Floats) -> Floats:
        return (self.mean(eta) - self.y[0] * eta)[:, 0]

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        y, offset = self.y.copy()
        return {"name": "fishnet", "y": y, "w": np.ones_like(y), "g": offset, "intr": 1}

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        return Outcome("y", cls.name, rng.poisson(simulated_rate(predictor)).astype(np.float64))

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        rate = max(outcome.values.sum(), 1) / np.exp(_offsets(outcome)).sum()
        response = cls.weighted(cls.of(outcome), outcome.weights)
        return GlmLikelihood(with_intercept(x), response, null_intercept=np.log(rate))


class NegativeBinomial(Poisson):
    """Counts with the variance μ + μ²/θ. `y` is (count, offset, θ).

    With θ fixed, this is logistic regression on `count` successes and θ failures, which is how
    glmnet gets it.
    """

    name = FamilyName.NEGBIN
    model = "Negative binomial"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        """θ is by default the outcome's own, by moments. So no swap can change it."""
        counts = outcome.values
        offset = _offsets(outcome)
        mean = Poisson(np.array([counts, offset])).null_mean()
        excess = np.sum(np.square(counts - mean) - counts) / np.sum(np.square(mean))
        theta = outcome.theta or np.clip(1 / max(excess, 1e-9), *_SELECTION_THETAS)
        return cls(np.array([counts, offset, np.full(len(counts), theta)]))

    @classmethod
    def given_fit(cls, outcome: Outcome, eta: Floats) -> Outcome:
        """The θ whose Pearson residuals have a mean square nearest to 1."""
        of_units = outcome.centring.offset if outcome.centring else 0.0
        (mean,) = bounded_exp(eta + of_units + _offsets(outcome))
        thetas = np.geomspace(*_SELECTION_THETAS, 80)
        squares = [np.mean((outcome.values - mean) ** 2 / (mean + mean**2 / t)) for t in thetas]
        return replace(outcome, theta=float(np.interp(1, squares, thetas)))

    @property
    def weight(self) -> float:
        return float(np.mean(self.y[0] + self.y[2]))

    def null_residuals(self) -> Floats:
        from scipy.optimize import brentq

        def residuals(intercept: float) -> Floats:
            return self.residuals(np.full((1, 1, 1), intercept))[0]

        if not self.y[0].any():
            return np.zeros_like(self.y[:1])
        return residuals(brentq(lambda intercept: residuals(intercept).sum(), -80, 80))

    def residuals(self, eta: Floats) -> Floats:
        mean = self.mean(eta)
        counts, _, theta = self.y
        return (counts - mean) * theta / (theta + mean)

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta)
        counts, _, theta = self.y
        shrinkage = theta / (theta + mean)
        return (counts - mean) * shrinkage, (counts + theta) * shrinkage * (1 - shrinkage)

    def score_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        """With the expected curvature: weights that follow the counts would bias a test."""
        (mean,) = self.mean(eta)
        theta = self.y[2]
        return self.residuals(eta)[0], mean * theta / (theta + mean)

    def row_losses(self, eta: Floats) -> Floats:
        counts, offset, theta = self.y
        # What the bound took from the mean is put back, or the loss would fall without end.
        beyond = np.maximum(eta + (offset - LARGEST_EXPONENT), 0)
        terms = (counts + theta) * (np.log(theta + self.mean(eta)) + beyond) - counts * eta
        return terms[:, 0]

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        counts, offset, theta = self.y
        arguments = lognet_arguments(np.array([counts, theta]), 1, modified_newton)
        return arguments | {"g": (offset - np.log(theta))[None].T}

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        frailty = rng.gamma(_SIMULATED_THETA, 1 / _SIMULATED_THETA, len(predictor))
        counts = rng.poisson(simulated_rate(predictor) * frailty)
        return Outcome("y", cls.name, counts.astype(np.float64))

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Maximum:
        """As R's glm.nb: θ maximises the profile likelihood, and intervals take it as known."""
        from scipy.optimize import minimize_scalar
        from scipy.special import gammaln

        latest = super().refit(x, outcome)

        def profile(log_theta: float) -> float:
            nonlocal latest
            theta = np.exp(log_theta)
            latest = maximise(cls.likelihood(x, replace(outcome, theta=theta)), latest.parameters)
            constants = gammaln(outcome.values + theta) - gammaln(theta) + theta * log_theta
            return latest.value + constants @ outcome.row_weights

        best = minimize_scalar(lambda log_theta: -profile(log_theta), bounds=np.log(_REFIT_THETAS))
        profile(best.x)
        return latest


def _offsets(outcome: Outcome) -> Floats:
    """Centred, so that the unit of the exposure changes nothing."""
    if outcome.exposure is None:
        return np.zeros(len(outcome.values))
    return np.log(outcome.exposure) - np.log(outcome.exposure).mean()


@dataclass(frozen=True, eq=False)
class GlmLikelihood(Likelihood):
    """Of independent rows, from the terms that their `response` gives the lasso too.

    The first column of x is the constant.
    """

    x: Floats
    response: Response
    null_intercept: float = 0.0
    unit: float = 1.0

    def _eta(self, beta: Floats) -> Floats:
        return (self.x @ beta)[None, None]

    def _residuals(self, beta: Floats) -> Floats:
        return self.response.residuals(self._eta(beta))[0, 0]

    def start(self) -> Floats:
        return np.append(self.null_intercept, np.zeros(self.x.shape[1] - 1))

    def value(self, beta: Floats) -> float:
        return -self.response.loss(self._eta(beta))[0]

    def gradient(self, beta: Floats) -> Floats:
        return self._residuals(beta) @ self.x

    def scores(self, beta: Floats) -> Floats:
        return self._residuals(beta)[:, None] * self.x

    def hessian(self, beta: Floats) -> Floats:
        _, curvatures = self.response.newton_terms(self._eta(beta))
        return -(self.x.T * curvatures) @ self.x

    def working_terms(self, beta: Floats) -> tuple[Floats, Floats]:
        residuals, (curvatures,) = self.response.score_terms(self._eta(beta))
        return residuals, curvatures

    def information(self, beta: Floats) -> Floats:
        """The expected one, as in R's `glm`. It differs only for the negative binomial."""
        _, curvatures = self.response.score_terms(self._eta(beta))
        return (self.x.T * curvatures) @ self.x

    def dispersion(self, beta: Floats) -> float:
        """Pearson's χ² over its degrees of freedom."""
        residuals, curvatures = self.response.score_terms(self._eta(beta))
        chi_squared = np.sum(residuals**2 / np.maximum(curvatures, 1e-300))
        return float(chi_squared / (len(self.x) - len(beta)))
