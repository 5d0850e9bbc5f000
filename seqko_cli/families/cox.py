"""Time to an event, by proportional hazards."""

from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.families.family import Family, Scale, simulated_rate
from seqko_cli.families.likelihood import Coefficients, maximum_likelihood
from seqko_cli.options import FamilyName
from seqko_cli.solver.regression import Response

_CENSORING_RATE = 0.4


class Cox(Family):
    """`y` is (time, event, stratum), with positive times. Ties follow Efron's rule."""

    name = FamilyName.COX
    scale = Scale.TIME_TO_EVENT
    model = "Cox"
    measure = "hazard ratio"
    quantity = "risk"
    quantity_key = "A higher risk means an earlier event."
    latent_noise = 1.28  # π/√6, that of the logarithm of an exponential time

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        # Only the order of the times counts, and glmnet refuses a time of zero.
        ranks = np.unique(outcome.values, return_inverse=True)[1] + 1.0
        return cls(np.array([ranks, outcome.event, _strata(outcome)]))

    @property
    def fold_strata(self) -> Ints:
        return self.y[1].astype(np.intp)

    @cached_property
    def _deviance(self) -> Any:
        from coxdev import CoxDeviance

        time, event, strata = self.y[0], *self.y[1:].astype(np.int32)
        return CoxDeviance(time, event, strata if strata.any() else None, tie_breaking="efron")

    def null_residuals(self) -> Floats:
        return self.residuals(np.zeros((1, 1, self.y.shape[1])))[0]

    def residuals(self, eta: Floats) -> Floats:
        return np.array([self._deviance(row).gradient[None] / -2 for row in eta[:, 0]])

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        deviance = self._deviance(eta[0, 0])
        return deviance.gradient[None] / -2, deviance.diag_hessian[None] / 2

    def loss(self, eta: Floats) -> Floats:
        return np.array([self._deviance(row).deviance / 2 for row in eta[:, 0]])

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        """What the test rows add to the partial likelihood (Verweij and van Houwelingen, 1993)."""
        return self.loss(eta) - training.loss(eta.take(train, axis=2))

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        time, event, strata = self.y
        return {
            "name": "coxnet",
            "start": np.zeros_like(time),
            "stop": time.copy(),
            "status": event.astype(np.int32),
            "strata": strata.astype(np.int32) + 1 if strata.any() else np.zeros(0, np.int32),
            "efron": True,
            "g": np.zeros_like(time),
            "w": np.ones_like(time),
        }

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        time = rng.exponential(1 / simulated_rate(predictor))
        censoring = rng.exponential(1 / _CENSORING_RATE, len(predictor))
        event = (time <= censoring).astype(np.float64)
        return Outcome("y", cls.name, np.minimum(time, censoring), event, ("0", "1"))

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.duration.hazard_regression import PHReg

        model = PHReg(outcome.values, x, outcome.event, strata=outcome.strata, ties="efron")
        # Its own score residuals follow Breslow's rule.
        model.score_obs = partial(_score_residuals, x, outcome)
        return maximum_likelihood(model, np.zeros((1, x.shape[1])))


def _strata(outcome: Outcome) -> Ints:
    if outcome.strata is None:
        return np.zeros(len(outcome.values), np.intp)
    return np.unique(outcome.strata, return_inverse=True)[1]


def _score_residuals(x: Floats, outcome: Outcome, beta: Floats) -> Floats:
    residuals = np.empty_like(x)
    for rows in Partition(_strata(outcome)).members:
        residuals[rows] = _within_stratum(x[rows], outcome.take(rows), beta)
    return residuals


def _within_stratum(x: Floats, outcome: Outcome, beta: Floats) -> Floats:
    """Each row's share (n, k) of the score. The l-th of d tied events has l/d of them gone."""
    times = np.unique(outcome.values, return_inverse=True)[1]
    died = outcome.event == 1
    eta = x @ beta
    weighted = np.exp(eta - eta.max()) * np.vstack([np.ones(len(x)), x.T])
    at_risk = Partition(times).totals(weighted)[:, ::-1].cumsum(axis=1)[:, ::-1]
    ties = np.bincount(times, died)
    events = np.sort(times[died])
    gone = (np.arange(len(events)) - np.searchsorted(events, events)) / ties[events]
    sums = at_risk[:, events] - gone * Partition(times).totals(weighted * died)[:, events]
    means = sums / sums[0]

    def by_time(values: Floats) -> Floats:
        return np.array([np.bincount(events, row, len(ties)) for row in values])

    hazards = by_time(means / sums[0]).cumsum(axis=1)[:, times]
    hazards -= died * by_time(gone * means / sums[0])[:, times]
    observed = died * (x.T - by_time(means[1:] / ties[events])[:, times])
    return (observed - weighted[0] * (x.T * hazards[0] - hazards[1:])).T
