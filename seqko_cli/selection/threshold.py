"""The paper's filter: the threshold τ of one draw, and the stable selection over many."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Bools, Floats, Ints

# Equality counts in these rules, and 0.2 * 15 is not 3 in floating point.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Counts:
    """P(t) = #{W ≥ t} and N(t) = #{W ≤ −t} at each non-zero |W|, in rising order of t."""

    thresholds: Floats
    positives: Ints
    negatives: Ints

    @classmethod
    def of(cls, w: Floats) -> "Counts":
        ordered = np.sort(w)
        thresholds = np.sort(np.abs(w[w != 0]))
        positives = len(w) - np.searchsorted(ordered, thresholds)
        negatives = np.searchsorted(ordered, -thresholds, side="right")
        return cls(thresholds, positives, negatives)

    def within(self, fdr: float, copies: int = 1) -> Bools:
        """Where the estimated false discovery proportion (1 + N)/(K max(1, P)) is at most fdr."""
        return 1 + self.negatives <= fdr * copies * np.maximum(self.positives, 1) + ROUNDING

    def first(self, stops: Bools) -> float:
        """The smallest t at which `stops` holds, else inf."""
        return float(self.thresholds[stops].min(initial=np.inf))


def knockoff_threshold(w: Floats, fdr: float, copies: int = 1) -> float:
    """τ₊, equation (2) of Kormaksson et al. (2021), after Barber and Candès (2015).

    The smallest t whose estimated false discovery proportion is at most fdr, else inf. The
    numerator counts W ≤ −t and the denominator W ≥ t; the paper's source has W ≤ t in both.
    """
    counts = Counts.of(w)
    return counts.first(counts.within(fdr, copies))


def knockoff_plus(w: Floats, fdr: float, copies: int = 1) -> Bools:
    return w >= knockoff_threshold(w, fdr, copies)


def knockoff_q_values(w: Floats, copies: int = 1) -> Floats:
    """The least level, up to 1, at which knockoffs+ selects each variable."""
    counts = Counts.of(w)
    estimates = (1 + counts.negatives) / (copies * np.maximum(counts.positives, 1))
    # Any threshold up to W_j selects j. A W that is not positive reaches none, and gets the 1.
    least_so_far = np.minimum.accumulate(np.append(1.0, estimates))
    return least_so_far[np.searchsorted(counts.thresholds, w, side="right")]


def before_negative(w: Floats, count: int) -> Bools:
    """The positives above the count-th largest negative (Janson and Su, 2016)."""
    counts = Counts.of(w)
    return w >= counts.first(counts.negatives < count)


def fewest_selections(fdr: float, copies: int) -> int:
    """The floor: knockoffs+ selects at least 1/(K·fdr) variables, or none."""
    return math.ceil((1 - ROUNDING) / (fdr * copies))


def stable_selection(indicators: Bools) -> Bools:
    """Section 2.3 of Kormaksson et al. (2021): the largest S(r), r ≥ 1/2, from I (p, B).

    F(r) holds the variables selected more than r·B times, and S(r) is the most frequent selection
    among them. Of equally large S(r), that of the larger r is taken.
    """
    draws = indicators.shape[1]
    counts = indicators.sum(axis=1)
    largest: Ints = np.zeros(0, np.intp)
    # F(r) changes only where r·B passes a variable's count. Those are taken from the top down.
    for least_count in np.unique(counts[counts > draws / 2])[::-1]:
        frequent = np.flatnonzero(counts >= least_count)  # F(r)
        mode = frequent[_mode(indicators[frequent], counts[frequent])]  # S(r)
        if len(mode) > len(largest):
            largest = mode
    return np.isin(np.arange(len(counts)), largest)


def _mode(indicators: Bools, counts: Ints) -> Ints:
    """The set that most draws select.

    Ties go to the smaller set, then to the larger total frequency, then by column order.
    """
    tally = Counter(draw.tobytes() for draw in indicators.T)
    most = max(tally.values())
    modes = [np.flatnonzero(np.frombuffer(key, bool)) for key in tally if tally[key] == most]
    return min(modes, key=lambda mode: (len(mode), -counts[mode].sum(), mode.tolist()))
