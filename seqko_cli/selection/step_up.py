"""What the conditional tests make clear: a step-up rule that leaves room for the knockoffs."""

from fractions import Fraction

import numpy as np

from seqko_cli.data import Floats

# Of the level. A stable selection leaves some of it unspent, and a single draw hardly any.
SHARE = Fraction(2, 3)
SHARE_BESIDE_ONE_DRAW = Fraction(1, 6)


def step_up_levels(p_values: Floats, *, beside_one_draw: bool = False) -> Floats:
    """The least level q, up to 1, at which the tests select each of m variables.

    They select the k smallest p-values for the largest k with

        p₍ₖ₎ ≤ min(q, s q (k − ½)/(m + 1 − k)),

    where s is their share. The denominator is that of Blanchard and Roquain (2009): it counts only
    the variables that may still be null. The ½ is for a table with no effect at all, where any
    selection of the tests adds to those of the knockoffs.
    """
    share = float(SHARE_BESIDE_ONE_DRAW if beside_one_draw else SHARE)
    order = np.argsort(p_values)
    k = np.arange(1, len(order) + 1)
    levels = p_values[order] * np.maximum((len(order) + 1 - k) / (share * (k - 0.5)), 1)
    least_from_here = np.minimum.accumulate(levels[::-1])[::-1]
    return np.minimum(least_from_here, 1)[np.argsort(order)]
