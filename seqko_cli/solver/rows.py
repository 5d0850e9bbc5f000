"""A regression in any family, fitted on the rows themselves."""

from dataclasses import replace

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.limits import FOLDS
from seqko_cli.solver.attempts import ATTEMPTS, Attempt
from seqko_cli.solver.path import Path
from seqko_cli.solver.problem import assign_folds
from seqko_cli.solver.regression import Regression
from seqko_cli.solver.warm import warm_fit


class RowProblem(Regression):
    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> float:
        return float(self.class_noise.max())

    def gradient(self, path: Path | None) -> Floats:
        if path is None:
            residuals = self.null_residuals[None]
        else:
            residuals = self.training.residuals(self.training_rows(path.predict(self.design)))
        lambdas, classes, rows = residuals.shape
        slopes = self.slopes(residuals.reshape(-1, rows)).reshape(lambdas, classes, -1)
        return np.asarray(np.abs(slopes).max(axis=1))

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        paths = []
        for attempt in ATTEMPTS:
            paths.append(self._attempt(columns, lambdas, attempt))
            if len(paths[-1]) == len(lambdas):
                break
        return max(paths, key=len)

    def refit(self, penalty: float, start: Path | None) -> Path | None:
        return warm_fit(self, penalty, start or Path.zero(len(self.null_residuals)))

    def folds(self, rng: np.random.Generator) -> list["RowProblem"]:
        folds = assign_folds(self.response.strata, rng)
        return [replace(self, test=np.flatnonzero(folds == fold)) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        assert self.test is not None
        eta = path.predict(self.design)
        return self.response.held_out_loss(eta, self.training, self.train, self.test)

    def _attempt(self, columns: Ints, lambdas: Floats, attempt: Attempt) -> Path:
        """Walk down to `lambdas` from this fit's own largest λ."""
        x = self.training_rows(self.design[columns]).astype(np.float64, copy=False)
        alpha, rows = self.net.alpha, x.shape[1]
        largest = np.abs(x @ self.null_residuals.T).max() / rows / alpha
        curvature = self.class_noise.min() ** 2 * rows
        reach = max(x.max(), -x.min(), 1.0)
        walked, positions = attempt.schedule(largest, lambdas, alpha, curvature, reach)
        path = self.training.fit(x, walked, self.net, attempt)
        reached = [position for position in positions if position < len(path)]
        return Path.of(columns, path.coefs[reached], path.intercepts[reached])
