"""The cumulative incidence of an event beside competing ones (Fine and Gray, 1999).

It is a Cox model in which a row stays at risk after a competing event, weighted by the chance that
it would still be observed. The weights are those of Geskus (2011), which allow for delayed entry.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.data.outcome import are_matched_sets
from seqko_cli.glm.families.cox import CENSORED, CENSORING_RATE, COMPETING, EVENT, Cox
from seqko_cli.glm.families.family import simulated_rate
from seqko_cli.glm.families.likelihood import Coefficients
from seqko_cli.glm.families.risk_sets import RiskSets
from seqko_cli.options import FamilyName

_EVENTUAL_INCIDENCE = 0.7  # in simulations, at a linear predictor of 0


class FineGray(Cox):
    name = FamilyName.FINEGRAY
    model = "Fine–Gray"
    measure = "subdistribution hazard ratio"
    quantity = "incidence"
    quantity_key = "A higher incidence means a higher chance of having had the event by any time."

    @property
    def has_glmnet_path(self) -> bool:
        return False

    @cached_property
    def risk_sets(self) -> RiskSets:
        exit, status, strata, entry = self.y.astype(np.intp)
        chance = np.empty(len(exit))
        # A matched set is too small to show how its own rows are censored.
        pooled = np.zeros_like(strata) if are_matched_sets(strata) else strata
        for rows in Partition.of(pooled).members:
            chance[rows] = _chance_of_being_observed(entry[rows], exit[rows], status[rows])
        return RiskSets.of(entry, exit, status == EVENT, strata, status == COMPETING, chance)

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
        censoring = rng.exponential(1 / CENSORING_RATE, rows)
        is_seen = time <= censoring
        event, competing = 1.0 * (is_seen & is_event), 1.0 * (is_seen & ~is_event)
        outcome = Outcome("y", cls.name, np.minimum(time, censoring), event, ("0", "1"))
        return replace(outcome, competing=competing, competing_label="2")

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        """Its likelihood is weighted, so the intervals are always the robust ones."""
        return super().refit(x, outcome).robust(Partition.singletons(len(x)))


def _chance_of_being_observed(entry: Ints, exit: Ints, status: Ints) -> Floats:
    """G H just before each row's exit, up to a factor.

    G is the Kaplan–Meier chance of not yet being censored, with events first at a tie. H is that of
    having entered, from the same estimator with time reversed.
    """
    times, ranks = np.unique([entry, exit], return_inverse=True)
    entry, exit = ranks.reshape(2, -1)
    entering, leaving, censored = (
        np.bincount(each, minlength=len(times)) for each in (entry, exit, exit[status == CENSORED])
    )
    remaining = np.cumsum(entering - leaving) - entering  # at risk both before and after each time
    # Where nobody remains, the data say nothing on how the chance changes.
    steps = np.where(remaining > 0, (remaining + entering) / (remaining + censored).clip(min=1), 1)
    return np.cumprod(steps, dtype=np.float64)[exit - 1]
