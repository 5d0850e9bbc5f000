"""Relaxed steps: a variable is refitted on its own linear predictor η, all but unpenalised.

Shrinkage ties a knockoff less closely to the other variables than its original is tied. With many
weak relations that adds up, and nulls then beat their knockoffs too often.

The refit is an elastic net with α = ½ on the standardised η, at a λ of 0.1 standard errors of a
gradient. That is just enough to keep separated classes finite.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.glm.families import categorical
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_at

_ALPHA = 0.5
_PENALTY = 0.1  # in standard errors
_LEAST_SPREAD = 1e-6

# From η (..., class, n) to the refit's linear predictor.
Relaxation = Callable[[Floats], Floats]


def unrelaxed(eta: Floats) -> Floats:
    return eta


def relax_continuous(eta: Floats, original: Floats) -> Relaxation:
    """μ̂ = b z, where z is η standardised, and b = max(cor(z, X_j) − αλ, 0) / (1 + (1 − α)λ).

    That is the elastic net on one column, with λ = 0.1/√n.
    """
    rows = len(original)
    scaling = _Scaling.of(eta)
    correlation = np.vecdot(scaling.z, original)[..., None] / rows
    penalty = _PENALTY / math.sqrt(rows)
    slope = np.maximum(correlation - _ALPHA * penalty, 0) / (1 + (1 - _ALPHA) * penalty)
    return lambda eta: scaling.apply(eta) * slope


def refit_factor(codes: Floats, eta: Floats) -> Path | None:
    """The logistic regression of a factor on its standardised logits; None if it fails.

    It has no closed form, so it is kept with the step's fit, for the draws that reuse that.
    """
    scaling = _Scaling.of(eta)
    problem = RowProblem(scaling.z, categorical(codes), ElasticNet(_ALPHA))
    # The start is the fit that gives η back.
    start = Path(np.arange(len(eta)), np.diag(scaling.spread[:, 0])[None], scaling.centre.T)
    return fit_at(problem, _PENALTY * problem.noise, start)


def relax_factor(eta: Floats, refit: Path | None) -> Relaxation:
    """The logits that `refit_factor` predicts from the standardised η."""
    if refit is None:
        return unrelaxed
    scaling = _Scaling.of(eta)
    slopes = refit.dense(eta.shape[-2])[0].astype(eta.dtype)
    intercepts = refit.intercepts.T.astype(eta.dtype)
    # A product of one-by-one matrices is slow.
    times = np.multiply if len(slopes) == 1 else np.matmul
    return lambda eta: times(slopes, scaling.apply(eta)) + intercepts


@dataclass(frozen=True, eq=False)
class _Scaling:
    """The original's η, its mean and standard deviation (..., class, 1), and η standardised."""

    eta: Floats
    centre: Floats
    spread: Floats
    z: Floats

    @classmethod
    def of(cls, eta: Floats) -> Self:
        rows = eta.shape[-1]
        centre = eta.sum(axis=-1, keepdims=True) / rows
        centred = eta - centre
        spread = np.sqrt(np.vecdot(centred, centred) / rows)
        spread = np.maximum(spread, _LEAST_SPREAD)[..., None]
        return cls(eta, centre, spread, z=centred * (1 / spread))

    def apply(self, eta: Floats) -> Floats:
        return self.z if eta is self.eta else (eta - self.centre) / self.spread
