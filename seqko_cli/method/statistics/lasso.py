"""--statistic lasso: W_j = |β_j| − |β̃_j|, as in Section 2.1 of Kormaksson et al. (2021)."""

import numpy as np

from seqko_cli.data import Draw, Floats, Outcome
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.outcome_model import GLMNET_SOURCE, EffectFit, fit_lasso
from seqko_cli.method.statistics.statistic import Statistic, Statistics, contrast, effect_of

_SIMILAR = 0.2  # one minus the correlation with its knockoffs at which a variable's W shrinks


def lasso_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> Statistics:
    augmented = Augmented.of(draw, rng, with_squares=False)
    effects = [
        effect_of(fit, coefficient_difference(fit), fit.terms[0].coefficients[0])
        for fit in fit_lasso(augmented, outcome, rng, cross_validated=True)
    ]
    return Statistics(*effects)


def coefficient_difference(fit: EffectFit) -> Floats:
    """W (group,) from the importance ‖β_j‖, the norm over a variable's columns, classes and arms.

    The lasso shares an effect out among a group's members, so their norms add up.
    """
    layout = fit.augmented.layout
    beta = np.concatenate([term.coefficients for term in fit.terms])
    by_column = np.square(beta).sum(axis=0)  # over classes and arms
    norms = np.sqrt(layout.by_variable.totals(by_column))  # (slot, variable)
    w = contrast(layout.groups.totals(norms), fit.augmented.original_slots)
    return w * _closeness_factor(fit.augmented)


def _closeness_factor(augmented: Augmented) -> Floats:
    """min(1, √((1 − ρ)/0.2)) (group,), where ρ is a variable's correlation with its knockoffs.

    The lasso takes any one of near-equal columns, and so large a W of random sign would block the
    whole selection. The factor ignores which slot is the original, so the sign stays fair.
    """
    layout = augmented.layout
    slots, _, rows = augmented.columns.shape
    # For standardised columns, the variance between the slots is 1 − ρ.
    deviations = augmented.columns - augmented.columns.mean(axis=0)
    by_column = np.vecdot(deviations, deviations).sum(axis=0) / ((slots - 1) * rows)
    by_variable = layout.by_variable.means(by_column)  # over a factor's levels
    return np.sqrt(np.minimum(layout.groups.means(by_variable) / _SIMILAR, 1.0))


STATISTIC = Statistic(
    lasso_statistics,
    has_squares=False,
    methods="A variable's importance was the size of its coefficients in a lasso-penalised {model} "
    "{0}, tuned by cross-validation. Where a variable correlated above 0.8 with its knockoffs, its "
    "statistic was shrunk.",
    sources=(GLMNET_SOURCE,),
)
