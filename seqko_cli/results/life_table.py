"""life_table.csv: how many rows enter and leave at each time, from which the curves follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seqko_cli.data import Dataset, Floats, Outcome
from seqko_cli.errors import InputError
from seqko_cli.results.text_files import csv_bytes, read_records

_COUNTS = ("entered", "events", "competing", "censored")
_WEIGHTED = tuple(f"weighted_{name}" for name in _COUNTS)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Of one arm, or of all rows. Each count is (time,). `weighted` has the same in weights."""

    arm: str
    times: Floats
    entered: Floats
    events: Floats
    competing: Floats
    censored: Floats
    weighted: "LifeTable | None" = None

    @property
    def counts(self) -> list[Floats]:
        return [self.entered, self.events, self.competing, self.censored]

    def at_risk(self, times: Floats) -> Floats:
        """Just before each time. At the start, it is those who enter then."""
        change = self.entered - self.events - self.competing - self.censored
        before = np.append(0, change.cumsum())[np.searchsorted(self.times, times)]
        return np.where(times == self.times[0], self.entered[0], before)

    def rates(self, counts: Floats) -> Floats:
        return counts / np.maximum(self.at_risk(self.times), counts).clip(min=1e-9)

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

    def counted(part: Outcome, arm: str = "") -> LifeTable:
        table = life_table(replace(part, weights=None), arm)
        return table if part.weights is None else replace(table, weighted=life_table(part, arm))

    if arms is None:
        return (counted(outcome),)
    rows = (np.flatnonzero(arms.observed == code) for code in range(len(arms.labels)))
    return tuple(map(counted, map(outcome.take, rows), arms.labels))


def life_table(outcome: Outcome, arm: str = "") -> LifeTable:
    assert outcome.event is not None
    none = np.zeros(len(outcome.values))
    entry = none if outcome.entry is None else outcome.entry
    competing = none if outcome.competing is None else outcome.competing
    times, ranks = np.unique([entry, outcome.values], return_inverse=True)
    entered, left = ranks.reshape(2, -1)
    endings = (outcome.event, competing, 1 - outcome.event - competing)
    weights = outcome.row_weights
    counts = [np.bincount(left, each * weights, len(times)) for each in endings]
    return LifeTable(arm, times, *np.array([np.bincount(entered, weights, len(times)), *counts]))


def together(tables: Sequence[LifeTable]) -> LifeTable:
    times, places = np.unique(np.concatenate([t.times for t in tables]), return_inverse=True)
    counts = np.concatenate([table.counts for table in tables], axis=1)
    table = LifeTable("", times, *np.array([np.bincount(places, each) for each in counts]))
    weighted = [each.weighted for each in tables if each.weighted]
    return replace(table, weighted=together(weighted)) if weighted else table


def life_tables_csv(tables: Sequence[LifeTable]) -> bytes:
    rows = []
    for table in tables:
        columns = [table.times, *(each.astype(int) for each in table.counts)]
        columns += table.weighted.counts if table.weighted else []
        rows += [(table.arm, *row) for row in zip(*columns, strict=True)]
    return csv_bytes(("arm", "time", *_COUNTS, *(_WEIGHTED if tables[0].weighted else ())), rows)


def read_life_tables(path: Path) -> tuple[LifeTable, ...]:
    by_arm: dict[str, list[dict[str, str]]] = {}
    for record in read_records(path, ("arm", "time", *_COUNTS)) if path.is_file() else ():
        by_arm.setdefault(record["arm"], []).append(record)

    def table(arm: str, columns: Sequence[str]) -> LifeTable | None:
        if not by_arm[arm][0].keys() >= {*columns}:
            return None
        cells = [[record[name] for name in ("time", *columns)] for record in by_arm[arm]]
        return LifeTable(arm, *np.array(cells, float).T)

    try:
        plain = filter(None, (table(arm, _COUNTS) for arm in by_arm))
        return tuple(replace(each, weighted=table(each.arm, _WEIGHTED)) for each in plain)
    except ValueError as error:
        raise InputError(f"{path.name} has a cell that is no number.") from error
