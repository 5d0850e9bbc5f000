"""Two classes, by logistic regression."""

from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.family import LOGISTIC_SD, GeneralisedLinear, Scale, bounded_exp
from seqko_cli.glm.families.likelihood import Coefficients, maximum_likelihood, with_intercept
from seqko_cli.options import FamilyName


class Binomial(GeneralisedLinear):
    name = FamilyName.BINOMIAL
    scale = Scale.BINARY
    model = "Logistic"
    measure = "odds ratio"
    quantity = "odds"
    quantity_key = "The odds are those of {state}."
    latent_noise = LOGISTIC_SD

    @property
    def fold_strata(self) -> Ints:
        return self.y[0].astype(np.intp)

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + bounded_exp(-eta))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def row_losses(self, eta: Floats) -> Floats:
        return np.log1p(bounded_exp(eta * (1 - 2 * self.y)))[:, 0]

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        return lognet_arguments(np.concatenate([self.y, 1 - self.y]), 1, modified_newton)

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        from scipy.special import expit

        happened = rng.random(len(predictor)) < expit(predictor)
        return Outcome("y", cls.name, happened.astype(np.float64), labels=("0", "1"))

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.discrete.discrete_model import Logit

        model = Logit(outcome.values, with_intercept(x))
        return maximum_likelihood(model, np.zeros((1, 1 + x.shape[1]))).without_intercept()


def lognet_arguments(y: Floats, classes: int, modified_newton: bool) -> dict[str, Any]:
    data = {"y": y.T, "g": np.zeros((classes, y.shape[1])).T}
    return {"name": "lognet", "classes": classes, "intr": 1, "kopt": int(modified_newton), **data}
