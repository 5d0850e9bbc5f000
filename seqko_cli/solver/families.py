"""Each outcome family: how glmnet is called for it, its residuals and its loss.

Linear predictors `eta` have shape (λ, class, n), with one class unless the family is multinomial.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Outcome
from seqko_cli.options import Family
from seqko_cli.solver.attempts import Attempt
from seqko_cli.solver.glmnet import run_glmnet
from seqko_cli.solver.path import ElasticNet, Path

_LARGEST_EXPONENT = 250.0


class Response(ABC):
    """The values to be explained, as an array (part, n)."""

    def __init__(self, y: Floats) -> None:
        self.y = np.atleast_2d(y)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.y.take(rows, axis=1))

    @property
    def strata(self) -> Ints:
        """Groups of rows that cross-validation spreads evenly over the folds."""
        return np.zeros(self.y.shape[1], np.intp)

    def null_residuals(self) -> Floats:
        """Residuals (class, n) of the model with no columns."""
        return np.asarray(self.y - self.y.mean(axis=1, keepdims=True))

    def fit(self, x: Floats, lambdas: Floats, net: ElasticNet, attempt: Attempt) -> Path:
        """One call of glmnet, which overwrites x."""
        passes = attempt.passes_per_lambda * (len(lambdas) + 1) * len(self.y)
        arguments = self._arguments(attempt.modified_newton)
        tolerance = net.tolerance(x.shape[1])
        return run_glmnet(
            x=x, lambdas=lambdas, net=net, passes=passes, tolerance=tolerance, **arguments
        )

    def residuals(self, eta: Floats) -> Floats:
        """The derivative of the log likelihood in `eta`."""
        return self.y - self.mean(eta)

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        """Residuals and curvatures (class, n) at one λ. This form is for classes."""
        chances = self.mean(eta)[0]
        return self.y - chances, chances * (1 - chances)

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        """Minus the log likelihood (λ,) of the test rows, up to a constant."""
        return self.take(test).loss(eta.take(test, axis=2))

    def mean(self, eta: Floats) -> Floats:
        """The inverse link."""
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    @abstractmethod
    def loss(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        """The routine and its own arguments. They are fresh arrays, since it overwrites them."""


class Gaussian(Response):
    def mean(self, eta: Floats) -> Floats:
        return eta

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.y - eta[0], np.ones_like(self.y)

    def loss(self, eta: Floats) -> Floats:
        return np.asarray(np.square(self.y - eta).sum(axis=(1, 2)) / 2)

    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        y = self.y[0].copy()
        return {"name": "gaussnet", "ka": 2, "y": y, "w": np.ones_like(y), "intr": 1}


class Binomial(Response):
    @property
    def strata(self) -> Ints:
        return np.asarray(self.y[0], np.intp)

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + super().mean(-eta))

    def loss(self, eta: Floats) -> Floats:
        return np.asarray((np.log1p(super().mean(eta * (1 - 2 * self.y)))).sum(axis=(1, 2)))

    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        y = np.concatenate([self.y, 1 - self.y])
        offset = np.zeros_like(self.y)
        return {"name": "lognet", "y": y.T, "g": offset.T, "intr": 1, "kopt": int(modified_newton)}


class Multinomial(Response):
    """`y` has an indicator row for each class."""

    @property
    def strata(self) -> Ints:
        return np.asarray(self.y.argmax(axis=0))

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def loss(self, eta: Floats) -> Floats:
        own_class = (self.mean(eta) * self.y).sum(axis=1)
        return np.asarray(-np.log(np.maximum(own_class, 1e-300)).sum(axis=1))

    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        return {
            "name": "lognet",
            "classes": len(self.y),
            "y": self.y.copy().T,
            "g": np.zeros(self.y.shape).T,
            "intr": 1,
            "kopt": int(modified_newton),
        }


class Poisson(Response):
    @property
    def strata(self) -> Ints:
        return np.asarray(self.y[0] > 0, np.intp)

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        rates = self.mean(eta)[0]
        return self.y - rates, rates

    def loss(self, eta: Floats) -> Floats:
        return np.asarray((self.mean(eta) - self.y * eta).sum(axis=(1, 2)))

    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        y = self.y[0].copy()
        return {"name": "fishnet", "y": y, "w": np.ones_like(y), "g": np.zeros_like(y), "intr": 1}


class Cox(Response):
    """`y` is (time, event), with positive times. Ties follow Efron's rule."""

    @property
    def strata(self) -> Ints:
        return np.asarray(self.y[1], np.intp)

    @cached_property
    def _deviance(self) -> Any:
        from coxdev import CoxDeviance

        return CoxDeviance(event=self.y[0], status=self.y[1].astype(np.int32), tie_breaking="efron")

    def null_residuals(self) -> Floats:
        return np.asarray(self.residuals(np.zeros((1, 1, self.y.shape[1])))[0])

    def residuals(self, eta: Floats) -> Floats:
        return np.array([self._deviance(row).gradient[None] / -2 for row in eta[:, 0]])

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        deviance = self._deviance(eta[0, 0])
        return deviance.gradient[None] / -2, deviance.diag_hessian[None] / 2

    def loss(self, eta: Floats) -> Floats:
        return np.array([self._deviance(row).deviance / 2 for row in eta[:, 0]])

    def held_out_loss(self, eta: Floats, training: Self, train: Ints, test: Ints) -> Floats:
        """What the test rows add to the partial likelihood (Verweij and van Houwelingen, 1993)."""
        return self.loss(eta) - training.loss(eta.take(train, axis=2))

    def _arguments(self, modified_newton: bool) -> dict[str, Any]:
        time, event = self.y
        return {
            "name": "coxnet",
            "start": np.zeros_like(time),
            "stop": time.copy(),
            "status": event.astype(np.int32),
            "strata": np.zeros(0, np.int32),
            "efron": True,
            "g": np.zeros_like(time),
            "w": np.ones_like(time),
        }


def categorical(codes: Floats) -> Response:
    """Binomial for two classes and multinomial for more, among the codes that occur."""
    present = np.flatnonzero(np.bincount(codes.astype(np.intp)))
    indicators = np.asarray(codes == present[:, None], dtype=np.float64)
    return Multinomial(indicators) if len(indicators) > 2 else Binomial(indicators[-1])


def response_of(outcome: Outcome) -> Response:
    values = outcome.values
    if outcome.event is not None:
        # Only the order of the times counts, and glmnet refuses a time of zero.
        ranks = np.unique(values, return_inverse=True)[1] + 1.0
        return Cox(np.array([ranks, outcome.event]))
    if outcome.family is Family.GAUSSIAN:
        return Gaussian((values - values.mean()) / values.std())
    if outcome.family is Family.POISSON:
        return Poisson(values)
    if len(first_rows := np.unique(values, return_index=True)[1]) > 2:
        # Numbered by first appearance, so that the classes' names cannot change a result.
        values = first_rows[np.unique(values, return_inverse=True)[1]].astype(np.float64)
    return categorical(values)
