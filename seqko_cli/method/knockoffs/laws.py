"""Steps 2 and 3 of Algorithm 2: the fitted law of one variable in every row, and samples from it.

A law's arrays may have leading axes, (draw, copy) for knockoffs. An axis of length 1 means that the
copies share the law. Imputations are samples from these laws too.

In the paper a knockoff takes all the variance that the law leaves. An early variable's knockoffs
then give its neighbours away, and theirs come out almost equal to them. So a balanced sample uses
only the share f = min(1, d/v), where d is the step's `distance`, and v the share of the variable's
variance that the law leaves. The original and its copies are still independent draws from one law,
that of X_j given a noisy or erased look at it, so they stay exchangeable. The paper's d is
infinite, which makes f = 1 and the sample a plain one.

A later member of a group has a second law, `of_copies`: see `sequential.conditional_laws`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats

_LARGEST_LOGIT = 80  # Its exponential is finite, even in single precision.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Normal:
    """N(μ̂, σ̂²) of a continuous variable. `mean` is (..., n), and `sd` a number or (..., 1)."""

    mean: Floats
    sd: Floats | float

    def sample(self, copies: int, rng: np.random.Generator) -> Floats:
        """Independent values (..., copy, n)."""
        return self.mean + self.sd * self._noise(copies, rng)

    def balanced_sample(
        self,
        original: Floats,
        of_copies: "Law",
        distance: float,
        copies: int,
        rng: np.random.Generator,
    ) -> Floats:
        """X̃_k = μ̂ + (1 − f)(X − μ̂) + σ̂ √f (ε_k + c ε̄), with c = √(1 + K(1 − f)) − 1.

        Through their mean ε̄ the K copies' noises share a variance of σ̂² f(1 − f), which makes two
        copies as alike as a copy and X. X has variance 1, so v = σ̂². Each copy is then moved to its
        mean under `of_copies`.
        """
        assert isinstance(of_copies, Normal)
        f = np.minimum(distance / (np.square(self.sd) + _TINY), 1)
        c = np.sqrt(1 + copies * (1 - f)) - 1
        scale = self.sd * np.sqrt(f)
        noise = self._noise(copies, rng)
        shared = self.mean + (1 - f) * (original - self.mean)
        shared = shared + scale * c / copies * noise.sum(axis=-2, keepdims=True)
        knockoffs = shared + scale * noise
        return knockoffs if of_copies is self else knockoffs + (of_copies.mean - self.mean)

    def _noise(self, copies: int, rng: np.random.Generator) -> Floats:
        """Standard normal values (..., copy, n), in the precision of the mean."""
        return rng.standard_normal(_with_copies(self.mean.shape, copies), self.mean.dtype)


def residual_sd(values: Floats, mean: Floats, coefficients: int) -> Floats:
    """σ̂ = √(RSS / (n − ŝ)) of the paper's Appendix A.1, for a fit with ŝ non-zero `coefficients`.

    It is (..., 1), and capped at the variable's own standard deviation, which is 1.
    """
    residuals = values - mean
    freedom = max(len(values) - coefficients, 1)
    return np.minimum(np.sqrt(np.vecdot(residuals, residuals) / freedom), 1)[..., None]


@dataclass(frozen=True, eq=False)
class Categorical:
    """Multinom(π̂) of a factor. `logits` are (..., class, n).

    There is a class for each level, except that two levels have only the log odds of the second.
    """

    logits: Floats

    @cached_property
    def chances(self) -> Floats:
        """π̂ (..., level, n). Of two levels it has only the first."""
        if self.logits.shape[-2] == 1:
            return 1 / (1 + np.exp(np.minimum(self.logits, _LARGEST_LOGIT)))
        odds = np.exp(self.logits - self.logits.max(axis=-2, keepdims=True))
        odds /= odds.sum(axis=-2, keepdims=True)
        return odds

    def sample(self, copies: int, rng: np.random.Generator) -> Floats:
        """Independent level codes (..., copy, n)."""
        shape = _with_copies(self.logits[..., 0, :].shape, copies)
        return self._level_at(rng.random(shape))

    def balanced_sample(
        self,
        original: Floats,
        of_copies: "Law",
        distance: float,
        copies: int,
        rng: np.random.Generator,
    ) -> Floats:
        """In a random share f of the rows all copies are drawn anew, and in the rest they are X.

        More exactly, they have X's quantile there, under `of_copies`.
        """
        assert isinstance(of_copies, Categorical)
        drawn = of_copies.sample(copies, rng)
        kept = self.coupled(original.astype(drawn.dtype), of_copies, rng)
        f = distance / self._variance_left()
        is_drawn = rng.random((*f.shape[:-1], len(original)), np.float32) < f
        return kept + is_drawn * (drawn - kept)  # as np.where, and several times as fast

    def coupled(self, codes: Floats, other: "Categorical", rng: np.random.Generator) -> Floats:
        """Quantile coupling: the levels with the same quantiles under another law.

        A level (n,) covers an interval of this law's quantiles, and one is drawn from it uniformly.
        If the levels follow this law, the result follows the `other`.
        """
        if other is self:
            return codes
        zeros = np.zeros_like(self._cuts[0])
        ends = np.stack([zeros, *self._cuts, zeros + 1], axis=-2)
        levels, rows = codes.astype(np.intp), np.arange(len(codes))
        lower, upper = ends[..., levels, rows], ends[..., levels + 1, rows]
        return other._level_at(upper - rng.random(upper.shape) * (upper - lower))

    def _variance_left(self) -> Floats:
        """v (..., 1): the levels' mean of mean(π̂(1 − π̂)) / (π̄(1 − π̄)), with π̄ = mean(π̂)."""
        rows = self.chances.shape[-1]
        overall = self.chances.sum(axis=-1) / rows
        left = np.vecdot(self.chances, 1 - self.chances) / rows
        return (left / (overall * (1 - overall) + _TINY)).mean(axis=-1, keepdims=True) + _TINY

    @cached_property
    def _cuts(self) -> list[Floats]:
        """The distribution function (..., n) at each level but the last."""
        cuts = [self.chances[..., 0, :]]
        for level in range(1, self.chances.shape[-2] - 1):
            cuts.append(cuts[-1] + self.chances[..., level, :])
        return cuts

    def _level_at(self, quantiles: Floats) -> Floats:
        """The inverse of the distribution function: codes (..., n) from quantiles (..., n)."""
        quantiles = quantiles.astype(self.logits.dtype, copy=False)
        first, *others = self._cuts
        codes = (quantiles > first).astype(quantiles.dtype)
        for cut in others:
            codes += quantiles > cut
        return codes


Law = Normal | Categorical


def _with_copies(shape: tuple[int, ...], copies: int) -> tuple[int, ...]:
    return (*shape[:-2], copies, shape[-1])
