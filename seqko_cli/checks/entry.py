"""Rows that come under risk late, or are intervals, though --entry does not say so."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Floats, Partition
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.options import Keep
from seqko_cli.prepare.cohort import Cohort, neighbours, overlaps
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.outcome import read_outcome
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.prepare.serials import PERSON, starts_with_decimals
from seqko_cli.tables.table import Kind, Table, comparable
from seqko_cli.wording import flag_with, quoted, words

_ENTRY_NAME = re.compile(
    r"\b(t?entry|enter|t?start|begin|t ?0|time ?0|(left )?trunc\w*|enrol\w*)\b"
)
_MOST_FAULTY = 0.02  # of the rows, which may have a typing error
_MOST_TIED = 0.15  # with no time at risk. The time of an earlier event is tied far more often.
_CLEAR = 15.0  # rows that chance would put above their time; none then has a chance of e⁻¹⁵
_FEWEST_PAIRS = 5
_MOST_STARTS = 3


def late_entry(cohort: Cohort) -> Iterator[Finding]:
    """A column that lies below the time in every row, as chance would not put it."""
    table, roles = cohort.before_keep, cohort.roles
    if not (roles.outcome and roles.event) or (roles.entry and roles.subject):
        return
    times = comparable(table.columns[roles.outcome])
    starts = _starts(table, roles, times)
    for start in starts[:_MOST_STARTS]:
        if subject := _subject_of_intervals(table, roles, start.values, times):
            if not _keeps_whole_follow_ups(cohort, subject, start.values):
                yield stop(
                    Check.INTERVALS,
                    (start.name, subject),
                    f"The rows are intervals: those of one {quoted(subject)} follow each other, "
                    f"from {quoted(start.name)} to {quoted(roles.outcome)}.",
                    Remedy(
                        f"To join them{', leave out --keep and pass' if cohort.keep else ''}",
                        f"{flag_with('--entry', start.name)} {flag_with('--subject', subject)}",
                    ),
                )
            return
    # An excluded column may be the time of some other event, unless the times are ages.
    are_ages = np.nanquantile(times, 0.01) > np.nanmedian(times) / 4 if starts else False
    for start in () if roles.entry else starts:
        may_be_later = not (start.is_named or are_ages)
        if start.is_clear and (start.name in roles.candidates or not may_be_later):
            yield _stop(start, roles, may_be_later)
            return


def _stop(start: "_Start", roles: ColumnRoles, may_be_later: bool) -> Finding:
    rows = f"all but {start.faulty:,} of the rows" if start.faulty else "every row"
    remedies = [
        Remedy("If it is when each came under observation", flag_with("--entry", start.name))
    ]
    if may_be_later:
        remedies.append(
            Remedy("If it is when something happened", flag_with("--exclude", start.name))
        )
    text = (
        f"{quoted(start.name)} lies at or below {quoted(str(roles.outcome))} in {rows}, as a time "
        "of entry does. Then nobody was at risk before it."
    )
    return stop(Check.LATE_ENTRY, (start.name,), text, *remedies)


@dataclass(frozen=True, eq=False)
class _Start:
    """A column that lies above the time only in the `faulty` rows."""

    name: str
    values: Floats
    faulty: int
    faulty_by_chance: float

    @property
    def is_named(self) -> bool:
        return bool(_ENTRY_NAME.search(words(self.name)))

    @property
    def is_clear(self) -> bool:
        return self.faulty_by_chance >= (3 if self.is_named else _CLEAR + 10 * self.faulty)


def _starts(table: Table, roles: ColumnRoles, times: Floats) -> list[_Start]:
    """The least likely to be chance come first."""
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
    table: Table, roles: ColumnRoles, start: Floats, end: Floats
) -> str | None:
    """The column within whose values the rows do not overlap, and mostly meet end to end."""
    names = [roles.subject] if roles.subject else table.columns
    for name in sorted(names, key=lambda name: not PERSON.search(name)):
        keys = comparable(table.columns[name])
        if starts_with_decimals(keys):
            continue
        earlier, later = neighbours(keys, start + end)
        if len(earlier) < _FEWEST_PAIRS:
            continue
        apart = overlaps(end[earlier], start[later]) <= 0
        meet = np.isclose(end[earlier], start[later]) | (end[earlier] + 1 == start[later])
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
