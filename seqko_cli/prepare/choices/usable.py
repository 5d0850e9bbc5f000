"""Every fault of the columns in use, said at once and with the options that their roles allow."""

from collections.abc import Iterator
from dataclasses import replace

from seqko_cli.errors import InputError
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.tables.faults import ColumnError, Fault, explain
from seqko_cli.tables.table import Kind, Table
from seqko_cli.wording import fold


def require_usable(table: Table, assigned: Assignment, read_outcome: bool) -> None:
    faults = list(_faults(table, assigned, read_outcome))
    if not faults:
        return
    # A marker for all columns is shorter, unless it is also a level somewhere.
    factors = (column for column in table.columns.values() if column.kind is not Kind.NUMBER)
    levels = {fold(label) for column in factors for label in column.as_typed().names}

    def fitted(fault: Fault) -> Fault:
        name = fault.column
        rows = fault.header_rows
        return replace(
            fault,
            markers=tuple(f"{name}={m}" if fold(m) in levels else m for m in fault.markers),
            header_rows=rows and table.header_rows and rows + table.header_rows,
            may_be_factor=fault.may_be_factor
            and name not in (assigned.outcome, assigned.event, assigned.exposure, assigned.entry),
            may_go=name in assigned.candidates,
        )

    raise InputError(explain([*map(fitted, faults)]))


def _faults(table: Table, assigned: Assignment, read_outcome: bool) -> Iterator[Fault]:
    for name in assigned.in_use(with_outcome=read_outcome):
        column = table.columns[name]
        if name in table.faults:
            yield table.faults[name]
        elif column.kind is Kind.NUMBER and name not in assigned.as_labels:
            try:
                column.numbers()
            except ColumnError as error:
                yield error.fault
