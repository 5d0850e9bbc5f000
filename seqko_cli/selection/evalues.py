"""Knockoff e-values (Ren and Barber, 2024), and a level chosen post hoc from them."""

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.selection.threshold import ROUNDING, Counts, fewest_selections


def early_stop_evalues(w: Floats, level: float, copies: int = 1) -> Floats:
    """One draw's e-values. The walk also stops once too few positives are left to reach `level`."""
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
