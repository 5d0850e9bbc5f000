"""The columns of an outcome as numbers or levels, with an error that says what does not fit."""

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.errors import InputError
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.covariates import NOT_COVARIATES
from seqko_cli.tables.table import Column, Kind, Labels


def usable(column: Column) -> Column:
    if why := NOT_COVARIATES.get(column.kind):
        raise InputError(
            f"column '{column.name}' cannot be part of the outcome: {why.reason}.\n"
            "Use numbers or labels, such as days of follow-up."
        )
    return column


def levels_of(column: Column, assigned: Assignment) -> Labels:
    if column.kind == Kind.NUMBER and column.name not in assigned.factors:
        column.numbers()  # Raises on a stray value, which must not become a class or a non-event.
    levels = column.labels()
    if not levels.names:
        raise InputError(f"column '{column.name}' has no values.\nName another, or check --na.")
    return levels


def numbers_of(column: Column, what: str, other: str = "") -> Floats:
    try:
        return column.numbers()
    except InputError as error:
        if column.kind == Kind.NUMBER:
            raise
        raise InputError(
            f"{what} needs numbers, but '{column.name}' holds labels.\n"
            f"Name a numeric column{other}."
        ) from error


def refuse_rows(column: Column, faults: Bools, places: Ints, problem: str, other: str = "") -> None:
    """`places` are those of the column's rows in the file."""
    if faults.any():
        row = int(faults.argmax())
        raise InputError(
            f"{problem}, but '{column.name}' is {column.numbers()[row]:.10g} in row "
            f"{places[row] + 1}.\nCorrect the value{other}."
        )
