"""Another cohort must be other people: on a model's own rows, its figures are too good."""

import numpy as np

from seqko_cli.data import Ints, Note
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.refit.frozen import FrozenModel
from seqko_cli.refit.sketch import Rows
from seqko_cli.results.result import Result
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted


def require_other_people(
    table: Table, read: ReadOptions, own: Table | None, result: Result, frozen: FrozenModel
) -> list[Note]:
    """`own` is the run's table, if it is at hand. Without it only a large overlap shows."""
    if own:
        shared, about = _shared_rows(table, read, own, result, frozen), ""
    elif frozen.sketch:
        shared, about = frozen.sketch.shared_with(table), "about "
    else:
        text = "Without the run's file (--data FILE), it was not checked that these are other rows."
        return [Note(text)]
    if not shared:
        return []
    rows = len(_chosen(table))
    amount = "all" if shared >= rows else f"{about}{shared:,}"
    raise InputError(
        f"the model was fitted to {amount} of the {counted(rows, 'row')} taken from {table.name}, "
        "so the figures would be too good.\nKeep only the other people, in the file or with "
        "--where. To validate on the run's own rows, leave out DATA: that uses folds."
    )


def _shared_rows(
    table: Table, read: ReadOptions, own: Table, result: Result, frozen: FrozenModel
) -> int:
    data = result.summary.data
    is_same_sheet = (table.rows, read.sheet) == (own.rows, result.summary.run.read.sheet)
    if table.sha256 == own.sha256 and is_same_sheet:
        return _shared_in_one_file(table, own, data.roles.subject)
    in_model = frozen.columns(data.roles.event)
    in_both = [name for name in result.variables if name in table.columns]
    # More columns tell more people apart, and fewer are less likely to have been recoded.
    return max(
        Rows.of(own, columns).shared_with(Rows.of(table, columns))
        for columns in (in_model, [*in_model, *in_both])
    )


def _shared_in_one_file(table: Table, own: Table, subject: str | None) -> int:
    if subject is None:
        return int(np.isin(_chosen(table), _chosen(own)).sum())
    theirs, ours = (each.columns[subject].as_typed() for each in (table, own))
    return int(theirs.counts[np.isin(theirs.names, ours.names)].sum())


def _chosen(table: Table) -> Ints:
    return np.arange(table.rows) if table.chosen is None else table.chosen
