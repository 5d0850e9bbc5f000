"""life_table.csv: how many rows enter and leave at each time, from which the curves follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seqko_cli.data import Dataset, Floats, Outcome
from seqko_cli.errors import InputError
from seqko_cli.results.text_files import csv_bytes, read_records

_COUNTS = ("entered", "events", "competing", "censored")


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Of one arm, or of all rows. Each count is (time,)."""

    arm: str
    times: Floats
    entered: Floats
    events: Floats
    competing: Floats
    censored: Floats

    def at_risk(self, times: Floats) -> Floats:
        """Just before each time. At the start, it is those who enter then."""
        change = self.entered - self.events - self.competing - self.censored
        before = np.append(0, change.cumsum())[np.searchsorted(self.times, times)]
        return np.where(times == self.times[0], self.entered[0], before)

    def rates(self, counts: Floats) -> Floats:
        return counts / self.at_risk(self.times).clip(min=1)

    @property
    def event_free(self) -> Floats:
        """Kaplan and Meier's estimate, after each time."""
        return np.cumprod(1 - self.rates(self.events + self.competing))

    def incidence(self, counts: Floats) -> Floats:
        """Aalen and Johansen's cumulative incidence of the `events`, or of the `competing` ones."""
        return np.cumsum(np.append(1, self.event_free[:-1]) * self.rates(counts))


def life_tables(dataset: Dataset) -> tuple[LifeTable, ...]:
    """One for each arm of any treatment. Only a time to an event has them."""
    outcome, arms = dataset.outcome, dataset.treatment
    if outcome is None or outcome.event is None:
        return ()
    if arms is None:
        return (life_table(outcome),)
    rows = (np.flatnonzero(arms.observed == code) for code in range(len(arms.labels)))
    return tuple(
        life_table(outcome.take(each), arm) for arm, each in zip(arms.labels, rows, strict=True)
    )


def life_table(outcome: Outcome, arm: str = "") -> LifeTable:
    assert outcome.event is not None
    none = np.zeros(len(outcome.values))
    entry = none if outcome.entry is None else outcome.entry
    competing = none if outcome.competing is None else outcome.competing
    times, ranks = np.unique([entry, outcome.values], return_inverse=True)
    entered, left = ranks.reshape(2, -1)
    endings = (outcome.event, competing, 1 - outcome.event - competing)
    counts = [np.bincount(left, each, len(times)) for each in endings]
    return LifeTable(
        arm, times, *np.array([np.bincount(entered, None, len(times)), *counts], float)
    )


def together(tables: Sequence[LifeTable]) -> LifeTable:
    times, places = np.unique(np.concatenate([t.times for t in tables]), return_inverse=True)
    counts = (np.concatenate([getattr(table, name) for table in tables]) for name in _COUNTS)
    return LifeTable("", times, *(1.0 * np.bincount(places, each) for each in counts))


def life_tables_csv(tables: Sequence[LifeTable]) -> bytes:
    rows = (
        (table.arm, time, *map(int, counts))
        for table in tables
        for time, *counts in zip(table.times, *(getattr(table, n) for n in _COUNTS), strict=True)
    )
    return csv_bytes(("arm", "time", *_COUNTS), rows)


def read_life_tables(path: Path) -> tuple[LifeTable, ...]:
    by_arm: dict[str, list[list[str]]] = {}
    for record in read_records(path, ("arm", "time", *_COUNTS)) if path.is_file() else ():
        by_arm.setdefault(record["arm"], []).append([record[name] for name in ("time", *_COUNTS)])
    try:
        return tuple(LifeTable(arm, *np.array(rows, float).T) for arm, rows in by_arm.items())
    except ValueError as error:
        raise InputError(f"{path.name} has a cell that is no number.") from error
