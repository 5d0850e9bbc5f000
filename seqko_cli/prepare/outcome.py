"""The outcome: its family, and its values as a measurement, a count, a class or a time.

`places` are always the rows' in the file, from 0, for the messages.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.glm.families import (
    FAMILIES,
    Binomial,
    Cox,
    Family,
    Gaussian,
    Multinomial,
    Scale,
)
from seqko_cli.options import FamilyName
from seqko_cli.prepare.events import (
    event_codes,
    indicator,
    listed_codes,
    other_value_findings,
    spelled,
)
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.table import Column, Kind, Labels, Table, as_floats, comparable
from seqko_cli.wording import counted, flag_with, listing, quoted

_MOST_CODES = 4
NO_MEASUREMENTS = {Kind.DATE: "date or time", Kind.OTHER: "neither numbers nor labels"}


def read_outcome(table: Table, roles: ColumnRoles, places: Ints) -> tuple[Outcome, list[Finding]]:
    """On every row of the table, with NaN where it is missing."""
    assert roles.outcome
    column = _column(table, roles.outcome)
    family = _family(column, roles)
    _require_fitting_options(family, roles)
    if roles.event is not None:
        return _times(table, column, roles, family.name, places)
    if family.scale.has_classes:
        levels = _levels(column, roles)
        if family.scale is Scale.BINARY and roles.typed.event_value is None:
            _refuse_successes(table, column, levels)
        stored = table.value_labels.get(column.name)
        outcome = as_classes(column.name, levels, family, roles.typed.event_value, stored)
        others = np.unique(levels.codes[outcome.values == 0]).tolist()
        findings = other_value_findings(column.name, levels, others, "no event")
        return outcome, [*levels.findings, *findings]
    values = _numbers(column, f"a {family.name} outcome", ", or leave out --family")
    if family.scale is Scale.COUNT:
        problem = f"a {family.model} outcome must be a count (0, 1, 2, ...)"
        faults = (values < 0) | (values % 1 > 0)
        _refuse_rows(column, faults, places, problem, ", or pass --family gaussian")
    exposure = _exposure(_column(table, roles.exposure), places) if roles.exposure else None
    return Outcome(column.name, family.name, values, exposure=exposure), []


def _family(column: Column, roles: ColumnRoles) -> type[Family]:
    """--family, if the other options allow its scale. `auto` goes by them, then by the column."""
    asked = FAMILIES.get(roles.typed.family)
    is_factor = column.name in roles.factors
    implied: type[Family]
    if roles.event is not None:
        implied, flag = Cox, "--event"
    elif asked and asked.scale is Scale.TIME_TO_EVENT:
        raise InputError(
            f"--family {asked.name} needs to know who had the event.\nPass --event COLUMN."
        )
    elif roles.typed.event_value is not None:
        implied, flag = Binomial, "--event-value without --event"
    elif asked:
        implied, flag = asked, f"--family {asked.name}"
    elif is_factor or column.kind != Kind.NUMBER:
        return Multinomial
    else:
        values = column.numbers()
        return Binomial if len(np.unique(values[~np.isnan(values)])) == 2 else Gaussian
    if asked and asked.scale is not implied.scale:
        raise InputError(
            f"{flag} makes the outcome {implied.name}, but --family is {asked.name}.\n"
            "Take one of them out."
        )
    if is_factor and not implied.scale.has_classes:
        raise InputError(
            f"{flag} needs numbers, but the outcome '{column.name}' is in --factors.\n"
            "Take it out of --factors."
        )
    return asked or implied


def _require_fitting_options(family: type[Family], roles: ColumnRoles) -> None:
    if family.scale is not Scale.TIME_TO_EVENT:
        if roles.strata:
            flag = flag_with("--adjust-for", ",".join(roles.strata))
            raise InputError(
                f"--strata is for a time to an event.\nPass --event, or {flag} instead."
            )
        if roles.entry or roles.typed.competing:
            raise InputError(
                f"{'--entry' if roles.entry else '--competing'} is for a time to an event.\n"
                "Pass --event with the column that says how each follow-up ended."
            )
    if roles.exposure and family.scale is not Scale.COUNT:
        raise InputError(
            f"--exposure is for counts, but the outcome is {family.name}.\n"
            "Pass --family negbin, or --family poisson if they are not overdispersed."
        )


def as_classes(
    name: str,
    levels: Labels,
    family: type[Family],
    event_value: str | None = None,
    value_labels: Mapping[str, str] | None = None,
) -> Outcome:
    """Only two classes are binomial."""
    if family.scale is not Scale.BINARY:
        if len(levels.names) > 2:
            if family.scale is Scale.ORDINAL and not levels.is_ordered:
                flag = flag_with("--levels", f"{name}={listing(levels.names, ',', 200)}")
                raise InputError(
                    f"the classes of '{name}' have no known order.\n"
                    f"List them from lowest to highest, as in {flag}."
                )
            return Outcome(name, family.name, as_floats(levels.codes), labels=levels.names)
        if family.scale is Scale.ORDINAL and levels.is_ordered:
            event_value = levels.names[-1]
        family = Binomial
    events = event_codes(name, levels, event_value, value_labels, timed=False)
    others = [code for code in range(len(levels.names)) if code not in events]
    labels = (spelled(levels, others) or "other", spelled(levels, events))
    return Outcome(name, family.name, indicator(levels, events), labels=labels)


def _refuse_successes(table: Table, column: Column, levels: Labels) -> None:
    """Counts out of a number of trials, which is the column that lies closest above them."""
    if column.kind is not Kind.NUMBER or len(levels.names) <= _MOST_CODES:
        return
    counts, excesses = column.numbers(), {}
    for name, other in table.columns.items():
        trials = comparable(other)
        is_whole = other.kind is Kind.NUMBER and not ((trials + counts) % 1 > 0).any()
        if is_whole and (trials > counts).any() and not ((trials < counts) | (counts < 0)).any():
            excesses[name] = np.nanmean(trials - counts)
    if excesses:
        trials_name = min(excesses, key=lambda name: excesses[name])
        raise InputError(
            f"a binomial outcome has two values, but {quoted(column.name)} looks like a count of "
            f"successes in {quoted(trials_name)} trials.\nFor their rate, pass --family poisson "
            + flag_with("--exposure", trials_name)
        )


def _exposure(column: Column, places: Ints) -> Floats:
    values = column.numbers()
    other = f", or leave such rows out with {flag_with('--na', f'{column.name}=0')}"
    problem = "a time at risk must be above 0"
    _refuse_rows(column, values <= 0, places, problem, "" if (values < 0).any() else other)
    return values


def _times(
    table: Table, column: Column, roles: ColumnRoles, family: FamilyName, places: Ints
) -> tuple[Outcome, list[Finding]]:
    """When each row enters and leaves, and how it ends."""
    assert roles.event
    levels = _levels(_column(table, roles.event), roles)
    events, competing = _endings(roles.event, levels, roles, table.value_labels.get(roles.event))
    if family is FamilyName.FINEGRAY and not competing:
        raise InputError(
            "--family finegray needs to know which events compete.\n"
            f"Pass --competing with those values of {quoted(roles.event)}."
        )
    times = _numbers(column, "a follow-up time")
    censored = [code for code in range(len(levels.names)) if code not in (*events, *competing)]
    typed = levels if censored else table.columns[roles.event].as_typed()  # NA is no blank.
    is_blank = (typed.codes < 0) & ~np.isnan(times)
    if is_blank.any() and not censored:
        text = f"A blank in {quoted(roles.event)} counts as censored, since no value of it does."
        censored = [len(levels.names)]
        levels = Labels(
            np.where(is_blank, censored[0], levels.codes),
            (*levels.names, "blank"),
            (*levels.findings, put_right(text, "blank-censored", (roles.event,))),
        )

    entry = entry_times(table, roles)
    if entry is None:
        _refuse_rows(column, times < 0, places, "a follow-up time cannot be negative")
    else:
        _require_time_at_risk(entry, times, roles, places)
    outcome = Outcome(
        column.name,
        family,
        times,
        event=indicator(levels, events),
        labels=(spelled(levels, censored) or "other", spelled(levels, events)),
        strata=strata_of(table, roles.strata),
        event_name=roles.event,
        entry=entry,
        competing=indicator(levels, competing) if competing else None,
        competing_label=spelled(levels, competing),
    )
    findings = other_value_findings(roles.event, levels, censored, "censored")
    return outcome, [*levels.findings, *findings]


def _endings(
    name: str, levels: Labels, roles: ColumnRoles, value_labels: Mapping[str, str] | None
) -> tuple[list[int], list[int]]:
    """The codes of the event, and those of the competing events."""
    typed = roles.typed
    lists = (
        listed_codes(name, levels, each, value_labels, "--competing") for each in typed.competing
    )
    competing = sorted({code for codes in lists for code in codes})
    events = event_codes(
        name, levels, typed.event_value, value_labels, timed=True, competing=competing
    )
    if both := [code for code in events if code in competing]:
        raise InputError(
            f"{quoted(spelled(levels, both))} is given to both --event-value and --competing.\n"
            "Take it out of one of them."
        )
    return events, competing


def entry_times(table: Table, roles: ColumnRoles) -> Floats | None:
    return None if roles.entry is None else _numbers(_column(table, roles.entry), "--entry")


def strata_of(table: Table, names: Sequence[str]) -> Ints | None:
    """One for each combination of the columns' levels."""
    codes = np.array([table.columns[name].labels().codes for name in names])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if names else None


def _require_time_at_risk(entry: Floats, times: Floats, roles: ColumnRoles, places: Ints) -> None:
    rows = np.flatnonzero(entry >= times)
    if not len(rows):
        return
    row = rows[places[rows].argmin()]
    advice = (
        "Correct such rows or remove them. For an event on the day of entry, add half a day to "
        "its time."
    )
    if 2 * len(rows) > len(times):
        outcome = flag_with("--outcome", str(roles.outcome))
        advice = f"{outcome} must be the time of leaving, on the same scale, and not a duration."
    raise InputError(
        f"a row must enter before it leaves, but row {places[row] + 1} has '{roles.entry}' "
        f"{entry[row]:.10g} and '{roles.outcome}' {times[row]:.10g} "
        f"({counted(len(rows), 'such row')} in all).\n{advice}"
    )


def _column(table: Table, name: str) -> Column:
    column = table.columns[name]
    if reason := NO_MEASUREMENTS.get(column.kind):
        raise InputError(
            f"column '{name}' cannot be part of the outcome: {reason}.\n"
            "Use numbers or labels, such as days of follow-up."
        )
    return column


def _levels(column: Column, roles: ColumnRoles) -> Labels:
    if column.kind == Kind.NUMBER and column.name not in roles.factors:
        column.numbers()  # Raises on a stray value, which must not become a class or a non-event.
    levels = column.labels()
    if not levels.names:
        raise InputError(f"column '{column.name}' has no values.\nName another, or check --na.")
    return levels


def _numbers(column: Column, what: str, other: str = "") -> Floats:
    try:
        return column.numbers()
    except InputError as error:
        if column.kind == Kind.NUMBER:
            raise
        raise InputError(
            f"{what} needs numbers, but '{column.name}' holds labels.\n"
            f"Name a numeric column{other}."
        ) from error


def _refuse_rows(
    column: Column, faults: Bools, places: Ints, problem: str, other: str = ""
) -> None:
    if faults.any():
        row = int(faults.argmax())
        raise InputError(
            f"{problem}, but '{column.name}' is {column.numbers()[row]:.10g} in row "
            f"{places[row] + 1}.\nCorrect the value{other}."
        )
