"""Another cohort must be other people: on a model's own rows, its figures are too good."""

import numpy as np

from seqko_cli.data import Ints, Note
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.refit.frozen import FrozenModel
from seqko_cli.refit.sketch import Rows, row_keys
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
        in_place = int(np.isin(_chosen(table), _chosen(own)).sum())
        return max(in_place, _of_the_same_subjects(table, own, result))
    in_model = frozen.columns(data.roles.event)
    in_both = [name for name in result.variables if name in table.columns]
    # More columns tell more people apart, and fewer are less likely to have been recoded.
    return max(
        Rows.of(own, columns).shared_with(Rows.of(table, columns))
        for columns in (in_model, [*in_model, *in_both])
    )


def _of_the_same_subjects(table: Table, own: Table, result: Result) -> int:
    """Each site may number its own from 1, so most must agree in the candidates too."""
    if (subject := result.summary.data.roles.subject) is None:
        return 0

    def agreeing(columns: list[str]) -> int:
        known = set(row_keys(own, columns))
        return sum(key in known for key in row_keys(table, columns))

    in_all = agreeing([subject, *result.variables])
    return in_all if 2 * in_all > agreeing([subject]) else 0


def _chosen(table: Table) -> Ints:
    return np.arange(table.rows) if table.chosen is None else table.chosen
