"""Gaussian regressions from covariances alone, so that a fit costs the same for any n."""

from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.limits import FOLDS
from seqko_cli.solver.covariances import Covariances
from seqko_cli.solver.glmnet import Quadratic, run_glmnet, square_root
from seqko_cli.solver.problem import LEAST_GRADIENT, ElasticNet, Path, Problem, widened
from seqko_cli.solver.rows import RowProblem

_PASSES = 100_000
_MOST_REFITS = 8


@dataclass(frozen=True, eq=False)
class GramProblem:
    """The design's column `target` on its others, on the rows of one set of covariances.

    The `barred` columns from the target on, itself included, may not enter. `fold` 0 is all rows.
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
        """As `warm.warm_fit`. Here the loss is its own quadratic, so one step is often enough."""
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


def for_cross_validation(problem: RowProblem, rng: np.random.Generator) -> Problem:
    """The same regression from its covariances, where that is possible and faster."""
    size, rows = problem.design.shape
    if not problem.response.is_least_squares or size > rows or not problem.subjects.is_trivial:
        return problem
    with_target = np.concatenate([problem.design, problem.response.y], dtype=np.float32)
    covariances = Covariances(with_target, rng)
    covariances.extend(size + 1)
    return GramProblem(covariances, size, problem.net)
