"""The outcome, as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.design import normal_scores
from seqko_cli.data.partition import Partition
from seqko_cli.limits import MAX_LEVELS
from seqko_cli.options import FamilyName, OutcomeScale

_LARGEST_MATCHED_SET = 10  # rows, on average


def are_matched_sets(strata: Ints | Floats) -> bool:
    """Whether the strata are too many and too small for any model to learn their levels."""
    count = len(np.unique(strata))
    return count > MAX_LEVELS or count > max(len(strata) / _LARGEST_MATCHED_SET, 10)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` by its family's scale: a measurement, a count, 1 for the event, a class or a time.

    `labels` name the codes of the classes, or (censored, event) beside a time. A measurement keeps
    its own units here, and models take it on its `scale`.

    A row is at risk after its `entry`. `event` and `competing` are 1 where it ends in such a way.
    """

    name: str
    family: FamilyName
    values: Floats
    event: Floats | None = None
    labels: tuple[str, ...] = ()
    strata: Ints | None = None
    exposure: Floats | None = None
    event_name: str = "event"
    scale: OutcomeScale = OutcomeScale.RAW
    theta: float | None = None  # of a negative binomial, once a fit has given it
    entry: Floats | None = None
    competing: Floats | None = None
    competing_label: str = ""

    def on_scale(self, scale: OutcomeScale) -> Self:
        """Only a measurement has a choice of scales."""
        return replace(self, scale=scale) if self.family is FamilyName.GAUSSIAN else self

    @cached_property
    def as_reported(self) -> Self:
        """On the scale on which an effect has a size, which that of the ranks is not."""
        return self.on_scale(OutcomeScale.RAW) if self.scale is OutcomeScale.RANKS else self

    @cached_property
    def scaled_values(self) -> Floats:
        if self.scale is OutcomeScale.RANKS:
            return normal_scores(self.values)
        return np.log(self.values) if self.scale is OutcomeScale.LOG else self.values

    @property
    def events(self) -> int | None:
        """How many, for a binary or time-to-event outcome."""
        if len(self.labels) != 2:
            return None
        indicators = self.values if self.event is None else self.event
        return int(indicators.sum())

    @property
    def class_sizes(self) -> Ints:
        """The rows of each label, if the values are classes."""
        return np.bincount(self.values.astype(np.intp), minlength=len(self.labels))

    @property
    def event_rate(self) -> float | None:
        """Events for each unit of time at risk."""
        if self.event is None:
            return None
        time = np.sum(self.values - (0 if self.entry is None else self.entry))
        return float(self.event.sum() / time) if time > 0 else None

    @property
    def competing_events(self) -> int | None:
        return None if self.competing is None else int(self.competing.sum())

    @cached_property
    def matched_sets(self) -> Partition | None:
        if self.strata is None or not are_matched_sets(self.strata):
            return None
        return Partition.of(self.strata)

    def within_sets(self, columns: Floats) -> Floats:
        """Columns (..., n) less their means in any matched sets, which the outcome cannot see."""
        if (sets := self.matched_sets) is None:
            return columns
        return columns - sets.spread(sets.means(columns)).astype(columns.dtype)

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            values=self.values[rows],
            event=None if self.event is None else self.event[rows],
            strata=None if self.strata is None else self.strata[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            entry=None if self.entry is None else self.entry[rows],
            competing=None if self.competing is None else self.competing[rows],
        )
