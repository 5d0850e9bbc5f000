"""Ordered classes, by proportional odds."""

from functools import partial
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.family import LOGISTIC_SD, Scale
from seqko_cli.glm.families.gaussian import Gaussian
from seqko_cli.glm.families.likelihood import Coefficients, maximum_likelihood
from seqko_cli.glm.solver.regression import Response
from seqko_cli.options import FamilyName

_SIMULATED_CUTS = (-1.0, 0.0, 1.0)


class Ordinal(Gaussian):
    """glmnet has no such model, so selection regresses the classes' mid-ranks.

    With no effects, those are exactly the score residuals of proportional odds.
    """

    name = FamilyName.ORDINAL
    scale = Scale.ORDINAL
    model = "Proportional-odds logistic"
    measure = "odds ratio"
    quantity = "class"
    quantity_key = "The highest class of {outcome} is {event}."

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        _, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
        ranks = (np.cumsum(counts) - counts / 2)[codes]
        return cls((ranks - ranks.mean()) / ranks.std())

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        classes = np.searchsorted(_SIMULATED_CUTS, predictor + rng.logistic(size=len(predictor)))
        return Outcome("y", cls.name, classes.astype(np.float64), labels=("0", "1", "2", "3"))

    @classmethod
    def with_signal(cls, signal: Floats, noise: Floats, rng: np.random.Generator) -> Outcome:
        return cls.simulate(signal * LOGISTIC_SD / noise.std(), rng)

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.miscmodels.ordinal_model import OrderedModel
        from statsmodels.tools.numdiff import approx_fprime

        classes = np.unique(outcome.values, return_inverse=True)[1]
        model = OrderedModel(classes, x, distr="logit", hasconst=False)
        # Its own derivatives are second differences, which are slow and lose digits.
        model.score_obs = partial(_scores, model, classes)
        model.score = lambda values: model.score_obs(values).sum(axis=0)
        model.hessian = partial(approx_fprime, f=model.score, centered=True)
        return maximum_likelihood(model, model.start_params[None]).only(slice(x.shape[1]))


def _scores(model: Any, classes: Ints, values: Floats) -> Floats:
    """(n, parameter): the slopes, the first threshold, and the logarithms of the steps from it."""
    from scipy.special import expit

    slopes = model.exog.shape[1]
    thresholds = model.transform_threshold_params(values)
    eta = model.exog @ values[:slopes]
    low, high = expit(thresholds[classes] - eta), expit(thresholds[classes + 1] - eta)
    by_low, by_high = (each * (1 - each) / (high - low + 1e-300) for each in (low, high))
    steps = np.arange(len(values) - slopes)
    moved = by_high[:, None] * (steps <= classes[:, None]) - by_low[:, None] * (
        steps < classes[:, None]
    )
    rates = np.append(1.0, np.exp(values[slopes + 1 :]))
    return np.hstack([(low + high - 1)[:, None] * model.exog, moved * rates])
