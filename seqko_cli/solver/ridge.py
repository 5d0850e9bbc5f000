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

    def residuals(self, values: Floats) -> Floats:
        """P v for each v of `values` (k, n)."""
        if self._is_wide:
            return values @ self._inverse
        sums = values.astype(np.float32) @ self.design.T
        return values - (sums @ self._inverse).astype(np.float32) @ self.design

    def residuals_without(self, left_out: Ints, wanted: Ints) -> Floats:
        """The residuals (k, n) of the `wanted` columns on all but the `left_out`, which has them.

        For those columns S they are M_SS⁻¹ (M B)_S, where M B = B P and M = I − B P Bᵀ.
        """
        places = np.searchsorted(left_out, wanted)
        if self._is_wide:
            residuals = self._own_residuals[left_out]
            block = np.eye(len(left_out)) - residuals @ self.design[left_out].T
            return np.linalg.solve(block, residuals)[places]
        rows = self._inverse[left_out]
        coefficients = np.linalg.solve(rows[:, left_out], rows)[places]
        return (coefficients.astype(np.float32) @ self.design).astype(np.float64)

    @property
    def residual_freedom(self) -> float:
        """tr P², the expected sum of squares of the residuals of noise with variance 1."""
        return float(np.square(self._inverse).sum()) + self.design.shape[1] - len(self._inverse)
