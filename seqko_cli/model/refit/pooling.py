"""Rubin's rules: from a fit to each imputation to one fit, and from their tests to one test."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from seqko_cli.data import Floats, Ints
from seqko_cli.model.refit.fits import Estimate, Fit


@dataclass(frozen=True, eq=False)
class Pooled(Fit):
    """`covariance` is T = Ū + (1 + 1/m) B, with Ū the mean of the m fits' covariances.

    B is the covariance between their estimates, and `between` is (1 + 1/m) B.
    """

    between: Floats = field(kw_only=True)
    imputations: int = field(kw_only=True)

    def estimate(self, contrast: Floats, equation: int) -> Estimate:
        """With the fraction of missing information (r + 2/(ν + 3))/(r + 1), where r = λ/(1 − λ)."""
        plain = super().estimate(contrast, equation)
        if plain.problem:
            return plain
        share = self._share_between(contrast, equation)
        missing = share + 2 * (1 - share) / (self.freedom(contrast, equation) + 3)
        return replace(plain, missing_information=missing)

    def freedom(self, contrast: Floats, equation: int) -> float:
        return _barnard_rubin(
            self._share_between(contrast, equation), self.imputations - 1, self.complete_freedom
        )

    def wald(self, columns: Ints) -> float:
        """D₁ of Li, Raghunathan and Rubin (1991), which takes T as (1 + r) Ū.

        r is the mean relative increase in variance. Its degrees of freedom are also held below
        those of the complete data, as Barnard and Rubin's are.
        """
        values = self.values[:, columns].ravel()
        k = len(values)
        between = self.between[:, columns][..., columns].reshape(k, k)
        within = self.covariance[:, columns][..., columns].reshape(k, k) - between
        precision = np.linalg.pinv(within, hermitian=True)
        r = max(float(np.trace(between @ precision)) / k, 1e-12)
        t = k * (self.imputations - 1)
        large = t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
        if t > 4 and k > 1:
            large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
        freedom = 1 / (1 / large + 1 / _observed_freedom(r / (1 + r), self.complete_freedom))
        return float(fdtrc(k, freedom, abs(values @ precision @ values) / (k * (1 + r))))

    def _share_between(self, contrast: Floats, equation: int) -> float:
        """λ."""
        between = contrast @ self.between[equation, :, equation] @ contrast
        total = contrast @ self.covariance[equation, :, equation] @ contrast
        return float(np.clip(between / max(float(total), 1e-300), 1e-12, 1 - 1e-12))


def pooled(fits: Sequence[Fit]) -> Fit:
    first, m = fits[0], len(fits)
    if m == 1:
        return first
    values = np.array([each.values for each in fits])
    between = (1 + 1 / m) * np.cov(values.reshape(m, -1).T).reshape(first.covariance.shape)
    return Pooled(
        values=values.mean(axis=0),
        covariance=np.mean([each.covariance for each in fits], axis=0) + between,
        dependencies=np.hstack([each.dependencies for each in fits]),
        complete_freedom=first.complete_freedom,
        is_least_squares=first.is_least_squares,
        gives_ratios=first.gives_ratios,
        dispersion=float(np.mean([each.dispersion for each in fits])),
        between=between,
        imputations=m,
    )


def pooled_chi_squared(statistics: Floats, freedom: int) -> float:
    """The p-value of a χ² from each imputation, by D₂ of Li, Meng, Raghunathan and Rubin (1991)."""
    m = len(statistics)
    if m == 1:
        return float(chdtrc(freedom, statistics[0]))
    r = max((1 + 1 / m) * np.sqrt(statistics).var(ddof=1), 1e-12)
    ratio = (statistics.mean() / freedom - r * (m + 1) / (m - 1)) / (1 + r)
    denominator = min(freedom ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2, 1e9)
    return float(fdtrc(freedom, denominator, max(ratio, 0.0)))


def _barnard_rubin(share: float, between_freedom: float, complete: float) -> float:
    """ν = 1/(λ²/(m − 1) + 1/ν_obs) of Barnard and Rubin (1999)."""
    return 1 / (share**2 / between_freedom + 1 / _observed_freedom(share, complete))


def _observed_freedom(share: float, complete: float) -> float:
    return (complete + 1) / (complete + 3) * complete * (1 - share)
