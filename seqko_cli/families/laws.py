"""The fitted law of one variable in every row: the two cases of the paper's Algorithm 2.

A law is a value. Knockoffs and imputations are both samples from one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats

_LARGEST_LOGIT = 80  # Its exponential is finite, even in single precision.


@dataclass(frozen=True, eq=False)
class Normal:
    """N(μ̂, σ̂²) of a continuous variable. `mean` is (n,), or (copy, n) if each copy has its own."""

    mean: Floats
    sd: float

    def sample(self, copies: int, rng: np.random.Generator) -> Floats:
        """Independent values (copy, n), in the precision of the mean."""
        noise = rng.standard_normal((copies, self.mean.shape[-1]), self.mean.dtype)
        return self.mean + self.sd * noise

    def coupled(self, values: Floats, other: "Normal") -> Floats:
        """Quantile coupling: the values with the same quantiles under a law with another mean."""
        return values if other is self else values + (other.mean - self.mean)


def residual_sd(values: Floats, mean: Floats, coefficients: int) -> float:
    """σ̂ = √(RSS / (n − ŝ)) of the paper's Appendix A.1, for a fit with ŝ non-zero `coefficients`.

    It is capped at the variable's own standard deviation, which is 1.
    """
    residuals = values - mean
    freedom = max(len(values) - coefficients, 1)
    return min(float(np.sqrt(residuals @ residuals / freedom)), 1.0)


@dataclass(frozen=True, eq=False)
class Categorical:
    """Multinom(π̂) of a factor. `logits` are (class, n), or (copy, class, n) if each has its own.

    There is a class for each level, except that two levels have only the log odds of the second.
    """

    logits: Floats

    @cached_property
    def probabilities(self) -> Floats:
        """π̂ (..., level, n)."""
        if self._is_binary:
            first = self._chance_of_first
            return np.stack([first, 1 - first], axis=-2)
        odds = np.exp(self.logits - self.logits.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def sample(self, copies: int, rng: np.random.Generator) -> Floats:
        """Independent level codes (copy, n)."""
        return self._level_at(rng.random((copies, self.logits.shape[-1])))

    def coupled(self, codes: Floats, other: "Categorical", rng: np.random.Generator) -> Floats:
        """Quantile coupling: the levels with the same quantiles under another law.

        A level (n,) covers an interval of this law's quantiles, and one is drawn from it uniformly.
        If the levels follow this law, the result follows the `other`.
        """
        if other is self:
            return codes
        probabilities = self.probabilities
        observed = (codes.astype(np.intp), np.arange(len(codes)))
        upper_ends = probabilities.cumsum(axis=0)[observed]
        quantiles = upper_ends - rng.random(len(codes)) * probabilities[observed]
        return other._level_at(quantiles)

    @property
    def _is_binary(self) -> bool:
        return self.logits.shape[-2] == 1

    @cached_property
    def _chance_of_first(self) -> Floats:
        log_odds_of_second = np.minimum(self.logits[..., 0, :], _LARGEST_LOGIT)
        return 1 / (1 + np.exp(log_odds_of_second))

    def _level_at(self, quantiles: Floats) -> Floats:
        """The inverse of the distribution function: codes (..., n) from quantiles (..., n)."""
        if self._is_binary:
            return (quantiles > self._chance_of_first).astype(np.float64)
        upper_ends = self.probabilities.cumsum(axis=-2)[..., :-1, :]
        return (quantiles[..., None, :] > upper_ends).sum(axis=-2).astype(np.float64)


Law = Normal | Categorical
