"""Gaussian regressions from covariances alone, so that a fit costs the same for any n."""

from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.limits import FOLDS
from seqko_cli.solver.glmnet import Quadratic, run_glmnet, square_root
from seqko_cli.solver.problem import LEAST_GRADIENT, ElasticNet, Path, Problem, widened
from seqko_cli.solver.regression import Response
from seqko_cli.solver.rows import RowProblem

_PASSES = 100_000
_MOST_REFITS = 8


class Covariances:
    """Means and covariances of the first columns of a design (column, n) that may still grow.

    Set 0 is of all rows. Given `rng`, set f = 1 ... FOLDS is of all rows but those of fold f.
    """

    def __init__(self, design: Floats, rng: np.random.Generator | None = None) -> None:
        capacity, rows = design.shape
        folds = 0 if rng is None else FOLDS
        self.size = 0
        self.means = np.empty((1 + folds, capacity), design.dtype)
        self.matrices = np.empty((1 + folds, capacity, capacity), design.dtype)
        self._design = design
        self._order = None if rng is None else rng.permutation(rows)
        # A shuffled copy makes each fold a slice.
        self.columns = design if rng is None else np.empty_like(design)
        self.held_out = [slice(0, 0)]
        self.held_out += [slice(f * rows // FOLDS, (f + 1) * rows // FOLDS) for f in range(folds)]
        self.rows = np.array(
            [rows - (fold.stop - fold.start) for fold in self.held_out], design.dtype
        )

    def with_folds(self, rng: np.random.Generator) -> "Covariances":
        if self._order is not None:
            return self
        covariances = Covariances(self._design[: self.size], rng)
        covariances.extend(self.size)
        return covariances

    def extend(self, size: int) -> None:
        """Take in the design's columns up to `size`."""
        new = slice(self.size, size)
        block, sums = self.matrices[:, new, :size], self.means[:, new]
        if self._order is None:
            np.matmul(self.columns[new], self.columns[:size].T, out=block[0])
            sums[0] = self.columns[new].sum(axis=1)
        else:
            self.columns[new] = self._design[new].take(self._order, axis=1)
            for index, fold in enumerate(self.held_out[1:], start=1):
                block[index] = self.columns[new, fold] @ self.columns[:size, fold].T
                sums[index] = self.columns[new, fold].sum(axis=1)
            for parts in block, sums:
                parts[1:].sum(axis=0, out=parts[0])
                np.subtract(parts[0].copy(), parts[1:], out=parts[1:])
        sums /= self.rows[:, None]
        block /= self.rows[:, None, None]
        for matrix, means in zip(self.matrices, self.means, strict=True):
            matrix[new, :size] -= means[new, None] * means[:size]
            matrix[: new.start, new] = matrix[new, : new.start].T
        # A column that varies only in the held-out rows has a variance of zero, give or take.
        own = np.arange(new.start, size)
        self.matrices[:, own, own] = np.maximum(self.matrices[:, own, own], 0)
        self.size = size


@dataclass(frozen=True, eq=False)
class GramProblem:
    """The design's column `target` on its others, on the rows of one set of covariances.

    The `barred` columns from the target on, itself included, may not enter.
    """

    covariances: Covariances
    target: int
    net: ElasticNet
    barred: int = 1
    fold: int = 0

    @property
    def size(self) -> int:
        return self.covariances.size

    @property
    def _matrix(self) -> Floats:
        return self.covariances.matrices[self.fold, : self.size, : self.size]

    @property
    def noise(self) -> float:
        variance = self._matrix[self.target, self.target]
        return float(np.sqrt(variance / self.covariances.rows[self.fold]))

    def gradient(self, path: Path | None) -> Floats:
        if path is None:
            return np.abs(self._gradients(np.zeros(0, np.intp), np.zeros((1, 0))))
        return np.abs(self._gradients(path.columns, path.coefs[:, 0]))

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        """Hand glmnet the few rows of a Cholesky factor, which have the data's cross products."""
        involved = np.append(columns, self.target)
        size = len(involved)
        factor = square_root(self._products(involved))
        factor *= np.sqrt(size)
        response = {"ka": 2, "y": factor[-1], "w": np.ones(size), "intr": 0}
        tolerance, x = self.net.tolerance(self.covariances.rows[self.fold]), factor[:-1]
        path = run_glmnet("gaussnet", x, lambdas, self.net, _PASSES, tolerance, **response)
        return self._with_intercepts(columns, path.coefs)

    def refit(self, penalty: float, start: Path | None) -> Path | None:
        """As `warm.warm_fit`, where the loss is its own quadratic."""
        coefs = (start or Path.zero(1)).dense(self.size)[0]
        working = np.arange(self.size) < self.net.free
        products, rows = self._matrix[self.target], self.covariances.rows[self.fold]
        null_variance = self.noise**2
        for attempt in range(_MOST_REFITS):
            active = np.flatnonzero(coefs[0])
            nonzero = coefs.take(active, axis=1)
            gradients = self._gradients(active, nonzero)
            explained = nonzero @ (products + gradients[0])[active]
            noise = np.sqrt(np.maximum(null_variance - explained / rows, 0))
            slack = float(self.net.allowed_violation(penalty, noise)[0])
            if attempt and self.net.kkt_violations(coefs, gradients, penalty).max() <= slack:
                return self._with_intercepts(active, nonzero[None])
            working[active] = True
            working = widened(working, np.abs(gradients[0]) / (self.net.alpha * penalty))
            columns = np.flatnonzero(working)
            quadratic = Quadratic(self._products(columns), self.net)
            tolerance = (slack / 8) ** 2 / 4**attempt
            (own,), (gradient,) = coefs, gradients
            own[columns] += quadratic.descend(own[columns], gradient[columns], penalty, tolerance)
        return None

    def folds(self, rng: np.random.Generator) -> list["GramProblem"]:
        covariances = self.covariances.with_folds(rng)
        return [replace(self, covariances=covariances, fold=1 + fold) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        test = self.covariances.columns[:, self.covariances.held_out[self.fold]]
        return np.asarray(np.square(test[self.target] - path.predict(test)[:, 0]).sum(axis=1) / 2)

    def _products(self, columns: Ints) -> Floats:
        return np.take(
            self.covariances.matrices[self.fold],
            columns[:, None] * self.covariances.means.shape[1] + columns,
        )

    def _gradients(self, columns: Ints, coefs: Floats) -> Floats:
        matrix = self._matrix
        gradients = (
            matrix[self.target] - coefs.astype(matrix.dtype) @ matrix[columns] + LEAST_GRADIENT
        )
        gradients[:, self.target : self.target + self.barred] = 0.0
        return np.asarray(gradients, dtype=np.float64)

    def _with_intercepts(self, columns: Ints, coefs: Floats) -> Path:
        means = self.covariances.means[self.fold]
        return Path.of(columns, coefs, means[self.target] - coefs @ means[columns])


def lasso_problem(
    design: Floats,
    response: Response,
    free: int = 0,
    rng: np.random.Generator | None = None,
    subjects: Ints | None = None,
) -> Problem:
    """`response` on `design` (column, n), by the faster route. `rng` prepares cross-validation."""
    net = ElasticNet(free=free)
    size, rows = design.shape
    if not response.is_least_squares or size > rows or subjects is not None:
        return RowProblem(design.astype(np.float32, copy=False), response, net, subjects=subjects)
    covariances = Covariances(np.concatenate([design, response.y], dtype=np.float32), rng)
    covariances.extend(size + 1)
    return GramProblem(covariances, size, net)
