"""One draw of knockoffs, and the random streams that make draw b depend on (seed, b) alone."""

import hashlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset, Variable
from seqko_cli.data.groups import firsts, members_of
from seqko_cli.data.subjects import by_subject

_BLOCK, _EARLY_LEADERS = 25, (0, 1, 4, 10)


@dataclass(frozen=True, eq=False)
class Draw:
    """`dataset` has no missing value; `knockoffs` (copy, p, n) are scores or level codes.

    `order` is the `canonical_order` of the variables before any imputation.
    """

    dataset: Dataset
    knockoffs: Floats
    order: Ints

    def by_subject(self) -> "Draw":
        if (subjects := self.dataset.subjects) is None:
            return self
        return Draw(by_subject(self.dataset), self.knockoffs[..., firsts(subjects)], self.order)


class Stream(IntEnum):
    """Numbered from 101, clear of the streams that `Generator.spawn` gives a user's own code."""

    TUNING = 101
    KNOCKOFFS = 102
    STATISTIC = 103
    SCREENING = 104
    OUTPUT = 105
    CHECK = 106
    PLANTING = 107
    PILOT = 108


def canonical_order(dataset: Dataset) -> Ints:
    """An order that depends on the ranks of the values, not on names, units or the file's order.

    Random numbers are spent in this order, so rearranging a file's columns changes no result.
    The members of a group are neighbours in it.
    """
    keys = [(_rank_digest(v), v.name, j) for j, v in enumerate(dataset.variables)]
    groups = (sorted(keys[j] for j in members) for members in members_of(dataset.group_numbers))
    return np.array([j for group in sorted(groups) for *_, j in group], dtype=np.intp)


def _rank_digest(variable: Variable) -> bytes:
    ranks = np.unique(variable.values, return_inverse=True)[1]
    return hashlib.sha256(ranks.astype("<i8").tobytes()).digest()


def rng_for(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *indices)))


def leader_of(index: int) -> int:
    """The draw whose fits this one reuses. The first blocks are short, for runs of few draws."""
    return index - index % _BLOCK or max(first for first in _EARLY_LEADERS if first <= index)
