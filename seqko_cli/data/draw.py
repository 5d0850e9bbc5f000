"""One draw of knockoffs, and the order in which its variables are worked on."""

import hashlib
from dataclasses import dataclass

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset
from seqko_cli.data.subjects import by_subject
from seqko_cli.data.variable import Variable


@dataclass(frozen=True, eq=False)
class Draw:
    """`dataset` has no missing value; `knockoffs` (copy, p, n) are scores or level codes.

    Both have the variables in the file's order. `order` is their `canonical_order` before any
    imputation. Knockoffs from a file have ties, which go by `tie_order`, a random order of the
    subjects. By the rows' own order they would follow the outcome of a sorted file.
    """

    dataset: Dataset
    knockoffs: Floats
    order: Ints
    tie_order: Ints | None = None

    def by_subject(self) -> "Draw":
        knockoffs = self.dataset.subjects.first_values(self.knockoffs)
        return Draw(by_subject(self.dataset), knockoffs, self.order, self.tie_order)


def canonical_order(dataset: Dataset) -> Ints:
    """An order that depends on the ranks of the values, not on names, units or the file's order.

    Random numbers are spent in this order, so rearranging the candidates changes no W. Only two
    with the very same ranks go by their names. The members of a group are neighbours in it.
    """
    keys = [(_rank_digest(variable), variable.name) for variable in dataset.variables]
    groups = [sorted(members, key=lambda j: keys[j]) for members in dataset.groups.members]
    groups.sort(key=lambda members: keys[members[0]])
    return np.concatenate(groups)


def _rank_digest(variable: Variable) -> bytes:
    ranks = np.unique(variable.values, return_inverse=True)[1]
    return hashlib.sha256(ranks.astype("<i8").tobytes()).digest()
