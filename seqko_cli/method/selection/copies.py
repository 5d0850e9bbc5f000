"""--copies auto: the number of copies K, from how many variables the conditional tests find."""

import math

import numpy as np

from seqko_cli.method.selection.threshold import ROUNDING
from seqko_cli.options import RuleName, RuleOptions

FEWEST_FOR_A_FLOOR = 7  # Below this count, even a single true variable must be able to come out.
_FIRST_FLOOR = 2.5


def copies_for(count: int, fdr: float) -> int:
    """The least K for which the floor of 1/(K·fdr) selections is safely below that count.

    Copies lower that floor, but bring knockoffs nearer to their variables. For a count under 7 the
    floor may be 1. Then it may be 2.5, from 10 on 5, from 20 on 10, and so on: at most half.
    """
    floor = 1.0
    if count >= FEWEST_FOR_A_FLOOR:
        doublings = int(np.log2(count / (2 * _FIRST_FLOOR)))
        floor = _FIRST_FLOOR * 2**doublings
    return math.ceil((1 - ROUNDING) / (fdr * floor))


def copies_for_a_proof(rule: RuleOptions, candidates: int) -> int:
    """One copy, unless the rule could then hardly select, whatever the outcome."""
    if rule.kfwer is not None:
        # Even before the first negative, k nulls come with a chance of (K + 1)^−k.
        return max(math.ceil(rule.level ** (-1 / rule.kfwer) - 1 - ROUNDING), 1)
    floor = math.ceil((2 - ROUNDING) / rule.fdr)  # of the e-values, with one copy
    return floor if rule.rule is RuleName.EVALUE and candidates < floor else 1
