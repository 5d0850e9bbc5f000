"""Counts, by log-linear regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.family import Family, Scale, bounded_exp, simulated_rate
from seqko_cli.glm.families.likelihood import Coefficients, maximum_likelihood, with_intercept
from seqko_cli.glm.solver.regression import Response
from seqko_cli.options import FamilyName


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
        return cls(np.array([outcome.values, offsets(outcome)]))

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
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.discrete import discrete_model

        y = outcome.values
        x = with_intercept(x)
        offset = offsets(outcome)
        start = np.eye(1, x.shape[1]) * np.log(y.sum() / np.exp(offset).sum())
        fit = maximum_likelihood(discrete_model.Poisson(y, x, offset=offset), start)
        mean = np.maximum(np.exp(x @ fit.values[0] + offset), 1e-300)
        dispersion = float(np.sum((y - mean) ** 2 / mean) / (len(y) - x.shape[1]))
        return replace(fit, dispersion=dispersion).without_intercept()


def offsets(outcome: Outcome) -> Floats:
    """Centred, so that the unit of the exposure changes nothing."""
    if outcome.exposure is None:
        return np.zeros(len(outcome.values))
    return np.log(outcome.exposure) - np.log(outcome.exposure).mean()
