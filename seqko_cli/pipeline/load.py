"""From DATA and its options to a prepared data set, saying what was decided on the way."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from seqko_cli.data import Dataset
from seqko_cli.data.dataset import is_partly_conditional, until_first_event
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.selection.screening import screen
from seqko_cli.options import (
    Analysis,
    Missing,
    PrepareOptions,
    Progress,
    ReadOptions,
    Roles,
    Transform,
)
from seqko_cli.pipeline.close_sets import close_set_findings, close_sets
from seqko_cli.pipeline.groups import grouped, with_groups
from seqko_cli.pipeline.runners import learn_imputer
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.choices.roles import assign_roles
from seqko_cli.prepare.notes.redundancy import redundancy_findings
from seqko_cli.prepare.relations.clusters import keep_representatives
from seqko_cli.results import older
from seqko_cli.results.knockoffs import StoredKnockoffs, stored_groups
from seqko_cli.results.summary import DataSummary, InputSummary, OutcomeSummary, RolesSummary
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Kind, Table
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.wording import counted, listing, quoted_list

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Loaded:
    analysis: Analysis
    table: Table
    dataset: Dataset
    imputer: Imputer
    close_sets: Sequence[Sequence[str]]
    stored: StoredKnockoffs | None

    def summary(self) -> DataSummary:
        path = self.analysis.data
        table = self.table
        dataset = self.dataset
        outcome = dataset.outcome
        assigned = assign_roles(table, self.analysis.roles)
        used = {*assigned.in_use(with_outcome=True), *dataset.dropped}
        return DataSummary(
            input=InputSummary(
                path=path,
                absolute_path=None if path == "-" else str(Path(path).absolute()),
                sha256=table.sha256,
                rows_read=table.rows,
                rows_used=len(dataset.rows),
                rows_chosen=None if table.chosen is None else len(table.chosen),
            ),
            outcome=OutcomeSummary.of(outcome) if outcome else None,
            roles=RolesSummary(
                factors=tuple(sorted(assigned.factors)),
                adjusted=tuple(each.name for each in dataset.adjusted if each.is_regressor),
                treatment=assigned.treatment,
                event=assigned.event,
                subject=assigned.subject,
                strata=assigned.strata,
                exposure=assigned.exposure,
                entry=assigned.entry,
                arms=dataset.treatment.labels if dataset.treatment else (),
            ),
            dropped={name: why.reason for name, why in dataset.dropped.items()},
            dropped_codes={name: why.code for name, why in dataset.dropped.items()},
            stands_for=dataset.stands_for,
            pooled=dataset.pooled,
            imputed=dataset.incomplete,
            missing=dataset.missing,
            asked_by=dataset.asked_by,
            groups=dataset.named_groups,
            has_repeats=dataset.has_repeats,
            is_partly_conditional=is_partly_conditional(dataset),
            has_competing_nulls=bool(outcome and outcome.competing_events),
            has_repeated_events=dataset.has_intervals
            and len(until_first_event(dataset)) < len(dataset.rows),
            excluded=tuple(name for name in table.columns if name not in used),
            labels=table.variable_labels,
            warnings=tuple(note.text for note in dataset.findings if note.is_warning),
            notes=tuple(note.text for note in dataset.findings if not note.is_warning),
        )

    def record(self) -> dict[str, Any]:
        """For a side file, by which the report can tell whether it is of the result's data."""
        return asdict(self.summary()) | {"candidates": self.dataset.names}


def load(
    analysis: Analysis,
    progress: Progress,
    seed: int = 0,
    knockoffs: Path | None = None,
    *,
    read_outcome: bool | None = True,
    verify: bool = True,
) -> Loaded:
    """With None for `read_outcome`, it is read if there is one that can be used.

    Without `verify`, `knockoffs` need not have the data's own values: `check` judges any.
    """
    analysis = with_complete_rows(analysis) if knockoffs else analysis
    roles = analysis.roles
    preparation = analysis.preparation
    table = read_table(analysis.data, analysis.read)
    _announce(table.findings)
    if read_outcome and roles.outcome is None:
        raise InputError(
            f"which column of {table.name} is the outcome?\n"
            f"Name it with --outcome. The columns are {listing(table.columns, width=400)}."
        )
    file = _knockoff_file(knockoffs, table, preparation) if knockoffs else None
    if file and (flags := older.flags_without_knockoffs(roles, table, file)):
        _log.warning(f"Left out {quoted_list(flags)}, for which {file.name} has no knockoffs.")
        roles = replace(roles, exclude=(*roles.exclude, *flags))

    dataset = _prepared(table, roles, preparation, read_outcome)
    if preparation.screen is not None:
        if dataset.outcome is None:
            raise InputError("--screen needs the outcome.\nName it with --outcome.")
        dataset = screen(dataset, preparation.screen, rng_for(seed, Stream.SCREENING))
    if preparation.cluster is not None:
        dataset = keep_representatives(dataset, preparation.cluster)
    _describe(table, dataset)

    imputer = learn_imputer(dataset, analysis, progress)
    dataset = _grouped(dataset, preparation.groups, table, file, imputer)
    close = close_sets(dataset, imputer)
    dataset = dataset.with_findings(
        *redundancy_findings(dataset, close), *close_set_findings(close)
    )
    _announce(dataset.findings)
    if has_normal_scores(dataset, preparation):
        _log.debug(
            "Continuous variables enter by their ranks, as normal scores. --transform none uses "
            "their values, as an ordinary regression does."
        )
    dataset = replace(dataset, findings=(*table.findings, *dataset.findings))

    stored = None
    if file:
        stored = StoredKnockoffs.of(file, table, dataset, preparation.transform, verify)
    return Loaded(replace(analysis, roles=roles), table, dataset, imputer, close, stored)


def with_complete_rows(analysis: Analysis) -> Analysis:
    """In place of --missing auto, so that a file of knockoffs matches its data."""
    if analysis.preparation.missing is not Missing.AUTO:
        return analysis
    return replace(analysis, preparation=replace(analysis.preparation, missing=None))


def _prepared(
    table: Table, roles: Roles, preparation: PrepareOptions, read_outcome: bool | None
) -> Dataset:
    if read_outcome is not None or roles.outcome is None:
        return prepare(table, roles, preparation, read_outcome=bool(read_outcome))
    try:
        return prepare(table, roles, preparation)
    except InputError as error:
        dataset = prepare(table, roles, preparation, read_outcome=False)
        _log.warning(f"Went on without the outcome, since {cause_of(error)}")
        return dataset


def has_normal_scores(dataset: Dataset, preparation: PrepareOptions) -> bool:
    has_continuous = any(not each.is_factor for each in (*dataset.variables, *dataset.regressors))
    return has_continuous and preparation.transform is Transform.NORMAL_SCORE


def _knockoff_file(path: Path, data: Table, preparation: PrepareOptions) -> Table:
    if preparation.screen is not None or preparation.missing is Missing.IMPUTE:
        raise InputError(
            "--knockoffs cannot go with --screen or --missing impute, which change the data "
            "that the knockoffs must imitate.\nLeave out --knockoffs."
        )
    # A label such as NA, which is a level of the data, must be one of the knockoffs too.
    levels = (
        f"{name}={label}"
        for name, column in data.columns.items()
        if column.kind in (Kind.CATEGORY, Kind.TEXT)
        for label in MARKERS.intersection(column.labels().names)
    )
    return read_table(str(path), ReadOptions(decimal=".", not_na=tuple(levels)))


def _grouped(
    dataset: Dataset, choice: str | None, table: Table, file: Table | None, imputer: Imputer
) -> Dataset:
    """Group knockoffs are valid for their own groups alone, so their file decides those."""
    if file and (groups_of_file := stored_groups(file)):
        as_stored = with_groups(dataset, groups_of_file)
        if choice is not None and choice != "auto":
            as_asked = grouped(dataset, choice, table.columns, imputer)
            if (as_asked.groups.numbers != as_stored.groups.numbers).any():
                raise InputError(
                    f"{file.name} was made for other groups than --groups gives.\n"
                    "Leave out --groups."
                )
        return as_stored
    return dataset if choice is None else grouped(dataset, choice, table.columns, imputer)


def _describe(table: Table, dataset: Dataset) -> None:
    used = len(dataset.rows)
    rows = len(table.chosen_rows)
    factors = [variable.name for variable in dataset.variables if variable.is_factor]
    _log.info(
        f"{table.name}: {used:,} rows used, {rows - used:,} dropped; "
        f"{counted(len(dataset.variables) - len(factors), 'continuous variable')} and "
        f"{counted(len(factors), 'factor')}."
    )
    if factors:
        width = 10**6 if _log.isEnabledFor(logging.DEBUG) else 400  # --verbose lists them all.
        _log.info(f"Factors: {listing(factors, width=width)}.")


def _announce(notes: Iterable[Finding]) -> None:
    for note in notes:
        _log.log(logging.WARNING if note.is_warning else logging.INFO, note.in_full)
