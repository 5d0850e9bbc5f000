"""The stable selection: the multiple-knockoff heuristic of Kormaksson et al. (2021)."""

from collections import Counter

import numpy as np

from seqko_cli.arrays import Bools, Ints


def stable_selection(indicators: Bools) -> Bools:
    """The largest S(r), r ≥ 1/2, from I (p, B); of equally large ones, that of the larger r.

    S(r) is the most frequent selection among the variables selected more than r·B times.
    """
    counts = indicators.sum(axis=1)
    best: Ints = np.zeros(0, np.intp)
    for least in np.unique(counts[2 * counts > indicators.shape[1]])[::-1]:
        frequent = np.flatnonzero(counts >= least)
        best = max(best, frequent[_mode(indicators[frequent], counts[frequent])], key=len)
    return np.isin(np.arange(len(counts)), best)


def _mode(indicators: Bools, counts: Ints) -> Ints:
    """Ties go to the smaller set, then to the larger total frequency, then by column order."""
    tally = Counter(draw.tobytes() for draw in indicators.T)
    most = max(tally.values())
    modes = [np.flatnonzero(np.frombuffer(key, bool)) for key in tally if tally[key] == most]
    return min(modes, key=lambda mode: (len(mode), -counts[mode].sum(), mode.tolist()))
