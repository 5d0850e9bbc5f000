"""What each column of a slot is: whose it is, and whether it is a square."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Partition, Variable

# Most effects are nearly linear, so a square must be 2.5 times as clear to enter the lasso.
_SQUARE_SCALE = 0.4


@dataclass(frozen=True, eq=False)
class Layout:
    """A variable's columns are neighbours, and so are those of a group.

    A factor has its level indicators. A continuous variable has its line, and then its square if
    it is one of the `curved`. With age and bmi in one group, and a site of three levels:

        column        age  age²  bmi  bmi²  site A  site B  site C
        by_component   0    1     2    3      4       4       4
        by_variable    0    0     1    1      2       2       2
        by_group       0    0     0    0      1       1       1

    Each is a `Partition` of the columns. So `by_variable.totals(x)` sums x over each variable's
    columns, and `by_variable.spread(y)` repeats each variable's y for its columns.
    """

    by_variable: Partition  # of the columns
    groups: Partition  # of the variables
    curved: Ints

    @classmethod
    def of(cls, variables: Sequence[Variable], groups: Partition, with_squares: bool) -> Self:
        is_curved = [with_squares and not variable.is_factor for variable in variables]
        widths = np.add([variable.width for variable in variables], is_curved)
        return cls(Partition.consecutive(widths.tolist()), groups, np.flatnonzero(is_curved))

    @property
    def width(self) -> int:
        return len(self.by_variable.numbers)

    @property
    def first_columns(self) -> Ints:
        """Each variable's. That of a continuous one is its line."""
        return self.by_variable.firsts

    @cached_property
    def plain(self) -> Ints:
        """The variables that are not `curved`."""
        return np.delete(np.arange(self.by_variable.count), self.curved)

    @cached_property
    def plain_columns(self) -> Ints:
        return np.flatnonzero(np.isin(self.by_variable.numbers, self.plain))

    @cached_property
    def is_square(self) -> Bools:
        is_square = np.zeros(self.width, bool)
        is_square[self.first_columns[self.curved] + 1] = True
        return is_square

    @cached_property
    def scales(self) -> Floats:
        """What each column is multiplied by in the lasso. A smaller column is penalised more."""
        return np.where(self.is_square, _SQUARE_SCALE, 1).astype(np.float32)

    @cached_property
    def by_group(self) -> Partition:
        return Partition(self.by_variable.spread(self.groups.numbers))

    @cached_property
    def by_component(self) -> Partition:
        """A component acts as a whole or not at all: a line, a square, or all of a factor."""
        begins_one = self.is_square.copy()
        begins_one[self.first_columns] = True
        return Partition(np.cumsum(begins_one) - 1)

    @cached_property
    def component_is_square(self) -> Bools:
        return self.is_square[self.by_component.firsts]

    @cached_property
    def components_by_variable(self) -> Partition:
        """Of the components: in the example, 0 0 1 1 2."""
        return Partition(self.by_variable.numbers[self.by_component.firsts])

    def columns_of_variable(self, j: int) -> slice:
        return _span(self.by_variable, j)

    def columns_of_group(self, g: int) -> slice:
        return _span(self.by_group, g)


def _span(columns: Partition, part: int) -> slice:
    start = columns.firsts[part]
    return slice(start, start + columns.sizes[part])
