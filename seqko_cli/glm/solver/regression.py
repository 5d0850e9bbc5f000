"""A response with its likelihood, its design, and the rows that it is trained on.

Linear predictors `eta` have shape (λ, class, n), with one class unless the response has several.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.glm.solver.problem import LEAST_GRADIENT, ElasticNet
from seqko_cli.glm.solver.ridge import row_sums


class Response(ABC):
    """The values to be explained, as an array (part, n). `families/` has the subclasses."""

    is_least_squares = False

    def __init__(self, y: Floats) -> None:
        self.y = np.atleast_2d(y)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.y.take(rows, axis=1))

    @property
    def fold_strata(self) -> Ints:
        """Groups of rows that cross-validation spreads evenly over the folds."""
        return np.zeros(self.y.shape[1], np.intp)

    @property
    def has_glmnet_path(self) -> bool:
        """Else its lasso has only the Newton steps of `warm.py`."""
        return True

    @property
    def weight(self) -> float:
        """The mean weight of a row, by which glmnet divides the loss."""
        return 1.0

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        return self.take(test).loss(eta.take(test, axis=2))

    def loss(self, eta: Floats) -> Floats:
        """Minus the log likelihood (λ,), up to a constant."""
        return self.row_losses(eta).sum(axis=1)

    def row_losses(self, eta: Floats) -> Floats:
        """Each row's part of it (λ, n), where the rows are independent."""
        raise NotImplementedError

    @abstractmethod
    def residuals(self, eta: Floats) -> Floats:
        """The derivative of the log likelihood in `eta`."""

    @abstractmethod
    def null_residuals(self) -> Floats:
        """Residuals (class, n) of the model with no columns."""

    @abstractmethod
    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        """Residuals and curvatures (class, n) at one λ."""

    def score_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        """The same, for testing a column and not for fitting."""
        return self.newton_terms(eta)

    @abstractmethod
    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        """The routine and its own arguments. They are fresh arrays, since it overwrites them."""


@dataclass(frozen=True, eq=False)
class Regression:
    """`response` on `design` (column, n), without the `excluded` columns and the `test` rows."""

    design: Floats
    response: Response
    net: ElasticNet
    excluded: slice = field(default_factory=lambda: slice(0))
    test: Ints | None = None
    repeated: Partition | None = None  # the subjects, where the rows may not be independent

    @cached_property
    def subjects(self) -> Partition:
        return self.repeated or Partition.singletons(self.design.shape[1])

    @cached_property
    def train(self) -> Ints:
        rows = np.arange(self.design.shape[1])
        return rows if self.test is None else np.delete(rows, self.test)

    @cached_property
    def training(self) -> Response:
        return self.response if self.test is None else self.response.take(self.train)

    @cached_property
    def training_design(self) -> Floats:
        return self.design if self.test is None else self.design.take(self.train, axis=1)

    @cached_property
    def null_residuals(self) -> Floats:
        return self.training.null_residuals()

    @cached_property
    def class_noise(self) -> Floats:
        """The standard deviation (class,) of an irrelevant column's gradient in the empty model."""
        residuals = self.null_residuals
        sums_of_squares = np.einsum("ij,ij->i", residuals, residuals)
        return np.sqrt(sums_of_squares) / residuals.shape[1]

    def gradients(self, residuals: Floats) -> Floats:
        """The mean log likelihood's gradients xᵀr/n (fit, column), from residuals (fit, rows)."""
        sums = row_sums(residuals, self.training_design)
        gradients = sums.astype(np.float64, copy=False) / residuals.shape[1]
        gradients += LEAST_GRADIENT
        gradients[:, self.excluded] = 0.0
        return gradients
