"""Whether further draws would hardly change the selection."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.options import RuleOptions
from seqko_cli.selection.rules import STABLE_RULES, Selection, rule_name, select
from seqko_cli.selection.threshold import stable_selection

# The numbers of draws at which --draws auto asks. Each ends a block that shares its fits.
LOOKS = (50, 75, 100, 150, 200, 300, 400, 500, 700)
_RESAMPLES = 100
_AGREEING = 0.95


def has_settled(w: Floats, whole: Selection, options: RuleOptions, copies: int) -> bool:
    """Whether 95% of resamples of the draws give the `whole` selection, but for one variable.

    Both have a row for each group. A resample has half of the draws, which allows for the likeness
    of those in one block. One draw cannot show that it has settled.
    """

    def selected(draws: Ints) -> Bools:
        if rule_name(options) in STABLE_RULES:  # The same, without filtering each draw again.
            stable = stable_selection(whole.indicators[:, draws])
            return replace(whole, by_knockoffs=stable).selected
        return select(w[:, draws], options, copies).selected

    count = w.shape[1]
    if count == 1:
        return False
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count // 2))
    changes = np.array([np.count_nonzero(selected(each) != whole.selected) for each in resamples])
    return bool(np.mean(changes <= 1) >= _AGREEING)
