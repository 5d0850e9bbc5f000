"""The rows to analyse, before any is lost to a gap: which they are, whose, and their outcome."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition, Units
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding
from seqko_cli.options import FamilyName, Keep, PrepareOptions
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.outcome import entry_times, read_outcome
from seqko_cli.prepare.outcome_rows import on_rows, outcome_gaps
from seqko_cli.prepare.roles import ColumnRoles, require_usable
from seqko_cli.prepare.serials import PERSON
from seqko_cli.prepare.units import Keys
from seqko_cli.prepare.views import taken, with_levels, without_unknown_outcomes
from seqko_cli.tables.table import Table, comparable, identifiers
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

# An optional outcome is used if it can be. An unread one is only kept out of the candidates.
OutcomeUse = Literal["required", "optional", "unread"]
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Cohort:
    """`table` has the rows of --where and --keep, and `places` are theirs in the file, from 0.

    The outcome is on all of those rows, with NaN where it is missing.
    """

    table: Table
    places: Ints
    roles: ColumnRoles
    keys: Keys
    keep: Keep | None
    before_keep: Table  # the rows of --where, in the file's order
    findings: tuple[Finding, ...]
    outcome: Outcome | None = None
    needs_outcome: bool = True

    def without_outcome(self, error: InputError) -> Self:
        text = "Went on without the outcome, which cannot be analysed."
        finding = Finding(text, excerpt=f"The reason: {cause_of(error)}")
        return replace(self, outcome=None, findings=(finding, *self.findings))

    def subjects(self, rows: Ints) -> Partition:
        return Partition.of(self.keys.subjects[self.places[rows]])

    def units(self, rows: Ints) -> Units:
        treatment = self.roles.treatment
        arms = comparable(self.table.columns[treatment])[rows] if treatment else None
        return self.keys.units(self.places[rows], arms)


def form_cohort(
    table: Table, roles: ColumnRoles, options: PrepareOptions, outcome: OutcomeUse = "required"
) -> Cohort:
    table, findings = without_unknown_outcomes(table, roles) if outcome != "unread" else (table, ())
    table = with_levels(table, roles.typed.levels, roles.outcome)
    keys = Keys.of(table, roles)
    require_usable(table, roles, with_outcome=outcome == "required")
    places = table.chosen_rows
    if keys.weights is not None:
        places = places[keys.weights[places] > 0]
    chosen = table if table.chosen is None and len(places) == table.rows else taken(table, places)
    cohort = Cohort(chosen, places, roles, keys, options.keep, chosen, (*findings, *keys.findings))
    if roles.site:
        cohort = _by_site(cohort)
    if roles.subject:
        cohort = _by_subject(cohort)
    if roles.outcome is None or outcome == "unread":
        return cohort
    return _with_outcome(cohort) if outcome == "required" else _with_any_outcome(cohort, options)


def _with_outcome(cohort: Cohort) -> Cohort:
    outcome, findings = read_outcome(cohort.table, cohort.roles, cohort.places)
    return replace(cohort, outcome=outcome, findings=(*findings, *cohort.findings))


def _with_any_outcome(cohort: Cohort, options: PrepareOptions) -> Cohort:
    """With the outcome if it could be analysed, and else without, as in a blinded table."""
    try:
        require_usable(cohort.table, cohort.roles, with_outcome=True)
        unblinded = _with_outcome(cohort)
        assert unblinded.outcome
        known = np.flatnonzero(~np.any([*outcome_gaps(unblinded.outcome).values()], axis=0))
        if len(known) < MIN_ROWS:
            raise InputError(f"it is known in only {counted(len(known), 'row')}.")
        on_rows(unblinded.outcome, known, cohort.places, options.outcome_scale)
    except InputError as error:
        return cohort.without_outcome(error)
    return replace(unblinded, needs_outcome=False)


def _by_site(cohort: Cohort) -> Cohort:
    """What is the same throughout each site is also known where a row of it has a blank."""
    assert cohort.keys.sites is not None
    table, sites = cohort.table, Partition.of(cohort.keys.sites[cohort.places])
    subjects, rows, sources = cohort.subjects(np.arange(table.rows)), np.arange(table.rows), {}
    for name in cohort.roles.covariates:
        values = comparable(table.columns[name])
        known = np.flatnonzero(~np.isnan(values))
        is_shared = subjects.count_among(known) >= 2 * sites.count_among(known)
        if len(known) < table.rows and is_shared and not sites.varies(values):
            of_site = np.full(sites.count, -1)
            of_site[sites.numbers[known]] = known
            source = np.where(sites.spread(of_site) < 0, rows, sites.spread(of_site))
            if (~np.isnan(values[source])).sum() > len(known):
                sources[name] = source
    if not sources:
        return cohort
    finding = Finding(f"Filled in from the site's other rows: {quoted_list(sources)}.")
    return replace(cohort, table=taken(table, rows, sources), findings=(*cohort.findings, finding))


def _by_subject(cohort: Cohort) -> Cohort:
    """Put each subject's intervals in order, carry baseline values forward, and apply --keep."""
    table, roles, keep = cohort.table, cohort.roles, cohort.keep
    order = np.arange(table.rows)
    subjects = cohort.subjects(order)
    if (entry := entry_times(table, roles)) is not None:
        if keep is Keep.LAST and not subjects.is_trivial:
            raise InputError(
                "--keep last cannot go with --entry: the outcome decides which interval is a "
                "subject's last.\nLeave out --keep, to use all intervals."
            )
        # Each subject's rows are exchanged among themselves, so `subjects` still holds.
        order[np.argsort(subjects.numbers, kind="stable")] = np.lexsort((entry, subjects.numbers))

    findings = [*cohort.findings]
    sources = {}
    for name in roles.covariates:
        source = filling_rows(comparable(table.columns[name])[order], subjects)
        if source is not None and name != roles.entry:
            sources[name] = order[source]
    if sources:
        text = f"Filled in from the subject's earlier rows: {quoted_list(sources)}."
        findings.append(Finding(text))
    kept = np.arange(table.rows)
    if keep:
        kept = np.sort([members[0 if keep is Keep.FIRST else -1] for members in subjects.members])
        text = f"Kept each subject's {keep} row: {len(kept):,} of {table.rows:,}."
        findings.append(Finding(text))
    table = taken(table, order[kept], {name: source[kept] for name, source in sources.items()})
    return replace(cohort, table=table, places=cohort.places[order[kept]], findings=tuple(findings))


def filling_rows(values: Floats, subjects: Partition) -> Ints | None:
    """For each row, its subject's first with the value. None if that fills no gap, or values vary.

    Exports often give a baseline value on a subject's first row alone. Nothing is carried
    backwards, or a follow-up measurement would pass for a baseline one.
    """
    rows = np.arange(len(values))
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(rows) or subjects.varies(values):
        return None
    earliest = np.full(subjects.count, len(rows))
    np.minimum.at(earliest, subjects.numbers[known], known)
    source = np.minimum(subjects.spread(earliest), rows)
    return source if (~np.isnan(values[source])).sum() > len(known) else None


def advice_on_filling(cohort: Cohort) -> str:
    """A further line for a message on missing values, where --subject would fill some."""
    table, roles = cohort.table, cohort.roles
    for name in () if roles.subject else filter(PERSON.search, table.columns):
        subjects = Partition.of(identifiers(table.columns[name]))
        candidates = (comparable(table.columns[each]) for each in roles.candidates)
        if any(filling_rows(values, subjects) is not None for values in candidates):
            return f"\nOr {flag_with('--subject', name)} fills in each subject's later rows."
    return ""


def require_intervals(outcome: Outcome, subjects: Partition, column: str, places: Ints) -> None:
    """A subject may be at risk in several strata at once, but in each only once."""
    assert outcome.entry is not None
    if outcome.family is FamilyName.FINEGRAY:
        raise InputError(
            f"--family finegray needs one row for each subject, but {quoted(column)} repeats. It "
            "keeps a subject at risk after a competing event, when no covariate can be known.\n"
            "Leave out --family for the cause-specific hazard, which takes intervals."
        )
    strata = 0 if outcome.strata is None else outcome.strata
    earlier, later = neighbours(subjects.numbers + subjects.count * strata, outcome.entry)
    is_faulty = overlaps(outcome.values[earlier], outcome.entry[later]) > 0
    if is_faulty.any():
        first, second = (
            f"row {places[row] + 1} ({outcome.entry[row]:.10g} to {outcome.values[row]:.10g})"
            for row in (earlier[is_faulty][0], later[is_faulty][0])
        )
        raise InputError(
            f"two intervals of one {quoted(column)} overlap: {first} and {second}.\n"
            "Correct the times. If the rows are of different endpoints, choose one with --where. "
            "If they run side by side, as two eyes do, name the column that tells them apart in "
            "--strata."
        )


def neighbours(keys: Floats | Ints, entry: Floats) -> tuple[Ints, Ints]:
    """Each pair of rows with one key that follow each other in time: the earlier, and the later."""
    order = np.lexsort((entry, keys))
    pairs = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return order[pairs], order[pairs + 1]


def overlaps(exit: Floats, next_entry: Floats) -> Floats:
    """By how much, beyond rounding."""
    return exit - next_entry - _ROUNDING * np.abs(exit)
