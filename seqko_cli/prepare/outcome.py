"""The outcome's family and values, and which value means that the event happened."""

import re
from dataclasses import replace

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Note, Outcome
from seqko_cli.errors import InputError
from seqko_cli.families import (
    FAMILIES,
    Binomial,
    Cox,
    Family,
    Gaussian,
    Multinomial,
    Scale,
    family_of,
)
from seqko_cli.limits import FOLDS
from seqko_cli.options import FamilyName, Roles
from seqko_cli.prepare.covariates import FEW_VALUES, NOT_COVARIATES
from seqko_cli.prepare.matching import find_label, fold, label_number
from seqko_cli.prepare.roles import Assignment
from seqko_cli.tables.table import Column, Kind, Labels, Table, as_floats
from seqko_cli.wording import counted, listing, tally

YES = re.compile(
    r"y(es)?|t(rue)?|event|dead|death|died|deceased|case|pos(itive)?|responder|present"
)
NO = re.compile(
    r"no?|f(alse)?|none|censored|alive|living|control|neg(ative)?|absent|no[nt]?[ _-].+"
)
# "survived" beside "not survived" is the plain word, yet it is the absence of the event.
NO_EVENT = re.compile(r"surviv|censor|alive|living|free", re.IGNORECASE)
CENSORING_NAME = re.compile(r"cnsr|censor", re.IGNORECASE)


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
        return Outcome(column.name, family.name, times, event, labels), list(events.notes)
    if family.scale.has_classes:
        levels = _levels(column, assigned)
        return _classes(column.name, levels, family, roles.event_value), list(levels.notes)
    values = _numbers(column, family)
    if family.scale is Scale.COUNT:
        problem = f"a {family.model} outcome must be a count (0, 1, 2, ...)"
        faults = (values < 0) | (values % 1 > 0)
        _refuse_rows(column, values, faults, problem, ", or pass --family gaussian")
    return Outcome(column.name, family.name, values), []


def _family(column: Column, assigned: Assignment, roles: Roles) -> type[Family]:
    """--family, if the other options allow its scale. `auto` goes by them, then by the column."""
    asked, is_factor = FAMILIES.get(roles.family), column.name in assigned.factors
    implied: type[Family]
    if assigned.event is not None:
        implied, flag = Cox, "--event"
    elif asked and asked.scale is Scale.TIME_TO_EVENT:
        raise InputError(
            f"--family {asked.name} needs to know who had the event.\nPass --event COLUMN."
        )
    elif roles.event_value is not None:
        implied, flag = Binomial, "--event-value without --event"
    elif asked:
        implied, flag = asked, f"--family {asked.name}"
    elif is_factor or column.kind != Kind.NUMBER:
        return Multinomial
    else:
        return Binomial if len(_distinct(column.numbers())) == 2 else Gaussian
    if asked and asked.scale is not implied.scale:
        raise InputError(
            f"{flag} makes the outcome {implied.name}, but --family is {asked.name}.\n"
            "Take one of them out."
        )
    if is_factor and not implied.scale.has_classes:
        raise InputError(
            f"{flag} needs numbers, but the outcome '{column.name}' is in --factors.\n"
            "Take it out of --factors."
        )
    return asked or implied


def _classes(name: str, levels: Labels, family: type[Family], event_value: str | None) -> Outcome:
    """A nominal outcome with only two classes is binomial."""
    if family.scale is Scale.NOMINAL:
        if len(levels.names) > 2:
            return Outcome(name, family.name, as_floats(levels.codes), labels=levels.names)
        family = Binomial
    values, labels = indicator(levels, event_codes(name, levels, event_value, timed=False))
    return Outcome(name, family.name, values, labels=labels)


def _usable(column: Column) -> Column:
    if why := NOT_COVARIATES.get(column.kind):
        raise InputError(
            f"column '{column.name}' cannot be part of the outcome: {why.reason}.\n"
            "Use numbers or labels, such as days of follow-up."
        )
    return column


def _levels(column: Column, assigned: Assignment) -> Labels:
    if column.kind == Kind.NUMBER and column.name not in assigned.factors:
        column.numbers()  # Raises on a stray value, which must not become a class or a non-event.
    levels = column.labels()
    if not levels.names:
        raise InputError(f"column '{column.name}' has no values.\nName another, or check --na.")
    return levels


def _numbers(column: Column, family: type[Family]) -> Floats:
    try:
        return column.numbers()
    except InputError as error:
        if column.kind == Kind.NUMBER:
            raise
        raise InputError(
            f"a {family.name} outcome needs numbers, but '{column.name}' holds labels.\n"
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
    outcome, family = outcome.take(rows), family_of(outcome)
    has_classes = family.scale.has_classes
    distinct, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
    labels = [outcome.labels[int(v)] if has_classes else f"{v:g}" for v in distinct]
    if len(distinct) == 1:
        raise InputError(
            f"outcome '{outcome.name}' has one value only, '{labels[0]}', in all "
            f"{len(rows):,} rows used.\nName an outcome that varies."
        )
    if outcome.event is not None:
        _check_events(outcome, outcome.event)
    elif (counts.min() if has_classes else len(rows) - counts.max()) < FOLDS:
        raise _too_rare(outcome, labels, counts)
    if family.scale is not Scale.NOMINAL:
        return outcome
    if len(labels) == 2:
        return _classes(outcome.name, Labels(codes, tuple(labels)), family, None)
    return replace(outcome, values=codes.astype(np.float64), labels=tuple(labels))


def _check_events(outcome: Outcome, event: Floats) -> None:
    if event.sum() < FOLDS:
        raise InputError(
            f"outcome '{outcome.name}' has {counted(int(event.sum()), 'event')} "
            f"('{outcome.labels[1]}') in the {len(event):,} rows used, and {FOLDS}-fold "
            f"cross-validation needs {FOLDS}.\nCheck --event and --event-value."
        )


def _too_rare(outcome: Outcome, labels: list[str], counts: Ints) -> InputError:
    order = np.argsort(counts, kind="stable")
    scale = family_of(outcome).scale
    need = "in each class" if scale.has_classes else "away from the commonest value"
    remedy = (
        "Merge the rare classes, or pass --event-value to set one class against the rest."
        if scale is Scale.NOMINAL
        else "Add rows, or name another outcome."
    )
    return InputError(
        f"outcome '{outcome.name}' has {tally([labels[i] for i in order], counts[order])} in the "
        f"rows used, and {FOLDS}-fold cross-validation needs {FOLDS} rows {need}.\n{remedy}"
    )


def describe(outcome: Outcome, assigned: Assignment, roles: Roles) -> Note:
    """Say how the outcome was read, since a wrong guess would turn every direction round."""
    start = f"Outcome '{outcome.name}' is {outcome.family}"
    if family_of(outcome).scale is Scale.NOMINAL:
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
    if roles.family == FamilyName.AUTO and len(distinct) <= FEW_VALUES and not (distinct % 1).any():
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


def event_codes(name: str, levels: Labels, value: str | None, *, timed: bool) -> list[int]:
    """The codes of the levels that are the event. `timed` is for the indicator of a Cox outcome."""
    if value is not None:
        parts = [value] if find_label(value, levels.names) is not None else value.split(",")
        codes = [find_label(part, levels.names) for part in parts]
        if None in codes:
            raise _ask(f"--event-value '{value}' is not a value of '{name}'", levels)
        return sorted({code for code in codes if code is not None})
    if timed and CENSORING_NAME.search(name):
        problem = f"'{name}' may mark censoring rather than the event (in CDISC, 0 is the event)"
        raise _ask(problem, levels)
    if len(levels.names) > 2:
        raise _ask(f"column '{name}' has more than two values", levels)
    code = _conventional_event(levels.names)
    if code is not None and not (timed and NO_EVENT.search(levels.names[code])):
        return [code]
    if timed:
        raise _ask(f"it is not clear which value of '{name}' is the event", levels)
    return [len(levels.names) - 1]


def indicator(levels: Labels, codes: list[int]) -> tuple[Floats, tuple[str, str]]:
    """1 for the event, 0 for the rest and NaN for missing, with the labels of 0 and of 1."""
    values = np.where(levels.codes < 0, np.nan, np.isin(levels.codes, codes))
    events = [label for code, label in enumerate(levels.names) if code in codes]
    others = [label for code, label in enumerate(levels.names) if code not in codes]
    return values, (listing(others, " or ", width=40) or "other", listing(events, " or ", width=40))


def _conventional_event(labels: tuple[str, ...]) -> int | None:
    numbers = [label_number(label) for label in labels]
    if set(numbers) in ({0, 1}, {1}):
        return numbers.index(1)
    if set(numbers) == {1, 2}:
        return numbers.index(2)
    says_yes = [bool(YES.fullmatch(fold(label))) for label in labels]
    says_no = [bool(NO.fullmatch(fold(label))) for label in labels]
    if sum(says_yes) == 1:
        return says_yes.index(True)
    if len(labels) == 2 and sum(says_no) == 1 and {"f", "m"} != set(map(fold, labels)):
        return says_no.index(False)
    return None


def _ask(problem: str, levels: Labels) -> InputError:
    counts = np.bincount(levels.codes[levels.codes >= 0], minlength=len(levels.names))
    return InputError(
        f"{problem}. It holds {tally(levels.names, counts)}.\n"
        "Pass --event-value with the value that means the event."
    )
