"""A column that says when each row came under risk, though --entry does not name it."""

import re
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Floats, Partition
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import FamilyName, Keep, Roles
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.times import parse_times
from seqko_cli.prepare.designs.names import PERSON, words
from seqko_cli.prepare.notes.remarks import starts_with_decimals
from seqko_cli.prepare.rows.intervals import neighbours, overlaps
from seqko_cli.prepare.rows.missing import MIN_ROWS
from seqko_cli.tables.table import Kind, Table, comparable
from seqko_cli.wording import flag_with, quoted

_ENTRY_NAME = re.compile(
    r"\b(t?entry|enter|t?start|begin|t ?0|time ?0|(left )?trunc\w*|enrol\w*)\b"
)
_MOST_FAULTY = 0.02  # of the rows, which may have a typing error
_MOST_TIED = 0.15  # with no time at risk. The time of an earlier event is tied far more often.
_CLEAR = 15.0  # rows that chance would put above their time; none then has a chance of e⁻¹⁵
_FEWEST_PAIRS = 5
_MOST_STARTS = 3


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


def entry_findings(
    table: Table, assigned: Assignment, roles: Roles, keep: Keep | None
) -> list[Finding]:
    """A warning of delayed entry. Intervals stop the run: as they stand, no result is right.

    The table has the rows of --where, and still those that --keep leaves out.
    """
    if not (assigned.outcome and assigned.event) or (assigned.entry and assigned.subject):
        return []
    times = comparable(table.columns[assigned.outcome])
    starts = _starts(table, assigned, times)
    for start in starts[:_MOST_STARTS]:
        if subject := _subject_of_intervals(table, assigned, start.values, times):
            if keep is Keep.FIRST and _starts_at_the_origin(table, subject, start.values):
                return []
            if keep is Keep.LAST and _is_whole_history(
                table, assigned, roles, subject, start.values
            ):
                return []
            flags = f"{flag_with('--entry', start.name)} {flag_with('--subject', subject)}"
            raise InputError(
                f"the rows of {table.name} are intervals: those of one {quoted(subject)} follow "
                f"each other, from {quoted(start.name)} to {quoted(assigned.outcome)}. Taken as "
                f"separate follow-ups they give wrong answers.\n"
                f"Pass {flags}{', and leave out --keep' if keep else ''}."
            )
    clear = next((start for start in starts if start.is_clear), None)
    if assigned.entry or clear is None:
        return []
    rows = f"all but {clear.faulty:,} of the rows" if clear.faulty else "every row"
    text = (
        f"{quoted(clear.name)} lies at or below {quoted(assigned.outcome)} in {rows}, as a time of "
        "entry does. Then nobody was at risk before it, and ignoring that biases the result. If "
        f"it is when each row came under observation, pass {flag_with('--entry', clear.name)}; if "
        "it is the time of something that happened later, leave it out with --exclude."
    )
    return [Finding(text, is_warning=True)]


def _starts(table: Table, assigned: Assignment, times: Floats) -> list[_Start]:
    """The least likely to be chance come first. An excluded column counts: its bias remains."""
    names = [assigned.entry] if assigned.entry else table.columns
    enough = max(np.sum(~np.isnan(times)) / 2, MIN_ROWS)
    starts = []
    for name in names:
        if name in (assigned.outcome, assigned.event) or table.columns[name].kind != Kind.NUMBER:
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
    table: Table, assigned: Assignment, start: Floats, stop: Floats
) -> str | None:
    """The column within whose values the rows do not overlap, and mostly meet end to end."""
    names = [assigned.subject] if assigned.subject else table.columns
    for name in sorted(names, key=lambda name: not PERSON.search(name)):
        keys = comparable(table.columns[name])
        if starts_with_decimals(keys):
            continue
        earlier, later = neighbours(keys, start + stop)
        if len(earlier) < _FEWEST_PAIRS:
            continue
        apart = overlaps(stop[earlier], start[later]) <= 0
        meet = np.isclose(stop[earlier], start[later]) | (stop[earlier] + 1 == start[later])
        is_person = name == assigned.subject or PERSON.search(name)
        if apart.mean() >= 0.9 and (is_person or meet.mean() >= 0.5):
            return name
    return None


def _starts_at_the_origin(table: Table, subject: str, start: Floats) -> bool:
    """Whether each subject's first row is a follow-up of its own."""
    return not Partition.of(comparable(table.columns[subject])).first_values(start).any()


def _is_whole_history(
    table: Table, assigned: Assignment, roles: Roles, subject: str, start: Floats
) -> bool:
    """Whether a subject's last interval says all: nothing happened or changed before it."""
    subjects = Partition.of(comparable(table.columns[subject]))
    outcome, _ = parse_times(table, assigned, roles, FamilyName.COX, np.arange(table.rows))
    earlier = np.concatenate([rows[:-1] for rows in subjects.members])
    covariates = (table.columns[name] for name in (*assigned.candidates, *assigned.fixed))
    changes = any(subjects.varies(comparable(column)) for column in covariates)
    is_in_order = all(start[rows[-1]] == start[rows].max() for rows in subjects.members)
    is_whole = is_in_order and _starts_at_the_origin(table, subject, start)
    return is_whole and not (changes or outcome.take(earlier).events)
