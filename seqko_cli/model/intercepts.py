"""What turns a linear predictor into a risk or a mean: intercepts, or a baseline hazard."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, softmax

from seqko_cli.data import Floats, Outcome
from seqko_cli.glm.families import Scale, family_of, risk_sets_of
from seqko_cli.glm.families.classes import LogisticLikelihood
from seqko_cli.glm.families.family import bounded_exp
from seqko_cli.glm.likelihood import maximise


@dataclass(frozen=True)
class Intercepts:
    """One for a measurement or a count, and one for each class after the first.

    For a time to an event they are the cumulative baseline hazard at the `times`. If it
    `has_every_step` it stays level between those, and else it is unknown there. There are none
    with strata or delayed entry, where a row has no one risk from the start.
    """

    values: tuple[float, ...] = ()
    times: tuple[float, ...] = ()
    has_every_step: bool = True

    @classmethod
    def fit(cls, predictors: Sequence[Floats], outcome: Outcome) -> Self:
        """Those at which the predictions add up to the outcomes, averaged over imputations."""
        scale = family_of(outcome).scale
        if scale is not Scale.TIME_TO_EVENT:
            values = np.mean([_intercepts(eta, outcome) for eta in predictors], axis=0)
            return cls(tuple(values.tolist()))
        if outcome.strata is not None or outcome.entry is not None:
            return cls()
        times = np.union1d(outcome.values[outcome.event == 1], [0, outcome.values.max()])
        hazards = np.mean([_baseline_hazard(eta[0], outcome, times) for eta in predictors], axis=0)
        return cls(tuple(hazards.tolist()), tuple(times.tolist()))

    def known_time(self, time: float, longest: float) -> float:
        """The nearest time up to `longest` at which the hazard is known, or NaN."""
        if self.has_every_step:
            return min(time, self.times[-1])
        known = (each for each in self.times if 0 < each <= longest)
        return min(known, key=lambda each: abs(each - time), default=np.nan)

    def predictions(self, eta: Floats, outcome: Outcome, time: float) -> Floats:
        """(curve, n), of the means of `targets`, or of the risk of the event by that time."""
        if self.times:
            hazard = self.values[np.searchsorted(self.times, time, side="right") - 1]
            return -np.expm1(-hazard * bounded_exp(eta))
        return _means(np.array(self.values)[:, None] + eta, outcome)


def targets(outcome: Outcome) -> Floats:
    """(curve, n): the value itself, or whether it is each later class, or that class or higher."""
    later = np.arange(1, len(outcome.labels))[:, None]
    match family_of(outcome).scale:
        case Scale.BINARY | Scale.NOMINAL:
            return 1.0 * (outcome.values == later)
        case Scale.ORDINAL:
            return 1.0 * (outcome.values >= later)
    return outcome.as_reported.scaled_values[None]


def _means(eta: Floats, outcome: Outcome) -> Floats:
    match family_of(outcome).scale:
        case Scale.BINARY | Scale.ORDINAL:
            return expit(eta)
        case Scale.NOMINAL:
            return softmax(np.vstack([np.zeros(eta.shape[1]), eta]), axis=0)[1:]
        case Scale.COUNT:
            return bounded_exp(eta) * (1 if outcome.exposure is None else outcome.exposure)
    return eta


def _intercepts(eta: Floats, outcome: Outcome) -> Floats:
    """By maximum likelihood with η as the offset. Ordered classes have a fit for each split."""
    y, constant, w = targets(outcome), np.ones((len(outcome.values), 1)), outcome.row_weights
    match family_of(outcome).scale:
        case Scale.BINARY | Scale.NOMINAL:
            return maximise(LogisticLikelihood(constant, y, w, eta)).parameters
        case Scale.ORDINAL:
            splits = (LogisticLikelihood(constant, split[None], w, eta) for split in y)
            return np.concatenate([maximise(each).parameters for each in splits])
        case Scale.COUNT:
            return np.log((y @ w).clip(min=1e-12) / (_means(eta, outcome) @ w))
    return (y - eta) @ w / w.sum()


def _baseline_hazard(eta: Floats, outcome: Outcome, times: Floats) -> Floats:
    """Breslow's estimate, with Efron's rule for ties."""
    sets = risk_sets_of(outcome)
    so_far = np.append(0, np.cumsum(sets.event_weights / sets.risks(eta)[1])) * np.exp(-eta.max())
    return so_far[np.searchsorted(outcome.values[sets.event_rows], times, side="right")]
