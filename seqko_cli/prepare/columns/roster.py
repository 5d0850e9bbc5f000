"""The covariates that are still in while a table is prepared, and why the others went."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import (
    Bools,
    Dataset,
    DropCode,
    Dropped,
    Ints,
    Outcome,
    Partition,
    Variable,
)
from seqko_cli.data.outcome import are_matched_sets
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import Missing, PrepareOptions
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.covariates import Covariate, read_covariate, treatment_variable
from seqko_cli.prepare.columns.times import entry_times, strata_of
from seqko_cli.prepare.columns.variables import pooled_labels
from seqko_cli.prepare.designs.stacks import layers_of
from seqko_cli.prepare.notes import remarks
from seqko_cli.prepare.notes.leaks import GAPS_LEAK, leaking_gaps
from seqko_cli.prepare.rows.intervals import changing_error
from seqko_cli.prepare.rows.missing import MIN_ROWS, Gaps
from seqko_cli.prepare.rows.questions import Question, find_questions
from seqko_cli.prepare.rows.subjects import varying_error
from seqko_cli.tables.table import Table, identifiers
from seqko_cli.wording import listing, quoted_list


def _outcome_gaps(outcome: Outcome | None, assigned: Assignment) -> dict[str, Bools]:
    if outcome is None:
        return {}
    gaps = {outcome.name: np.isnan(outcome.values)}
    if assigned.event is not None and outcome.event is not None:
        gaps[assigned.event] = np.isnan(outcome.event)
    return gaps


class Roster:
    def __init__(self, table: Table, assigned: Assignment, fewest: int) -> None:
        self.table = table
        self.assigned = assigned
        self.fewest = fewest
        self.kept: dict[str, Covariate] = {}
        self.dropped: dict[str, Dropped] = {}
        self._questions: dict[str, Question] = {}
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

    def settle_gaps(self, outcome: Outcome | None, options: PrepareOptions) -> Gaps:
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
        if (limit := options.max_missing) is not None:
            passing = gaps.within(limit)
            for name in gaps.candidates:
                if name not in passing:
                    self.drop(name, Dropped(DropCode.MISSING, f"missing share above {limit:g}"))
        gaps = self._of_those_kept(gaps)
        if options.missing is Missing.AUTO and limit is None:
            empty = [name for name in gaps.candidates if gaps.is_mostly_empty(name)]
            if empty and len(gaps.candidates) - len(empty) >= self.fewest:
                for name in empty:
                    self.drop(name, remarks.MOSTLY_EMPTY)
                gaps = self._of_those_kept(gaps)
        self.require_two_candidates()
        return gaps

    def _of_those_kept(self, gaps: Gaps) -> Gaps:
        candidates = {name: each for name, each in gaps.candidates.items() if name in self.kept}
        deciders = {name: each.values for name, each in self.kept.items()}
        self._questions = find_questions({**gaps.adjusted, **candidates}, deciders, gaps.present())
        return replace(gaps, candidates=candidates, questions=self._questions)

    def _subject_gaps(self) -> dict[str, Bools]:
        """Imputation is by subject, so it cannot fill a column that varies within subjects."""
        if (name := self.assigned.subject) is None:
            return {}
        codes = identifiers(self.table.columns[name])
        subjects = Partition.of(codes)
        adjusted = self.among(self.assigned.adjusted)
        varying = [each.name for each in adjusted if subjects.varies(each.values)]
        return {name: np.isnan(codes), **self._missing(varying)}

    def drop_matched(self, rows: Ints) -> None:
        """What the sets were matched on can only modify a treatment's effect."""
        if (sets := self._matched_sets(rows)) is None or self.assigned.treatment:
            return
        for covariate in self.among(self.assigned.candidates):
            if not sets.varies(covariate.values[rows]):
                self.drop(covariate.name, Dropped(DropCode.CONSTANT, "constant in each stratum"))

    def _matched_sets(self, rows: Ints) -> Partition | None:
        strata = strata_of(self.table, self.assigned.strata)
        if strata is None or not are_matched_sets(strata[rows]):
            return None
        return Partition.of(strata[rows])

    def subjects(self, rows: Ints) -> Partition:
        if (name := self.assigned.subject) is None:
            return Partition.singletons(len(rows))
        return Partition.of(identifiers(self.table.columns[name])[rows])

    def require_constant(self, rows: Ints, subjects: Partition, outcome: Outcome | None) -> None:
        """No candidate may vary within a subject."""
        assert self.assigned.subject
        values = {each.name: each.values[rows] for each in self.among(self.assigned.candidates)}
        if not (varying := {name: each for name, each in values.items() if subjects.varies(each)}):
            return
        layers = layers_of(self.table, rows, subjects, self.assigned)
        if self.assigned.entry and not (layers and layers.are_endpoints):
            raise changing_error(varying, subjects, outcome)
        raise varying_error(self.assigned.subject, list(varying), layers)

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
            if not subjects.is_trivial and subjects.varies(covariate.values[rows]):
                return covariate.variable(rows, options.transform)
            firsts = subjects.first_values(rows)
            by_subject = covariate.variable(firsts, options.transform)
            if question := self._questions.get(covariate.name):
                by_subject = replace(by_subject, asked=question.is_asked[firsts])
            return by_subject if subjects.is_trivial else by_subject.take(subjects.numbers)

        candidates, adjusted = (
            tuple(map(variable, self.among(names)))
            for names in (self.assigned.candidates, self.assigned.adjusted)
        )
        built_in = (each for each in self._built_in(rows, subjects) if not each.fault(rows))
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
            asked_by={
                v.name: self._questions[v.name].decider
                for v in (*candidates, *adjusted)
                if not v.is_asked.all()
            },
            subject_numbers=subjects.numbers,
            has_intervals=bool(self.assigned.entry) and not subjects.is_trivial,
        )

    def _built_in(self, rows: Ints, subjects: Partition) -> list[Covariate]:
        """What the knockoffs are conditional on, of what the outcome's model has built in.

        Matched sets are too many for that, so the statistics compare within them instead. Of a
        subject's entries only the first counts: the later ones follow from its outcome.
        """
        strata = self.assigned.strata if self._matched_sets(rows) is None else ()
        built_in = self.among([*strata, self.assigned.exposure])
        if (entry := entry_times(self.table, self.assigned)) is not None:
            first = entry.copy()
            first[rows] = subjects.spread(subjects.first_values(entry[rows]))
            built_in += [replace(each, values=first) for each in self.among([self.assigned.entry])]
        return built_in

    def findings(self, dataset: Dataset) -> list[Finding]:
        return [
            *remarks.dropped_findings(self.dropped),
            *remarks.arm_findings(dataset.treatment),
            *remarks.spelling_findings(self.kept.values()),
            *remarks.pooled_findings(dataset.pooled),
            *remarks.few_value_findings([*dataset.variables, *dataset.regressors]),
            *remarks.identifier_findings(list(self.kept.values())),
        ]
