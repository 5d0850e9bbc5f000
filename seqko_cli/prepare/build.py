"""A table and its column roles to a frozen data set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import (
    Bools,
    Dataset,
    DropCode,
    Dropped,
    Ints,
    Note,
    Outcome,
    Partition,
    Variable,
)
from seqko_cli.errors import InputError
from seqko_cli.families import family_of
from seqko_cli.options import PrepareOptions, Roles
from seqko_cli.prepare.choices.levels import with_levels
from seqko_cli.prepare.choices.matching import finite_number
from seqko_cli.prepare.choices.roles import Assignment, assign_roles
from seqko_cli.prepare.choices.usable import require_usable
from seqko_cli.prepare.columns.covariates import Covariate, read_covariate, treatment_variable
from seqko_cli.prepare.columns.outcome import parse_outcome, restrict
from seqko_cli.prepare.columns.outcome_scale import scaled
from seqko_cli.prepare.columns.variables import pooled_labels
from seqko_cli.prepare.notes import remarks
from seqko_cli.prepare.notes.describe import describe
from seqko_cli.prepare.notes.leaks import GAPS_LEAK, leak_notes, leaking_gaps
from seqko_cli.prepare.notes.repeats import advice_on_gaps, repeats_note
from seqko_cli.prepare.notes.sentinels import sentinel_notes
from seqko_cli.prepare.rows.missing import MIN_ROWS, Gaps, choose_rows
from seqko_cli.prepare.rows.subjects import arranged, require_subjects
from seqko_cli.tables.readings import reading_notes
from seqko_cli.tables.table import Kind, Table, identifiers
from seqko_cli.wording import listing, quoted_list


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
    assigned = assign_roles(table, roles)
    table = with_levels(table, roles.levels, assigned.outcome)
    require_usable(table, assigned, read_outcome)
    table, places, arrangement = arranged(table, assigned, options.keep)
    outcome, spellings = parse_outcome(table, assigned, roles) if read_outcome else (None, [])
    columns = _Columns(table, assigned, fewest=2 if for_knockoffs else 0)
    gaps = columns.settle_gaps(outcome, options.max_missing)
    try:
        rows, row_notes = choose_rows(gaps, options)
    except InputError as error:
        raise InputError(f"{error}{advice_on_gaps(table, assigned, options.keep)}") from error
    scale_notes: list[Note] = []
    if outcome:
        outcome, scale_notes = scaled(restrict(outcome, rows), options.outcome_scale, places[rows])
    columns.drop_constant(rows, " in the rows used")
    columns.require_two_candidates()

    subjects, subject_notes = columns.subjects(rows, for_knockoffs)
    dataset = columns.dataset(rows, subjects, options)
    repeats = (
        None if assigned.subject or not for_knockoffs else repeats_note(table, dataset, assigned)
    )
    notes = [*spellings, *arrangement, *row_notes, *subject_notes, *columns.notes(dataset)]
    notes += _value_notes(table, replace(dataset, outcome=outcome), assigned)
    notes += [repeats] if repeats else []
    if outcome:
        leaks = leak_notes(dataset.covariates, outcome, assigned.event) if for_knockoffs else []
        notes = [describe(outcome, assigned, roles), *scale_notes, *notes, *leaks]
    return replace(
        dataset,
        rows=places[rows] + 1,
        outcome=outcome,
        notes=tuple(notes),
        has_repeats=repeats is not None,
        labels=table.variable_labels,
        value_labels=table.value_labels,
    )


def _value_notes(table: Table, dataset: Dataset, assigned: Assignment) -> list[Note]:
    """On single values that were read in a special way, or should have been."""
    outcome = dataset.outcome
    covariates = dataset.covariates
    used = assigned.in_use(with_outcome=outcome is not None)
    readings = {
        name: table.readings.get(name, {})
        for name in used
        if name not in dataset.dropped
        and not (name in assigned.factors and table.columns[name].kind is Kind.NUMBER)
    }
    numbers = {v.name: v.observed for v in covariates if not v.is_factor}
    if outcome and not family_of(outcome).scale.has_classes:
        numbers = {outcome.name: outcome.values} | numbers
    # A code with a value label has had its warning.
    unlabelled = {
        name: each[~np.isin(each, _labelled_codes(table, name))] for name, each in numbers.items()
    }
    return [*reading_notes(readings), *sentinel_notes(unlabelled)]


def _labelled_codes(table: Table, name: str) -> list[float]:
    codes = map(finite_number, table.value_labels.get(name, ()))
    return [code for code in codes if code is not None]


def _outcome_gaps(outcome: Outcome | None, assigned: Assignment) -> dict[str, Bools]:
    if outcome is None:
        return {}
    gaps = {outcome.name: np.isnan(outcome.values)}
    if assigned.event is not None and outcome.event is not None:
        gaps[assigned.event] = np.isnan(outcome.event)
    return gaps


class _Columns:
    """The covariates that are still in, and why each of the others went."""

    def __init__(self, table: Table, assigned: Assignment, fewest: int) -> None:
        self.table = table
        self.assigned = assigned
        self.fewest = fewest
        self.kept: dict[str, Covariate] = {}
        self.dropped: dict[str, Dropped] = {}
        for name in (*assigned.candidates, *assigned.fixed):
            match read_covariate(table.columns[name], assigned):
                case Dropped() as why:
                    self.dropped[name] = why
                case covariate:
                    self.kept[name] = covariate

    def among(self, names: Sequence[str | None]) -> list[Covariate]:
        return [self.kept[name] for name in names if name in self.kept]

    def drop(self, name: str, why: Dropped) -> None:
        del self.kept[name]
        self.dropped[name] = why

    def drop_constant(self, rows: Ints, where: str = "") -> None:
        for covariate in self.among([*self.assigned.candidates, *self.assigned.adjusted]):
            if fault := covariate.fault(rows):
                self.drop(covariate.name, Dropped(DropCode.CONSTANT, fault + where))

    def settle_gaps(self, outcome: Outcome | None, max_missing: float | None) -> Gaps:
        """Drop the columns that must not cost a row, and return the gaps of the rest."""
        required = _outcome_gaps(outcome, self.assigned) | self._missing(
            [self.assigned.treatment, *self.assigned.built_in]
        )
        required |= self._subject_gaps()
        usable = np.flatnonzero(Gaps(self.table.rows, required, {}, {}).present())
        if len(usable) >= MIN_ROWS:
            self.drop_constant(np.arange(self.table.rows))
            if len(usable) < self.table.rows:
                self.drop_constant(usable, " in the rows used")
        if outcome:
            for name in leaking_gaps(self._missing(self.assigned.candidates), outcome):
                self.drop(name, GAPS_LEAK)
        adjusted = self._missing([n for n in self.assigned.adjusted if n not in required])
        gaps = Gaps(self.table.rows, required, adjusted, self._missing(self.assigned.candidates))
        passing = gaps.within(max_missing)
        for name in gaps.candidates:
            if name not in passing:
                self.drop(name, Dropped(DropCode.MISSING, f"missing share above {max_missing:g}"))
        self.require_two_candidates()
        return replace(gaps, candidates=passing)

    def _subject_gaps(self) -> dict[str, Bools]:
        """Imputation is by subject, so it cannot fill a column that varies within subjects."""
        if (name := self.assigned.subject) is None:
            return {}
        codes = identifiers(self.table.columns[name])
        subjects = Partition.of(codes)
        adjusted = self.among(self.assigned.adjusted)
        varying = [each.name for each in adjusted if subjects.varies(each.values)]
        return {name: np.isnan(codes), **self._missing(varying)}

    def subjects(self, rows: Ints, for_knockoffs: bool) -> tuple[Partition, list[Note]]:
        if (name := self.assigned.subject) is None:
            return Partition.singletons(len(rows)), []
        subjects = Partition.of(identifiers(self.table.columns[name])[rows])
        if subjects.is_trivial:
            return subjects, []
        candidates = self.among(self.assigned.candidates if for_knockoffs else ())
        varying = [each.name for each in candidates if subjects.varies(each.values[rows])]
        return subjects, [require_subjects(name, subjects, varying)]

    def _missing(self, names: Sequence[str | None]) -> dict[str, Bools]:
        return {covariate.name: covariate.missing for covariate in self.among(names)}

    def require_two_candidates(self) -> None:
        names = [covariate.name for covariate in self.among(self.assigned.candidates)]
        if len(names) >= self.fewest:
            return
        found = (
            f"only one candidate variable, {quoted_list(names)}"
            if names
            else "no candidate variable"
        )
        reasons = listing(f"'{name}' ({why.reason})" for name, why in self.dropped.items())
        raise InputError(
            f"{self.table.name} has {found}, and selection needs two or more.\n"
            + (f"Left out: {reasons}.\n" if reasons else "")
            + "Check --columns, --exclude and --max-missing, or add columns to the file."
        )

    def dataset(self, rows: Ints, subjects: Partition, options: PrepareOptions) -> Dataset:
        def variable(covariate: Covariate) -> Variable:
            """Scores and rare levels count each subject once."""
            if subjects.is_trivial or subjects.varies(covariate.values[rows]):
                return covariate.variable(rows, options.transform)
            return covariate.variable(rows[subjects.firsts], options.transform).take(
                subjects.numbers
            )

        candidates, adjusted = (
            tuple(map(variable, self.among(names)))
            for names in (self.assigned.candidates, self.assigned.adjusted)
        )
        built_in = (each for each in self.among(self.assigned.built_in) if not each.fault(rows))
        adjusted += tuple(replace(variable(each), is_regressor=False) for each in built_in)
        arms = self.assigned.treatment
        skipped = {n: Dropped(DropCode.NOT_DATA, why) for n, why in self.assigned.skipped.items()}
        return Dataset(
            variables=candidates,
            rows=rows + 1,
            adjusted=adjusted,
            treatment=None if arms is None else treatment_variable(self.kept[arms], rows),
            dropped=skipped | self.dropped,
            pooled={
                v.name: pool
                for v in (*candidates, *adjusted)
                if v.is_regressor and (pool := pooled_labels(v))
            },
            subject_numbers=subjects.numbers,
        )

    def notes(self, dataset: Dataset) -> list[Note]:
        return [
            *remarks.dropped_notes(self.dropped),
            *remarks.arm_notes(dataset.treatment),
            *remarks.spelling_notes(self.kept.values()),
            *remarks.pooled_notes(dataset.pooled),
            *remarks.few_value_notes([*dataset.variables, *dataset.regressors]),
            *remarks.identifier_notes(list(self.kept.values())),
        ]
