"""Another cohort must be other people: on a model's own rows, its figures are too good."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.model.refit.frozen import FrozenModel
from seqko_cli.model.refit.sketch import cells_of, is_copy, shared_by_identifier, shared_rows
from seqko_cli.options import ReadOptions
from seqko_cli.results.result import Result
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted

_MOST_DECIMALS = 6


def require_other_people(
    table: Table, read: ReadOptions, own: Table | None, result: Result, frozen: FrozenModel
) -> list[Finding]:
    """`own` is the run's table, if it is at hand."""
    if own:
        shared = max(_counts_of_shared_rows(table, read, own, result, frozen))
    else:
        shared = frozen.sketch.shared_with(table) if frozen.sketch else 0
    if shared:
        rows = len(table.chosen_rows)
        amount = "all" if shared >= rows else f"{'' if own else 'about '}{shared:,}"
        raise InputError(
            f"the model was fitted to {amount} of the {counted(rows, 'row')} taken from "
            f"{table.name}, so the figures would be too good.\nKeep only the other people, in the "
            "file or with --where. To validate on the run's own rows, leave out DATA: that uses "
            "folds."
        )
    if own:
        return []
    amount = "only a large" if frozen.sketch else "no"
    text = f"Without the first cohort's file (--data FILE), {amount} overlap with it could show."
    return [Finding(text)]


def _counts_of_shared_rows(
    table: Table, read: ReadOptions, own: Table, result: Result, frozen: FrozenModel
) -> Iterator[int]:
    """In several ways. More columns tell more people apart, and fewer survive a recoding."""
    data = result.summary.data
    is_same_sheet = (table.rows, read.sheet) == (own.rows, result.summary.run.read.sheet)
    if table.sha256 == own.sha256 and is_same_sheet:
        yield int(np.isin(table.chosen_rows, own.chosen_rows).sum())

    def cells(columns: Sequence[str]) -> tuple[Floats, Floats]:
        return _rounded_alike(cells_of(own, columns), cells_of(table, columns))

    in_model = frozen.columns(data.roles.event)
    candidates = [name for name in result.variables if name in table.columns]
    everything = [*dict.fromkeys([*in_model, *candidates])]
    first, second = cells(in_model)
    yield len(second) if is_copy(first, second) else shared_rows(first, second)
    yield shared_rows(*cells(everything))
    if candidates:
        yield shared_rows(*cells(candidates))
    for name in own.columns.keys() & table.columns.keys() - {*everything}:
        if name == data.roles.subject and candidates:  # Its other visits have other outcomes.
            yield shared_by_identifier(*cells([name, *candidates]))
        elif len(np.unique(cells_of(own, [name]))) == len(own.chosen_rows):
            yield shared_by_identifier(*cells([name, *everything]))


def _rounded_alike(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """A spreadsheet saves a number with only the decimals that it shows."""
    for a, b in zip(first.T, second.T, strict=True):
        for decimals in range(_MOST_DECIMALS):
            if any(np.allclose(each, each.round(decimals), 1e-7, 0) for each in (a, b)):
                a[:], b[:] = a.round(decimals), b.round(decimals)
                break
    return first, second
