"""Ridge regression of many responses on one design, with a penalty of 1 on every column."""

import numpy as np

from seqko_cli.data import Floats, Ints

_AT_ONCE = 2**22  # numbers that are widened to double precision


def gram_matrix(x: Floats) -> Floats:
    """x xᵀ in double precision, with no copy of all of x."""
    blocks = np.array_split(x, 1 + x.size // _AT_ONCE, axis=1)
    gram = np.zeros((len(x), len(x)))
    for block in blocks:
        block = block.astype(np.float64)
        gram += block @ block.T
    return gram


class Ridge:
    """With the design B (column, n), the residuals of v are P v, where P = (I + BᵀB)⁻¹.

    A long table works with M = (I + BBᵀ)⁻¹ instead, which is the smaller matrix there.
    """

    def __init__(self, design: Floats) -> None:
        self.design = design
        columns, rows = design.shape
        self._is_wide = columns > rows
        gram = gram_matrix(design.T if self._is_wide else design)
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
            residuals = values @ self._inverse
            own, of_own = self.design[left_out], self._own_residuals[left_out]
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
