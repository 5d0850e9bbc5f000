"""One draw of knockoffs, and the order in which its variables are worked on."""

from dataclasses import dataclass

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset, by_subject


@dataclass(frozen=True, eq=False)
class Draw:
    """`dataset` has its gaps filled; `knockoffs` (copy, p, n) are scores or level codes.

    Both have the variables in the file's order. `order` is their `canonical_order`.
    Knockoffs from a file have ties, which go by `tie_order`, a random order of the
    subjects. By the rows' own order they would follow the outcome of a sorted file.
    """

    dataset: Dataset
    knockoffs: Floats
    order: Ints
    tie_order: Ints | None = None

    @classmethod
    def without_knockoffs(cls, dataset: Dataset, order: Ints) -> "Draw":
        return cls(dataset, np.empty((0, len(dataset.variables), len(dataset.rows))), order)

    def by_subject(self) -> "Draw":
        knockoffs = self.dataset.subjects.first_values(self.knockoffs)
        return Draw(by_subject(self.dataset), knockoffs, self.order, self.tie_order)


def canonical_order(dataset: Dataset) -> Ints:
    """An order that depends on the ranks of the values, not on names, units or the file's order.

    Random numbers are spent in this order, so rearranging the candidates changes no W. The
    members of a group are neighbours in it.
    """
    keys = [variable.sort_key() for variable in dataset.variables]
    groups = [sorted(members, key=lambda j: keys[j]) for members in dataset.groups.members]
    groups.sort(key=lambda members: keys[members[0]])
    return np.concatenate(groups)
