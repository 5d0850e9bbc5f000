"""Time to an event, by Cox's model or by Fine and Gray's."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.data.variable import are_matched_sets
from seqko_cli.glm.families.continuous_and_counts import Poisson
from seqko_cli.glm.families.family import Family, Scale, simulated_rate
from seqko_cli.glm.families.risk_sets import PartialLikelihood, RiskSets
from seqko_cli.glm.solver.response import Response
from seqko_cli.options import FamilyName

CENSORED, EVENT, COMPETING = range(3)
_FEWEST_EVENTS = 10  # for a model of their own
# In simulations:
_CENSORING_RATE = 0.4
_EVENTUAL_INCIDENCE = 0.7  # at a linear predictor of 0


class Cox(Family):
    """Proportional hazards. A competing event ends a row as censoring does.

    `y` is (exit, status, stratum, entry, weight). The times are ranks: only their order counts.
    """

    name = FamilyName.COX
    scale = Scale.TIME_TO_EVENT
    model = "Cox"
    measure = "hazard ratio"
    quantity = "risk"
    quantity_key = "A higher risk means an earlier event."
    latent_noise = 1.28  # π/√6, that of the logarithm of an exponential time
    learns_its_scale = True

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        assert outcome.event is not None
        none = np.zeros(len(outcome.values))
        entry = none - np.inf if outcome.entry is None else outcome.entry
        ranks = np.unique([entry, outcome.values], return_inverse=True)[1].reshape(2, -1)
        status = outcome.event + (0 if outcome.competing is None else COMPETING * outcome.competing)
        strata = np.unique(none if outcome.strata is None else outcome.strata, return_inverse=True)
        return cls(np.array([ranks[1], status, strata[1], ranks[0], outcome.row_weights]))

    @classmethod
    def weighted(
        cls, plain: Response, weights: Floats | None, offset: Floats | float = 0.0
    ) -> Response:
        """Its risk sets have the weights already."""
        return super().weighted(plain, None, offset)

    @cached_property
    def risk_sets(self) -> RiskSets:
        exit, status, strata, entry = self.y[:4].astype(np.intp)
        nobody = np.zeros(len(exit), bool)
        chance = np.ones(len(exit))
        return RiskSets.of(entry, exit, status == EVENT, strata, nobody, chance, self.y[4])

    @property
    def has_glmnet_path(self) -> bool:
        """In matched sets its steps overshoot, and it is a hundred times as slow."""
        return not are_matched_sets(self.y[2]) and bool((self.y[4] == 1).all())

    @property
    def fold_strata(self) -> Ints:
        return (self.y[1] == EVENT).astype(np.intp)

    def null_residuals(self) -> Floats:
        return self.residuals(np.zeros((1, 1, self.y.shape[1])))[0]

    def residuals(self, eta: Floats) -> Floats:
        return np.array([self.newton_terms(each[None])[0] for each in eta])

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        """The curvature is the expected count: exact for a column with mean 0 in every risk set."""
        expected = self.risk_sets.expected(eta[0, 0])[None]
        return self._events - expected, expected

    @cached_property
    def _events(self) -> Floats:
        return (self.y[1] == EVENT) * self.y[4]

    def loss(self, eta: Floats) -> Floats:
        return np.array([-self.risk_sets.log_likelihood(row) for row in eta[:, 0]])

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        """What the test rows add to the partial likelihood (Verweij and van Houwelingen, 1993)."""
        return self.loss(eta) - training.loss(eta.take(train, axis=2))

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        exit, status, strata, entry, _ = self.y
        return {
            "name": "coxnet",
            "start": entry.copy(),
            "stop": exit.copy(),
            "status": (status == EVENT).astype(np.int32),
            "strata": strata.astype(np.int32) + 1 if strata.any() else np.zeros(0, np.int32),
            "efron": True,
            "g": np.zeros_like(exit),
            "w": np.ones_like(exit),
        }

    @classmethod
    def likelihood_parts(cls, outcome: Outcome) -> list[Outcome]:
        """Each cause has its own hazard."""
        if (
            outcome.family is FamilyName.FINEGRAY
            or (outcome.competing_events or 0) < _FEWEST_EVENTS
        ):
            return [outcome]
        return [outcome, replace(outcome, event=outcome.competing, competing=outcome.event)]

    @classmethod
    def by_row(cls, outcome: Outcome, eta: Floats) -> Response:
        """The events are then Poisson counts, with the cumulative baseline hazard as exposure."""
        expected = cls.of(outcome).risk_sets.expected(eta[0, 0]) / outcome.row_weights
        return Poisson(np.array([outcome.event, np.log(expected.clip(min=1e-300)) - eta[0, 0]]))

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        time = rng.exponential(1 / simulated_rate(predictor))
        censoring = rng.exponential(1 / _CENSORING_RATE, len(predictor))
        event = (time <= censoring).astype(np.float64)
        return Outcome("y", cls.name, np.minimum(time, censoring), event, ("0", "1"))

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> PartialLikelihood:
        return PartialLikelihood(x, cls.of(outcome).risk_sets.precise())


class FineGray(Cox):
    """The cumulative incidence of an event beside competing ones (Fine and Gray, 1999).

    It is a Cox model in which a row stays at risk after a competing event, weighted by the chance
    that it would still be observed. The weights are Geskus's (2011), which allow for late entry.
    """

    name = FamilyName.FINEGRAY
    model = "Fine–Gray"
    measure = "subdistribution hazard ratio"
    quantity = "incidence"
    quantity_key = "A higher incidence means a higher chance of having had the event by any time."
    is_always_robust = True

    @property
    def has_glmnet_path(self) -> bool:
        return False

    @cached_property
    def risk_sets(self) -> RiskSets:
        exit, status, strata, entry = self.y[:4].astype(np.intp)
        chance = np.empty(len(exit))
        # A matched set is too small to show how its own rows are censored.
        pooled = np.zeros_like(strata) if are_matched_sets(strata) else strata
        for rows in Partition.of(pooled).members:
            of_stratum = (entry[rows], exit[rows], status[rows], self.y[4, rows])
            chance[rows] = _chance_of_being_observed(*of_stratum)
        stays = status == COMPETING
        return RiskSets.of(entry, exit, status == EVENT, strata, stays, chance, self.y[4])

    @classmethod
    def model_in_text(cls) -> str:
        return cls.model

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        """The incidence by the time t is 1 − (1 − 0.7 (1 − e^−t))^exp(η), as in their paper."""
        rows = len(predictor)
        share = -np.expm1(-rng.exponential(1 / simulated_rate(predictor))) / _EVENTUAL_INCIDENCE
        is_event = share < 1
        time = np.where(is_event, -np.log1p(-share * is_event), rng.exponential(1, rows))
        censoring = rng.exponential(1 / _CENSORING_RATE, rows)
        is_seen = time <= censoring
        event, competing = 1.0 * (is_seen & is_event), 1.0 * (is_seen & ~is_event)
        outcome = Outcome("y", cls.name, np.minimum(time, censoring), event, ("0", "1"))
        return replace(outcome, competing=competing, competing_label="2")


def _chance_of_being_observed(entry: Ints, exit: Ints, status: Ints, weights: Floats) -> Floats:
    """G H just before each row's exit, up to a factor.

    G is the Kaplan–Meier chance of not yet being censored, with events first at a tie. H is that of
    having entered, from the same estimator with time reversed.
    """
    times, ranks = np.unique([entry, exit], return_inverse=True)
    entry, exit = ranks.reshape(2, -1)
    entering, leaving = (np.bincount(each, weights, len(times)) for each in (entry, exit))
    censored = np.bincount(exit, weights * (status == CENSORED), len(times))
    remaining = np.cumsum(entering - leaving) - entering  # at risk both before and after each time
    # Where nobody remains, the data say nothing on how the chance changes.
    least = weights.min() / 2
    ratios = (remaining + entering) / (remaining + censored).clip(min=least)
    steps = np.where(remaining > least, ratios, 1)
    return np.cumprod(steps, dtype=np.float64)[exit - 1]


def hazard_name(family: FamilyName, has_competing: bool) -> str:
    """Which hazard a result is about, where there are two."""
    if family is FamilyName.FINEGRAY:
        return "subdistribution hazard"
    return "cause-specific hazard" if has_competing else ""


def risk_sets_of(outcome: Outcome) -> RiskSets:
    return (FineGray if outcome.family is FamilyName.FINEGRAY else Cox).of(outcome).risk_sets
