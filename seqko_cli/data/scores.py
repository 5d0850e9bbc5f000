"""Numbers as standardised scores: of their ranks, or of their values."""

import numpy as np

from seqko_cli.data.arrays import Floats, Ints

ROUNDING_ERROR = 1e-12


def normal_scores(values: Floats) -> Floats:
    """Standardised Φ⁻¹((rank − ½)/n) of values (n,). Ties share their mid-rank; NaN stays NaN."""
    from scipy.special import ndtri  # Commands that only read a result start without it.

    present = np.flatnonzero(~np.isnan(values))
    order = present[np.argsort(values[present])]
    scores = np.full(len(values), np.nan)
    if len(order):
        counts = _tie_counts(values[order])
        quantiles = ndtri((np.cumsum(counts) - counts / 2) / len(order))
        scores[order] = z_scores(np.repeat(quantiles, counts))
    return scores


def _tie_counts(ascending: Floats) -> Ints:
    """0.1 + 0.2 ties with 0.3, or a change of units or of file format would change the ranks."""
    size = np.minimum(np.abs(ascending[1:]), ascending[-1] - ascending[0])
    is_step = np.diff(ascending) > ROUNDING_ERROR * size
    return np.diff(np.flatnonzero(np.concatenate(([True], is_step, [True]))))


def z_scores(values: Floats) -> Floats:
    """Mean 0 and variance 1 over the values that are present; a constant becomes 0."""
    present = values[~np.isnan(values)]
    if not len(present) or present.min() == present.max():
        return values * 0.0
    unit = np.abs(present).max()  # Squares of very large or small values would leave the range.
    present = present / unit
    return (values / unit - present.mean()) / present.std()
