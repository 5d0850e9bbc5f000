"""Groups of variables by name, as users see them and files store them."""

from collections.abc import Mapping, Sequence

import numpy as np

from seqko_cli.data.partition import Partition

NamedGroups = Mapping[str, tuple[str, ...]]  # each group's members, by its title


def partition_of(names: Sequence[str], groups: NamedGroups) -> Partition:
    """The groups, numbered in order of appearance. A variable in no group is a group by itself."""
    first_member = {name: members[0] for members in groups.values() for name in members}
    keys = [first_member.get(name, name) for name in names]
    return Partition.of(np.array(keys, object))


def with_several_members(groups: NamedGroups) -> dict[str, tuple[str, ...]]:
    return {title: members for title, members in groups.items() if len(members) > 1}


def unit(groups: Partition) -> str:
    """What is selected and counted."""
    return "variable" if groups.is_trivial else "group"
