"""From DATA and its options to a prepared data set, saying what was decided on the way."""

import logging
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from seqko_cli.data import Dataset, Note
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.runner import Runner
from seqko_cli.errors import InputError
from seqko_cli.options import (
    Analysis,
    Missing,
    PrepareOptions,
    Progress,
    ReadOptions,
    Roles,
    Transform,
)
from seqko_cli.pipeline.close_sets import CloseSets
from seqko_cli.pipeline.groups import grouped, with_groups
from seqko_cli.pipeline.runners import ShownRunner
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.choices.roles import assign_roles
from seqko_cli.prepare.notes.redundancy import redundancy_notes
from seqko_cli.prepare.relations.clusters import keep_representatives
from seqko_cli.results.knockoffs import StoredKnockoffs, stored_groups
from seqko_cli.results.summary import DataSummary, InputSummary, OutcomeSummary, RolesSummary
from seqko_cli.selection.screening import screen
from seqko_cli.tables.read import read_table
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind, Table
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.wording import counted, listing, quoted_list

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Loaded:
    analysis: Analysis
    table: Table
    dataset: Dataset
    close_sets: CloseSets
    stored: StoredKnockoffs | None

    def summary(self) -> DataSummary:
        path, table, dataset = self.analysis.data, self.table, self.dataset
        absolute = None if path == "-" else str(Path(path).absolute())
        assigned, outcome = assign_roles(table, self.analysis.roles), dataset.outcome
        adjusted = tuple(variable.name for variable in dataset.adjusted if variable.is_regressor)
        used = {*assigned.in_use(with_outcome=True), *dataset.dropped}
        return DataSummary(
            InputSummary(path, absolute, table.sha256, table.rows, len(dataset.rows)),
            OutcomeSummary(outcome.name, outcome.family, outcome.labels, outcome.events)
            if outcome
            else None,
            RolesSummary(
                tuple(sorted(assigned.factors)),
                adjusted,
                assigned.treatment,
                assigned.event,
                assigned.subject,
                assigned.strata,
                assigned.exposure,
                dataset.treatment.labels if dataset.treatment else (),
            ),
            dropped={name: why.reason for name, why in dataset.dropped.items()},
            dropped_codes={name: why.code for name, why in dataset.dropped.items()},
            stands_for=dataset.stands_for,
            pooled=dataset.pooled,
            imputed=dataset.incomplete,
            groups=dataset.groups,
            has_repeats=dataset.has_repeats,
            excluded=tuple(name for name in table.columns if name not in used),
            labels=table.variable_labels,
            warnings=tuple(note.text for note in dataset.notes if note.is_warning),
            notes=tuple(note.text for note in dataset.notes if not note.is_warning),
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
    read_outcome: bool = True,
    verify: bool = True,
) -> Loaded:
    """Without `verify`, `knockoffs` need not have the data's own values: `check` judges any."""
    roles, preparation = analysis.roles, analysis.preparation
    table = read_table(analysis.data, analysis.read)
    _announce(table.notes)
    if read_outcome and roles.outcome is None:
        raise InputError(
            f"which column of {table.name} is the outcome?\n"
            f"Name it with --outcome. The columns are {listing(table.columns, width=400)}."
        )
    file = _knockoff_file(knockoffs, table, preparation) if knockoffs else None
    roles = _without_new_flags(roles, table, file) if file else roles
    dataset = prepare(table, roles, preparation, read_outcome=read_outcome)
    if preparation.screen is not None:
        if dataset.outcome is None:
            raise InputError("--screen needs the outcome.\nName it with --outcome.")
        dataset = screen(dataset, preparation.screen, rng_for(seed, Stream.SCREENING))
    if preparation.cluster is not None:
        dataset = keep_representatives(dataset, preparation.cluster)
    _describe(table, dataset)
    runner = ShownRunner(progress)
    dataset = _grouped(dataset, preparation.groups, table, file, runner)
    close = CloseSets.of(dataset, runner)
    dataset = dataset.noting(*redundancy_notes(dataset, close.sets), *close.notes())
    _announce(dataset.notes)
    if has_normal_scores(dataset, preparation):
        _log.info(
            "Continuous variables enter by their ranks, as normal scores. --transform none uses "
            "their values, as an ordinary regression does."
        )
    dataset = replace(dataset, notes=(*table.notes, *dataset.notes))
    stored = (
        StoredKnockoffs.of(file, table, dataset, preparation.transform, verify) if file else None
    )
    return Loaded(replace(analysis, roles=roles), table, dataset, close, stored)


def has_normal_scores(dataset: Dataset, preparation: PrepareOptions) -> bool:
    is_mixed = not all(variable.is_factor for variable in (*dataset.variables, *dataset.regressors))
    return is_mixed and preparation.transform is Transform.NORMAL_SCORE


def _knockoff_file(path: Path, data: Table, preparation: PrepareOptions) -> Table:
    if preparation.screen is not None or preparation.missing is Missing.IMPUTE:
        raise InputError(
            "--knockoffs cannot go with --screen or --missing impute, which change the data "
            "that the knockoffs must imitate.\nLeave out --knockoffs."
        )
    levels = (
        f"{name}={label}"
        for name, column in data.columns.items()
        if column.kind in (Kind.CATEGORY, Kind.TEXT)
        for label in MARKERS.intersection(column.labels().names)
    )
    return read_table(str(path), ReadOptions(decimal=".", not_na=tuple(levels)))


def _without_new_flags(roles: Roles, data: Table, file: Table) -> Roles:
    """Release 0.1.0 left flags out, so its knockoff files have none."""
    candidates = assign_roles(data, roles).candidates
    flags = [n for n in candidates if Reading.FLAG in data.readings[n] and n not in file.columns]
    if flags:
        _log.warning(f"Left out {quoted_list(flags)}, for which {file.name} has no knockoffs.")
    return replace(roles, exclude=(*roles.exclude, *flags))


def _grouped(
    dataset: Dataset, choice: str | None, table: Table, file: Table | None, runner: Runner
) -> Dataset:
    """Group knockoffs are valid for their own groups alone, so their file decides those."""
    if not (file and (own := stored_groups(file))):
        return dataset if choice is None else grouped(dataset, choice, table.columns, runner)
    found = with_groups(dataset, own)
    if choice not in (None, "auto"):
        asked = grouped(dataset, str(choice), table.columns, runner)
        if (asked.group_numbers != found.group_numbers).any():
            raise InputError(
                f"{file.name} was made for other groups than --groups gives.\nLeave out --groups."
            )
    return found


def _describe(table: Table, dataset: Dataset) -> None:
    used = len(dataset.rows)
    factors = [variable.name for variable in dataset.variables if variable.is_factor]
    _log.info(
        f"{table.name}: {used:,} rows used, {table.rows - used:,} dropped; "
        f"{counted(len(dataset.variables) - len(factors), 'continuous variable')} and "
        f"{counted(len(factors), 'factor')}."
    )
    if factors:
        width = 10**6 if _log.isEnabledFor(logging.DEBUG) else 400
        _log.info(f"Factors: {listing(factors, width=width)}.")


def _announce(notes: Iterable[Note]) -> None:
    for note in notes:
        _log.log(logging.WARNING if note.is_warning else logging.INFO, note.text)
