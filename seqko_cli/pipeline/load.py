"""From DATA and its options to a checked data set, saying what was found on the way.

    file -> Table -> ColumnRoles -> Cohort -> Dataset -> findings

A column that describes the rows, as --exposure, --site and --weights do, gets
its role in `resolve_roles`, is read by `form_cohort`, and enters the `Dataset` or its `Outcome` in
`build_dataset`.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seqko_cli.checks.redundancy import find_close_sets, redundancy
from seqko_cli.checks.run import (
    check_cohort,
    check_dataset,
    has_repeats,
    unnamed_units,
    without_symptoms,
)
from seqko_cli.data import Dataset
from seqko_cli.data.dataset import is_partly_conditional, until_first_event
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.partition import NamedGroups
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, announce, put_right
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.memory import require_memory
from seqko_cli.method.random_intercepts import with_an_intercept
from seqko_cli.options import Analysis, PrepareOptions, Progress, Transform
from seqko_cli.parallel.workers import Workers
from seqko_cli.prepare.build import build_dataset
from seqko_cli.prepare.cohort import OutcomeUse, form_cohort
from seqko_cli.prepare.groups import grouped, narrowed, with_groups
from seqko_cli.prepare.roles import ColumnRoles, resolve_roles
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.summary import DataSummary, InputSummary, OutcomeSummary, UnitCounts
from seqko_cli.stops import allowed, causes_first, overruled, require_no_stop, require_way_on
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, flag_with, listing, quoted

_log = logging.getLogger(__name__)


def load(
    analysis: Analysis,
    progress: Progress,
    seed: int = 0,
    outcome: OutcomeUse = "required",
    *,
    stops: bool = True,
) -> "Loaded":
    table, roles = read(analysis)
    return load_table(table, roles, analysis, progress, seed, outcome, stops=stops)


def read(analysis: Analysis) -> tuple[Table, ColumnRoles]:
    table = read_table(analysis.data, analysis.read)
    table = replace(table, findings=overruled(table.findings, analysis.preparation.allow))
    announce(*table.findings)
    return table, resolve_roles(table, analysis.roles)


def load_table(
    table: Table,
    roles: ColumnRoles,
    analysis: Analysis,
    progress: Progress,
    seed: int,
    outcome: OutcomeUse,
    groups: NamedGroups | None = None,
    *,
    stops: bool = True,
) -> "Loaded":
    """Any `groups` take the place of --groups. Without `stops`, those stay among the findings."""
    options = analysis.preparation
    if outcome == "required" and roles.outcome is None:
        raise InputError(
            f"which column of {table.name} is the outcome?\n"
            f"Name it with --outcome. The columns are {listing(table.columns, width=400)}."
        )
    dataset, roles = checked_dataset(table, roles, options, outcome)
    findings = (*table.findings, *dataset.findings)
    require_way_on(findings)
    if stops:
        require_no_stop(findings)
    dataset = narrowed(dataset, options, rng_for(seed, Stream.SCREENING))  # --screen, --cluster
    _log_size(table, dataset, options)
    require_memory(dataset, analysis.generation)

    # What knockoffs can tell apart is judged with the gaps filled.
    with Workers(analysis.workers, progress) as workers:
        imputer = Imputer.learn(dataset, workers)
    if groups:
        dataset = with_groups(dataset, groups)
    else:
        dataset = grouped(dataset, options.groups, table.columns, imputer)
    close_sets = find_close_sets(dataset, imputer)
    dataset = dataset.with_findings(*redundancy(dataset, close_sets))

    announce(*dataset.findings)
    return Loaded(analysis.data, table, roles, dataset, imputer, close_sets)


def checked_dataset(
    table: Table, roles: ColumnRoles, options: PrepareOptions, outcome: OutcomeUse
) -> tuple[Dataset, ColumnRoles]:
    """With its stops, and those that --allow overrules, among its findings.

    A column that clearly marks subjects or sites gets that role, which changes all that follows.
    """
    with causes_first(table.findings):
        cohort = form_cohort(table, roles, options, outcome)  # which rows, whose, and their outcome
    findings = overruled(check_cohort(cohort), options.allow)
    with causes_first([*table.findings, *findings]):
        prepared = build_dataset(cohort, options)  # gaps, and columns to variables
    if unnamed := unnamed_units(prepared):
        (doubt,) = overruled([unnamed.stop], options.allow)
        if unnamed.role and doubt.stops:
            name, role = doubt.columns[0], unnamed.role
            dataset, roles = checked_dataset(table, roles.with_unit(role, name), options, outcome)
            text = (
                f"{quoted(name)} marks {role}s, whose rows are related, so it was used as "
                f"{flag_with(f'--{role}', name)}. --allow {doubt.code} leaves it as it is."
            )
            return replace(
                dataset, findings=(put_right(text, role, [name]), *dataset.findings)
            ), roles
        findings += (doubt,)
    findings += overruled(check_dataset(prepared), options.allow)
    return prepared.dataset.with_findings(*without_symptoms(findings)), roles


@dataclass(frozen=True, eq=False)
class Loaded:
    path: str
    table: Table
    roles: ColumnRoles
    dataset: Dataset
    imputer: Imputer
    close_sets: Sequence[Sequence[str]]  # of variables that nearly determine each other
    stored: StoredKnockoffs | None = None  # those of --knockoffs: see `knockoff_file.py`

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.table.findings, *self.dataset.findings)

    def summary(self) -> DataSummary:
        """What summary.json says of the data."""
        table, dataset, outcome = self.table, self.dataset, self.dataset.outcome
        roles = replace(
            self.roles,
            adjusted=tuple(each.name for each in dataset.adjusted if each.is_regressor),
            arms=dataset.treatment.labels if dataset.treatment else (),
        )
        used = {*self.roles.in_use(with_outcome=True), *dataset.dropped}
        findings = [each for each in self.findings if not each.stops]
        return DataSummary(
            input=InputSummary(
                path=self.path,
                absolute_path=None if self.path == "-" else str(Path(self.path).absolute()),
                sha256=table.sha256,
                rows_read=table.rows,
                rows_used=len(dataset.rows),
                rows_chosen=None if table.chosen is None else len(table.chosen),
            ),
            outcome=OutcomeSummary.of(outcome) if outcome else None,
            roles=roles,
            dropped={name: why.reason for name, why in dataset.dropped.items()},
            dropped_codes={name: why.code for name, why in dataset.dropped.items()},
            stands_for=dataset.stands_for,
            pooled=dataset.pooled,
            imputed=dataset.incomplete,
            missing=dataset.missing,
            asked_by=dataset.asked_by,
            groups=dataset.named_groups,
            units={name: dataset.unit_of[name] for name in dataset.names},
            random_intercepts=tuple(with_an_intercept(dataset)),
            counts=UnitCounts.of(dataset.units),
            has_repeats=has_repeats(findings),
            is_partly_conditional=is_partly_conditional(dataset),
            has_competing_nulls=bool(outcome and outcome.competing_events),
            has_repeated_events=dataset.has_intervals
            and len(until_first_event(dataset)) < len(dataset.rows),
            excluded=tuple(name for name in table.columns if name not in used),
            labels=table.variable_labels,
            allowed=allowed(findings),
            warnings=tuple(finding.text for finding in findings if finding.is_warning),
            notes=tuple(finding.text for finding in findings if not finding.is_warning),
        )

    def record(self) -> dict[str, Any]:
        """For a side file, by which the report can tell whether it is of the result's data."""
        return self.summary().to_json() | {"candidates": self.dataset.names}


def has_normal_scores(dataset: Dataset, options: PrepareOptions) -> bool:
    has_continuous = any(not each.is_factor for each in (*dataset.variables, *dataset.regressors))
    return has_continuous and options.transform is Transform.NORMAL_SCORE


def _log_size(table: Table, dataset: Dataset, options: PrepareOptions) -> None:
    used = len(dataset.rows)
    factors = [variable.name for variable in dataset.variables if variable.is_factor]
    _log.info(
        f"{table.name}: {used:,} rows used, {len(table.chosen_rows) - used:,} dropped; "
        f"{counted(len(dataset.variables) - len(factors), 'continuous variable')} and "
        f"{counted(len(factors), 'factor')}."
    )
    if factors:
        width = 10**6 if _log.isEnabledFor(logging.DEBUG) else 400  # --verbose lists them all.
        _log.info(f"Factors: {listing(factors, width=width)}.")
    if has_normal_scores(dataset, options):
        _log.debug(
            "Continuous variables enter by their ranks, as normal scores. --transform none uses "
            "their values, as an ordinary regression does."
        )
