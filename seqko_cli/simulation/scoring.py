"""A selection against the known truth."""

import numpy as np

from seqko_cli.arrays import Bools, Floats


def score(selected: Bools | None, truth: Bools) -> Floats:
    """False discovery proportion, true positive proportion and size; NaN if there is no result."""
    if selected is None:
        return np.full(3, np.nan)
    size, found = selected.sum(), (selected & truth).sum()
    return np.array([(size - found) / max(size, 1), found / max(truth.sum(), 1), size])
