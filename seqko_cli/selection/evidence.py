"""Each column's evidence of an effect, were it the one among a variable and its knockoffs to act.

The lasso splits an effect among similar columns almost at will, and gives a weak one nothing. So it
only adjusts for the other variables here, and every slot is then scored by itself. This is one step
towards the masked likelihood ratio of Spector and Fithian (2022).
"""

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.data.subjects import totals
from seqko_cli.selection.augmented import Augmented

# The prior only orders the variables, so no value of it makes a knockoff's win less likely.
_LINE_PRIOR, _SQUARE_PRIOR = 0.1, 0.02
_EFFECT_SIZE = 3.5  # in standard errors
_TINY = 1e-20


def evidence(
    augmented: Augmented, terms: list[Floats], beta: Floats, residuals: Floats, curvatures: Floats
) -> tuple[Floats, Floats]:
    """Log Bayes factors (slot, group), and posterior mean coefficients in the shape of `beta`.

    `beta` (class, term, slot, column) is the lasso's on `terms`, each (slot, column, n). A factor's
    levels act together or not at all, while a line and its square each have their own chance.
    """
    gradients, information = _partial_scores(augmented, terms, beta, residuals, curvatures)
    by_subject = totals(residuals, augmented.draw.dataset.subjects)
    dispersion = np.vecdot(by_subject, by_subject) / curvatures.sum(axis=1)
    z = gradients / np.sqrt(information * dispersion[:, None, None, None] + _TINY)

    squares = augmented.starts[augmented.curved] + 1
    parts = np.union1d(augmented.starts[:-1], squares)
    widths = np.diff(parts, append=augmented.starts[-1])
    freedom = widths * len(beta) * len(terms)
    chi_squared = np.add.reduceat(np.square(z).sum(axis=(0, 1)), parts, axis=1)
    variance = _EFFECT_SIZE**2 / freedom
    log_ratio = (chi_squared * variance / (1 + variance) - freedom * np.log1p(variance)) / 2

    prior = np.where(np.isin(parts, squares), _SQUARE_PRIOR, _LINE_PRIOR)
    log_factors = np.logaddexp(np.log1p(-prior), np.log(prior) + log_ratio)
    inclusion = np.repeat(np.exp(np.log(prior) + log_ratio - log_factors), widths, axis=1)
    by_variable = np.add.reduceat(
        log_factors, np.searchsorted(parts, augmented.starts[:-1]), axis=1
    )
    return _by_group(augmented, by_variable, z), inclusion * gradients / (information + _TINY)


def _by_group(augmented: Augmented, by_variable: Floats, z: Floats) -> Floats:
    """Either one member acts or all do. The second finds what only their differences show."""
    factors, starts = by_variable[:, augmented.leaders], augmented.group_starts
    sizes = np.bincount(augmented.groups)
    for g in np.flatnonzero(sizes > 1):
        own = slice(starts[g], starts[g + 1])
        one = np.logaddexp.reduce(by_variable[:, augmented.groups == g], axis=1) - np.log(sizes[g])
        together = _joint_log_ratio(
            augmented.columns[:, own], augmented.scales[own, 0], z[..., own]
        )
        every = np.logaddexp(np.log1p(-_LINE_PRIOR), np.log(_LINE_PRIOR) + together)
        factors[:, g] = np.logaddexp(one, every) - np.log(2)
    return np.asarray(factors)


def _joint_log_ratio(columns: Floats, scales: Floats, z: Floats) -> Floats:
    """(slot,): z (class, term, slot, column) is N(0, R + RVR) with effects and N(0, R) without."""
    slots, count, rows = columns.shape
    root = scales * _EFFECT_SIZE / np.sqrt(scales @ scales * z.size / (slots * count))
    spread = np.eye(count) + root[:, None] * (columns @ columns.swapaxes(1, 2) / rows) * root
    scaled = np.moveaxis((z * root).reshape(-1, slots, count), 0, -1)
    explained = (scaled * np.linalg.solve(spread, scaled)).sum(axis=(1, 2))
    return np.asarray((explained - scaled.shape[-1] * np.linalg.slogdet(spread)[1]) / 2)


def _partial_scores(
    augmented: Augmented, terms: list[Floats], beta: Floats, residuals: Floats, curvatures: Floats
) -> tuple[Floats, Floats]:
    """Each column's gradient and curvature, with its group's slots all taken out of the fit."""
    residuals, curvatures = residuals.astype(np.float32), curvatures.astype(np.float32)
    gradients = np.array([term @ residuals.T for term in terms], np.float64)
    information = np.array([np.square(term) @ curvatures.T for term in terms], np.float64)
    starts = augmented.group_starts
    for j in np.flatnonzero(np.add.reduceat(beta.any(axis=(0, 1, 2)), starts[:-1])):
        own = slice(starts[j], starts[j + 1])
        x = np.array([term[:, own] for term in terms])
        fitted = np.tensordot(beta[..., own].astype(np.float32), x, 3)
        gradients[:, :, own] += x @ (curvatures * fitted).T
    return np.moveaxis(gradients, -1, 0), np.moveaxis(information, -1, 0)
