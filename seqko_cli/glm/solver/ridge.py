"""Ridge regression of many responses on one design, with a penalty of 1 on every column."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqko_cli.data import Floats, Ints

_ROUNDING = 1e-13  # of a sum of squares, since the design is in single precision
_TINY = 1e-100


class Ridge:
    """With the design B (column, n), the residuals of v are P v, where P = (I + BᵀB)⁻¹.

    A long table works with M = (I + BBᵀ)⁻¹ instead, which is the smaller matrix there.
    """

    def __init__(self, design: Floats) -> None:
        self.design = design
        columns, rows = design.shape
        self._is_wide = columns > rows
        gram = gram_matrix([design.T if self._is_wide else design])
        self._inverse = np.linalg.inv(gram + np.eye(len(gram)))
        if self._is_wide:
            self._own_residuals = design @ self._inverse

    def residuals(self, values: Floats, without: Ints | None = None) -> Floats:
        """P v for each v of `values` (k, n), as if the design lacked the columns `without`.

        For those columns S, the inverse of the rest is M − M_·S M_SS⁻¹ M_S·. In a wide table,
        P v gains (B P)_Sᵀ M_SS⁻¹ B_S P v, where M = I − B P Bᵀ.
        """
        left_out = np.empty(0, np.intp) if without is None else without
        if self._is_wide:
            own, of_own = self.design[left_out], self._own_residuals[left_out]
            # P of those columns is known, and a product with all of P is slow.
            weights = _combination(values, own)
            residuals = values @ self._inverse if weights is None else weights @ of_own
            block = np.eye(len(own)) - of_own @ own.T
            return residuals + np.linalg.solve(block, own @ residuals.T).T @ of_own
        coefficients = (values.astype(np.float32) @ self.design.T) @ self._inverse
        rows = self._inverse[left_out]
        coefficients -= np.linalg.solve(rows[:, left_out], coefficients[:, left_out].T).T @ rows
        return values - coefficients.astype(np.float32) @ self.design

    @property
    def residual_freedom(self) -> float:
        """tr P², the expected sum of squares of the residuals of noise with variance 1."""
        return float(np.square(self._inverse).sum()) + self.design.shape[1] - len(self._inverse)


def _combination(values: Floats, columns: Floats) -> Floats | None:
    """The weights (k, column) by which the columns make up the values, if they do so exactly."""
    columns = columns.astype(np.float64)
    products = columns @ columns.T
    products += (_ROUNDING * np.trace(products) + _TINY) * np.eye(len(columns))
    weights = np.linalg.solve(products, columns @ values.T).T
    rest = values - weights @ columns
    is_exact = np.vecdot(rest, rest) <= _ROUNDING * np.vecdot(values, values)
    return weights if is_exact.all() else None


# JOINED: Matrix products with a design (column, n) that spare a copy of it.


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
