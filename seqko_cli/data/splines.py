"""Restricted cubic splines: cubic between the knots, and straight beyond (Harrell, 2015, §2.4)."""

import numpy as np

from seqko_cli.data.arrays import Floats

_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05}
_APART = 1e-4


def knots_of(values: Floats, count: int) -> Floats:
    """At Harrell's quantiles. If ties make knots coincide, the commonest value counts only once.

    If they still do, there are fewer, or none at all.
    """
    distinct, counts = np.unique(values, return_counts=True)
    commonest = distinct[counts.argmax()]
    thinned = np.append(values[values != commonest], commonest)
    for tried in range(min(count, len(distinct) - 1), 2, -1):
        outer = _OUTER_QUANTILE[tried]
        for sample in values, thinned:
            knots = np.quantile(sample, np.linspace(outer, 1 - outer, tried))
            if sample is thinned:  # Most rows have that value, so the curve must be free there.
                knots[np.abs(knots - commonest).argmin()] = commonest
            if np.diff(knots).min() > _APART * np.ptp(knots):
                return knots
    return np.empty(0)


def restricted_cubic(values: Floats, knots: Floats) -> Floats:
    """The line x and the k − 2 curves (column, n) of R's `rcspline.eval`. With k < 3, only x."""
    if len(knots) < 3:
        return values[None]
    span = knots[-1] - knots[0]
    cubes = ((values - knots[:, None]) / span).clip(min=0) ** 3
    last, before = knots[-1], knots[-2]
    inner = knots[:-2, None]
    tails = (cubes[-2] * (last - inner) - cubes[-1] * (before - inner)) / (last - before)
    return np.vstack([values, span * (cubes[:-2] - tails)])
