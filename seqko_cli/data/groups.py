"""Variables that are tested together. A variable in no group is a group by itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from seqko_cli.data.arrays import Ints

Groups = Mapping[str, tuple[str, ...]]


def group_numbers(names: Sequence[str], groups: Groups) -> Ints:
    """Each variable's group (p,), numbered from 0 in order of appearance."""
    leaders = {name: members[0] for members in groups.values() for name in members}
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(leaders.get(n, n), len(numbers)) for n in names], np.intp)


def firsts(numbers: Ints) -> Ints:
    """Where each group, or each subject, first appears."""
    return np.unique(numbers, return_index=True)[1]


def members_of(numbers: Ints) -> list[Ints]:
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def merged(groups: Groups) -> dict[str, tuple[str, ...]]:
    """Those with several members."""
    return {name: members for name, members in groups.items() if len(members) > 1}


def unit(groups: Groups) -> str:
    """What is selected and counted."""
    return "group" if merged(groups) else "variable"
