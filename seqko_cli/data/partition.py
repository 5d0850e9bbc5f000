"""Variables in groups, or rows in subjects and sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqko_cli.data.arrays import Bools, Floats, Ints

NamedGroups = Mapping[str, tuple[str, ...]]  # members by title, as users see and files store them
_Entry = TypeVar("_Entry", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Partition:
    """Items in parts: item i is in the part `numbers[i]`, and the parts are numbered 0, 1, ...

    Without groups or units every item is a part by itself. The methods then hand back the very
    array that they were given, so a caller needs no branch for that case and loses no time.
    """

    numbers: Ints

    @classmethod
    def singletons(cls, items: int) -> Self:
        return cls(np.arange(items))

    @classmethod
    def of(cls, keys: ArrayLike) -> Self:
        """Equal keys make a part, numbered in order of appearance. A NaN is a part by itself."""
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True, equal_nan=False)
        appearance = np.argsort(np.argsort(firsts))
        return cls(appearance[codes])

    @classmethod
    def consecutive(cls, sizes: list[int]) -> Self:
        """The first `sizes[0]` items are part 0, the next `sizes[1]` are part 1, and so on."""
        return cls(np.repeat(np.arange(len(sizes)), sizes))

    @cached_property
    def is_trivial(self) -> bool:
        return np.array_equal(self.numbers, np.arange(len(self.numbers)))

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.numbers)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def firsts(self) -> Ints:
        """Each part's first item."""
        return self.numbers if self.is_trivial else np.unique(self.numbers, return_index=True)[1]

    @cached_property
    def members(self) -> list[Ints]:
        """Each part's items."""
        return np.split(self._by_part, np.cumsum(self.sizes)[:-1])

    @cached_property
    def _by_part(self) -> Ints:
        return np.argsort(self.numbers, kind="stable")

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _is_sorted(self) -> bool:
        return bool((np.diff(self.numbers) >= 0).all())

    def first_values(self, values: NDArray[_Entry]) -> NDArray[_Entry]:
        """From (..., item) to (..., part): the value of each part's first item."""
        return values if self.is_trivial else values[..., self.firsts]

    def totals(self, values: Floats) -> Floats:
        """From (..., item) to (..., part): the sum over each part's items."""
        if self.is_trivial:
            return values
        in_turn = values if self._is_sorted else values.take(self._by_part, axis=-1)
        return np.add.reduceat(in_turn, self._starts, axis=-1).astype(np.float64, copy=False)

    def means(self, values: Floats) -> Floats:
        """From (..., item) to (..., part): the mean over each part's items."""
        return self.totals(values) / self.sizes

    def spread(self, values: NDArray[_Entry]) -> NDArray[_Entry]:
        """From (..., part) to (..., item): every item gets its part's value."""
        return values if self.is_trivial else values.take(self.numbers, axis=-1)

    def resampled(self, parts: Ints) -> tuple[Ints, "Partition"]:
        """The items of those parts in turn, and their partition. A part may come several times."""
        if self.is_trivial:
            return parts, Partition.singletons(len(parts))
        items = np.concatenate([self.members[part] for part in parts.tolist()])
        return items, Partition.consecutive(self.sizes[parts].tolist())

    def count_among(self, items: Ints | Bools) -> int:
        """How many parts those items are in."""
        return len(np.unique(self.numbers[items]))

    def varies(self, values: Floats) -> bool:
        """Whether any part has two different values (item,). Missing ones do not count."""
        if self.is_trivial:
            return False
        known = ~np.isnan(values)
        parts = self.numbers[known]
        one_value = np.empty(self.count)
        one_value[parts] = values[known]
        return bool((values[known] != one_value[parts]).any())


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
