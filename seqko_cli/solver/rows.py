"""A regression in any family, fitted on the rows themselves."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.solver.families import Response
from seqko_cli.solver.path import ElasticNet, Path
from seqko_cli.solver.problem import FOLDS, assign_folds

# Newton steps diverge when λ falls faster than this, in logs. The second attempt is more careful.
_LOG_STEP = 0.7
_PATIENT_LOG_STEP = 0.25


@dataclass(frozen=True, eq=False)
class RowProblem:
    """`response` on `design` (column, n), without the `excluded` columns and the `test` rows."""

    design: Floats
    response: Response
    net: ElasticNet
    excluded: slice = field(default_factory=lambda: slice(0))
    test: Ints | None = None

    @cached_property
    def _train(self) -> Ints:
        return np.delete(np.arange(self.design.shape[1]), () if self.test is None else self.test)

    @cached_property
    def _training(self) -> Response:
        return self.response if self.test is None else self.response.take(self._train)

    @cached_property
    def _null_residuals(self) -> Floats:
        return self._training.null_residuals()

    @property
    def noise(self) -> float:
        residuals = self._null_residuals
        return float(residuals.std(axis=1).max() / np.sqrt(residuals.shape[1]))

    def gradient(self, path: Path | None) -> Floats:
        if path is None:
            residuals = self._null_residuals[None]
        else:
            residuals = self._training.residuals(self._training_rows(path.predict(self.design)))
        lambdas, classes, rows = residuals.shape
        residuals = residuals.reshape(-1, rows)
        if self.test is not None:
            # Zeros for the held-out rows cost less than a copy of the design without them.
            padded = np.zeros((len(residuals), self.design.shape[1]))
            padded[:, self._train] = residuals
            residuals = padded
        gradient = np.abs(residuals @ self.design.T).reshape(lambdas, classes, -1).max(axis=1)
        gradient[:, self.excluded] = -1.0
        return np.asarray(gradient / rows)

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        path = self._attempt(columns, lambdas, patient=False)
        if len(path) < len(lambdas):
            path = max(path, self._attempt(columns, lambdas, patient=True), key=len)
        return path

    def folds(self, rng: np.random.Generator) -> list["RowProblem"]:
        folds = assign_folds(self.response.strata, rng)
        return [replace(self, test=np.flatnonzero(folds == fold)) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        assert self.test is not None
        eta = path.predict(self.design)
        return self.response.held_out_loss(eta, self._training, self._train, self.test)

    def _training_rows(self, array: Floats) -> Floats:
        return array if self.test is None else array.take(self._train, axis=-1)

    def _attempt(self, columns: Ints, lambdas: Floats, patient: bool) -> Path:
        """Walk down to `lambdas` from this fit's own largest λ."""
        x = self._training_rows(self.design[columns])
        largest = np.abs(x @ self._null_residuals.T).max() / x.shape[1] / max(self.net.alpha, 1e-3)
        distance = np.log(max(largest / lambdas[0], 1.0))
        steps = max(int(np.ceil(distance / (_PATIENT_LOG_STEP if patient else _LOG_STEP))), 1)
        approach = lambdas[0] * np.exp(distance * np.arange(steps - 1, 0, -1) / steps)
        path = self._training.fit(x, np.concatenate([approach, lambdas]), self.net, patient)
        return Path(columns, path.coefs[len(approach) :], path.intercepts[len(approach) :])
