"""One draw of knockoffs, and what makes it repeatable: the order of variables, random streams."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Draw:
    """`dataset` has its gaps filled; `knockoffs` (copy, p, n) are scores or level codes.

    Both have the variables in the file's order. `order` is their `canonical_order`.
    Knockoffs from a file have ties, which go by `tie_order`, a random order of the
    rows. By the order of the file they would follow the outcome of a sorted file.
    """

    dataset: Dataset
    knockoffs: Floats
    order: Ints
    tie_order: Ints | None = None


def canonical_order(dataset: Dataset) -> Ints:
    """An order that depends on the ranks of the values, not on names, units or the file's order.

    Random numbers are spent in this order, so rearranging the candidates changes no W. The
    members of a group are neighbours in it.
    """
    keys = [variable.sort_key() for variable in dataset.variables]
    groups = [sorted(members, key=lambda j: keys[j]) for members in dataset.groups.members]
    groups.sort(key=lambda members: keys[members[0]])
    return np.concatenate(groups)


class Stream(IntEnum):
    """What random numbers are for. From 101, they are clear of those of `Generator.spawn`."""

    TUNING = 101
    KNOCKOFFS = 102
    STATISTIC = 103
    SCREENING = 104
    OUTPUT = 105
    CHECK = 106
    PLANTING = 107
    METHOD_IN_STUDY = 108
    IMPUTATION = 109
    VALIDATION = 110


def rng_for(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    """A stream by itself, so that draw b depends on the seed and on b alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *indices)))
