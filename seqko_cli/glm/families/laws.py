"""The fitted law of one variable in every row: the two cases of the paper's Algorithm 2.

A law is a value. Knockoffs and imputations are both samples from one. Its arrays may have leading
axes, (draw, copy) for knockoffs. An axis of length 1 means that the copies share the law.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats

_LARGEST_LOGIT = 80  # Its exponential is finite, even in single precision.


@dataclass(frozen=True, eq=False)
class Normal:
    """N(μ̂, σ̂²) of a continuous variable. `mean` is (..., n), and `sd` a number or (..., 1)."""

    mean: Floats
    sd: Floats | float

    def sample(self, copies: int, rng: np.random.Generator) -> Floats:
        """Independent values (..., copy, n)."""
        return self.mean + self.sd * self.noise(copies, rng)

    def noise(self, copies: int, rng: np.random.Generator) -> Floats:
        """Standard normal values (..., copy, n), in the precision of the mean."""
        return rng.standard_normal(_with_copies(self.mean.shape, copies), self.mean.dtype)

    def coupled(self, values: Floats, other: "Normal") -> Floats:
        """Quantile coupling: the values with the same quantiles under a law with another mean."""
        return values if other is self else values + (other.mean - self.mean)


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


def _with_copies(shape: tuple[int, ...], copies: int) -> tuple[int, ...]:
    return (*shape[:-2], copies, shape[-1])


Law = Normal | Categorical
