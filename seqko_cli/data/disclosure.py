"""Small groups. Results are made to be sent, so none describes a group of under five people."""

import numpy as np

from seqko_cli.data.arrays import Bools, Ints

FEWEST_PEOPLE = 5
FEW = f"under {FEWEST_PEOPLE} people"


def is_few(count: float) -> bool:
    return 0 < count < FEWEST_PEOPLE


def count_text(count: int) -> str:
    """A count as a page may show it."""
    return f"under {FEWEST_PEOPLE}" if is_few(count) else f"{count:,}"


def rows_to_hide(counts: Ints) -> Bools:
    """Of a table (row, column) whose margins are known.

    They are the rows with a small count, and then the smallest others, until what subtraction gives
    in each column is no small count either.
    """
    small = np.vectorize(is_few, otypes=[bool])
    hidden = small(counts).any(axis=1) | small(counts.sum(axis=0)).any()
    while not hidden.all() and (exposed := small(counts[hidden].sum(axis=0))).any():
        helps = np.flatnonzero(~hidden & counts[:, exposed].any(axis=1))
        hidden[helps[counts[helps].sum(axis=1).argmin()]] = True
    return hidden
