"""Knockoffs in the data's own values and labels."""

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Variable


def in_own_units(variable: Variable, knockoff: Floats, rng: np.random.Generator) -> Floats:
    """One knockoff (n,) as values like `variable.observed`, so that counts stay counts.

    Scores take the observed value of the same rank. A pooled level takes one of its labels.
    """
    known = ~np.isnan(variable.observed)
    observed, result = variable.observed[known], np.empty(len(knockoff))
    if variable.is_factor:
        for code in range(variable.levels):
            rows = knockoff == code
            result[rows] = rng.choice(observed[variable.values[known] == code], rows.sum())
    else:
        ranks = (2 * np.arange(len(knockoff)) + 1) * len(observed) // (2 * len(knockoff))
        result[np.argsort(knockoff)] = np.sort(observed)[ranks]
    return result
