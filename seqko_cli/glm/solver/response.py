"""What the solver needs of a family's likelihood, and how its rows are dealt to folds.

Linear predictors `eta` have shape (λ, class, n), with one class unless the response has several.
"""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.limits import FOLDS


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
        """Else its lasso has only the Newton steps of `RowProblem.refit`."""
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
        """The routine and its arguments. They are fresh arrays, since it overwrites them."""


def assign_folds(strata: Ints, units: Partition, rng: np.random.Generator) -> Ints:
    """Each row's fold. Every stratum is spread evenly, and every unit kept whole.

    A stratum's only unit gets −1 and is never held out, so every training set has every class.
    """
    strata = unit_strata(strata, units)
    folds = np.empty(units.count, np.intp)
    folds[dealing_order(strata, rng)] = np.arange(units.count) % FOLDS
    folds[np.bincount(strata)[strata] == 1] = -1
    return units.spread(folds)


def dealing_order(strata: Ints, rng: np.random.Generator) -> Ints:
    """One stratum after another, and at random within each."""
    shuffled = rng.permutation(len(strata))
    return shuffled[np.argsort(strata[shuffled], kind="stable")]


def unit_strata(strata: Ints, units: Partition) -> Ints:
    """A unit with several rows counts in the rarest stratum that any of them is in."""
    if units.is_trivial:
        return strata
    commonest_first = np.argsort(-np.bincount(strata), kind="stable")
    rarity = np.argsort(commonest_first)
    rarest = np.zeros(units.count, np.intp)
    np.maximum.at(rarest, units.numbers, rarity[strata])
    return rarest
