"""A time to an event: when each row enters and leaves, and how it ends."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import FamilyName, Roles
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.events import (
    event_codes,
    indicator,
    listed_codes,
    other_value_findings,
    spelled,
)
from seqko_cli.prepare.columns.outcome_values import levels_of, numbers_of, refuse_rows, usable
from seqko_cli.tables.table import Labels, Table
from seqko_cli.wording import counted, flag_with, quoted


def parse_times(
    table: Table, assigned: Assignment, roles: Roles, family: FamilyName, places: Ints
) -> tuple[Outcome, list[Finding]]:
    assert assigned.outcome and assigned.event
    levels = levels_of(usable(table.columns[assigned.event]), assigned)
    events, competing = _codes(table, assigned.event, levels, roles)
    if family is FamilyName.FINEGRAY and not competing:
        raise InputError(
            "--family finegray needs to know which events compete.\n"
            f"Pass --competing with those values of {quoted(assigned.event)}."
        )
    event, _ = indicator(levels, events)
    censored = [code for code in range(len(levels.names)) if code not in (*events, *competing)]

    column = table.columns[assigned.outcome]
    times = numbers_of(column, "a follow-up time")
    entry = entry_times(table, assigned)
    if entry is None:
        refuse_rows(column, times < 0, places, "a follow-up time cannot be negative")
    else:
        _require_time_at_risk(entry, times, assigned, places)
    outcome = Outcome(
        column.name,
        family,
        times,
        event,
        (spelled(levels, censored) or "other", spelled(levels, events)),
        strata_of(table, assigned.strata),
        event_name=assigned.event,
        entry=entry,
        competing=indicator(levels, competing)[0] if competing else None,
        competing_label=spelled(levels, competing),
    )
    return outcome, [
        *levels.findings,
        *other_value_findings(assigned.event, levels, censored, "censored"),
    ]


def entry_times(table: Table, assigned: Assignment) -> Floats | None:
    if assigned.entry is None:
        return None
    return numbers_of(usable(table.columns[assigned.entry]), "--entry")


def strata_of(table: Table, names: Sequence[str]) -> Ints | None:
    """One for each combination of the columns' levels."""
    codes = np.array([table.columns[name].labels().codes for name in names])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if names else None


def _codes(table: Table, name: str, levels: Labels, roles: Roles) -> tuple[list[int], list[int]]:
    """Those of the event, and those of the competing events."""
    stored = table.value_labels.get(name)
    lists = (listed_codes(name, levels, each, stored, "--competing") for each in roles.competing)
    competing = sorted({code for codes in lists for code in codes})
    events = event_codes(name, levels, roles.event_value, stored, timed=True, competing=competing)
    if both := [code for code in events if code in competing]:
        raise InputError(
            f"{quoted(spelled(levels, both))} is given to both --event-value and --competing.\n"
            "Take it out of one of them."
        )
    return events, competing


def _require_time_at_risk(entry: Floats, times: Floats, assigned: Assignment, places: Ints) -> None:
    rows = np.flatnonzero(entry >= times)
    if not len(rows):
        return
    row = rows[places[rows].argmin()]
    advice = (
        "Correct such rows or remove them. For an event on the day of entry, add half a day to "
        "its time."
    )
    if 2 * len(rows) > len(times):
        outcome = flag_with("--outcome", str(assigned.outcome))
        advice = f"{outcome} must be the time of leaving, on the same scale, and not a duration."
    raise InputError(
        f"a row must enter before it leaves, but row {places[row] + 1} has '{assigned.entry}' "
        f"{entry[row]:.10g} and '{assigned.outcome}' {times[row]:.10g} "
        f"({counted(len(rows), 'such row')} in all).\n{advice}"
    )
