"""Counts, by log-linear regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.families.family import GeneralisedLinear, Scale, bounded_exp, simulated_rate
from seqko_cli.families.likelihood import Coefficients, maximum_likelihood, with_intercept
from seqko_cli.options import FamilyName


class Poisson(GeneralisedLinear):
    name, scale = FamilyName.POISSON, Scale.COUNT
    model, measure = "Poisson", "rate ratio"

    @property
    def strata(self) -> Ints:
        return np.asarray(self.y[0] > 0, np.intp)

    def mean(self, eta: Floats) -> Floats:
        return bounded_exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def loss(self, eta: Floats) -> Floats:
        return np.asarray((self.mean(eta) - self.y * eta).sum(axis=(1, 2)))

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        y = self.y[0].copy()
        return {"name": "fishnet", "y": y, "w": np.ones_like(y), "g": np.zeros_like(y), "intr": 1}

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        return Outcome("y", cls.name, rng.poisson(simulated_rate(predictor)).astype(np.float64))

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.discrete import discrete_model

        y, x = outcome.values, with_intercept(x)
        start = np.eye(1, x.shape[1]) * np.log(y.mean())
        fit = maximum_likelihood(discrete_model.Poisson(y, x), start)
        mean = np.maximum(np.exp(x @ fit.values[0]), 1e-300)
        dispersion = float(np.sum((y - mean) ** 2 / mean) / (len(y) - x.shape[1]))
        return replace(fit, dispersion=dispersion).without_intercept()
