"""Ridge regression of many responses on one design, with a penalty of 1 on every column."""

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.solver.products import gram_matrix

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
