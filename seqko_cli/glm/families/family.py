"""All that seqko needs to know of an outcome family. Other layers ask for it, and name none."""

from abc import abstractmethod
from enum import Enum, auto
from typing import Any, ClassVar

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.glm.likelihood import Likelihood, Maximum, maximise
from seqko_cli.glm.solver.response import Response
from seqko_cli.glm.solver.weighted import Weighted
from seqko_cli.options import FamilyName

LARGEST_EXPONENT = 250.0
_LARGEST_LOG_RATE = 20.0


class Scale(Enum):
    """What the outcome's column holds, which decides how it is read, checked and counted."""

    CONTINUOUS = auto()
    COUNT = auto()
    BINARY = auto()
    NOMINAL = auto()
    ORDINAL = auto()
    TIME_TO_EVENT = auto()

    @property
    def has_classes(self) -> bool:
        return self in (Scale.BINARY, Scale.NOMINAL, Scale.ORDINAL)


class Family(Response):
    """An instance is a response for the solver, and the class says the rest."""

    name: ClassVar[FamilyName]
    scale: ClassVar[Scale]
    model: ClassVar[str]  # as in "Logistic regression"
    measure: ClassVar[str]  # what a refit estimates
    quantity = "mean"  # what a positive coefficient raises
    quantity_key = "The mean is that of {outcome}."
    latent_noise = 1.0  # the standard deviation of the noise, on the linear predictor's scale
    has_own_variance = False  # The mean does not fix the variance, which must be estimated.
    learns_its_scale = False  # A baseline hazard takes on the spread that a fit leaves.
    is_always_robust = False  # Its likelihood is weighted, so intervals need the sandwich.

    @classmethod
    def model_in_text(cls) -> str:
        """A person's name keeps its capital."""
        return cls.model if cls.model.lower() == cls.name else cls.model.lower()

    @classmethod
    def model_of_selection(cls) -> str:
        return f"{cls.model_in_text()} regression"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        return cls(outcome.values)

    @classmethod
    def weighted(
        cls, plain: Response, weights: Floats | None, offset: Floats | float = 0.0
    ) -> Response:
        return Weighted(plain, weights, offset) if weights is not None or np.any(offset) else plain

    @classmethod
    def given_fit(cls, outcome: Outcome, eta: Floats) -> Outcome:
        """With any parameter of its variance learnt from the linear predictor (class, n)."""
        return outcome

    @classmethod
    def likelihood_parts(cls, outcome: Outcome) -> list[Outcome]:
        """Outcomes whose likelihoods multiply to that of all that was seen."""
        return [outcome]

    @classmethod
    def by_row(cls, outcome: Outcome, eta: Floats) -> Response:
        """With row losses: unweighted, and with any baseline as it is at η (1, class, n)."""
        return cls.of(outcome)

    @classmethod
    @abstractmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        """An outcome with this linear predictor (n,)."""

    @classmethod
    def with_signal(cls, signal: Floats, noise: Floats, rng: np.random.Generator) -> Outcome:
        """An outcome that follows `signal` (n,) about as closely as signal + `noise` does."""
        return cls.simulate(signal * cls.latent_noise / noise.std(), rng)

    @classmethod
    @abstractmethod
    def likelihood(cls, x: Floats, outcome: Outcome) -> Likelihood:
        """Of the regression on centred columns (n, k), to which it adds any intercepts."""

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Maximum:
        """The unpenalised fit."""
        return maximise(cls.likelihood(x, outcome))


class GeneralisedLinear(Family):
    """An exponential family with its canonical link."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    def residuals(self, eta: Floats) -> Floats:
        return self.y - self.mean(eta)

    def null_residuals(self) -> Floats:
        return self.y - self.y.mean(axis=1, keepdims=True)

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta)
        return self.y - mean, self.variance(mean)


def bounded_exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, LARGEST_EXPONENT))


def simulated_rate(predictor: Floats) -> Floats:
    """Keeps counts and times representable, however large an amplitude is asked for."""
    return np.exp(np.clip(predictor, -_LARGEST_LOG_RATE, _LARGEST_LOG_RATE))


def lognet_arguments(y: Floats, classes: int, modified_newton: bool) -> dict[str, Any]:
    data = {"y": y.T, "g": np.zeros((classes, y.shape[1])).T}
    return {"name": "lognet", "classes": classes, "intr": 1, "kopt": int(modified_newton), **data}
