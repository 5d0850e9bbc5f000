"""Variables as the columns of a design. A design is stored (column, n), as glmnet reads it."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.variable import Variable

_CONSTANT = 1e-12  # a variance that is only rounding


def column_starts(variables: Sequence[Variable]) -> Ints:
    """Where each variable's columns begin, and where the last one's end."""
    return np.cumsum([0, *(variable.width for variable in variables)], dtype=np.intp)


def encoded(variables: Sequence[Variable]) -> Floats:
    return np.concatenate([variable.encode(variable.values) for variable in variables])


def standardised(columns: Floats) -> Floats:
    """Columns (..., column, n) centred and scaled to variance 1; a constant one becomes 0.

    Leading axes hold a column's copies, which share one scale so that none is favoured.
    """
    count, rows = columns.shape[-2:]
    centred = columns - columns.sum(axis=-1, keepdims=True) / rows
    sums_of_squares = np.vecdot(centred, centred).reshape(-1, count)  # (copy, column)
    variances = sums_of_squares.sum(axis=0) * (1 / (len(sums_of_squares) * rows))
    scales = (variances > _CONSTANT) / np.sqrt(variances + _CONSTANT**2)
    centred *= scales[:, None]
    return centred


def unpenalised_columns(variables: Sequence[Variable], rows: int) -> Floats:
    """Standardised, and each factor without its first level, which the intercept covers."""
    if not variables:
        return np.empty((0, rows))
    blocks = [variable.encode(variable.values) for variable in variables]
    blocks = [block[1:] if len(block) > 1 else block for block in blocks]
    return standardised(np.concatenate(blocks))


def interactions(columns: Floats, treatment: Variable | None) -> list[Floats]:
    """The standardised products of columns (..., column, n) with each centred arm, if any."""
    if treatment is None:
        return []
    arms = standardised(treatment.encode(treatment.values))
    return [standardised(columns * arm) for arm in arms]


# JOINED: Numbers as standardised scores: of their ranks, or of their values.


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


# JOINED: Restricted cubic splines: cubic between the knots, and straight beyond (Harrell, 2015,
# §2.4).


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
