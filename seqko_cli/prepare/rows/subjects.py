"""--subject: which rows belong together, and what each subject's values are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints, Note, Partition
from seqko_cli.errors import InputError
from seqko_cli.options import Keep
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.rows.missing import MIN_ROWS
from seqko_cli.tables.table import Column, Kind, Labels, Table, comparable, identifiers
from seqko_cli.wording import counted, flag_with, quoted, quoted_list


@dataclass(frozen=True, eq=False)
class _Rearranged:
    """A column whose cells are those of another's `rows`."""

    source: Column
    rows: Ints

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def kind(self) -> Kind:
        return self.source.kind

    def numbers(self) -> Floats:
        return self.source.numbers()[self.rows]

    def labels(self) -> Labels:
        labels = self.source.labels()
        codes = labels.codes[self.rows]
        used = np.unique(codes[codes >= 0])
        names = tuple(labels.names[code] for code in used)
        dense = np.where(codes < 0, -1, np.searchsorted(used, codes))
        return replace(labels, codes=dense, names=names)

    def as_typed(self) -> Labels:
        typed = self.source.as_typed()
        return replace(typed, codes=typed.codes[self.rows])


def arranged(table: Table, roles: Assignment, keep: Keep | None) -> tuple[Table, Ints, list[Note]]:
    """The rows to go on with, and their places in `table`.

    Exports often give a baseline value on a subject's first row. It then holds for the later ones.
    """
    rows = np.arange(table.rows)
    if roles.subject is None:
        if keep:
            raise InputError("--keep needs to know whose rows they are.\nPass --subject too.")
        return table, rows, []
    subjects = Partition.of(identifiers(table.columns[roles.subject]))
    notes = []
    sources = {}
    for name in (*roles.candidates, *roles.fixed):
        if (source := filling_rows(comparable(table.columns[name]), subjects)) is not None:
            sources[name] = source
    if sources:
        notes.append(Note(f"Filled in from the subject's earlier rows: {quoted_list(sources)}."))
    if keep:
        end = 0 if keep is Keep.FIRST else -1
        rows = np.sort([members[end] for members in subjects.members])
        notes.append(Note(f"Kept each subject's {keep} row: {len(rows):,} of {table.rows:,}."))
    columns = {
        name: _Rearranged(column, sources[name][rows] if name in sources else rows)
        for name, column in table.columns.items()
    }
    return replace(table, rows=len(rows), columns=columns), rows, notes


def filling_rows(values: Floats, subjects: Partition) -> Ints | None:
    """For each row, its subject's first with the value. None if that fills no gap, or values vary.

    Nothing is carried backwards, or a follow-up measurement would pass for a baseline one.
    """
    rows = np.arange(len(values))
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(rows) or subjects.varies(values):
        return None
    earliest = np.full(subjects.count, len(rows))
    np.minimum.at(earliest, subjects.numbers[known], known)
    source = np.minimum(subjects.spread(earliest), rows)
    return source if (~np.isnan(values[source])).sum() > len(known) else None


def require_subjects(column: str, subjects: Partition, varying: Sequence[str]) -> Note:
    """There must be enough of them, and no candidate may be `varying` within them."""
    count = subjects.count
    if count < MIN_ROWS:
        raise InputError(
            f"--subject: {quoted(column)} has only {counted(count, 'value')} in the rows used, and "
            f"cross-validation needs {MIN_ROWS} subjects.\n"
            f"For sites or centres, pass {flag_with('--adjust-for', column)} instead."
        )
    if varying:
        names = ",".join(varying)
        raise InputError(
            f"candidates vary within a subject of {quoted(column)}: {quoted_list(varying)}. "
            "Knockoffs are drawn once for each subject, so they cannot imitate that.\nChoose one:\n"
            f"  {flag_with('--adjust-for', names)} keeps them in the model, untested\n"
            f"  {flag_with('--exclude', names)} leaves them out\n"
            "  --keep first, or --keep last, tests them on one row of each subject"
        )
    return Note(f"The {len(subjects.numbers):,} rows used are of {count:,} subjects.")
