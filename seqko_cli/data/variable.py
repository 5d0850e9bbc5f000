"""One covariate, as numbers."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Bools, Floats, Ints
from seqko_cli.data.disclosure import FEWEST_PEOPLE


@dataclass(frozen=True, eq=False)
class Variable:
    """One covariate on the rows used. NaN marks a gap, and stays in `observed` once it is filled.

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
    is_ordered: bool = False  # The order of the labels means something.
    asked: Bools | None = None  # where a question was put only to some rows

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

        With several columns no one slope tells a direction, and this is 0. So it is in a part of
        the rows where a level was never observed.
        """
        if not self.is_factor:
            return 1
        if self.levels != 2:
            return 0
        of_0, of_1 = (self.observed[(self.values == code) & ~self.gaps] for code in (0, 1))
        if not (len(of_0) and len(of_1)):
            return 0
        return 1 if of_1.min() > of_0.min() else -1

    @property
    def is_scale(self) -> bool:
        """Whether it is a factor of over two levels, which have an order."""
        return self.is_ordered and self.levels > 2

    @property
    def later_label(self) -> str:
        """What a factor's direction refers to: the later of two levels, or the end of a scale.

        That is no level of a few people. Of two levels, one such leaves no label.
        """
        if self.is_scale:
            common = [
                label for k, label in enumerate(self.labels) if self._is_common(self.observed == k)
            ]
            return common[-1] if common[1:] else ""
        if self.levels != 2 or not all(self._is_common(self.values == k) for k in (0, 1)):
            return ""
        later_code = 1 if self.orientation > 0 else 0
        pooled = np.unique(self.observed[self.values == later_code])
        return " or ".join(self.labels[int(label)] for label in pooled[~np.isnan(pooled)])

    def _is_common(self, rows: Bools) -> bool:
        return bool(np.sum(rows & ~self.gaps) >= FEWEST_PEOPLE)

    @cached_property
    def gaps(self) -> Bools:
        return np.isnan(self.observed)

    @property
    def is_asked(self) -> Bools:
        return np.ones(len(self.values), bool) if self.asked is None else self.asked

    @cached_property
    def unknown_rows(self) -> Ints:
        """The gaps that hide a value, and so are imputed."""
        return np.flatnonzero(self.gaps & self.is_asked)

    def in_units(self, scores: Floats) -> Floats:
        """A continuous variable's value at any score, between the observed ones on either side."""
        known = ~self.gaps
        return np.interp(scores, np.sort(self.values[known]), np.sort(self.observed[known]))

    @cached_property
    def filled(self) -> Floats:
        """`observed`, with any imputed values. A pooled level takes its first label."""
        imputed = self.gaps & ~np.isnan(self.values)
        if not imputed.any():
            return self.observed
        filled = self.observed.copy()
        if self.is_factor:
            first_labels = np.full(self.levels, np.inf)
            codes = self.values[~self.gaps].astype(np.intp)
            np.minimum.at(first_labels, codes, self.observed[~self.gaps])
            filled[imputed] = first_labels[self.values[imputed].astype(np.intp)]
        else:
            filled[imputed] = self.in_units(self.values[imputed])
        return filled

    def sort_key(self) -> tuple[bytes, str]:
        """By the ranks of the observed values. Only two with the very same go by their names."""
        ranks = np.unique(np.where(self.gaps, np.nan, self.values), return_inverse=True)[1]
        return hashlib.sha256(ranks.astype("<i8").tobytes()).digest(), self.name

    def take(self, rows: Ints) -> Self:
        asked = None if self.asked is None else self.asked[rows]
        return replace(self, values=self.values[rows], observed=self.observed[rows], asked=asked)

    def encode(self, values: Floats) -> Floats:
        """Values or codes (..., n) as design columns (..., width, n)."""
        if self.levels > 2:
            indicators = values[..., None, :] == np.arange(self.levels)[:, None]
            return indicators.astype(np.result_type(values, np.float32))
        return values[..., None, :]
