"""Harrell's C and the AUC, without looking at any pair of rows by itself."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.options import FamilyName


@dataclass(frozen=True, eq=False)
class Pairs:
    """For Harrell's C: of the pairs whose order is known, the share that a score puts in it.

    Row i comes before row j if it `leads`, and `starts[j]` < `ends[i]` < `ends[j]`.
    """

    starts: Ints
    ends: Ints
    leads: Bools

    @classmethod
    def of_values(cls, values: Floats, blocks: Ints) -> Self:
        """The larger value comes first. Only rows of one block are compared."""
        ranks = np.unique(-values, return_inverse=True)[1] + 1
        origins = blocks * (ranks.max() + 1)
        return cls(origins, origins + ranks, np.ones(len(ranks), bool))

    @classmethod
    def of_times(cls, outcome: Outcome, blocks: Ints) -> Self:
        """An event comes before every row that is at risk then and has no event at that time.

        For the cumulative incidence, a competing event stays at risk (Wolbers et al., 2009).
        """
        assert outcome.event is not None
        is_event = outcome.event == 1
        entry = np.full(len(is_event), -np.inf) if outcome.entry is None else outcome.entry
        exit = outcome.values
        if outcome.family is FamilyName.FINEGRAY and outcome.competing is not None:
            exit = np.where(outcome.competing == 1, np.inf, exit)
        ranks = 2 * np.unique([entry, exit], return_inverse=True)[1].reshape(2, -1)
        if outcome.strata is not None:
            blocks = np.unique([blocks, outcome.strata], axis=1, return_inverse=True)[1].ravel()
        origins = blocks * (ranks.max() + 2)
        return cls(origins + ranks[0] + 1, origins + ranks[1] + ~is_event, is_event)

    def concordance(self, score: Floats, weights: Floats) -> tuple[float, Floats]:
        """C, with half a point for a tie, and each row's influence on it. NaN without pairs.

        A pair counts with the product of its weights.
        """
        # Equal rows can get scores that differ in the last bit, by their places in a product.
        ranks = np.unique(score.round(12), return_inverse=True)[1]
        ends, leading = self.ends[self.leads], ranks[self.leads]
        # For each row: its pairs, and those in which it has the higher score less the others.
        all_rows, leaders = _Scored(ranks, weights), _Scored(leading, weights[self.leads])
        first = all_rows.after(self.ends, ends, leading)
        first = (first - all_rows.after(self.starts, ends - 1, leading)) * leaders.weights
        second = leaders.after(ends, self.starts, ranks) - leaders.after(ends, self.ends - 1, ranks)
        pairs, balance = weights * second[0], -weights * second[1]
        pairs[self.leads] += first[0]
        balance[self.leads] += first[1]
        if (total := first[0].sum()) < weights.min() ** 2 / 2:
            return np.nan, pairs
        somers_d = first[1].sum() / total
        return float(1 + somers_d) / 2, (balance - somers_d * pairs) / (2 * total)


class _Scored(NamedTuple):
    scores: Ints
    weights: Floats

    def after(self, times: Ints, query_times: Ints, query_scores: Ints) -> Floats:
        """(2, query): the weight of later points, and of those the lower-scored less the higher.

        Two scores differ first in one binary digit. So each digit takes one sorting, and no pair is
        looked at by itself.
        """
        length = max(times.max(initial=0), query_times.max(initial=0)) + 1

        def later_in_class(classes: Ints, query_classes: Ints) -> Floats:
            order = np.argsort(keys := classes * length + times)
            keys, so_far = keys[order], np.append(0, self.weights[order].cumsum())
            start = np.searchsorted(keys, query_classes * length + query_times, side="right")
            return so_far[np.searchsorted(keys, (query_classes + 1) * length)] - so_far[start]

        scores, balance = self.scores, np.zeros(len(query_times))
        for digit in range(
            int(max(scores.max(initial=0), query_scores.max(initial=0))).bit_length()
        ):
            prefixes = query_scores >> digit
            balance += np.where(prefixes & 1, 1, -1) * later_in_class(scores >> digit, prefixes ^ 1)
        return np.array([later_in_class(0 * scores, 0 * query_scores), balance])
