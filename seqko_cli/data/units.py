"""Which rows belong together, and how they were sampled.

Subjects, sites and a survey's sampling units are one idea: a partition of the rows, with a sandwich
over it. Without any, each row is a subject by itself, so code rarely needs a branch for that case.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.partition import Partition


class Unit(StrEnum):
    """From the smallest to the largest. Results store these."""

    ROW = "row"
    SUBJECT = "subject"
    SITE = "site"


@dataclass(frozen=True, eq=False)
class Units:
    """Each array is by row. Subjects lie within sites, and those within a survey's `strata`.

    `drawn` is the number of sampling units in a row's stratum, with any whose rows are not used.
    `weights` have a mean near 1. With `fixed_sites` the sites are too few to be taken as a sample
    of sites, and are an adjusted factor instead.
    """

    subjects: Partition
    site_codes: Ints | None = None  # which index the `site_labels`
    site_labels: tuple[str, ...] = ()
    fixed_sites: bool = False
    weights: Floats | None = None
    strata: Ints | None = None
    drawn: Ints | None = None

    @classmethod
    def independent(cls, rows: int) -> Self:
        return cls(Partition.singletons(rows))

    @cached_property
    def sites(self) -> Partition | None:
        return None if self.site_codes is None else Partition.of(self.site_codes)

    @cached_property
    def related(self) -> dict[Unit, Partition]:
        """The units whose rows are not independent, the smaller first."""
        both = {Unit.SUBJECT: self.subjects, Unit.SITE: None if self.fixed_sites else self.sites}
        return {u: rows for u, rows in both.items() if rows and 1 < rows.count < len(rows.numbers)}

    @cached_property
    def partitions(self) -> dict[Unit, Partition]:
        """Those, after the rows themselves."""
        return {Unit.ROW: Partition.singletons(len(self.subjects.numbers)), **self.related}

    @property
    def clusters(self) -> Partition:
        """The largest units, which are independent of each other."""
        return self.related.get(Unit.SITE, self.subjects)

    @property
    def are_plain(self) -> bool:
        """Whether the rows are independent, and count alike."""
        return not self.related and self.weights is None

    def unit_of(self, values: Floats) -> Unit:
        """The largest within which the values are the same, or are missing throughout."""
        for unit, rows in reversed(self.related.items()):
            if not rows.varies(np.nan_to_num(values, nan=np.inf)):
                return unit
        return Unit.ROW

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            subjects=Partition.of(self.subjects.numbers[rows]),
            site_codes=None if self.site_codes is None else self.site_codes[rows],
            weights=None if self.weights is None else self.weights[rows],
            strata=None if self.strata is None else self.strata[rows],
            drawn=None if self.drawn is None else self.drawn[rows],
        )

    def without_sites(self) -> Self:
        """For what is compared within the sites."""
        return type(self)(self.subjects, weights=self.weights)

    def sandwich(self, influence: Floats) -> Floats:
        """The covariance of Liang and Zeger (1986), from each row's `influence` (estimate, n).

        In a survey, the n_h units that were drawn from a stratum vary about their own mean, times
        n_h/(n_h − 1). A stratum's only unit varies about the mean of all, which is 0.
        """
        totals = self.clusters.totals(influence)
        if self.drawn is None:
            return totals @ totals.T
        drawn = self.clusters.first_values(self.drawn)
        scaled = totals * np.sqrt(drawn / np.maximum(drawn - 1, 1))
        sums = self._strata.totals(totals / np.sqrt(np.where(drawn > 1, drawn - 1, np.inf)))
        return scaled @ scaled.T - sums @ sums.T

    @property
    def freedom(self) -> int:
        """Of the sandwich: the units less the strata."""
        return max(self.clusters.count - self._strata.count, 1)

    @cached_property
    def _strata(self) -> Partition:
        """Of the clusters."""
        if self.strata is None:
            return Partition.consecutive([self.clusters.count])
        return Partition.of(self.clusters.first_values(self.strata))
