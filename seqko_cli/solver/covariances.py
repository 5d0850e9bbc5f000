"""The covariances of a design that grows, on all rows and without each fold."""

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.limits import FOLDS


class Covariances:
    """Means and covariances of the first `size` columns of a design (column, n).

    Set 0 is of all rows. Given `rng`, set f = 1 ... FOLDS is of all rows but those of fold f.
    """

    def __init__(self, design: Floats, rng: np.random.Generator | None = None) -> None:
        capacity, rows = design.shape
        self._design = design
        self.held_out = [slice(0, 0)]
        if rng is None:
            self._shuffled_rows = None
            self.columns = design
        else:  # In a shuffled copy, each fold is a slice.
            self._shuffled_rows = rng.permutation(rows)
            self.columns = np.empty_like(design)
            ends = [fold * rows // FOLDS for fold in range(FOLDS + 1)]
            self.held_out += map(slice, ends[:-1], ends[1:])

        sets = len(self.held_out)
        self.size = 0
        self.rows = np.array([rows - (out.stop - out.start) for out in self.held_out], design.dtype)
        self.means = np.empty((sets, capacity), design.dtype)
        self.matrices = np.empty((sets, capacity, capacity), design.dtype)

    def with_folds(self, rng: np.random.Generator) -> "Covariances":
        if self._shuffled_rows is not None:
            return self
        covariances = Covariances(self._design[: self.size], rng)
        covariances.extend(self.size)
        return covariances

    def extend(self, size: int) -> None:
        """Take in the design's columns up to `size`: cov(a, b) = mean(ab) − mean(a) mean(b)."""
        old = slice(0, self.size)
        new = slice(self.size, size)
        self._write_sums(new)
        self.means[:, new] /= self.rows[:, None]
        self.matrices[:, new, :size] /= self.rows[:, None, None]
        for matrix, means in zip(self.matrices, self.means, strict=True):
            matrix[new, :size] -= means[new, None] * means[:size]
            matrix[old, new] = matrix[new, old].T
        # A column that varies only in the held-out rows has a variance of zero, give or take.
        diagonal = np.arange(new.start, size)
        self.matrices[:, diagonal, diagonal] = np.maximum(self.matrices[:, diagonal, diagonal], 0)
        self.size = size

    def _write_sums(self, new: slice) -> None:
        """Each set's sums of the new columns go into `means`, and of products into `matrices`."""
        sums = self.means[:, new]
        products = self.matrices[:, new, : new.stop]
        if self._shuffled_rows is None:
            np.matmul(self.columns[new], self.columns[: new.stop].T, out=products[0])
            sums[0] = self.columns[new].sum(axis=1)
            return
        self.columns[new] = self._design[new].take(self._shuffled_rows, axis=1)
        for index, fold in enumerate(self.held_out[1:], start=1):
            products[index] = self.columns[new, fold] @ self.columns[: new.stop, fold].T
            sums[index] = self.columns[new, fold].sum(axis=1)
        # So far set f has fold f alone. Set 0 is their total, and set f the total less its fold.
        for by_set in products, sums:
            by_set[1:].sum(axis=0, out=by_set[0])
            np.subtract(by_set[0].copy(), by_set[1:], out=by_set[1:])
