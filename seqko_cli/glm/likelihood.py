"""Maximum likelihood without a penalty: one Newton fit for every family.

A model is a `Likelihood`, and `families/` has those of the outcomes. What changes a model in every
family, as a hypothesis or a penalty does, is a likelihood around another one, like `_Restricted`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats

_MOST_STEPS = 200
_MOST_GUESSED_STEPS = 80
# Of the Newton decrement gᵀI⁻¹g: the squared distance to the maximum, in standard errors.
_CONVERGED = 1e-8
_NEAR_ENOUGH = 1e-4  # where rounding errors allow no further step
_ROUNDING = 1e-13  # of a log likelihood, relative to its size
_LEAST_CURVATURE = 1e-8

Guess = Callable[[Floats], Floats]  # from a gradient g to about Newton's step I⁻¹g


class Likelihood(ABC):
    """A concave log likelihood of the parameters β, for columns x (n, k) with a variance near 1.

    β has any intercepts first, and ends with the slopes, as (k, equation). A nominal outcome has an
    equation for each class after the first, and others have one.
    """

    unit = 1.0  # β times this is in the outcome's own units.

    @property
    def equations(self) -> int:
        return 1

    @abstractmethod
    def start(self) -> Floats:
        """β with no slopes, and intercepts that about fit."""

    @abstractmethod
    def value(self, beta: Floats) -> float:
        """Up to a constant."""

    @abstractmethod
    def gradient(self, beta: Floats) -> Floats: ...

    @abstractmethod
    def hessian(self, beta: Floats) -> Floats: ...

    @abstractmethod
    def scores(self, beta: Floats) -> Floats:
        """Each row's part (n, parameter) of the gradient."""

    def working_terms(self, beta: Floats) -> tuple[Floats, Floats]:
        """Residuals r (equation, n) and curvatures h (n,). Newton's step is about the regression
        of r/h on x, with the weights h."""
        raise NotImplementedError

    def information(self, beta: Floats) -> Floats:
        """The inverse of the estimates' covariance."""
        return -self.hessian(beta)

    def dispersion(self, beta: Floats) -> float:
        """The outcome's variance about this fit, over that which the likelihood assumes."""
        return 1.0


@dataclass(frozen=True, eq=False)
class Maximum:
    """Under separation the finite parameters converge, and the others get a huge variance."""

    likelihood: Likelihood
    parameters: Floats
    value: float
    has_converged: bool

    @cached_property
    @np.errstate(all="ignore")
    def root(self) -> Floats:
        """S, where SSᵀ is the covariance of β. In S a huge variance does not swamp the others."""
        if not self.has_converged:  # as when a line orders the times exactly: nothing is finite
            return np.eye(len(self.parameters)) / _LEAST_CURVATURE
        return _inverse_root(self.likelihood.information(self.parameters))

    def contrasts(self, combinations: Floats) -> Floats:
        """Those `combinations` (m, k) of the last k columns' slopes, in each equation in turn.

        They are given as combinations (equation × m, parameter) of all parameters.
        """
        equations = self.likelihood.equations
        blocks = np.vstack([np.kron(combinations, each) for each in np.eye(equations)])
        return np.pad(blocks, ((0, 0), (len(self.parameters) - blocks.shape[1], 0)))

    @np.errstate(all="ignore")
    def influence(self, contrasts: Floats) -> Floats:
        """How far each row moves the `contrasts` (m, parameter) of β, as (m, n)."""
        scores = np.nan_to_num(self.likelihood.scores(self.parameters), copy=False)
        return contrasts @ self.root @ self.root.T @ scores.T

    def restricted(self, contrasts: Floats) -> "Maximum":
        """The maximum at which these orthonormal `contrasts` (m, parameter) of β are zero.

        It starts where a quadratic likelihood would have it, and with the Hessian known here. So a
        test of each of p variables does not take p Hessians.
        """
        root = self._observed_root
        axes, triangle = np.linalg.qr((contrasts @ root).T)
        moves = root @ axes
        nearest = self.parameters - moves @ np.linalg.solve(triangle.T, contrasts @ self.parameters)

        def guess(gradient: Floats) -> Floats:
            return root @ (gradient @ root) - moves @ (gradient @ moves)

        return maximise(_Restricted(self.likelihood, contrasts), nearest, guess)

    @cached_property
    @np.errstate(all="ignore")
    def _observed_root(self) -> Floats:
        return _inverse_root(-self.likelihood.hessian(self.parameters))


@np.errstate(all="ignore")  # A step that overflows is halved.
def maximise(
    likelihood: Likelihood, start: Floats | None = None, guess: Guess | None = None
) -> Maximum:
    """Newton's method, with each step halved until the likelihood does not fall.

    A wide model's Hessian is dear, so the first steps do without it if there is a `guess`.
    """
    beta = likelihood.start()
    value = likelihood.value(beta)
    if start is not None and (at_start := likelihood.value(start)) > value:
        beta, value = start, at_start
    path = []
    for _ in range(_MOST_STEPS):
        gradient = likelihood.gradient(beta)
        path.append((beta, gradient))
        if guess and len(path) <= _MOST_GUESSED_STEPS:
            step = _quasi_newton_step(gradient, guess, path)
        else:
            root = _inverse_root(-likelihood.hessian(beta))
            step = root @ (gradient @ root)
        decrement = float(gradient @ step)
        while not (tried := likelihood.value(beta + step)) >= value - _ROUNDING * abs(value):
            step /= 2
            if not _CONVERGED < gradient @ step < np.inf:
                return Maximum(likelihood, beta, value, decrement < _NEAR_ENOUGH)
        beta, value = beta + step, tried
        if decrement < _CONVERGED:
            break
    return Maximum(likelihood, beta, value, decrement < _NEAR_ENOUGH)


def _quasi_newton_step(gradient: Floats, guess: Guess, path: list[tuple[Floats, Floats]]) -> Floats:
    """BFGS: the `guess`, corrected by how the gradient fell along the `path` of (β, gradient)."""
    if len(path) == 1:
        return guess(gradient)
    move, fall = path[-1][0] - path[-2][0], path[-2][1] - path[-1][1]
    inverse_curvature = 1 / (move @ fall) if move @ fall > 0 else 0.0
    along = inverse_curvature * (move @ gradient)
    step = _quasi_newton_step(gradient - along * fall, guess, path[:-1])
    return step + move * (along - inverse_curvature * (fall @ step))


def _inverse_root(information: Floats) -> Floats:
    curvatures, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    return axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))


@dataclass(frozen=True, eq=False)
class _Restricted(Likelihood):
    """The `full` likelihood at β less its part along the orthonormal `contrasts`."""

    full: Likelihood
    contrasts: Floats

    def _projected(self, vectors: Floats) -> Floats:
        return vectors - (vectors @ self.contrasts.T) @ self.contrasts

    def start(self) -> Floats:
        return self.full.start()

    def value(self, beta: Floats) -> float:
        return self.full.value(self._projected(beta))

    def gradient(self, beta: Floats) -> Floats:
        return self._projected(self.full.gradient(self._projected(beta)))

    def hessian(self, beta: Floats) -> Floats:
        return self._projected(self._projected(self.full.hessian(self._projected(beta))).T)

    def scores(self, beta: Floats) -> Floats:
        return self._projected(self.full.scores(self._projected(beta)))


def with_intercept(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])
