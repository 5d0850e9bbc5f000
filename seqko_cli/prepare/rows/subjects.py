"""The rows to go on with: which belong to one subject, and what each subject's values are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import Keep
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.times import entry_times
from seqko_cli.prepare.designs.stacks import Layers, endpoints_advice
from seqko_cli.prepare.rows.intervals import in_order_of_time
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


def chosen(table: Table) -> tuple[Table, Ints]:
    """The rows of --where, and their places in `table`."""
    if table.chosen is None:
        return table, np.arange(table.rows)
    return _taken(table, table.chosen, {}), table.chosen


def arranged(
    table: Table, roles: Assignment, keep: Keep | None
) -> tuple[Table, Ints, list[Finding]]:
    """The rows to go on with, and their places in `table`.

    Exports often give a baseline value on a subject's first row. It then holds for the later ones.
    """
    rows = np.arange(table.rows)
    if roles.subject is None:
        if keep:
            raise InputError("--keep needs to know whose rows they are.\nPass --subject too.")
        return table, rows, []
    subjects = Partition.of(identifiers(table.columns[roles.subject]))
    order = rows
    if (entry := entry_times(table, roles)) is not None:
        if keep is Keep.LAST and not subjects.is_trivial:
            raise InputError(
                "--keep last cannot go with --entry: the outcome decides which interval is a "
                "subject's last.\nLeave out --keep, to use all intervals."
            )
        order = in_order_of_time(subjects, entry)
        table = _taken(table, order, {})
    findings = []
    sources = {}
    for name in (*roles.candidates, *roles.fixed):
        source = filling_rows(comparable(table.columns[name]), subjects)
        if source is not None and name != roles.entry:
            sources[name] = source
    if sources:
        findings.append(
            Finding(f"Filled in from the subject's earlier rows: {quoted_list(sources)}.")
        )
    if keep:
        end = 0 if keep is Keep.FIRST else -1
        rows = np.sort([members[end] for members in subjects.members])
        findings.append(
            Finding(f"Kept each subject's {keep} row: {len(rows):,} of {table.rows:,}.")
        )
    return _taken(table, rows, sources), order[rows], findings


def _taken(table: Table, rows: Ints, sources: Mapping[str, Ints]) -> Table:
    columns = {
        name: _Rearranged(column, sources[name][rows] if name in sources else rows)
        for name, column in table.columns.items()
    }
    return replace(table, rows=len(rows), columns=columns, chosen=None)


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


def require_subjects(column: str, subjects: Partition) -> Finding:
    count = subjects.count
    if count < MIN_ROWS:
        raise InputError(
            f"--subject: {quoted(column)} has only {counted(count, 'value')} in the rows used, and "
            f"cross-validation needs {MIN_ROWS} subjects.\n"
            f"For sites or centres, pass {flag_with('--adjust-for', column)} instead."
        )
    return Finding(f"The {len(subjects.numbers):,} rows used are of {count:,} subjects.")


def varying_error(column: str, varying: Sequence[str], layers: Layers | None) -> InputError:
    """For candidates that differ between a subject's rows."""
    problem = (
        f"candidates vary within a subject of {quoted(column)}: {quoted_list(varying)}. "
        "Knockoffs are drawn once for each subject, so they cannot imitate that."
    )
    if layers and layers.are_endpoints:
        return InputError(f"{problem}\n{endpoints_advice(layers)}")
    if layers and layers.are_imputations:
        return InputError(f"{problem}\nAnalyse one imputation, as with {layers.option}.")
    names = ",".join(varying)
    choices = [
        f"{flag_with('--adjust-for', names)} keeps them in the model, untested",
        f"{flag_with('--exclude', names)} leaves them out",
        "--keep first, or --keep last, tests them on one row of each subject",
    ]
    if layers:
        choices.insert(0, f"{layers.option} uses one row of each, as different endpoints need")
    return InputError("\n  ".join([f"{problem}\nChoose one:", *choices]))
