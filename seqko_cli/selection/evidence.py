"""Each column's evidence of an effect, were it the one among a variable and its knockoffs to act.

The lasso splits an effect among similar columns almost at will, and gives a weak one nothing. So it
only adjusts for the other variables here, and every slot is then scored by itself. This is one step
towards the masked likelihood ratio of Spector and Fithian (2022).
"""

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.selection.augmented import Augmented

# The prior only orders the variables, so no value of it makes a knockoff's win less likely.
_LINE_PRIOR, _SQUARE_PRIOR = 0.1, 0.02
_EFFECT_SIZE = 3.5  # in standard errors
_TINY = 1e-20


def evidence(
    augmented: Augmented, terms: list[Floats], beta: Floats, residuals: Floats, curvatures: Floats
) -> tuple[Floats, Floats]:
    """Log Bayes factors (slot, p), and posterior mean coefficients in the shape of `beta`.

    `beta` (class, term, slot, column) is the lasso's on `terms`, each (slot, column, n). A factor's
    levels act together or not at all, while a line and its square each have their own chance.
    """
    gradients, information = _partial_scores(augmented, terms, beta, residuals, curvatures)
    dispersion = np.vecdot(residuals, residuals) / curvatures.sum(axis=1)
    z_squared = gradients**2 / (information * dispersion[:, None, None, None] + _TINY)

    squares = augmented.starts[augmented.curved] + 1
    parts = np.union1d(augmented.starts[:-1], squares)
    widths = np.diff(parts, append=augmented.starts[-1])
    freedom = widths * len(beta) * len(terms)
    chi_squared = np.add.reduceat(z_squared.sum(axis=(0, 1)), parts, axis=1)
    variance = _EFFECT_SIZE**2 / freedom
    log_ratio = (chi_squared * variance / (1 + variance) - freedom * np.log1p(variance)) / 2

    prior = np.where(np.isin(parts, squares), _SQUARE_PRIOR, _LINE_PRIOR)
    log_factors = np.logaddexp(np.log1p(-prior), np.log(prior) + log_ratio)
    inclusion = np.repeat(np.exp(np.log(prior) + log_ratio - log_factors), widths, axis=1)
    by_variable = np.add.reduceat(
        log_factors, np.searchsorted(parts, augmented.starts[:-1]), axis=1
    )
    return by_variable, inclusion * gradients / (information + _TINY)


def _partial_scores(
    augmented: Augmented, terms: list[Floats], beta: Floats, residuals: Floats, curvatures: Floats
) -> tuple[Floats, Floats]:
    """Each column's gradient and curvature, with its variable's slots all taken out of the fit."""
    residuals, curvatures = residuals.astype(np.float32), curvatures.astype(np.float32)
    gradients = np.array([term @ residuals.T for term in terms], np.float64)
    information = np.array([np.square(term) @ curvatures.T for term in terms], np.float64)
    starts = augmented.starts
    for j in np.flatnonzero(np.add.reduceat(beta.any(axis=(0, 1, 2)), starts[:-1])):
        own = slice(starts[j], starts[j + 1])
        x = np.array([term[:, own] for term in terms])
        fitted = np.tensordot(beta[..., own].astype(np.float32), x, 3)
        gradients[:, :, own] += x @ (curvatures * fitted).T
    return np.moveaxis(gradients, -1, 0), np.moveaxis(information, -1, 0)
