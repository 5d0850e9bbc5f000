"""A table and its column roles to a frozen data set."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import family_of
from seqko_cli.matching import finite_number
from seqko_cli.options import FamilyName, PrepareOptions, Roles
from seqko_cli.prepare.choices.levels import with_levels
from seqko_cli.prepare.choices.roles import Assignment, assign_roles
from seqko_cli.prepare.choices.usable import require_usable
from seqko_cli.prepare.columns.outcome import parse_outcome, restrict
from seqko_cli.prepare.columns.outcome_scale import scaled
from seqko_cli.prepare.columns.roster import Roster
from seqko_cli.prepare.designs.censoring import lost_time_findings, status_findings
from seqko_cli.prepare.designs.entries import entry_findings
from seqko_cli.prepare.designs.repeats import advice_on_gaps, repeats_finding
from seqko_cli.prepare.designs.stacks import copies_finding, pooled_findings
from seqko_cli.prepare.notes.describe import describe
from seqko_cli.prepare.notes.gaps import gap_findings
from seqko_cli.prepare.notes.leaks import leak_findings
from seqko_cli.prepare.notes.remarks import MOSTLY_EMPTY
from seqko_cli.prepare.notes.sentinels import sentinel_findings
from seqko_cli.prepare.rows.intervals import require_intervals
from seqko_cli.prepare.rows.missing import choose_rows
from seqko_cli.prepare.rows.subjects import arranged, chosen, require_subjects
from seqko_cli.tables.readings import Reading, reading_findings
from seqko_cli.tables.table import Kind, Table


def prepare(
    table: Table,
    roles: Roles,
    options: PrepareOptions,
    *,
    read_outcome: bool = True,
    for_knockoffs: bool = True,
) -> Dataset:
    """With `read_outcome` off, the outcome's columns are only kept out of the candidates.
    Unless it is `for_knockoffs`, candidates may be few, or vary within a subject.

    The notes are those of this step alone: the table keeps its own.
    """
    assigned = assign_roles(table, roles, finds_codes=for_knockoffs)
    table = with_levels(table, roles.levels, assigned.outcome)
    require_usable(table, assigned, read_outcome)
    table, places = chosen(table)
    designs = entry_findings(table, assigned, roles, options.keep) if for_knockoffs else []
    whole = table
    table, order, arrangement = arranged(table, assigned, options.keep)
    places = places[order]
    outcome, spellings = (
        parse_outcome(table, assigned, roles, places) if read_outcome else (None, [])
    )
    if outcome and for_knockoffs:
        designs += lost_time_findings(table, outcome)
        if roles.family is FamilyName.AUTO:
            designs += status_findings(table, outcome, assigned)
    columns = Roster(table, assigned, fewest=2 if for_knockoffs else 0)
    gaps = columns.settle_gaps(outcome, options)
    try:
        rows, row_findings = choose_rows(gaps, options.missing)
    except InputError as error:
        raise InputError(f"{error}{advice_on_gaps(table, assigned, options.keep)}") from error
    if MOSTLY_EMPTY in columns.dropped.values() and (
        advice := advice_on_gaps(table, assigned, None)
    ):
        row_findings.append(
            Finding(f"This run does without the mostly empty columns.{advice}", True)
        )
    scale_findings: list[Finding] = []
    if on_all_rows := outcome:
        outcome = restrict(outcome, rows, has_folds=for_knockoffs)
        outcome, scale_findings = scaled(outcome, options.outcome_scale, places[rows])
        if for_knockoffs:
            usable = columns.subjects(np.flatnonzero(gaps.present()))
            row_findings += gap_findings(gaps, rows, on_all_rows, usable)
    columns.drop_constant(rows, " in the rows used")
    if for_knockoffs:
        columns.drop_matched(rows)
    columns.require_two_candidates()

    subjects = columns.subjects(rows)
    subject_findings = []
    if assigned.subject and not subjects.is_trivial:
        subject_findings.append(require_subjects(assigned.subject, subjects))
        if for_knockoffs:
            columns.require_constant(rows, subjects, outcome)
        if outcome and assigned.entry:
            require_intervals(outcome, subjects, assigned.subject, places[rows])
    dataset = columns.dataset(rows, subjects, options)
    copies = repeats = None
    if for_knockoffs:
        designs += pooled_findings(whole, order[rows], assigned)
        if not assigned.subject:
            copies = copies_finding(table, rows, assigned)
            repeats = copies or repeats_finding(table, dataset, assigned)
    findings = [
        *spellings,
        *arrangement,
        *row_findings,
        *subject_findings,
        *columns.findings(dataset),
    ]
    findings += _value_findings(table, replace(dataset, outcome=outcome), assigned)
    findings += [*designs, *([repeats] if repeats else [])]
    if outcome:
        findings = [describe(outcome, assigned, roles), *scale_findings, *findings]
        # With one outcome a subject, its column gives that away. The repeats are the cause.
        if for_knockoffs and not copies:
            covariates = [each for each in dataset.covariates if each.name != assigned.entry]
            findings += leak_findings(covariates, outcome, assigned.event)
    return replace(
        dataset,
        rows=places[rows] + 1,
        outcome=outcome,
        findings=tuple(findings),
        strata_names=assigned.strata,
        entry_name=assigned.entry,
        missing=gaps.shares(),
        has_repeats=repeats is not None,
        labels=table.variable_labels,
        value_labels=table.value_labels,
    )


def _value_findings(table: Table, dataset: Dataset, assigned: Assignment) -> list[Finding]:
    """On single values that were read in a special way, or should have been."""
    outcome = dataset.outcome
    used = assigned.in_use(with_outcome=outcome is not None)

    def is_news(name: str, reading: Reading) -> bool:
        if reading in (Reading.ERROR_VALUE, Reading.DATES_AMONG_BANDS):
            return True  # These may be why the column was left out.
        if reading is Reading.PADDED:
            return name in assigned.factors - assigned.named and name not in dataset.dropped
        if reading is Reading.PADDED_NUMBER and name not in assigned.candidates:
            return False
        is_overruled = name in assigned.as_labels and table.columns[name].kind is Kind.NUMBER
        return not (name in dataset.dropped or is_overruled)

    readings = {
        name: {
            key: text for key, text in table.readings.get(name, {}).items() if is_news(name, key)
        }
        for name in used
    }
    numbers = {v.name: v.observed for v in dataset.covariates if not v.is_factor}
    if outcome and not family_of(outcome).scale.has_classes:
        numbers = {outcome.name: outcome.values} | numbers
    # A code with a value label has had its warning.
    unlabelled = {
        name: each[~np.isin(each, _labelled_codes(table, name))] for name, each in numbers.items()
    }
    return [*reading_findings(readings), *sentinel_findings(unlabelled)]


def _labelled_codes(table: Table, name: str) -> list[float]:
    codes = map(finite_number, table.value_labels.get(name, ()))
    return [code for code in codes if code is not None]
