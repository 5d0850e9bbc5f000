"""From W or p-values to a selection: knockoffs+, the stable selection, BH and e-values."""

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


def bh_levels(p_values: Floats) -> Floats:
    """The least level at which Benjamini and Hochberg (1995) select each of m variables.

    They select the k smallest p-values, for the largest k with p₍ₖ₎ ≤ q k/m. scipy has this too,
    but `scipy.stats` takes longer to import than `select` takes to run.
    """
    order = np.argsort(p_values)
    levels = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    least_from_here = np.minimum.accumulate(levels[::-1])[::-1]
    return least_from_here[np.argsort(order)]


def early_stop_evalues(w: Floats, level: float, copies: int = 1) -> Floats:
    """One draw's e-values (Ren and Barber, 2024).

    The walk also stops once too few positives are left to reach `level`.
    """
    counts = Counts.of(w)
    is_hopeless = counts.positives < fewest_selections(level, copies)
    return _evalues(w, counts.first(counts.within(level, copies) | is_hopeless), copies)


def posthoc_evalues(w: Floats, level: float, copies: int = 1) -> Floats:
    """One draw's e-values. The walk also stops once no negative is left (Fischer and Sechidis)."""
    counts = Counts.of(w)
    return _evalues(w, counts.first(counts.within(level, copies) | (counts.negatives == 0)), copies)


def e_bh(evalues: Floats, fdr: float) -> Bools:
    """The top k, for the largest k with e_(k) ≥ p/(fdr k) (Wang and Ramdas, 2022)."""
    ordered, evidence = _evidence(evalues)
    passing = ordered[evidence * fdr >= 1 - ROUNDING]
    return evalues >= float(passing.min(initial=np.inf))


def posthoc_selection(evalues: Floats, fdr: float) -> tuple[Bools, float | None]:
    """The e-BH selection, or else the one with the lowest level up to 1; and its p/(k e_(k))."""
    selected = e_bh(evalues, fdr)
    if not selected.any():
        selected = e_bh(evalues, e_bh_levels(evalues).min())
    if not selected.any():
        return selected, None
    return selected, float(len(evalues) / (selected.sum() * evalues[selected].min()))


def e_bh_levels(evalues: Floats) -> Floats:
    """The least level, up to 1, at which e-BH selects each variable."""
    ordered, evidence = _evidence(evalues)
    # The variable of rank r is in the top k for any k ≥ r.
    best_from_rank = np.maximum.accumulate(evidence[::-1])[::-1]
    ranks = np.searchsorted(-ordered, -evalues)
    return 1 / np.maximum(best_from_rank[ranks], 1.0)


def _evalues(w: Floats, threshold: float, copies: int) -> Floats:
    """e_j = pK·1{W_j ≥ τ} / (1 + N(τ)).

    A null beats all K copies once for every K times that it does not, hence the factor K.
    """
    negatives = np.count_nonzero(w <= -threshold)
    return len(w) * copies * (w >= threshold) / (1 + negatives)


def _evidence(evalues: Floats) -> tuple[Floats, Floats]:
    """e_(k) in falling order, and k e_(k) / p."""
    ordered = np.sort(evalues)[::-1]
    return ordered, ordered * np.arange(1, len(ordered) + 1) / len(ordered)
