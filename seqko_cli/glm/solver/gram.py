"""Gaussian elastic nets from covariances alone, so that a fit costs the same for any n."""

from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.glm.solver.glmnet import Quadratic, run_glmnet, square_root
from seqko_cli.glm.solver.problem import LEAST_GRADIENT, ElasticNet, Path, Problem, widened
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.limits import FOLDS

_PASSES = 100_000
_MOST_REFITS = 8


@dataclass(frozen=True, eq=False)
class GramProblem:
    """The design's column `target` on its others, on the rows of one set of covariances.

    The `barred` columns from the target on, itself included, may not enter. `fold` 0 is all rows.
    """

    covariances: "Covariances"
    target: int
    net: ElasticNet
    barred: int = 1
    fold: int = 0

    @property
    def size(self) -> int:
        return self.covariances.size

    @property
    def noise(self) -> float:
        variance = self._matrix[self.target, self.target]
        return float(np.sqrt(variance / self._rows))

    def gradient(self, path: Path | None) -> Floats:
        path = Path.zero(1) if path is None else path
        return np.abs(self._gradients(path.columns, path.coefs[:, 0]))

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        """Hand glmnet the few rows of a Cholesky factor, which have the data's cross products."""
        factor = square_root(self._products(np.append(columns, self.target)))
        factor *= np.sqrt(len(factor))  # glmnet divides by the number of rows.
        x = factor[:-1]
        y = factor[-1]
        tolerance = self.net.tolerance(self._rows)
        arguments = {"ka": 2, "y": y, "w": np.ones(len(y)), "intr": 0}
        path = run_glmnet("gaussnet", x, lambdas, self.net, _PASSES, tolerance, **arguments)
        return self._with_intercepts(columns, path.coefs)

    def refit(self, penalty: float, start: Path | None) -> Path | None:
        """As `rows.proximal_newton`. Here the loss is quadratic, so one step is often enough."""
        coefs = (start or Path.zero(1)).dense(self.size)[0]  # (class, column), with one class
        working = np.arange(self.size) < self.net.free
        with_target = self._matrix[self.target]
        null_variance = self.noise**2
        for attempt in range(_MOST_REFITS):
            active = np.flatnonzero(coefs[0])
            active_coefs = coefs.take(active, axis=1)
            gradients = self._gradients(active, active_coefs)
            # The variance of the residuals is var(y) − βᵀ(cov(x, y) + gradient).
            explained = active_coefs @ (with_target + gradients[0])[active]
            noise = np.sqrt(np.maximum(null_variance - explained / self._rows, 0))
            allowed = float(self.net.allowed_violation(penalty, noise)[0])
            if attempt and self.net.kkt_violations(coefs, gradients, penalty).max() <= allowed:
                return self._with_intercepts(active, active_coefs[None])

            working[active] = True
            working = widened(working, np.abs(gradients[0]) / (self.net.alpha * penalty))
            columns = np.flatnonzero(working)
            quadratic = Quadratic(self._products(columns), self.net)
            tolerance = (allowed / 8) ** 2 / 4**attempt  # Each attempt is twice as precise.
            beta = coefs[0]
            beta[columns] += quadratic.descend(
                beta[columns], gradients[0][columns], penalty, tolerance
            )
        return None

    def folds(self, rng: np.random.Generator) -> list["GramProblem"]:
        covariances = self.covariances.with_folds(rng)
        return [replace(self, covariances=covariances, fold=1 + fold) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        test = self.covariances.columns[: self.size, self.covariances.held_out[self.fold]]
        residuals = test[self.target] - path.predict(test)[:, 0]
        return np.square(residuals).sum(axis=1) / 2

    @property
    def _matrix(self) -> Floats:
        return self.covariances.matrices[self.fold, : self.size, : self.size]

    @property
    def _rows(self) -> int:
        return self.covariances.rows[self.fold]

    def _products(self, columns: Ints) -> Floats:
        """The covariances among these columns. Flat positions are faster than `np.ix_`."""
        whole = self.covariances.matrices[self.fold]
        return whole.take(columns[:, None] * len(whole) + columns)

    def _gradients(self, columns: Ints, coefs: Floats) -> Floats:
        """cov(x, y) − cov(x, x) β (λ, column), from the coefficients (λ, k) on `columns`."""
        matrix = self._matrix
        fitted = coefs.astype(matrix.dtype) @ matrix[columns]
        gradients = matrix[self.target] - fitted + LEAST_GRADIENT
        gradients[:, self.target : self.target + self.barred] = 0.0
        return gradients.astype(np.float64, copy=False)

    def _with_intercepts(self, columns: Ints, coefs: Floats) -> Path:
        means = self.covariances.means[self.fold]
        return Path.of(columns, coefs, means[self.target] - coefs @ means[columns])


class Covariances:
    """Means and covariances of the first `size` columns of a design that grows.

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


def for_cross_validation(problem: RowProblem, rng: np.random.Generator) -> Problem:
    """The same regression from its covariances, where that is possible and faster."""
    size, rows = problem.design.shape
    if not problem.response.is_least_squares or size > rows or not problem.subjects.is_trivial:
        return problem
    with_target = np.concatenate([problem.design, problem.response.y], dtype=np.float32)
    covariances = Covariances(with_target, rng)
    covariances.extend(size + 1)
    return GramProblem(covariances, size, problem.net)
