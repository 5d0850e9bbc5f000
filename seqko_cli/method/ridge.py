"""One ridge regression for all variables, since leaving a few columns out of it is cheap."""

import numpy as np

from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.data.arrays import gram_matrix

_ROUNDING = 1e-13  # of a sum of squares, since the design is in single precision
_TINY = 1e-100


class Ridge:
    """With the design B (column, n) and a penalty of 1, the residuals of v are P v.

    P = (I + BᵀB)⁻¹. A long table works with M = (I + BBᵀ)⁻¹, which is the smaller matrix there.
    """

    def __init__(self, design: Floats) -> None:
        self.design = design
        columns, rows = design.shape
        self._is_wide = columns > rows
        gram = gram_matrix([design.T if self._is_wide else design])
        self._inverse = np.linalg.inv(gram + np.eye(len(gram)))
        if self._is_wide:
            self._design_residuals = design @ self._inverse

    def residuals(self, values: Floats, without: Ints | None = None) -> Floats:
        """P v for each v of `values` (k, n), as if the design lacked the columns `without`.

        For those columns S, the inverse of the rest is M − M_·S M_SS⁻¹ M_S·. In a wide table,
        P v gains (B P)_Sᵀ M_SS⁻¹ B_S P v, where M = I − B P Bᵀ.
        """
        left_out = np.empty(0, np.intp) if without is None else without
        if self._is_wide:
            b_s, bp_s = self.design[left_out], self._design_residuals[left_out]
            # P of those columns is known, and a product with all of P is slow.
            weights = _combination(values, b_s)
            residuals = values @ self._inverse if weights is None else weights @ bp_s
            block = np.eye(len(b_s)) - bp_s @ b_s.T
            return residuals + np.linalg.solve(block, b_s @ residuals.T).T @ bp_s
        coefficients = (values.astype(np.float32) @ self.design.T) @ self._inverse
        rows = self._inverse[left_out]
        coefficients -= np.linalg.solve(rows[:, left_out], coefficients[:, left_out].T).T @ rows
        return values - coefficients.astype(np.float32) @ self.design

    @property
    def residual_freedom(self) -> float:
        """tr P², the expected sum of squares of the residuals of noise with variance 1."""
        return float(np.square(self._inverse).sum()) + self.design.shape[1] - len(self._inverse)

    def freedom_between(self, units: Partition, direction: Floats) -> float:
        """Its part Σ |P u|², where each u is a unit's part of `direction`, with a length of 1."""
        if self._is_wide:
            return float(np.square(units.totals(self._inverse * direction)).sum())
        # P² = I − Bᵀ(M + M²)B
        totals = units.totals(self.design * direction.astype(np.float32))
        solved = self._inverse @ totals
        return float(units.count - np.vdot(solved, totals + solved))


def _combination(values: Floats, columns: Floats) -> Floats | None:
    """The weights (k, column) by which the columns make up the values, if they do so exactly."""
    columns = columns.astype(np.float64)
    products = columns @ columns.T
    products += (_ROUNDING * np.trace(products) + _TINY) * np.eye(len(columns))
    weights = np.linalg.solve(products, columns @ values.T).T
    rest = values - weights @ columns
    is_exact = np.vecdot(rest, rest) <= _ROUNDING * np.vecdot(values, values)
    return weights if is_exact.all() else None
