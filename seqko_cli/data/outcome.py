"""The outcome, as numbers."""

from dataclasses import dataclass, replace
from typing import Self

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.options import FamilyName


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` by its family's scale: a measurement, a count, 1 for the event, a class or a time.

    `labels` name the codes of the classes, or (censored, event) beside a time.
    """

    name: str
    family: FamilyName
    values: Floats
    event: Floats | None = None
    labels: tuple[str, ...] = ()
    strata: Ints | None = None
    exposure: Floats | None = None
    event_name: str = "event"

    @property
    def events(self) -> int | None:
        """How many, for a binary or time-to-event outcome."""
        if len(self.labels) != 2:
            return None
        indicators = self.values if self.event is None else self.event
        return int(indicators.sum())

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            values=self.values[rows],
            event=None if self.event is None else self.event[rows],
            strata=None if self.strata is None else self.strata[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )
