"""Matrix products with a design (column, n) that spare a copy of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqko_cli.data import Floats, Ints

_ROWS_AT_ONCE = 4096  # so that a piece of the design stays in the processor's cache
_FEW = 7  # Up to here, one pass over the design for each is quicker than one matrix product.
_SPARSE = 0.3  # With a larger share of the columns, picking them out costs more than it saves.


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
    return np.matvec(design, values) if len(values) <= _FEW else values @ design.T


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
