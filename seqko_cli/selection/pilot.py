"""--copies auto: the number of copies K, from how many variables seem to matter in a pilot draw."""

import math

import numpy as np

from seqko_cli.data import Draw, Outcome
from seqko_cli.selection.threshold import ROUNDING
from seqko_cli.statistics.augmented import Augmented
from seqko_cli.statistics.lasso import coefficient_difference
from seqko_cli.statistics.outcome_model import fit_lasso

FEWEST_FOR_A_FLOOR = 7  # Below this count, even a single true variable must be able to come out.
_FIRST_FLOOR = 2.5
_USUAL_FDR = 0.2


def pilot_count(
    draw: Draw, outcome: Outcome, fdr: float, rng: np.random.Generator, *, with_squares: bool
) -> int:
    """How many |W| of a cross-validated lasso exceed a coefficient's standard error, √(Σ r²)/Σ h.

    It never sees a sign. At a strict level only the clearer variables can come out, so each halving
    of the level below 0.2 asks for a quarter of a standard error more. With a treatment, the count
    is that of the rarer kind of effect.
    """
    augmented = Augmented.of(draw, rng, with_squares=with_squares)
    margin = 1 + max(np.log2(_USUAL_FDR / fdr), 0) / 4
    counts = []
    for fit in fit_lasso(augmented, outcome, rng, cross_validated=True):
        residuals = draw.dataset.subjects.totals(fit.residuals)
        by_class = np.linalg.norm(residuals, axis=1) / fit.curvatures.sum(axis=1)
        stands_out = np.abs(coefficient_difference(fit)) > margin * by_class.mean()
        counts.append(int(stands_out.sum()))
    return min(counts)


def copies_for(count: int, fdr: float) -> int:
    """The least K for which the floor of 1/(K·fdr) selections is safely below the pilot's count.

    Copies lower that floor, but bring knockoffs nearer to their variables. For a count under 7 the
    floor may be 1. For 7 to 13 it may be 2.5, and it doubles with each doubling of the count.
    """
    floor = 1.0
    if count >= FEWEST_FOR_A_FLOOR:
        doublings = int(np.log2(count / FEWEST_FOR_A_FLOOR))
        floor = _FIRST_FLOOR * 2**doublings
    return math.ceil((1 - ROUNDING) / (fdr * floor))
