"""Matching by rank: a continuous knockoff takes the original's value of the same rank.

Otherwise the ties and tails of the original would give its square away.
"""

import numpy as np

from seqko_cli.data import Floats, Ints

_SPARE_BITS = 29  # the last bits of a double that was a single, which are all zero
_BEYOND_ANY_SCORE = 1e6


def rank_matched(original: Floats, knockoffs: Floats) -> Floats:
    """Each knockoff (copy, n) with the original's value of the same rank."""
    original_order, *orders = ascending_rows(np.vstack([original, knockoffs]))
    matched = np.empty(knockoffs.shape)
    for copy, order in zip(matched, orders, strict=True):
        copy[order] = original[original_order]
    return matched


def ascending_rows(
    values: Floats, kept_rows: Ints | None = None, tie_order: Ints | None = None
) -> Ints:
    """The argsort (slot, n) of a variable or its copies. Ties go by the one `tie_order` in all.

    In the `kept_rows` every knockoff equals the original. They come last and in one order, so
    that they stay equal.
    """
    values = values.astype(np.float32)
    if kept_rows is not None and len(kept_rows):
        values[:, kept_rows] = _BEYOND_ANY_SCORE + np.arange(len(kept_rows))
    return _argsort(values) if tie_order is None else tie_order[_argsort(values[:, tie_order])]


def _argsort(values: Floats) -> Ints:
    """As `np.argsort` on the last axis of single-precision values, but twice as fast.

    Widened to a double, each value has room in its last bits for its position. So a plain sort
    carries the positions along. Equal values come in the order of their positions, or in the
    reverse order if they are negative. A test holds this against `np.argsort`.
    """
    # Zero is nudged, or with a position it would be a subnormal number, which is slow to compare.
    keys = (values + np.float32(1e-30)).astype(np.float64)
    bits = keys.view(np.int64)
    bits |= np.arange(values.shape[-1])  # Write the positions in,
    keys.sort(axis=-1)
    bits &= 2**_SPARE_BITS - 1  # and keep only them.
    return bits
