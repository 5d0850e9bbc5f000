"""Knockoffs in the data's own units and labels, as `generate` writes them."""

import numpy as np

from seqko_cli.data import Draw, Floats, Variable


def draw_in_own_units(draw: Draw, rng: np.random.Generator) -> Floats:
    """The draw's knockoffs (copy, p, n) as observed values."""
    by_subject = draw.by_subject()
    knockoffs = np.empty(by_subject.knockoffs.shape)
    for j in draw.order:
        variable = by_subject.dataset.variables[j]
        knockoffs[:, j] = [in_own_units(variable, copy, rng) for copy in by_subject.knockoffs[:, j]]
    return draw.dataset.subjects.spread(knockoffs)


def in_own_units(variable: Variable, knockoff: Floats, rng: np.random.Generator) -> Floats:
    """One knockoff (n,) as values like `variable.observed`, so that counts stay counts.

    Scores take the observed value of the same rank. A pooled level takes one of its labels.
    """
    known = ~np.isnan(variable.observed)
    observed = variable.observed[known]
    values = np.empty(len(knockoff))
    if variable.is_factor:
        for code in range(variable.levels):
            at_level = knockoff == code
            labels = observed[variable.values[known] == code]
            values[at_level] = rng.choice(labels, at_level.sum())
    else:
        # With gaps there are fewer observed values, so the i-th of n takes the quantile (i + ½)/n.
        ranks = (2 * np.arange(len(knockoff)) + 1) * len(observed) // (2 * len(knockoff))
        values[np.argsort(knockoff)] = np.sort(observed)[ranks]
    return values
