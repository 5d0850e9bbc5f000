"""A table and its column roles to a frozen data set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Bools, Dataset, DropCode, Dropped, Ints, Note, Outcome
from seqko_cli.errors import InputError
from seqko_cli.options import PrepareOptions, Roles
from seqko_cli.prepare import remarks
from seqko_cli.prepare.covariates import Covariate, read_covariate, treatment_variable
from seqko_cli.prepare.leaks import GAPS_LEAK, leak_notes, leaking_gaps
from seqko_cli.prepare.missing import MIN_ROWS, Gaps, choose_rows
from seqko_cli.prepare.outcome import describe, parse_outcome, restrict
from seqko_cli.prepare.roles import Assignment, assign_roles
from seqko_cli.prepare.variables import pooled_labels
from seqko_cli.tables.table import Table
from seqko_cli.wording import listing, quoted_list


def prepare(
    table: Table, roles: Roles, options: PrepareOptions, *, read_outcome: bool = True
) -> Dataset:
    """With `read_outcome` off, the outcome's columns are only kept out of the candidates.

    The notes are those of this step alone: the table keeps its own.
    """
    assigned = assign_roles(table, roles)
    outcome, spellings = parse_outcome(table, assigned, roles) if read_outcome else (None, [])
    columns = _Columns(table, assigned)
    gaps = columns.settle_gaps(outcome, options.max_missing)
    rows, row_notes = choose_rows(gaps, options)
    outcome = restrict(outcome, rows) if outcome else None
    columns.drop_constant(rows, " in the rows used")
    columns.require_two_candidates()

    dataset = columns.dataset(rows, options)
    notes = [*spellings, *row_notes, *columns.notes(dataset)]
    if outcome:
        leaks = leak_notes(dataset.covariates, outcome, assigned.event)
        notes = [describe(outcome, assigned, roles), *notes, *leaks]
    return replace(dataset, outcome=outcome, notes=tuple(notes))


def _outcome_gaps(outcome: Outcome | None, assigned: Assignment) -> dict[str, Bools]:
    if outcome is None:
        return {}
    gaps = {outcome.name: np.isnan(outcome.values)}
    if assigned.event is not None and outcome.event is not None:
        gaps[assigned.event] = np.isnan(outcome.event)
    return gaps


class _Columns:
    """The covariates that are still in, and why each of the others went."""

    def __init__(self, table: Table, assigned: Assignment) -> None:
        self.table, self.assigned = table, assigned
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
        required = _outcome_gaps(outcome, self.assigned) | self._missing([self.assigned.treatment])
        usable = np.flatnonzero(Gaps(self.table.rows, required, {}, {}).present())
        if len(usable) >= MIN_ROWS:
            self.drop_constant(np.arange(self.table.rows))
            if len(usable) < self.table.rows:
                self.drop_constant(usable, " in the rows used")
        if outcome:
            for name in leaking_gaps(self._missing(self.assigned.candidates), outcome):
                self.drop(name, GAPS_LEAK)
        adjusted = self._missing(self.assigned.adjusted)
        gaps = Gaps(self.table.rows, required, adjusted, self._missing(self.assigned.candidates))
        passing = gaps.within(max_missing)
        for name in gaps.candidates:
            if name not in passing:
                self.drop(name, Dropped(DropCode.MISSING, f"missing share above {max_missing:g}"))
        self.require_two_candidates()
        return replace(gaps, candidates=passing)

    def _missing(self, names: Sequence[str | None]) -> dict[str, Bools]:
        return {covariate.name: covariate.missing for covariate in self.among(names)}

    def require_two_candidates(self) -> None:
        names = [covariate.name for covariate in self.among(self.assigned.candidates)]
        if len(names) >= 2:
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

    def dataset(self, rows: Ints, options: PrepareOptions) -> Dataset:
        candidates, adjusted = (
            tuple(covariate.variable(rows, options.transform) for covariate in self.among(names))
            for names in (self.assigned.candidates, self.assigned.adjusted)
        )
        arms = self.assigned.treatment
        skipped = {n: Dropped(DropCode.NOT_DATA, why) for n, why in self.assigned.skipped.items()}
        return Dataset(
            variables=candidates,
            rows=rows + 1,
            adjusted=adjusted,
            treatment=None if arms is None else treatment_variable(self.kept[arms], rows),
            dropped=skipped | self.dropped,
            pooled={v.name: pool for v in (*candidates, *adjusted) if (pool := pooled_labels(v))},
        )

    def notes(self, dataset: Dataset) -> list[Note]:
        return [
            *remarks.dropped_notes(self.dropped),
            *remarks.spelling_notes(self.kept.values()),
            *remarks.pooled_notes(dataset.pooled),
            *remarks.few_value_notes([*dataset.variables, *dataset.adjusted]),
            *remarks.identifier_notes(list(self.kept.values())),
        ]
