"""A response, its design and the rows that it is trained on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.solver.families import Response
from seqko_cli.solver.path import ElasticNet
from seqko_cli.solver.working import LEAST_SLOPE


@dataclass(frozen=True, eq=False)
class Regression:
    """`response` on `design` (column, n), without the `excluded` columns and the `test` rows."""

    design: Floats
    response: Response
    net: ElasticNet
    excluded: slice = field(default_factory=lambda: slice(0))
    test: Ints | None = None

    @cached_property
    def train(self) -> Ints:
        rows = np.arange(self.design.shape[1])
        return rows if self.test is None else np.delete(rows, self.test)

    @cached_property
    def training(self) -> Response:
        return self.response if self.test is None else self.response.take(self.train)

    @cached_property
    def null_residuals(self) -> Floats:
        return self.training.null_residuals()

    @cached_property
    def class_noise(self) -> Floats:
        """The standard deviation (class,) of an irrelevant column's gradient in the empty model."""
        residuals = self.null_residuals
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", residuals, residuals)) / residuals.shape[1])

    def training_rows(self, array: Floats) -> Floats:
        return array if self.test is None else array.take(self.train, axis=-1)

    def slopes(self, residuals: Floats) -> Floats:
        """The log likelihood's gradients (fit, column) from training residuals (fit, rows)."""
        # Zeros for the held-out rows cost less than a copy of the design without them.
        padded = np.zeros((len(residuals), self.design.shape[1]), self.design.dtype)
        padded[:, slice(None) if self.test is None else self.train] = residuals
        slopes: Floats = np.asarray(padded @ self.design.T, dtype=np.float64) / residuals.shape[1]
        slopes += LEAST_SLOPE
        slopes[:, self.excluded] = 0.0
        return slopes
