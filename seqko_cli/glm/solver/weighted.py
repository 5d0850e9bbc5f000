"""Any response with sampling weights, or with an offset."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.glm.solver.response import Response

_STEPS = 40
_SETTLED = 1e-8


class Weighted(Response):
    """Each row's loss under the `plain` response at η + `offset`, times its weight.

    A partial likelihood is no sum over the rows, so its weights are in its risk sets instead.
    """

    def __init__(
        self, plain: Response, weights: Floats | None = None, offset: Floats | float = 0.0
    ) -> None:
        super().__init__(plain.y)
        self._plain, self._weights, self._offset = plain, weights, offset

    def take(self, rows: Ints) -> Self:
        weights = None if self._weights is None else self._weights[rows]
        offset = self._offset if isinstance(self._offset, float) else self._offset[:, rows]
        return type(self)(self._plain.take(rows), weights, offset)

    @property
    def fold_strata(self) -> Ints:
        return self._plain.fold_strata

    @property
    def has_glmnet_path(self) -> bool:
        return False

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        raise NotImplementedError

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        return self.loss(eta) - training.loss(eta.take(train, axis=2))

    def loss(self, eta: Floats) -> Floats:
        if self._weights is None:
            return self._plain.loss(eta + self._offset)
        return self._plain.row_losses(eta + self._offset) @ self._weights

    def residuals(self, eta: Floats) -> Floats:
        return self._weighted(self._plain.residuals(eta + self._offset))

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        residuals, curvatures = self._plain.newton_terms(eta + self._offset)
        return self._weighted(residuals), self._weighted(curvatures)

    def score_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        residuals, curvatures = self._plain.score_terms(eta + self._offset)
        return self._weighted(residuals), self._weighted(curvatures)

    def null_residuals(self) -> Floats:
        return self.residuals(self.null_eta)[0]

    @cached_property
    def null_eta(self) -> Floats:
        """η (1, class, n) of the intercepts alone, by damped Newton steps."""
        eta = np.zeros((1, *self._plain.null_residuals().shape))
        for _ in range(_STEPS):
            residuals, curvatures = self.newton_terms(eta)
            step = (residuals.sum(axis=1) / (curvatures.sum(axis=1) + _SETTLED)).clip(-1, 1)
            eta += step[:, None] / (1 if len(step) == 1 else 2)  # Classes move against each other.
            if np.abs(step).max() < _SETTLED:
                break
        return eta

    def _weighted(self, values: Floats) -> Floats:
        return values if self._weights is None else values * self._weights
