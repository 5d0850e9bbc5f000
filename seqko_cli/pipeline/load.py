"""From DATA and its options to a prepared data set, saying what was decided on the way."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seqko_cli.data import Dataset, Note
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.options import Analysis, Missing, PrepareOptions, ReadOptions
from seqko_cli.pipeline.groups import close_notes, close_sets, grouped, with_groups
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.clusters import keep_representatives
from seqko_cli.prepare.redundancy import redundancy_notes
from seqko_cli.prepare.roles import assign_roles
from seqko_cli.results.knockoffs import StoredKnockoffs, stored_groups
from seqko_cli.results.summary import DataSummary, InputSummary, OutcomeSummary, RolesSummary
from seqko_cli.selection.screening import screen
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, listing

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Loaded:
    analysis: Analysis
    table: Table
    dataset: Dataset
    close_sets: Sequence[Sequence[str]]
    stored: StoredKnockoffs | None

    def summary(self) -> DataSummary:
        path, table, dataset = self.analysis.data, self.table, self.dataset
        absolute = None if path == "-" else str(Path(path).absolute())
        assigned, outcome = assign_roles(table, self.analysis.roles), dataset.outcome
        adjusted = tuple(variable.name for variable in dataset.adjusted)
        return DataSummary(
            InputSummary(path, absolute, table.sha256, table.rows, len(dataset.rows)),
            OutcomeSummary(outcome.name, outcome.family, outcome.labels) if outcome else None,
            RolesSummary(
                tuple(sorted(assigned.factors)),
                adjusted,
                assigned.treatment,
                assigned.event,
                assigned.subject,
            ),
            dropped={name: why.reason for name, why in dataset.dropped.items()},
            dropped_codes={name: why.code for name, why in dataset.dropped.items()},
            stands_for=dataset.stands_for,
            pooled=dataset.pooled,
            imputed=dataset.incomplete,
            groups=dataset.groups,
            has_repeats=dataset.has_repeats,
            warnings=tuple(note.text for note in dataset.notes if note.is_warning),
            notes=tuple(note.text for note in dataset.notes if not note.is_warning),
        )


def load(
    analysis: Analysis,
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
    dataset = prepare(table, roles, preparation, read_outcome=read_outcome)
    if preparation.screen is not None:
        if dataset.outcome is None:
            raise InputError("--screen needs the outcome.\nName it with --outcome.")
        dataset = screen(dataset, preparation.screen, rng_for(seed, Stream.SCREENING))
    if preparation.cluster is not None:
        dataset = keep_representatives(dataset, preparation.cluster)
    file = _knockoff_file(knockoffs, preparation) if knockoffs else None
    dataset = _grouped(dataset, preparation.groups, table, file)
    close = close_sets(dataset)
    dataset = dataset.noting(*redundancy_notes(dataset, close), *close_notes(close))
    _describe(table, dataset)
    dataset = replace(dataset, notes=(*table.notes, *dataset.notes))
    stored = (
        StoredKnockoffs.of(file, table, dataset, preparation.transform, verify) if file else None
    )
    return Loaded(analysis, table, dataset, close, stored)


def _knockoff_file(path: Path, preparation: PrepareOptions) -> Table:
    if preparation.screen is not None or preparation.missing is Missing.IMPUTE:
        raise InputError(
            "--knockoffs cannot go with --screen or --missing impute, which change the data "
            "that the knockoffs must imitate.\nLeave out --knockoffs."
        )
    return read_table(str(path), ReadOptions(decimal="."))


def _grouped(dataset: Dataset, choice: str | None, table: Table, file: Table | None) -> Dataset:
    """Group knockoffs are valid for their own groups alone, so their file decides those."""
    if not (file and (own := stored_groups(file))):
        return dataset if choice is None else grouped(dataset, choice, table.columns)
    found = with_groups(dataset, own)
    if choice not in (None, "auto"):
        asked = grouped(dataset, str(choice), table.columns)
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
        f"{len(dataset.variables) - len(factors):,} continuous variables and "
        f"{counted(len(factors), 'factor')}."
    )
    if factors:
        width = 10**6 if _log.isEnabledFor(logging.DEBUG) else 400
        _log.info(f"Factors: {listing(factors, width=width)}.")
    _announce(dataset.notes)


def _announce(notes: Iterable[Note]) -> None:
    for note in notes:
        _log.log(logging.WARNING if note.is_warning else logging.INFO, note.text)
