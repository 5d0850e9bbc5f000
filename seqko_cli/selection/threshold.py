"""The knockoffs+ filter, and the counts that every rule builds on."""

import math
from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Bools, Floats, Ints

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
        return cls(thresholds, positives, np.searchsorted(ordered, -thresholds, side="right"))

    def within(self, fdr: float, copies: int = 1) -> Bools:
        """Where the estimated false discovery proportion (1 + N)/(K max(1, P)) is at most fdr."""
        return 1 + self.negatives <= fdr * copies * np.maximum(self.positives, 1) + ROUNDING

    def first(self, stops: Bools) -> float:
        """The smallest t at which `stops` holds, else inf."""
        return float(self.thresholds[stops].min(initial=np.inf))


def knockoff_plus(w: Floats, fdr: float, copies: int = 1) -> Bools:
    """W ≥ the smallest t whose estimate is within fdr (Barber and Candès, 2015)."""
    counts = Counts.of(w)
    return w >= counts.first(counts.within(fdr, copies))


def before_negative(w: Floats, count: int) -> Bools:
    """The positives above the count-th largest negative (Janson and Su, 2016)."""
    counts = Counts.of(w)
    return w >= counts.first(counts.negatives < count)


def fewest_selections(fdr: float, copies: int) -> int:
    """The floor: knockoffs+ selects at least this many variables, or none."""
    return math.ceil((1 - ROUNDING) / (fdr * copies))
