"""--draws auto: whether further draws would hardly change the selection."""

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Partition
from seqko_cli.options import RuleName, RuleOptions
from seqko_cli.selection.rules import rule_name, select
from seqko_cli.selection.threshold import stable_selection

# The numbers of draws at which to ask. Each ends a block of draws that share their fits.
LOOKS = (50, 75, 100, 150, 200, 300, 400, 500, 700)
_RESAMPLES = 100
_AGREEING = 0.95


def has_settled(w: Floats, options: RuleOptions, copies: int, groups: Partition) -> bool:
    """Whether 95% of resamples of the draws (p, B) give the same selection, but for one variable.

    A resample has half of the draws, which allows for the likeness of those in one block.
    """
    w = w[groups.firsts]
    whole = select(w, options, copies)

    def selected(draws: Ints) -> Bools:
        if rule_name(options) is RuleName.STABLE:  # The same, without filtering each draw again.
            return stable_selection(whole.indicators[:, draws])
        return select(w[:, draws], options, copies).selected

    count = w.shape[1]
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count // 2))
    changes = np.array([np.count_nonzero(selected(each) != whole.selected) for each in resamples])
    return bool(np.mean(changes <= 1) >= _AGREEING)
