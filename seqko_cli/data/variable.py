"""One covariate, as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Variable:
    """One covariate on the rows used. NaN marks a value that each draw imputes.

    Continuous: `values` are standardised scores and `observed` the values in the file's units.
    Factor: `values` are level codes 0, 1, ... after pooling, numbered by first appearance so that
    the labels cannot change a result, and `observed` indexes `labels`, which are in natural order.
    """

    name: str
    values: Floats
    observed: Floats
    labels: tuple[str, ...] = ()
    levels: int = 0
    is_regressor: bool = True  # Not strata, exposure and entry: the outcome's model has those.
    is_listed: bool = False  # The user gave the labels' order, so the first is the reference.

    @property
    def is_factor(self) -> bool:
        return self.levels > 0

    @property
    def kind(self) -> str:
        return "factor" if self.is_factor else "continuous"

    @property
    def width(self) -> int:
        """Design columns: one for every level, except that two levels need only one."""
        return self.levels if self.levels > 2 else 1

    @cached_property
    def orientation(self) -> int:
        """1 if its one column rises with its value or its later label, and −1 if it falls.

        With several columns no one slope tells a direction, and this is 0.
        """
        if not self.is_factor:
            return 1
        if self.levels != 2:
            return 0
        label_of_0 = np.nanmin(self.observed[self.values == 0])
        label_of_1 = np.nanmin(self.observed[self.values == 1])
        return 1 if label_of_1 > label_of_0 else -1

    @property
    def later_label(self) -> str:
        """The level that a two-level factor's direction refers to, else nothing."""
        if self.levels != 2:
            return ""
        later_code = 1 if self.orientation > 0 else 0
        pooled = np.unique(self.observed[self.values == later_code])
        return " or ".join(self.labels[int(label)] for label in pooled[~np.isnan(pooled)])

    def take(self, rows: Ints) -> Self:
        return replace(self, values=self.values[rows], observed=self.observed[rows])

    def encode(self, values: Floats) -> Floats:
        """Values or codes (..., n) as design columns (..., width, n)."""
        if self.levels > 2:
            indicators = values[..., None, :] == np.arange(self.levels)[:, None]
            return indicators.astype(np.float64)
        return values[..., None, :]
