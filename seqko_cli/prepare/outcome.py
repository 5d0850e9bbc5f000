"""The outcome's family and values."""

from dataclasses import replace

import numpy as np

from seqko_cli.arrays import Bools, Floats, Ints
from seqko_cli.dataset import Outcome
from seqko_cli.errors import InputError
from seqko_cli.limits import FOLDS
from seqko_cli.notes import Note
from seqko_cli.options import Family, Roles
from seqko_cli.prepare.covariates import FEW_VALUES, NOT_COVARIATES, as_floats
from seqko_cli.prepare.events import event_codes, indicator
from seqko_cli.prepare.roles import Assignment
from seqko_cli.tables.table import Column, Kind, Labels, Table
from seqko_cli.wording import counted, tally


def parse_outcome(
    table: Table, assigned: Assignment, roles: Roles
) -> tuple[Outcome | None, list[Note]]:
    """The outcome on every row of the table, NaN where it is missing."""
    if assigned.outcome is None:
        if assigned.event is not None or roles.event_value is not None:
            raise InputError("--event and --event-value need an outcome.\nPass --outcome COLUMN.")
        return None, []
    column = _usable(table.columns[assigned.outcome])
    family = _family(column, assigned, roles)
    if assigned.event is not None:
        events = _levels(_usable(table.columns[assigned.event]), assigned)
        codes = event_codes(assigned.event, events, roles.event_value, timed=True)
        event, labels = indicator(events, codes)
        times = _numbers(column, family)
        _refuse_rows(column, times, times < 0, "a follow-up time cannot be negative", "")
        return Outcome(column.name, family, times, event, labels), list(events.notes)
    if family in (Family.BINOMIAL, Family.MULTINOMIAL):
        levels = _levels(column, assigned)
        return _classes(column.name, levels, family, roles.event_value), list(levels.notes)
    values = _numbers(column, family)
    if family == Family.POISSON:
        problem = "a Poisson outcome must be a count (0, 1, 2, ...)"
        faults = (values < 0) | (values % 1 > 0)
        _refuse_rows(column, values, faults, problem, ", or pass --family gaussian")
    return Outcome(column.name, family, values), []


def _family(column: Column, assigned: Assignment, roles: Roles) -> Family:
    is_factor = column.name in assigned.factors
    if assigned.event is not None:
        implied, flag = Family.COX, "--event"
    elif roles.family == Family.COX:
        raise InputError("--family cox needs to know who had the event.\nPass --event COLUMN.")
    elif roles.event_value is not None:
        implied, flag = Family.BINOMIAL, "--event-value without --event"
    elif roles.family != Family.AUTO:
        implied, flag = roles.family, f"--family {roles.family}"
    elif is_factor or column.kind != Kind.NUMBER:
        return Family.MULTINOMIAL
    else:
        return Family.BINOMIAL if len(_distinct(column.numbers())) == 2 else Family.GAUSSIAN
    if roles.family not in (Family.AUTO, implied):
        raise InputError(
            f"{flag} makes the outcome {implied}, but --family is {roles.family}.\n"
            "Take one of them out."
        )
    if is_factor and implied not in (Family.BINOMIAL, Family.MULTINOMIAL):
        raise InputError(
            f"{flag} needs numbers, but the outcome '{column.name}' is in --factors.\n"
            "Take it out of --factors."
        )
    return implied


def _classes(name: str, levels: Labels, family: Family, event_value: str | None) -> Outcome:
    if family == Family.MULTINOMIAL and len(levels.names) > 2:
        return Outcome(name, family, as_floats(levels), labels=levels.names)
    values, labels = indicator(levels, event_codes(name, levels, event_value, timed=False))
    return Outcome(name, Family.BINOMIAL, values, labels=labels)


def _usable(column: Column) -> Column:
    if column.kind in NOT_COVARIATES:
        raise InputError(
            f"column '{column.name}' cannot be part of the outcome: "
            f"{NOT_COVARIATES[column.kind]}.\nUse numbers or labels, such as days of follow-up."
        )
    return column


def _levels(column: Column, assigned: Assignment) -> Labels:
    if column.kind == Kind.NUMBER and column.name not in assigned.factors:
        column.numbers()  # Raises on a stray value, which must not become a class or a non-event.
    levels = column.labels()
    if not levels.names:
        raise InputError(f"column '{column.name}' has no values.\nName another, or check --na.")
    return levels


def _numbers(column: Column, family: Family) -> Floats:
    try:
        return column.numbers()
    except InputError as error:
        if column.kind == Kind.NUMBER:
            raise
        raise InputError(
            f"a {family} outcome needs numbers, but '{column.name}' holds labels.\n"
            "Name a numeric column, or leave out --family and --event."
        ) from error


def _refuse_rows(column: Column, values: Floats, faults: Bools, problem: str, other: str) -> None:
    if faults.any():
        row = int(faults.argmax())
        raise InputError(
            f"{problem}, but '{column.name}' is {values[row]:.10g} in row {row + 1}.\n"
            f"Correct the value{other}."
        )


def _distinct(values: Floats) -> Floats:
    return np.unique(values[~np.isnan(values)])


def restrict(outcome: Outcome, rows: Ints) -> Outcome:
    """The outcome on the rows used, if it varies enough there for every fold to see that."""
    event = None if outcome.event is None else outcome.event[rows]
    outcome = replace(outcome, values=outcome.values[rows], event=event)
    distinct, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
    labels = [outcome.labels[int(v)] if _has_classes(outcome) else f"{v:g}" for v in distinct]
    if len(distinct) == 1:
        raise InputError(
            f"outcome '{outcome.name}' has one value only, '{labels[0]}', in all "
            f"{len(rows):,} rows used.\nName an outcome that varies."
        )
    if event is not None:
        _check_events(outcome, event)
    elif (counts.min() if _has_classes(outcome) else len(rows) - counts.max()) < FOLDS:
        raise _too_rare(outcome, labels, counts)
    if outcome.family != Family.MULTINOMIAL:
        return outcome
    if len(labels) == 2:
        return _classes(outcome.name, Labels(codes, tuple(labels)), outcome.family, None)
    return replace(outcome, values=codes.astype(np.float64), labels=tuple(labels))


def _has_classes(outcome: Outcome) -> bool:
    return outcome.family in (Family.BINOMIAL, Family.MULTINOMIAL)


def _check_events(outcome: Outcome, event: Floats) -> None:
    if event.sum() < FOLDS:
        raise InputError(
            f"outcome '{outcome.name}' has {counted(int(event.sum()), 'event')} "
            f"('{outcome.labels[1]}') in the {len(event):,} rows used, and {FOLDS}-fold "
            f"cross-validation needs {FOLDS}.\nCheck --event and --event-value."
        )


def _too_rare(outcome: Outcome, labels: list[str], counts: Ints) -> InputError:
    order = np.argsort(counts, kind="stable")
    need = "in each class" if _has_classes(outcome) else "away from the commonest value"
    remedy = (
        "Merge the rare classes, or pass --event-value to set one class against the rest."
        if outcome.family == Family.MULTINOMIAL
        else "Add rows, or name another outcome."
    )
    return InputError(
        f"outcome '{outcome.name}' has {tally([labels[i] for i in order], counts[order])} in the "
        f"rows used, and {FOLDS}-fold cross-validation needs {FOLDS} rows {need}.\n{remedy}"
    )


def describe(outcome: Outcome, assigned: Assignment, roles: Roles) -> Note:
    """Say how the outcome was read, since a wrong guess would turn every direction round."""
    start = f"Outcome '{outcome.name}' is {outcome.family}"
    if outcome.family == Family.MULTINOMIAL:
        counts = np.bincount(outcome.values.astype(np.intp))
        return Note(f"{start}, with classes {tally(outcome.labels, counts)}.")
    if outcome.labels:
        events = outcome.values if outcome.event is None else outcome.event
        where = "" if outcome.event is None else f" in '{assigned.event}'"
        text = (
            f"{start}: the event is '{outcome.labels[1]}'{where} "
            f"({int(events.sum()):,} of {len(events):,} rows)."
        )
        if roles.event_value is not None:
            return Note(text)
        return Note(f"{text} --event-value changes that.", _is_doubtful(outcome, assigned))
    distinct = _distinct(outcome.values)
    if roles.family == Family.AUTO and len(distinct) <= FEW_VALUES and not (distinct % 1).any():
        return Note(
            f"{start}, but has only {len(distinct)} whole values. "
            "For classes or counts, pass --family multinomial or --family poisson."
        )
    return Note(f"{start}.")


def _is_doubtful(outcome: Outcome, assigned: Assignment) -> bool:
    """Event indicators coded 1/2 or called `cens` are in use both ways round."""
    if assigned.event is None:
        return False
    return "cens" in assigned.event.lower() or outcome.labels[1] in ("2", "2.0")
