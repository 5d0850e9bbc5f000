"""The partial likelihood, from sums over who is at risk at each event. Ties follow Efron's rule.

With the events in order of stratum and time, a row is at risk for a run of them. So every sum is a
cumulative one, and costs as much as one pass over the rows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.glm.likelihood import Likelihood

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class _Runs:
    """Row i has the events from `starts[i]` up to, but not including, `ends[i]`."""

    starts: Ints
    ends: Ints
    events: int
    rounding = 1e-14  # of a sum, relative to the terms that were added and taken away again

    def by_event(self, by_row: Floats) -> Floats:
        changes = np.bincount(self.ends, by_row, self.events + 1)
        changes -= np.bincount(self.starts, by_row, self.events + 1)
        return changes[:0:-1].cumsum()[::-1]

    def by_row(self, by_event: Floats) -> Floats:
        so_far = np.concatenate([[0.0], by_event.cumsum()])
        return so_far[self.ends] - so_far[self.starts]


class _PreciseRuns(_Runs):
    """With twice the digits, for twice the work. Separation makes risks differ by 10¹⁰ or more."""

    rounding = 1e-28

    def by_event(self, by_row: Floats) -> Floats:
        coarse = _summable(by_row)
        return super().by_event(coarse) + super().by_event(by_row - coarse)

    def by_row(self, by_event: Floats) -> Floats:
        coarse = _summable(by_event)
        return super().by_row(coarse) + super().by_row(by_event - coarse)


def _summable(values: Floats) -> Floats:
    """Rounded just so much that every sum of them is exact."""
    large = 4 * np.abs(values).sum()
    return (values + large) - large


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Row i counts at event e with a weight w_ie, which is 1 if entry < t_e ≤ exit in its stratum.

    Of d tied events, the l-th (from 0) has l/d of each of them gone. A row that `stays` counts
    after its exit too, with the weight c(t_e)/c(exit), where c is the `chance` of being observed.

    A row's sampling weight multiplies its risk. Tied events each count with the mean of theirs, as
    in R's `coxph`.
    """

    strata: Ints
    event_rows: Ints
    observed: _Runs
    ties: Ints  # a number for each event, the same for those at one time
    gone: Floats
    stays: Ints
    afterwards: _Runs
    chance: Floats
    weights: Floats
    event_weights: Floats

    @classmethod
    def of(
        cls,
        entry: Ints,
        exit: Ints,
        is_event: Bools,
        strata: Ints,
        stays: Bools,
        chance: Floats,
        weights: Floats,
    ) -> Self:
        """The times are ranks, and `chance` (n,) is c at each row's exit."""
        length = exit.max() + 1
        origins = strata * length  # Each stratum gets its own stretch of one time axis.
        event_rows = np.flatnonzero(is_event)
        event_rows = event_rows[np.argsort((origins + exit)[event_rows], kind="stable")]
        times = (origins + exit)[event_rows]
        entered, left, ended = (
            np.searchsorted(times, origins + time, side="right")
            for time in (entry, exit, length - 1)
        )
        _, firsts, ties, sizes = np.unique(
            times, return_index=True, return_inverse=True, return_counts=True
        )
        return cls(
            strata,
            event_rows,
            observed=_Runs(entered, left, len(times)),
            ties=ties,
            gone=(np.arange(len(times)) - firsts[ties]) / sizes[ties],
            stays=np.flatnonzero(stays),
            afterwards=_Runs(left[stays], ended[stays], len(times)),
            chance=chance,
            weights=weights,
            event_weights=(np.bincount(ties, weights[event_rows]) / sizes)[ties],
        )

    def precise(self) -> Self:
        """For fits with no penalty. Digits are lost only to strata and to late entry."""
        if not self.observed.starts.any():
            return self
        observed, afterwards = (
            _PreciseRuns(runs.starts, runs.ends, runs.events)
            for runs in (self.observed, self.afterwards)
        )
        return replace(self, observed=observed, afterwards=afterwards)

    def by_event(self, values: Floats) -> Floats:
        """Σ_i w_ie v_i for each event."""
        sums = self.observed.by_event(values) - self.gone * self.tied(values[self.event_rows])
        if len(self.stays):
            later = self.afterwards.by_event(values[self.stays] / self.chance[self.stays])
            sums += self.chance[self.event_rows] * later
        return sums

    def by_row(self, values: Floats) -> Floats:
        """Σ_e w_ie v_e for each row."""
        sums = self.observed.by_row(values)
        sums[self.event_rows] -= self.tied(self.gone * values)
        if len(self.stays):
            later = self.afterwards.by_row(self.chance[self.event_rows] * values)
            sums[self.stays] += later / self.chance[self.stays]
        return sums

    def tied(self, by_event: Floats) -> Floats:
        """For each event, the sum over all at its time."""
        return np.bincount(self.ties, by_event).astype(np.float64, copy=False)[self.ties]

    def risks(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each row's relative risk exp(η), and its sum S_e over each risk set."""
        risks = np.exp(self._below_largest(eta), dtype=np.float64)
        risks *= self.weights
        # Rows that enter late are subtracted, so a far smaller sum than theirs is only rounding.
        least = self.observed.rounding * (risks @ (self.observed.starts > 0)) + _TINY
        return risks, np.maximum(self.by_event(risks), least)

    def log_likelihood(self, eta: Floats) -> float:
        at_events = self._below_largest(eta)[self.event_rows] @ self.weights[self.event_rows]
        return float(at_events - np.log(self.risks(eta)[1]) @ self.event_weights)

    def expected(self, eta: Floats) -> Floats:
        """Each row's expected number of events, exp(η) Σ_e w_ie/S_e."""
        risks, sums = self.risks(eta)
        return risks * self.by_row(self.event_weights / sums)

    def _below_largest(self, eta: Floats) -> Floats:
        """Less each stratum's largest, which changes no ratio and keeps the sums precise."""
        if not self.strata.any():
            return eta - eta.max()
        largest = np.full(self.strata.max() + 1, -np.inf, eta.dtype)
        np.maximum.at(largest, self.strata, eta)
        return eta - largest[self.strata]


@dataclass(frozen=True, eq=False)
class PartialLikelihood(Likelihood):
    """Of the coefficients β of x (n, k). The baseline hazard takes the place of an intercept."""

    x: Floats
    sets: RiskSets

    def start(self) -> Floats:
        return np.zeros(self.x.shape[1])

    def value(self, beta: Floats) -> float:
        return self.sets.log_likelihood(self.x @ beta)

    def gradient(self, beta: Floats) -> Floats:
        (martingale_residuals,), _ = self.working_terms(beta)
        return martingale_residuals @ self.x

    def working_terms(self, beta: Floats) -> tuple[Floats, Floats]:
        sets = self.sets
        expected = sets.expected(self.x @ beta)
        residuals = -expected
        residuals[sets.event_rows] += sets.weights[sets.event_rows]
        return residuals[None], expected

    def hessian(self, beta: Floats) -> Floats:
        return -self.sum_of_covariances(beta, 1.0)

    def scores(self, beta: Floats, g: Floats | float = 1.0) -> Floats:
        """Each row's share (n, k) of the score: ∫ g (x − x̄) dM, with its martingale residual M."""
        sets = self.sets
        risks, sums = sets.risks(self.x @ beta)
        hazards, at_events = g * sets.event_weights / sums, g * sets.weights[sets.event_rows]
        residuals = -self.x * (risks * sets.by_row(hazards))[:, None]
        tied_events = sets.tied(np.ones(len(sums)))
        for share, x, means in zip(residuals.T, self.x.T, self.means(beta).T, strict=True):
            share += risks * sets.by_row(hazards * means)
            centred = x[sets.event_rows] - sets.tied(means) / tied_events
            share[sets.event_rows] += at_events * centred
        return residuals

    def means(self, beta: Floats) -> Floats:
        """x̄ (event, k): the mean of x in each risk set, weighted by the risks."""
        risks, sums = self.sets.risks(self.x @ beta)
        return np.array([self.sets.by_event(risks * x) / sums for x in self.x.T]).T

    def sum_of_covariances(self, beta: Floats, g: Floats | float) -> Floats:
        """Σ_e g_e V_e, where V_e is the covariance of x in the risk set of the event e."""
        risks, sums = self.sets.risks(self.x @ beta)
        means, weights = self.means(beta), g * self.sets.event_weights
        squares = (self.x.T * (risks * self.sets.by_row(weights / sums))) @ self.x
        return squares - (means.T * weights) @ means
