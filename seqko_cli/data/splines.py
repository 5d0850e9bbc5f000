"""Restricted cubic splines: cubic between the knots, and straight beyond (Harrell, 2015, §2.4)."""

import numpy as np

from seqko_cli.data.arrays import Floats

_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05}


def knots_of(values: Floats, count: int) -> Floats:
    """At Harrell's quantiles. Where ties make knots coincide there are fewer, or none at all."""
    for tried in range(count, 2, -1):
        outer = _OUTER_QUANTILE[tried]
        quantiles = np.linspace(outer, 1 - outer, tried)
        knots = np.unique(np.quantile(values, quantiles))
        if len(knots) == tried and len(np.unique(values)) > tried:
            return knots
    return np.empty(0)


def restricted_cubic(values: Floats, knots: Floats) -> Floats:
    """The line x and the k − 2 curves (column, n) of R's `rcspline.eval`. No knots give a line."""
    if not len(knots):
        return values[None]
    span = knots[-1] - knots[0]
    cubes = ((values - knots[:, None]) / span).clip(min=0) ** 3
    last, before = knots[-1], knots[-2]
    inner = knots[:-2, None]
    tails = (cubes[-2] * (last - inner) - cubes[-1] * (before - inner)) / (last - before)
    return np.vstack([values, span * (cubes[:-2] - tails)])
