"""Counts that vary more than a Poisson model allows: their variance is μ + μ²/θ."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.glm.families.binomial import lognet_arguments
from seqko_cli.glm.families.family import bounded_exp, simulated_rate
from seqko_cli.glm.families.likelihood import Coefficients, maximum_likelihood, with_intercept
from seqko_cli.glm.families.poisson import Poisson, offsets
from seqko_cli.glm.solver.regression import Response
from seqko_cli.options import FamilyName

_SIMULATED_THETA = 2.0
_SELECTION_THETAS = (0.05, 100.0)
_REFIT_THETAS = (1e-4, 1e6)


class NegativeBinomial(Poisson):
    """`y` is (count, offset, θ). With θ fixed, this is logistic regression on `count` successes and
    θ failures, which is how glmnet gets it."""

    name = FamilyName.NEGBIN
    model = "Negative binomial"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        """θ is by default the outcome's own, by moments. So no swap can change it."""
        counts = outcome.values
        offset = offsets(outcome)
        mean = Poisson(np.array([counts, offset])).null_mean()
        excess = np.sum(np.square(counts - mean) - counts) / np.sum(np.square(mean))
        theta = outcome.theta or np.clip(1 / max(excess, 1e-9), *_SELECTION_THETAS)
        return cls(np.array([counts, offset, np.full(len(counts), theta)]))

    @classmethod
    def given_fit(cls, outcome: Outcome, eta: Floats) -> Outcome:
        """The θ whose Pearson residuals have a mean square nearest to 1."""
        (mean,) = bounded_exp(eta + offsets(outcome))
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
        counts, _, theta = self.y
        terms = (counts + theta) * np.log(theta + self.mean(eta)) - counts * eta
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
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        """As R's glm.nb: θ by maximum likelihood, and intervals that take it as known."""
        from scipy.optimize import minimize_scalar
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

        y = outcome.values
        x = with_intercept(x)
        offset = offsets(outcome)
        start = np.eye(1, x.shape[1]) * np.log(y.sum() / np.exp(offset).sum())

        def model(log_theta: float) -> Any:
            return GLM(y, x, families.NegativeBinomial(alpha=np.exp(-log_theta)), offset=offset)

        def profile(log_theta: float) -> float:
            start[:] = maximum_likelihood(model(log_theta), start).values
            return -float(model(log_theta).loglike(start[0]))

        best = model(minimize_scalar(profile, bounds=np.log(_REFIT_THETAS)).x)
        best.hessian = partial(best.hessian, observed=False)
        return maximum_likelihood(best, start).without_intercept()
