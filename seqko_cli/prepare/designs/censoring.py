"""Follow-up times that come without their censoring, or only for some of the rows."""

import re

import numpy as np
from scipy.special import chdtrc

from seqko_cli.data import Bools, Floats, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.events import CENSORING_NAME
from seqko_cli.prepare.columns.variables import RARE_BELOW
from seqko_cli.prepare.designs.names import endpoints_in, names_a_time, words
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Column, Kind, Labels, Table, comparable
from seqko_cli.tables.values.strays import CENSORING_MARK
from seqko_cli.wording import flag_with, quoted

_ENDINGS = (
    "event|cens\\w*|cnsr|delta|dead|death|died|deceased|relapse|recur\\w*|progress\\w*|fail\\w*"
)
_STATUS_NAME = re.compile(
    rf"\b({_ENDINGS})\b|^((vital|surv\w*|os|pfs|dfs|rfs|efs|dss|fu) ?|f|fu)?stat(us)?$"
)
_STATUS_VALUE = re.compile(r"\b(alive|living|dead|deceased|died|censored)\b")
_CODE = re.compile(r"\d|(y|yes|n|no|true|false|event|none)\b|relaps|recur|progress")
_MOST_ENDINGS = 4
_CLEAR = 1e-3  # a p-value


def status_findings(table: Table, outcome: Outcome, assigned: Assignment) -> list[Finding]:
    """For a measurement that looks like a follow-up time, beside a column of how that ended."""
    times = outcome.values
    if family_of(outcome).scale is not Scale.CONTINUOUS or np.nanmin(times, initial=0) < 0:
        return []
    is_named = any(map(names_a_time, (outcome.name, table.variable_labels.get(outcome.name, ""))))
    if is_named and Reading.TOP_CODE in table.readings.get(outcome.name, {}):
        return [Finding(f"{quoted(outcome.name)} has a '+'. {CENSORING_MARK}", is_warning=True)]
    own = endpoints_in(outcome.name)
    found = []
    for name, column in table.columns.items():
        if name in (outcome.name, assigned.treatment) or not (levels := _few_levels(column)):
            continue
        endpoints = endpoints_in(name)  # OS goes with OS.time, and not with los_days.
        fits = bool(own & endpoints) or (not endpoints and _is_status(name, levels))
        fits |= bool(endpoints) and _is_status(name, levels) and _is_only_time(outcome.name, table)
        if _ends_follow_up(levels, times) or (is_named and fits):
            found.append((not own & endpoints, name))
    if not found:
        return []
    name = min(found, key=lambda each: each[0])[1]
    value = " and --event-value" if CENSORING_NAME.search(name) else ""
    text = (
        f"{quoted(outcome.name)} may be a follow-up time, with {quoted(name)} for how it ended. If "
        "so, this analysis takes censored times for complete ones: pass "
        f"{flag_with('--event', name)}{value}."
    )
    return [Finding(text, is_warning=True)]


def _is_status(name: str, levels: Labels) -> bool:
    if any(_STATUS_VALUE.search(words(label)) for label in levels.names):
        return True
    are_codes = all(_CODE.match(words(label)) for label in levels.names)
    return are_codes and bool(_STATUS_NAME.search(words(name)))


def _is_only_time(outcome: str, table: Table) -> bool:
    """Whether no other column is named for the time of an endpoint."""
    others = (column for name, column in table.columns.items() if name != outcome)
    return not any(endpoints_in(each.name) and not _few_levels(each) for each in others)


def _few_levels(column: Column) -> Labels | None:
    if column.kind is Kind.NUMBER and len(np.unique(comparable(column)[:30])) > _MOST_ENDINGS + 1:
        return None  # Quicker than spelling out every value.
    levels = column.labels()
    return levels if 2 <= len(levels.names) <= _MOST_ENDINGS else None


def _ends_follow_up(levels: Labels, times: Floats) -> bool:
    """Whether one level marks the many rows with the longest time, as at the end of a study."""
    is_longest = times == np.nanmax(times, initial=0)
    codes = np.unique(levels.codes[is_longest])
    if is_longest.sum() < 2 * RARE_BELOW or len(codes) > 1 or len(np.unique(times)) <= 20:
        return False
    return bool(is_longest.sum() >= 0.8 * np.sum(levels.codes == codes[0]))


def lost_time_findings(table: Table, outcome: Outcome) -> list[Finding]:
    """Rows that lack their time are left out, which must not go by how they ended."""
    if outcome.event is None:
        return []
    lacks = np.isnan(outcome.values)
    classes = (outcome.event == 0, outcome.event == 1)
    lost = [int(np.sum(lacks & rows)) for rows in classes]
    sizes = [int(rows.sum()) for rows in classes]
    if not (0 < sum(lost) < sum(sizes) and min(sizes)):
        return []
    share = sum(lost) / sum(sizes)
    variance = share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])
    chi_squared = (lost[0] / sizes[0] - lost[1] / sizes[1]) ** 2 / variance
    if sum(lost) < RARE_BELOW or chdtrc(1, chi_squared) > _CLEAR:
        return []
    problem = (
        f"{quoted(outcome.name)} is missing for {lost[0]:,} of {sizes[0]:,} rows without the "
        f"event, and for {lost[1]:,} of {sizes[1]:,} with it. Leaving those out biases the result"
    )
    advice = (
        "Make one column that has the time of the event where there was one, and else that of the "
        "last follow-up."
    )
    if other := _other_time(table, outcome, lacks & (classes[0] | classes[1])):
        raise InputError(f"{problem}, and {quoted(other)} has a time for them.\n{advice}")
    if lost[0] == sizes[0]:
        raise InputError(f"{problem}.\n{advice}")
    return [Finding(f"{problem}. {advice}", is_warning=True)]


def _other_time(table: Table, outcome: Outcome, lacks: Bools) -> str | None:
    """A column of numbers that fills those gaps, and elsewhere has its own or follows the time."""
    found = []
    for name, column in table.columns.items():
        if column.kind is not Kind.NUMBER or name == outcome.event_name:
            continue
        values = comparable(column)
        elsewhere = float(np.isnan(values[~np.isnan(outcome.values)]).mean())
        is_filled = np.mean(values[lacks] >= 0) >= 0.9 and len(np.unique(values[lacks])) > 2
        if is_filled and (elsewhere >= 1 / 4 or np.mean(values == outcome.values) >= 1 / 10):
            found.append((names_a_time(name), elsewhere, name))
    return max(found)[2] if found else None
