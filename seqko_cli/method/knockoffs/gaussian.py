"""Gaussian model-X knockoffs (Candès et al., 2018), with K copies (Gimenez and Zou, 2019)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Partition
from seqko_cli.data.variable import encoded
from seqko_cli.errors import InputError
from seqko_cli.method.knockoffs.distances import correlation, equicorrelated_s, mvr_s, residuals_of
from seqko_cli.options import KnockoffOptions, SMethod
from seqko_cli.runner import Runner
from seqko_cli.wording import counted

_SMALLEST_EIGENVALUE = 1e-6
_DISTANCES = {SMethod.MVR: mvr_s, SMethod.EQUI: equicorrelated_s}


@dataclass(frozen=True, eq=False)
class GaussianGenerator:
    """For a row X with the correlations Σ, and D = diag(s), the mean of the K copies is

        N(X − DΣ⁻¹X, V), with V = (K + 1)D/K − DΣ⁻¹D.

    Copy k is that mean plus D^½ (ε_k − ε̄). With one copy these are μ and V of Section 2.1 of
    Kormaksson et al. (2021).

    X stands for what the fixed covariates leave of the variables, scaled to variance 1. With
    groups it is whitened within each group, and the three matrices include the way back.
    """

    copies: int
    d_sigma_inverse: Floats
    sqrt_v: Floats
    sqrt_d: Floats

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        _refuse_factors(dataset)
        copies = options.copy_count
        residuals, _ = residuals_of(encoded(dataset.variables), dataset.fixed)
        sigma = correlation(residuals, _SMALLEST_EIGENVALUE)
        colouring = _roots_within(dataset.groups, sigma)
        whitening = np.linalg.inv(colouring)
        sigma = whitening @ sigma @ whitening.T

        s = _DISTANCES[options.s_method](sigma, copies)
        d_sigma_inverse = s[:, None] * np.linalg.inv(sigma)
        v = np.diag(s) * (copies + 1) / copies - d_sigma_inverse * s
        eigenvalues, eigenvectors = np.linalg.eigh(v)
        return cls(
            copies,
            d_sigma_inverse=colouring @ d_sigma_inverse @ whitening,
            sqrt_v=colouring @ eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0)),
            sqrt_d=colouring * np.sqrt(s),
        )

    with_copies = fit  # All of it depends on the copies.

    def draw(
        self, dataset: Dataset, draws: int, rng: np.random.Generator, fits: None
    ) -> tuple[Floats, None]:
        x = encoded(dataset.variables)
        residuals, scale = residuals_of(x, dataset.fixed)
        noise = self.sqrt_v @ rng.standard_normal((draws, 1, *x.shape))
        differences = noise - self.d_sigma_inverse @ residuals  # X̃ − X
        if self.copies > 1:
            epsilon = rng.standard_normal((draws, self.copies, *x.shape))
            epsilon -= epsilon.mean(axis=1, keepdims=True)
            differences = differences + self.sqrt_d @ epsilon
        return x + scale * differences, None


def _roots_within(groups: Partition, sigma: Floats) -> Floats:
    """The block-diagonal matrix of each group's Cholesky factor. Without groups, the identity."""
    roots = np.eye(len(sigma))
    for members in groups.members:
        if len(members) > 1:
            block = np.ix_(members, members)
            roots[block] = np.linalg.cholesky(sigma[block])
    return roots


def _refuse_factors(dataset: Dataset) -> None:
    if factors := [variable.name for variable in dataset.variables if variable.is_factor]:
        raise InputError(
            f"--generator gaussian takes continuous variables only, and the candidates have "
            f"{counted(len(factors), 'factor')}, such as '{min(factors)}'.\n"
            "Use --generator sequential, the default, which takes both kinds."
        )
