"""Which variables must be tested together, since the others leave too little of them.

A knockoff can differ from its variable only in the share of variance that the variables outside its
group leave unexplained. The outcome has no part in this.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Partition
from seqko_cli.method.knockoffs.distances import (
    BLOCK,
    absolute_correlations,
    linkage_order,
    residuals_of,
    whitened,
)

# Shares of a variance left. Below the first a knockoff is useless. Up to the second a merger
# must be worth it, or a variable that many others explain a little would gather them all.
TOO_LITTLE = 0.1
ENOUGH = 0.25
_WORTHWHILE = 0.5  # a partner's squared correlation, or what it frees as a share of `share_left`
_RIDGE = 1e-6


def merge_until(dataset: Dataset, least: float) -> list[Ints]:
    """Merge a complete data set's groups until `least` of every variable's variance is left.

    Returns each resulting group's variables.
    """
    order = np.concatenate(dataset.groups.members)
    bases = [whitened(dataset.variables[j]) for j in order]
    variable_of = np.repeat(order, [len(basis) for basis in bases])  # for each column
    columns = np.concatenate(bases)
    del bases  # Each copy of a long table counts.
    columns, _ = residuals_of(columns, dataset.fixed)
    by_group = Partition(dataset.groups.numbers[variable_of])

    # Two groups are as near as their nearest two columns.
    nearness = absolute_correlations(columns)
    for axis in 0, 1:
        nearness = np.maximum.reduceat(nearness, by_group.firsts, axis=axis)
    most_columns = min(BLOCK, len(dataset.rows) // 2)

    merged = []
    for groups in _blocks(*linkage_order(nearness), by_group.sizes, most_columns):
        inside = np.concatenate([by_group.members[g] for g in groups])
        parts = Partition.consecutive(by_group.sizes[groups].tolist()).members
        if len(parts) > 1:
            parts = _Block(columns[inside], variable_of[inside]).merge(parts, least)
        merged += [np.unique(variable_of[inside][part]) for part in parts]
    return merged


def _blocks(order: Ints, links: Floats, widths: Ints, most_columns: int) -> Iterator[Ints]:
    """Cut the order at weak links, until there are rows enough to regress on a whole piece."""
    if len(order) == 1 or widths[order].sum() <= most_columns:
        yield order
        return
    margin = max(len(order) // 4, 1)  # The cut is in the middle half.
    cut = margin + int(links[margin : len(order) - margin + 1].argmin())
    yield from _blocks(order[:cut], links[:cut], widths, most_columns)
    yield from _blocks(order[cut:], links[cut:], widths, most_columns)


@dataclass(frozen=True, eq=False)
class _Group:
    """Its columns, those of the member with the least variance left, and that share.

    Only the share is corrected for the degrees of freedom, so few rows make a merger harder.
    """

    columns: Ints
    weakest_member: Ints
    share_left: float


class _Block:
    """Columns that are few enough for each to be regressed on all the others."""

    def __init__(self, columns: Floats, variable_of: Ints) -> None:
        self._size, self._rows = columns.shape
        self._variable_of = variable_of
        self._sigma = columns @ columns.T / self._rows
        self._precision = np.linalg.inv(self._sigma + _RIDGE * np.eye(self._size))

    def merge(self, parts: list[Ints], least: float) -> list[Ints]:
        """`parts` are the groups' columns. The one with the least left takes a partner, in turn."""
        groups = [self._group(columns) for columns in parts]
        while len(groups) > 1:
            worst = int(np.argmin([group.share_left for group in groups]))
            if groups[worst].share_left >= least:
                break
            group = groups.pop(worst)
            partner = self._partner(group, groups)
            if partner is None:
                groups.append(replace(group, share_left=np.inf))  # It is not tried again.
            else:
                groups[partner] = self._group(np.union1d(group.columns, groups[partner].columns))
        return [group.columns for group in groups]

    def _group(self, columns: Ints) -> _Group:
        """Given all other columns, these have the covariance (P_GG)⁻¹, where P = Σ⁻¹."""
        left = np.diag(np.linalg.inv(self._precision[np.ix_(columns, columns)]))
        by_member = Partition(np.unique(self._variable_of[columns], return_inverse=True)[1])
        shares = by_member.means(left)
        freedom = self._rows - (self._size - len(columns))
        weakest_member = columns[by_member.numbers == shares.argmin()]
        return _Group(columns, weakest_member, shares.min() * self._rows / freedom)

    def _partner(self, group: _Group, others: list[_Group]) -> int | None:
        """The one that frees most of the weakest member's variance, if that is worth a merger.

        Within a large family one more member frees little, and chance could pick a stranger. So
        what each frees is weighted by its largest squared correlation with that member, plus 1/n.
        """
        if self._sigma.diagonal()[group.weakest_member].max() < TOO_LITTLE:
            return None  # The fixed covariates determine it, so there is nothing to free.
        related = [
            np.square(self._sigma[np.ix_(group.weakest_member, other.columns)]).max()
            + 1 / self._rows
            for other in others
        ]
        freed = self._freed(group, others)
        best = int(np.argmax(freed * related))
        is_worthwhile = max(related[best], freed[best] / group.share_left) >= _WORTHWHILE
        return best if group.share_left < TOO_LITTLE or is_worthwhile else None

    def _freed(self, group: _Group, others: list[_Group]) -> Floats:
        """How much more of the weakest member's variance would be left, were each other merged in.

        If b are the member's slopes on the other group's columns O, and Q is the precision of all
        columns outside its own group, then a regression without O leaves bᵀ (Q_OO)⁻¹ b more.
        """
        precision = self._precision
        inside = group.columns
        slopes = np.linalg.solve(precision[np.ix_(inside, inside)], precision[inside])
        outside_precision = precision - precision[:, inside] @ slopes
        member_slopes = slopes[np.isin(inside, group.weakest_member)].T
        freed = []
        for other in others:
            b = member_slopes[other.columns]
            q = outside_precision[np.ix_(other.columns, other.columns)]
            freed.append(np.vdot(b, np.linalg.solve(q, b)))
        return np.array(freed) / len(group.weakest_member)
