"""Follow-up that the options do not describe: late entry, intervals, censoring and lost times."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from seqko_cli.checks.values import starts_with_decimals, words
from seqko_cli.data import Bools, Floats, Outcome, Partition
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.options import FamilyName, Keep
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import PERSON, Cohort, neighbours, overlaps
from seqko_cli.prepare.encoding import RARE_BELOW
from seqko_cli.prepare.events import CENSORING_NAME
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.outcome import read_outcome
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.faults import CENSORING_MARK
from seqko_cli.tables.table import Column, Kind, Labels, Reading, Table, comparable
from seqko_cli.wording import flag_with, quoted

_ENTRY_NAME = re.compile(
    r"\b(t?entry|enter|t?start|begin|t ?0|time ?0|(left )?trunc\w*|enrol\w*)\b"
)
_ENDPOINTS = "os|pfs|dfs|rfs|efs|dss|dmfs|mfs|pfi|dfi|ttp"
_TIME_NAME = re.compile(
    rf"\b(\w*time|days?|weeks?|months?|mos|years?|yrs|{_ENDPOINTS}|tte|aval|fu|surv\w*|follow ?up"
    r"|duration)\b"
)
_STATUS_NAME = re.compile(
    r"\b(event|cens\w*|cnsr|delta|dead|death|died|deceased|relapse|recur\w*|progress\w*|fail\w*)\b"
    r"|^((vital|surv\w*|os|pfs|dfs|rfs|efs|dss|fu) ?|f|fu)?stat(us)?$"
)
_STATUS_VALUE = re.compile(r"\b(alive|living|dead|deceased|died|censored)\b")
_CODE = re.compile(r"\d|(y|yes|n|no|true|false|event|none)\b|relaps|recur|progress")

_MOST_FAULTY = 0.02  # of the rows, which may have a typing error
_MOST_TIED = 0.15  # with no time at risk. The time of an earlier event is tied far more often.
_CLEAR = 15.0  # rows that chance would put above their time; none then has a chance of e⁻¹⁵
_FEWEST_PAIRS = 5
_MOST_STARTS = 3
_MOST_ENDINGS = 4
_LEVEL = 1e-3  # of the test for lost times


def late_entry(cohort: Cohort) -> list[Finding]:
    """A column that says when each row came under risk, though --entry does not name it.

    Intervals stop the run: as they stand, no result is right.
    """
    table, roles = cohort.before_keep, cohort.roles
    if not (roles.outcome and roles.event) or (roles.entry and roles.subject):
        return []
    times = comparable(table.columns[roles.outcome])
    starts = _starts(table, roles, times)
    for start in starts[:_MOST_STARTS]:
        if subject := _subject_of_intervals(table, roles, start.values, times):
            if _keeps_whole_follow_ups(cohort, subject, start.values):
                return []
            flags = f"{flag_with('--entry', start.name)} {flag_with('--subject', subject)}"
            raise InputError(
                f"the rows of {table.name} are intervals: those of one {quoted(subject)} follow "
                f"each other, from {quoted(start.name)} to {quoted(roles.outcome)}. Taken as "
                f"separate follow-ups they give wrong answers.\n"
                f"Pass {flags}{', and leave out --keep' if cohort.keep else ''}."
            )
    clear = next((start for start in starts if start.is_clear), None)
    if roles.entry or clear is None:
        return []
    rows = f"all but {clear.faulty:,} of the rows" if clear.faulty else "every row"
    text = (
        f"{quoted(clear.name)} lies at or below {quoted(roles.outcome)} in {rows}, as a time of "
        "entry does. Then nobody was at risk before it, and ignoring that biases the result. If "
        f"it is when each row came under observation, pass {flag_with('--entry', clear.name)}; if "
        "it is the time of something that happened later, leave it out with --exclude."
    )
    return [Finding(text, is_warning=True, code="late-entry", columns=(clear.name,))]


@dataclass(frozen=True, eq=False)
class _Start:
    """A column that lies above the time only in the `faulty` rows."""

    name: str
    values: Floats
    faulty: int
    faulty_by_chance: float

    @property
    def is_clear(self) -> bool:
        if self.faulty_by_chance >= _CLEAR + 10 * self.faulty:
            return True
        return bool(_ENTRY_NAME.search(words(self.name))) and self.faulty_by_chance >= 1


def _starts(table: Table, roles: ColumnRoles, times: Floats) -> list[_Start]:
    """The least likely to be chance come first. An excluded column counts: its bias remains."""
    names = [roles.entry] if roles.entry else table.columns
    enough = max(np.sum(~np.isnan(times)) / 2, MIN_ROWS)
    starts = []
    for name in names:
        if name in (roles.outcome, roles.event) or table.columns[name].kind != Kind.NUMBER:
            continue
        values = comparable(table.columns[name])
        known = ~np.isnan(values + times)
        faulty = int(np.sum(values > times))
        if known.sum() < enough or faulty > _MOST_FAULTY * known.sum():
            continue
        by_chance = np.searchsorted(np.sort(times[known]), values[known]).mean()
        if by_chance > 2 * faulty and np.mean((values == times)[known]) <= _MOST_TIED:
            starts.append(_Start(name, values, faulty, by_chance))
    return sorted(starts, key=lambda start: -start.faulty_by_chance)


def _subject_of_intervals(
    table: Table, roles: ColumnRoles, start: Floats, stop: Floats
) -> str | None:
    """The column within whose values the rows do not overlap, and mostly meet end to end."""
    names = [roles.subject] if roles.subject else table.columns
    for name in sorted(names, key=lambda name: not PERSON.search(name)):
        keys = comparable(table.columns[name])
        if starts_with_decimals(keys):
            continue
        earlier, later = neighbours(keys, start + stop)
        if len(earlier) < _FEWEST_PAIRS:
            continue
        apart = overlaps(stop[earlier], start[later]) <= 0
        meet = np.isclose(stop[earlier], start[later]) | (stop[earlier] + 1 == start[later])
        is_person = name == roles.subject or PERSON.search(name)
        if apart.mean() >= 0.9 and (is_person or meet.mean() >= 0.5):
            return name
    return None


def _keeps_whole_follow_ups(cohort: Cohort, subject: str, start: Floats) -> bool:
    """Whether the one interval that --keep leaves of each subject can stand as its follow-up.

    The first can if it starts at 0. So can the last, if nothing happened or changed before it.
    """
    table, roles = cohort.before_keep, cohort.roles
    subjects = Partition.of(comparable(table.columns[subject]))
    if cohort.keep is None or subjects.first_values(start).any():
        return False
    if cohort.keep is Keep.FIRST:
        return True
    outcome, _ = read_outcome(table, roles, np.arange(table.rows))
    earlier = np.concatenate([rows[:-1] for rows in subjects.members])
    changes = any(subjects.varies(comparable(table.columns[name])) for name in roles.covariates)
    is_in_order = all(start[rows[-1]] == start[rows].max() for rows in subjects.members)
    return is_in_order and not (changes or outcome.take(earlier).events)


def lost_times(cohort: Cohort) -> list[Finding]:
    """Rows that lack their time are left out, which must not go by how they ended."""
    table, outcome = cohort.table, cohort.outcome
    if outcome is None or outcome.event is None:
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
    if sum(lost) < RARE_BELOW or chdtrc(1, chi_squared) > _LEVEL:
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
    return [
        Finding(f"{problem}. {advice}", is_warning=True, code="lost-times", columns=(outcome.name,))
    ]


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
            found.append((_names_a_time(name), elsewhere, name))
    return max(found)[2] if found else None


def censored_times(prepared: Prepared) -> list[Finding]:
    """A measurement that looks like a follow-up time, beside a column of how that ended."""
    table, roles, outcome = prepared.cohort.table, prepared.cohort.roles, prepared.cohort.outcome
    if outcome is None or roles.typed.family is not FamilyName.AUTO:
        return []
    time, times = outcome.name, outcome.values
    if family_of(outcome).scale is not Scale.CONTINUOUS or np.nanmin(times, initial=0) < 0:
        return []
    is_named = any(map(_names_a_time, (time, table.variable_labels.get(time, ""))))
    if is_named and Reading.TOP_CODE in table.readings.get(time, {}):
        text = f"{quoted(time)} has a '+'. {CENSORING_MARK}"
        return [Finding(text, is_warning=True, code="censored-times", columns=(time,))]
    found = []
    for name, column in table.columns.items():
        if name in (time, roles.treatment) or not (levels := _few_levels(column)):
            continue
        endpoints = _endpoints_in(name)  # OS goes with OS.time, and not with los_days.
        is_same_endpoint = bool(endpoints & _endpoints_in(time))
        is_status = _is_status(name, levels) and (not endpoints or _is_only_time(time, table))
        if _ends_follow_up(levels, times) or (is_named and (is_same_endpoint or is_status)):
            found.append((not is_same_endpoint, name))
    if not found:
        return []
    name = min(found, key=lambda each: each[0])[1]
    value = " and --event-value" if CENSORING_NAME.search(name) else ""
    text = (
        f"{quoted(time)} may be a follow-up time, with {quoted(name)} for how it ended. If "
        "so, this analysis takes censored times for complete ones: pass "
        f"{flag_with('--event', name)}{value}."
    )
    return [Finding(text, is_warning=True, code="censored-times", columns=(time, name))]


def _is_status(name: str, levels: Labels) -> bool:
    if any(_STATUS_VALUE.search(words(label)) for label in levels.names):
        return True
    are_codes = all(_CODE.match(words(label)) for label in levels.names)
    return are_codes and bool(_STATUS_NAME.search(words(name)))


def _is_only_time(outcome: str, table: Table) -> bool:
    """Whether no other column is named for the time of an endpoint."""
    others = (column for name, column in table.columns.items() if name != outcome)
    return not any(_endpoints_in(each.name) and not _few_levels(each) for each in others)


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


def _names_a_time(name: str) -> bool:
    return bool(_TIME_NAME.search(words(name))) and "age" not in words(name).split()


def _endpoints_in(name: str) -> set[str]:
    """Such as 'os' in OS_STATUS, and 'rfs' in rfstime."""
    return set(re.findall(rf"\b({_ENDPOINTS})(?:time|stat\w*)?\b", words(name)))
