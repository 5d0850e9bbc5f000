"""Arithmetic on columns of numbers: scores, splines, and products with a design.

A design is an array (column, n), as glmnet reads it.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]  # Designs are in single precision, and the rest in double.
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_ROUNDING = 1e-12  # a variance, or a relative difference, that is only rounding

_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05}  # by the number of knots
_LEAST_KNOT_GAP = 1e-4  # of the knots' range

_ROWS_AT_ONCE = 4096  # so that a piece of the design stays in the processor's cache
_VALUES_AT_ONCE = 2**16
_FEW_VECTORS = 7  # Up to here, one pass over the design for each is quicker than a matrix product.
_SPARSE = 0.3  # With a larger share of the columns, picking them out costs more than it saves.


def standardised(columns: Floats) -> Floats:
    """Columns (..., column, n) centred and scaled to variance 1; a constant one becomes 0.

    Leading axes hold a column's copies, which share one scale so that none is favoured.
    """
    count, rows = columns.shape[-2:]
    centred = columns - columns.sum(axis=-1, keepdims=True) / rows
    sums_of_squares = np.vecdot(centred, centred).reshape(-1, count)  # (copy, column)
    variances = sums_of_squares.sum(axis=0) * (1 / (len(sums_of_squares) * rows))
    scales = (variances > _ROUNDING) / np.sqrt(variances + _ROUNDING**2)
    centred *= scales[:, None]
    return centred


def z_scores(values: Floats) -> Floats:
    """Mean 0 and variance 1 over the values that are present; a constant becomes 0."""
    present = values[~np.isnan(values)]
    if not len(present) or present.min() == present.max():
        return values * 0.0
    unit = np.abs(present).max()  # Squares of very large or small values would leave the range.
    present = present / unit
    return (values / unit - present.mean()) / present.std()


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
    is_step = np.diff(ascending) > _ROUNDING * size
    return np.diff(np.flatnonzero(np.concatenate(([True], is_step, [True]))))


def restricted_cubic(values: Floats, knots: Floats) -> Floats:
    """The line x and the k − 2 curves (column, n) of R's `rcspline.eval`. With k < 3, only x.

    They are cubic between the k knots, and straight beyond (Harrell, 2015, §2.4).
    """
    if len(knots) < 3:
        return values[None]
    span = knots[-1] - knots[0]
    cubes = ((values - knots[:, None]) / span).clip(min=0) ** 3
    last, before = knots[-1], knots[-2]
    inner = knots[:-2, None]
    tails = (cubes[-2] * (last - inner) - cubes[-1] * (before - inner)) / (last - before)
    return np.vstack([values, span * (cubes[:-2] - tails)])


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
            if np.diff(knots).min() > _LEAST_KNOT_GAP * np.ptp(knots):
                return knots
    return np.empty(0)


def weighted_sums(coefs: Floats, design: Floats) -> Floats:
    """`coefs` (k, column) times the design, in its precision."""
    coefs = coefs.astype(design.dtype)
    used = np.flatnonzero(coefs.any(axis=0))
    if len(used) > _SPARSE * len(design):
        return coefs @ design
    return coefs[:, used] @ design[used]


def row_sums(values: Floats, design: Floats) -> Floats:
    """Σ v x over the rows (k, column) for `values` (k, n), in the design's precision."""
    values = values.astype(design.dtype, copy=False)
    return np.matvec(design, values) if len(values) <= _FEW_VECTORS else values @ design.T


def weighted_products(design: Floats, columns: Ints | slice, roots: Floats) -> Floats:
    """x W xᵀ of those columns in the design's precision, with the rows' weights W = `roots`²."""
    pieces = (design[columns, rows] * roots[rows] for rows in row_pieces(len(roots)))
    first = next(pieces)
    return sum((piece @ piece.T for piece in pieces), start=first @ first.T)


def gram_matrix(blocks: Sequence[Floats], roots: Floats | None = None) -> Floats:
    """The same in double precision, for the design that the `blocks` of columns make together."""
    gram = np.zeros((sum(map(len, blocks)),) * 2)
    for rows in row_pieces(blocks[0].shape[1]):
        piece = np.concatenate([block[:, rows] for block in blocks], dtype=np.float64)
        if roots is not None:
            piece *= roots[rows]
        gram += piece @ piece.T
    return gram


def row_pieces(rows: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows, _ROWS_AT_ONCE))


def column_pieces(design: Floats) -> Iterator[slice]:
    """For work that needs whole columns, as few at once as stay in the cache."""
    step = max(_VALUES_AT_ONCE // design.shape[1], 1)
    return (slice(start, start + step) for start in range(0, len(design), step))
