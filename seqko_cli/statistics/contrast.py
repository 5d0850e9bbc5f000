"""From importances to W. Only here does it count which slot is the original's."""

import numpy as np

from seqko_cli.data import Floats, Ints


def contrast(importances: Floats, original_slots: Ints) -> Floats:
    """W (group,) from the importances (slot, group) of the originals and their K copies.

    |W| is the largest importance minus the median of the other K. W is positive if the original is
    the sole largest, negative if a copy is, and 0 on a tie for the top. With one copy that is the
    paper's difference between the importances of X_j and X̃_j.
    """
    ascending = np.sort(importances, axis=0)
    largest = ascending[-1]
    size = largest - np.median(ascending[:-1], axis=0)
    sign = np.where(of_originals(importances, original_slots) == largest, 1.0, -1.0)
    return np.where(largest > ascending[-2], sign * size, 0.0)


def of_originals(by_slot: Floats, original_slots: Ints) -> Floats:
    """From (slot, k) to (k,): each of the k in its own original's slot."""
    return by_slot[original_slots, np.arange(len(original_slots))]
