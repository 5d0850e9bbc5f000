"""Where a cohort's values lie, by which another's can be seen to be in other units."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats

MANY_TIMES = 5.0
_ABOUT_TWICE = 1.8
_CENTRAL_WIDTH = 2.56  # standard deviations, from the 10th percentile to the 90th


@dataclass(frozen=True)
class Range:
    """The 1st, 10th, 50th, 90th and 99th percentiles."""

    lowest: float
    low: float
    median: float
    high: float
    highest: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(*np.nanquantile(values, (0.01, 0.1, 0.5, 0.9, 0.99)).tolist())

    def __str__(self) -> str:
        return f"{self.low:.4g} to {self.high:.4g}"

    @property
    def ends(self) -> tuple[float, float]:
        """About where the most extreme values lie."""
        return self.lowest - self._spread / 2, self.highest + self._spread / 2

    def is_on_another_scale(self, other: Self) -> bool:
        """More than another population explains: it is many times as large, or lies apart."""
        sizes = [(self._size, other._size), (self._spread, other._spread)]
        if self.low < self.high and other.low < other.high:  # A few far values leave these alone.
            sizes.append((self.high - self.low, other.high - other.low))
        if all(times(*each) > MANY_TIMES for each in sizes) and not self._has_long_tail(other):
            return True
        is_apart = self.high < other.low or other.high < self.low
        return is_apart and times(abs(self.median), abs(other.median)) > _ABOUT_TWICE

    def _has_long_tail(self, other: Self) -> bool:
        """Values that span powers of ten differ that much by chance, but not in their medians."""
        if min(self.low, other.low) <= 0:
            return False
        deviation = math.log(self.high / self.low) / _CENTRAL_WIDTH  # of the logarithms
        return math.log(times(self.median, other.median)) < deviation

    def far_outside(self, values: Floats) -> Floats:
        """By twice the range, or below 0 where hardly any value was."""
        is_low = (values < self.lowest - 2 * self._spread) | ((values < 0) & (self.lowest >= 0))
        return values[is_low | (values > self.highest + 2 * self._spread)]

    def share_outside(self, values: Floats) -> float:
        known = values[~np.isnan(values)]
        return float(np.mean((known < self.lowest) | (known > self.highest)))

    @property
    def _size(self) -> float:
        return max(abs(self.lowest), abs(self.highest))

    @property
    def _spread(self) -> float:
        return self.highest - self.lowest


def times(a: float, b: float) -> float:
    """How many times the larger is as large, or 1 if either is 0."""
    return max(a, b) / min(a, b) if min(a, b) > 0 else 1.0
