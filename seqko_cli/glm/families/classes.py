"""Two classes, unordered classes and ordered classes, each by its logistic regression."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.continuous_and_counts import Gaussian
from seqko_cli.glm.families.family import GeneralisedLinear, Scale, bounded_exp, lognet_arguments
from seqko_cli.glm.likelihood import Likelihood, with_intercept
from seqko_cli.glm.solver.response import Response
from seqko_cli.options import FamilyName

_LOGISTIC_SD = 1.81  # π/√3
_SIMULATED_CUTS = (-1.0, 0.0, 1.0)


class Binomial(GeneralisedLinear):
    name = FamilyName.BINOMIAL
    scale = Scale.BINARY
    model = "Logistic"
    measure = "odds ratio"
    quantity = "odds"
    quantity_key = "The odds are those of {state}."
    latent_noise = _LOGISTIC_SD

    @property
    def fold_strata(self) -> Ints:
        return self.y[0].astype(np.intp)

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + bounded_exp(-eta))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def row_losses(self, eta: Floats) -> Floats:
        return np.log1p(bounded_exp(eta * (1 - 2 * self.y)))[:, 0]

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        return lognet_arguments(np.concatenate([self.y, 1 - self.y]), 1, modified_newton)

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        from scipy.special import expit

        happened = rng.random(len(predictor)) < expit(predictor)
        return Outcome("y", cls.name, happened.astype(np.float64), labels=("0", "1"))

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        return LogisticLikelihood(with_intercept(x), outcome.values[None], outcome.row_weights)


class Multinomial(GeneralisedLinear):
    """`y` has an indicator row for each class."""

    name = FamilyName.MULTINOMIAL
    scale = Scale.NOMINAL
    model = "Multinomial logistic"
    measure = "odds ratio"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        _, first_rows, codes = np.unique(outcome.values, return_index=True, return_inverse=True)
        # Numbered by first appearance, so that the classes' names cannot change a result.
        return categorical(first_rows[codes] if len(first_rows) > 2 else codes)

    @property
    def fold_strata(self) -> Ints:
        return self.y.argmax(axis=0)

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=1, keepdims=True))
        odds *= 1 / odds.sum(axis=1, keepdims=True)
        return odds

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta.astype(np.float32))
        return self._single_y - mean, self.variance(mean)

    @cached_property
    def _single_y(self) -> Floats:
        """The steps use single precision anyway, and there exp is three times as fast."""
        return self.y.astype(np.float32)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def row_losses(self, eta: Floats) -> Floats:
        chance = (self.mean(eta) * self.y).sum(axis=1)
        return -np.log(np.maximum(chance, 1e-300))

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        return lognet_arguments(self.y.copy(), len(self.y), modified_newton)

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        """Three classes, with log odds −predictor, 0 and predictor."""
        utility = np.outer(predictor, (-1, 0, 1)) + rng.gumbel(size=(len(predictor), 3))
        classes = utility.argmax(axis=1).astype(np.float64)
        return Outcome("y", cls.name, classes, labels=("a", "b", "c"))

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        later = np.unique(outcome.values)[1:, None]
        return LogisticLikelihood(
            with_intercept(x), 1.0 * (outcome.values == later), outcome.row_weights
        )


def categorical(codes: Floats | Ints) -> Response:
    """Binomial for two classes and multinomial for more, among the codes that occur."""
    present = np.flatnonzero(np.bincount(codes.astype(np.intp)))
    indicators = (codes == present[:, None]).astype(np.float64)
    return Multinomial(indicators) if len(indicators) > 2 else Binomial(indicators[-1])


class Ordinal(Gaussian):
    """glmnet has no such model, so selection regresses the classes' mid-ranks.

    With no effects, those are exactly the score residuals of proportional odds.
    """

    name = FamilyName.ORDINAL
    scale = Scale.ORDINAL
    model = "Proportional-odds logistic"
    measure = "odds ratio"
    quantity = "class"
    quantity_key = "The highest class of {outcome} is {event}."

    @classmethod
    def model_of_selection(cls) -> str:
        return "linear regression of the classes' mid-ranks"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        _, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
        ranks = (np.cumsum(counts) - counts / 2)[codes]
        return cls((ranks - ranks.mean()) / ranks.std())

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        classes = np.searchsorted(_SIMULATED_CUTS, predictor + rng.logistic(size=len(predictor)))
        return Outcome("y", cls.name, classes.astype(np.float64), labels=("0", "1", "2", "3"))

    @classmethod
    def with_signal(cls, signal: Floats, noise: Floats, rng: np.random.Generator) -> Outcome:
        return cls.simulate(signal * _LOGISTIC_SD / noise.std(), rng)

    @classmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        classes = np.unique(outcome.values, return_inverse=True)[1]
        return ProportionalOdds(x, classes, outcome.row_weights)


@dataclass(frozen=True, eq=False)
class LogisticLikelihood(Likelihood):
    """The log odds of each later class against the first are `offset` + xβ.

    The first column of x is the constant, and `y` (equation, n) is 1 where a row has that class.
    """

    x: Floats
    y: Floats
    weights: Floats
    offset: Floats | float = 0.0
    _latest: dict[bytes, tuple[float, Floats]] = field(default_factory=dict, init=False)

    @property
    def equations(self) -> int:
        return len(self.y)

    def _value_and_chances(self, beta: Floats) -> tuple[float, Floats]:
        """Kept for the latest β, since a fit asks for the value and the derivatives at each."""
        if (key := beta.tobytes()) not in self._latest:
            eta = self.offset + beta.reshape(self.x.shape[1], -1).T @ self.x.T
            largest = eta.max(axis=0, initial=0.0)
            odds = np.exp(eta - largest)
            total = np.exp(-largest) + odds.sum(axis=0)
            value = self.weights @ ((self.y * eta).sum(axis=0) - largest - np.log(total))
            self._latest.clear()
            self._latest[key] = float(value), odds / total
        return self._latest[key]

    def chances(self, beta: Floats) -> Floats:
        return self._value_and_chances(beta)[1]

    def start(self) -> Floats:
        counts = self.y.sum(axis=1)
        beta = np.zeros((self.x.shape[1], self.equations))
        beta[0] = np.log((counts + 0.5) / (len(self.x) - counts.sum() + 0.5))
        return beta.ravel()

    def value(self, beta: Floats) -> float:
        return self._value_and_chances(beta)[0]

    def gradient(self, beta: Floats) -> Floats:
        return (self._residuals(beta) @ self.x).T.ravel()

    def _residuals(self, beta: Floats) -> Floats:
        return (self.y - self.chances(beta)) * self.weights

    def scores(self, beta: Floats) -> Floats:
        return np.einsum("nk,en->nke", self.x, self._residuals(beta)).reshape(len(self.x), -1)

    def working_terms(self, beta: Floats) -> tuple[Floats, Floats]:
        """Several equations are taken to covary in all rows as they do on average."""
        chances = self.chances(beta)
        covariance = np.diag(chances @ self.weights) - (chances * self.weights) @ chances.T
        curvatures = self.weights * (chances * (1 - chances)).sum(axis=0)
        precision = np.linalg.pinv(covariance, hermitian=True) * curvatures.sum()
        return precision @ self._residuals(beta), curvatures

    def hessian(self, beta: Floats) -> Floats:
        chances = self.chances(beta)
        blocks = np.empty((self.x.shape[1], self.equations) * 2)
        for a, b in zip(*np.triu_indices(self.equations), strict=True):
            curvatures = self.weights * chances[a] * ((a == b) - chances[b])
            blocks[:, a, :, b] = blocks[:, b, :, a] = -(self.x.T * curvatures) @ self.x
        return blocks.reshape(len(beta), -1)


class ProportionalOdds(Likelihood):
    """P(class ≤ c) = F(α_c − η), with the logistic F. The thresholds α are the intercepts.

    A row of class c lies between l = α_(c−1) − η and u = α_c − η. Its likelihood F(u) − F(l) is
    F(u) F(−l) (1 − exp(l − u)), a form that loses no digits in the tails.
    """

    def __init__(self, x: Floats, classes: Ints, weights: Floats) -> None:
        self._classes, self._weights = classes, weights
        thresholds = np.arange(classes.max())
        self._to_lower = np.hstack([classes[:, None] - 1 == thresholds, -x])
        self._to_upper = np.hstack([classes[:, None] == thresholds, -x])

    def _bounds(self, beta: Floats) -> tuple[Floats, Floats]:
        is_first, is_last = self._classes == 0, self._classes == self._classes.max()
        lower = np.where(is_first, -np.inf, self._to_lower @ beta)
        return lower, np.where(is_last, np.inf, self._to_upper @ beta)

    def _terms(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The chances F(l) and F(−u) of a lower and a higher class, and r = 1/(exp(u − l) − 1)."""
        lower, upper = self._bounds(beta)
        return 1 / (1 + np.exp(-lower)), 1 / (1 + np.exp(upper)), 1 / np.expm1(upper - lower)

    def start(self) -> Floats:
        up_to = np.cumsum(np.bincount(self._classes))[:-1]
        slopes = np.zeros(self._to_upper.shape[1] - len(up_to))
        return np.append(np.log(up_to / (len(self._classes) - up_to)), slopes)

    def value(self, beta: Floats) -> float:
        """NaN if the thresholds are out of order."""
        lower, upper = self._bounds(beta)
        tails = np.logaddexp(0, -upper) + np.logaddexp(0, lower)
        return float(self._weights @ (np.log(-np.expm1(lower - upper)) - tails))

    def gradient(self, beta: Floats) -> Floats:
        below, above, r = self._weights * np.array(self._terms(beta))
        return (above + r) @ self._to_upper - (below + r) @ self._to_lower

    def scores(self, beta: Floats) -> Floats:
        below, above, r = self._weights * np.array(self._terms(beta))
        return (above + r)[:, None] * self._to_upper - (below + r)[:, None] * self._to_lower

    def working_terms(self, beta: Floats) -> tuple[Floats, Floats]:
        below, above, _ = self._terms(beta)
        curvatures = below * (1 - below) + above * (1 - above)
        return self._weights * (below - above)[None], self._weights * curvatures

    def hessian(self, beta: Floats) -> Floats:
        below, above, r = self._terms(beta)
        w = self._weights
        information = (self._to_lower.T * (w * below * (1 - below))) @ self._to_lower
        information += (self._to_upper.T * (w * above * (1 - above))) @ self._to_upper
        thresholds = slice(self._classes.max())  # Only they move u − l.
        to_width = self._to_upper[:, thresholds] - self._to_lower[:, thresholds]
        information[thresholds, thresholds] += (to_width.T * (w * r * (1 + r))) @ to_width
        return -information
