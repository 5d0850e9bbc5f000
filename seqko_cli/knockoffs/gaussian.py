"""Gaussian model-X knockoffs (Candès et al., 2018), with K copies (Gimenez and Zou, 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Variable
from seqko_cli.data.design import encoded, unpenalised_columns
from seqko_cli.errors import InputError
from seqko_cli.options import KnockoffOptions, SMethod

_ROWS_PER_VARIABLE_WITHOUT_SHRINKING = 5
_SMALLEST_EIGENVALUE = 1e-6


@dataclass(frozen=True, eq=False)
class GaussianGenerator:
    """Acts on the residuals R of the variables given the fixed covariates, scaled to variance 1.

    With D = diag(s), the mean of the K copies is N(R − DΣ⁻¹R, (K + 1)D/K − DΣ⁻¹D), and each has
    variance s about it. One copy gives μ and V of Section 2.1 of Kormaksson et al. (2021).
    """

    copies: int
    s: Floats
    d_sigma_inverse: Floats
    sqrt_covariance: Floats

    @classmethod
    def fit(cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator) -> Self:
        if factors := [variable.name for variable in dataset.variables if variable.is_factor]:
            raise InputError(
                f"--generator gaussian takes continuous variables only, and {len(factors)} "
                f"candidate(s), such as '{min(factors)}', are factors.\n"
                "Use --generator sequential, the default, which takes both kinds."
            )
        copies = options.copies
        sigma = _correlation(_residuals(encoded(dataset.variables), dataset.fixed)[0])
        s = (mvr_s if options.s_method is SMethod.MVR else equicorrelated_s)(sigma, copies)
        d_sigma_inverse = s[:, None] * np.linalg.inv(sigma)
        values, vectors = np.linalg.eigh(np.diag(s) * (copies + 1) / copies - d_sigma_inverse * s)
        return cls(copies, s, d_sigma_inverse, vectors * np.sqrt(np.maximum(values, 0.0)))

    def draw(self, dataset: Dataset, rng: np.random.Generator) -> Floats:
        x = encoded(dataset.variables)
        residuals, scale = _residuals(x, dataset.fixed)
        noise = self.sqrt_covariance @ rng.standard_normal(x.shape)
        shift = (noise - self.d_sigma_inverse @ residuals)[None]
        if self.copies > 1:
            scatter = rng.standard_normal((self.copies, *x.shape))
            shift = shift + np.sqrt(self.s)[:, None] * (scatter - scatter.mean(axis=0))
        return np.asarray(x + scale * shift)


def equicorrelated_s(sigma: Floats, copies: int) -> Floats:
    """min(1, λ_min (K + 1)/K) for every variable."""
    return np.full(len(sigma), min(1.0, np.linalg.eigvalsh(sigma)[0] * (copies + 1) / copies))


def mvr_s(sigma: Floats, copies: int) -> Floats:
    """Minimise K tr(D⁻¹) + tr(((K + 1)Σ − K D)⁻¹) (Spector and Janson, 2022) by damped Newton."""

    def evaluate(s: Floats) -> tuple[float, Floats]:
        slack = (copies + 1) * sigma - copies * np.diag(s)
        try:
            np.linalg.cholesky(slack)
        except np.linalg.LinAlgError:
            return np.inf, slack
        inverse = np.linalg.inv(slack)
        return copies * (1 / s).sum() + np.trace(inverse) if s.min() > 0 else np.inf, inverse

    s = 1 / np.diag(np.linalg.inv(sigma))
    while (state := evaluate(s))[0] == np.inf:
        s = s / 2
    for _ in range(100):
        loss, inverse = state
        square = inverse @ inverse
        gradient = np.diag(square) - 1 / s**2
        step = np.linalg.solve(2 * (np.diag(1 / s**3) + copies * inverse * square), gradient)
        if np.abs(step / s).max() < 1e-4:
            break
        while (state := evaluate(s - step))[0] > loss:
            step = step / 2
        s = s - step
    return s


def _residuals(x: Floats, fixed: Sequence[Variable]) -> tuple[Floats, Floats]:
    """What the fixed covariates leave of x, at variance 1, and its scale (p, 1)."""
    residuals = x - x.mean(axis=1, keepdims=True)
    if fixed:
        z = unpenalised_columns(fixed, x.shape[1])
        residuals -= np.linalg.lstsq(z.T, residuals.T, rcond=None)[0].T @ z
    scale = np.maximum(residuals.std(axis=1, keepdims=True), 1e-9)
    return residuals / scale, scale


def _correlation(residuals: Floats) -> Floats:
    size, rows = residuals.shape
    if rows < _ROWS_PER_VARIABLE_WITHOUT_SHRINKING * size:
        from sklearn.covariance import ledoit_wolf

        sigma = ledoit_wolf(residuals.T, assume_centered=True)[0]
    else:
        sigma = residuals @ residuals.T / rows
    return np.asarray((1 - _SMALLEST_EIGENVALUE) * sigma + _SMALLEST_EIGENVALUE * np.eye(size))
