"""--statistic additive, the default: a slot's importance is its log Bayes factor.

The lasso splits an effect among similar columns almost at will, and gives a weak one nothing. So it
only adjusts for the other variables here, and every slot is then scored by itself. This is one step
towards the masked likelihood ratio of Spector and Fithian (2022).
"""

import numpy as np

from seqko_cli.data import Draw, Outcome
from seqko_cli.method.statistics.adjustment import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.outcome_model import GLMNET_SOURCE
from seqko_cli.method.statistics.statistic import Statistic, Statistics, contrast, effect_of


def additive_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> Statistics:
    augmented = Augmented.of(draw, rng, with_squares=True)
    model = AdjustedModel.fit(augmented, outcome, rng)
    effects = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        w = model.beyond_doubt(contrast(evidence.log_factors, augmented.original_slots))
        has_direction = augmented.layout.by_group.spread(w > 0)
        effects.append(effect_of(fit, w, evidence.coefficients * has_direction))
    return Statistics(*effects)


STATISTIC = Statistic(
    additive_statistics,
    has_squares=True,
    methods="A variable's importance was a Bayes factor{terms}, given the others in a "
    "lasso-penalised {model} {0}.",
    sources=(GLMNET_SOURCE,),
)
