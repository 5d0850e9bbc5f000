"""Step 2 of Algorithm 2: from a variable's regression to its law in every row."""

import math

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.glm.families.laws import Categorical, Law, Normal, residual_sd
from seqko_cli.method.knockoffs.regressions import Predictors, StepFit
from seqko_cli.method.knockoffs.relaxation import (
    Relaxation,
    relax_continuous,
    relax_factor,
    unrelaxed,
)
from seqko_cli.options import KnockoffOptions


class Conditional:
    """`law` is that of X_j given the predictors, by its fitted regression, in each draw.

    The fit's linear predictor η, relaxed unless --no-relax, is the mean μ̂ of a continuous variable
    or the logits of a factor.
    """

    def __init__(
        self, j: int, fit: StepFit, predictors: Predictors, options: KnockoffOptions
    ) -> None:
        self._j = j
        self._fit = fit
        self._predictors = predictors
        self._eta = predictors.linear_predictor(fit.coefficients)[:, None]  # for all copies
        self._relax = self._relaxation() if options.relax else unrelaxed

        eta = self._relax(self._eta)
        self.law: Law
        if predictors.variables[j].is_factor:
            self.law = Categorical(eta)
        else:
            mean = eta[:, :, 0]
            sd = residual_sd(predictors.original(j), mean, len(fit.coefficients.columns))
            self.law = Normal(mean, sd)

    def law_of_copies(self, earlier_members: Floats) -> Law:
        """Each copy's law, if the earlier members of j's group had its values (draw, copy, k, n).

        For a variable by itself, or a group's first member, this is `law`.
        """
        if not earlier_members.size:
            return self.law
        change = self._predictors.change_in_eta(self._j, self._fit.coefficients, earlier_members)
        eta = self._relax(self._eta + change)
        if isinstance(self.law, Categorical):
            return Categorical(eta)
        return Normal(eta[:, :, 0], self.law.sd)

    def _relaxation(self) -> Relaxation:
        if not len(self._fit.coefficients.columns):
            return unrelaxed  # Nothing was shrunk.
        if self._predictors.variables[self._j].is_factor:
            return relax_factor(self._eta, self._fit.refit)
        return relax_continuous(self._eta, self._predictors.original(self._j))


# JOINED: Step 3 of Algorithm 2, balanced: it uses only a share f of the variance that the law
# leaves.
#
# In full, an early variable takes all of it. Its knockoffs then give its neighbours away, and
# theirs
# come out almost equal to them. Balanced, the original and its copies are still independent draws
# from one law, that of X_j given a noisy or erased look at it, so they stay exchangeable.
#
# The share is f = min(1, d/v), where d is the step's `distance`, and v the share of the variable's
# variance that its law leaves. The paper's d is infinite, so that f = 1: a plain `law.sample`.


_TINY = 1e-12


def balanced_sample(
    law: Law,
    law_of_copies: Law,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """Knockoffs (..., copy, n) of `original` (n,). The laws differ for a group's later members."""
    if isinstance(law, Normal):
        assert isinstance(law_of_copies, Normal)
        return _continuous(law, law_of_copies, original, distance, copies, rng)
    assert isinstance(law_of_copies, Categorical)
    return _factor(law, law_of_copies, original, distance, copies, rng)


def _continuous(
    law: Normal,
    law_of_copies: Normal,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """X̃_k = μ̂ + (1 − f)(X − μ̂) + σ̂ √f (ε_k + c ε̄), with c = √(1 + K(1 − f)) − 1.

    Through their mean ε̄ the K copies' noises share a variance of σ̂² f(1 − f), which makes two
    copies as alike as a copy and X. X has variance 1, so v = σ̂². A group's later member is then
    moved to its copy's own mean.
    """
    f = np.minimum(distance / (np.square(law.sd) + _TINY), 1)
    c = np.sqrt(1 + copies * (1 - f)) - 1
    scale = law.sd * np.sqrt(f)
    noise = law.noise(copies, rng)
    shared = law.mean + (1 - f) * (original - law.mean)
    shared = shared + scale * c / copies * noise.sum(axis=-2, keepdims=True)
    return law.coupled(shared + scale * noise, law_of_copies)


def _factor(
    law: Categorical,
    law_of_copies: Categorical,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """In a random share f of the rows all copies are drawn anew, and in the rest they are X.

    There a group's later member keeps X's quantile, under its copy's own law.
    """
    drawn = law_of_copies.sample(copies, rng)
    kept = law.coupled(original.astype(drawn.dtype), law_of_copies, rng)
    if math.isinf(distance):
        return drawn
    f = distance / _variance_left(law)
    is_drawn = rng.random((*f.shape[:-1], len(original)), np.float32) < f
    return kept + is_drawn * (drawn - kept)  # as np.where, and several times as fast


def _variance_left(law: Categorical) -> Floats:
    """v (..., 1): over the levels, the mean of mean(π̂(1 − π̂)) / (π̄(1 − π̄)), with π̄ = mean(π̂)."""
    chances = law.chances
    rows = chances.shape[-1]
    overall = chances.sum(axis=-1) / rows
    left = np.vecdot(chances, 1 - chances) / rows
    return (left / (overall * (1 - overall) + _TINY)).mean(axis=-1, keepdims=True) + _TINY
