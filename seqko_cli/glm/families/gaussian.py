"""A continuous outcome, by least squares."""

from typing import Any

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.glm.families.family import GeneralisedLinear, Scale
from seqko_cli.glm.families.likelihood import Coefficients, with_intercept
from seqko_cli.glm.solver.regression import Response
from seqko_cli.options import FamilyName, OutcomeScale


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

    @classmethod
    def measure_of(cls, outcome: Outcome) -> str:
        return "ratio of geometric means" if outcome.scale is OutcomeScale.LOG else cls.measure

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
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.regression.linear_model import OLS

        fit = OLS(outcome.as_reported.scaled_values, with_intercept(x)).fit()
        covariance = fit.cov_params()[None, :, None]
        influence = (fit.model.pinv_wexog * fit.resid).T[:, None]
        return Coefficients(
            fit.params[None], covariance, influence, fit.df_resid
        ).without_intercept()
