"""Which way each variable acts, from the fitted coefficients of its original."""

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.statistics.contrast import of_originals
from seqko_cli.statistics.outcome_model import EffectFit
from seqko_cli.statistics.statistic import Effect


def effect_of(fit: EffectFit, w: Floats, coefficients: Floats) -> Effect:
    """W (group,) with the slopes that `coefficients` (slot, column) give, in the file's order."""
    augmented = fit.augmented
    layout = augmented.layout
    draw = augmented.draw
    variables = [draw.dataset.variables[j] for j in draw.order.tolist()]
    beta = of_originals(coefficients, layout.by_group.spread(augmented.original_slots))

    slopes = beta[layout.first_columns] * [variable.orientation for variable in variables]
    low_slopes = np.zeros(len(variables))
    low_slopes[layout.curved] = slopes[layout.curved]
    high_slopes = low_slopes.copy()
    if lines := augmented.originals.lines:
        of_squares = np.transpose([line.slopes_of_square for line in lines])
        at_low, at_high = of_squares * beta[layout.is_square]
        low_slopes[layout.curved] += at_low
        high_slopes[layout.curved] += at_high

    # A group's verdict does not say which member acts, so none has a direction.
    sign = orientation(fit) * layout.groups.spread(layout.groups.sizes == 1)
    file_order = np.argsort(draw.order)
    return Effect(
        w=layout.groups.spread(w)[file_order],
        slopes=(sign * slopes)[file_order],
        low_slopes=(sign * low_slopes)[file_order],
        high_slopes=(sign * high_slopes)[file_order],
    )


def orientation(fit: EffectFit) -> int:
    """±1, or 0 with several classes or over two arms, where no one slope tells the direction."""
    classes = len(fit.residuals)
    if classes > 1:
        return 0
    return fit.treatment.orientation if fit.treatment else 1
