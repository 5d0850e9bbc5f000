"""From DATA and its options to a prepared data set, saying what was decided on the way."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.cli import console
from seqko_cli.data.dataset import Dataset
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.options import Missing, PrepareOptions, ReadOptions, Roles
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.redundancy import reduce_redundancy
from seqko_cli.prepare.roles import assign_roles
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.selection.screening import screen
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, listing


@dataclass(frozen=True, eq=False)
class Loaded:
    path: str
    table: Table
    roles: Roles
    dataset: Dataset

    def record(self) -> dict[str, Any]:
        """What a summary says of the input."""
        dataset, outcome = self.dataset, self.dataset.outcome
        assigned = assign_roles(self.table, self.roles)
        return {
            "input": {
                "path": self.path,
                "absolute_path": None if self.path == "-" else str(Path(self.path).absolute()),
                "sha256": self.table.sha256,
                "rows_read": self.table.rows,
                "rows_used": len(dataset.rows),
            },
            "outcome": outcome
            and {"name": outcome.name, "family": outcome.family, "labels": outcome.labels},
            "roles": {
                "factors": sorted(assigned.factors),
                "adjusted": [variable.name for variable in dataset.adjusted],
                "treatment": assigned.treatment,
                "event": assigned.event,
            },
            "dropped": dataset.dropped,
            "stands_for": dataset.stands_for,
            "pooled": dataset.pooled,
            "imputed": [
                v.name for v in (*dataset.variables, *dataset.fixed) if np.isnan(v.values).any()
            ],
            "warnings": [note.text for note in dataset.notes if note.is_warning],
            "notes": [note.text for note in dataset.notes if not note.is_warning],
        }


def load(
    data: str,
    read: ReadOptions,
    roles: Roles,
    preparation: PrepareOptions,
    seed: int = 0,
    *,
    read_outcome: bool = True,
) -> Loaded:
    table = read_table(data, read)
    console.show_notes(table.notes)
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
    dataset = reduce_redundancy(dataset, preparation.cluster)
    _describe(table, dataset)
    return Loaded(data, table, roles, replace(dataset, notes=(*table.notes, *dataset.notes)))


def load_knockoffs(
    path: Path, loaded: Loaded, preparation: PrepareOptions, *, verify: bool = True
) -> StoredKnockoffs:
    """Without `verify`, values need not be the data's own: `check` judges any knockoffs."""
    if preparation.screen is not None or preparation.missing is Missing.IMPUTE:
        raise InputError(
            "--knockoffs cannot go with --screen or --missing impute, which change the data that "
            "the knockoffs must imitate.\nLeave out --knockoffs."
        )
    file = read_table(str(path), ReadOptions(decimal="."))
    return StoredKnockoffs.of(file, loaded.table, loaded.dataset, preparation.transform, verify)


def _describe(table: Table, dataset: Dataset) -> None:
    used = len(dataset.rows)
    factors = [variable.name for variable in dataset.variables if variable.is_factor]
    console.note(
        f"{table.name}: {used:,} rows used, {table.rows - used:,} dropped; "
        f"{len(dataset.variables) - len(factors):,} continuous variables and "
        f"{counted(len(factors), 'factor')}."
    )
    if factors:
        console.note(f"Factors: {listing(factors, width=10**6 if console.is_verbose() else 400)}.")
    console.show_notes(dataset.notes)
