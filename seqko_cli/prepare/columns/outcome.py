"""The outcome's family and values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import (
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
from seqko_cli.options import Roles
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.events import event_codes, indicator, other_value_findings
from seqko_cli.prepare.columns.outcome_values import levels_of, numbers_of, refuse_rows, usable
from seqko_cli.prepare.columns.times import parse_times
from seqko_cli.tables.table import Column, Kind, Labels, Table, as_floats
from seqko_cli.wording import counted, flag_with, listing, tally


def parse_outcome(
    table: Table, assigned: Assignment, roles: Roles, places: Ints
) -> tuple[Outcome | None, list[Finding]]:
    """The outcome on every row of the table, NaN where it is missing. `places` are the rows'."""
    if assigned.outcome is None:
        if assigned.event is not None or roles.event_value is not None:
            raise InputError("--event and --event-value need an outcome.\nPass --outcome COLUMN.")
        return None, []
    column = usable(table.columns[assigned.outcome])
    family = _family(column, assigned, roles)
    _require_fitting_options(family, assigned, roles)
    if assigned.event is not None:
        return parse_times(table, assigned, roles, family.name, places)
    if family.scale.has_classes:
        levels = levels_of(column, assigned)
        stored = table.value_labels.get(column.name)
        outcome = _classes(column.name, levels, family, roles.event_value, stored)
        others = np.unique(levels.codes[outcome.values == 0]).tolist()
        return outcome, [
            *levels.findings,
            *other_value_findings(column.name, levels, others, "no event"),
        ]
    values = numbers_of(column, f"a {family.name} outcome", ", or leave out --family")
    if family.scale is Scale.COUNT:
        problem = f"a {family.model} outcome must be a count (0, 1, 2, ...)"
        faults = (values < 0) | (values % 1 > 0)
        refuse_rows(column, faults, places, problem, ", or pass --family gaussian")
    exposure = _exposure(table.columns[assigned.exposure], places) if assigned.exposure else None
    return Outcome(column.name, family.name, values, exposure=exposure), []


def _require_fitting_options(family: type[Family], assigned: Assignment, roles: Roles) -> None:
    if family.scale is not Scale.TIME_TO_EVENT:
        if assigned.strata:
            flag = flag_with("--adjust-for", ",".join(assigned.strata))
            raise InputError(
                f"--strata is for a time to an event.\nPass --event, or {flag} instead."
            )
        if assigned.entry or roles.competing:
            raise InputError(
                f"{'--entry' if assigned.entry else '--competing'} is for a time to an event.\n"
                "Pass --event with the column that says how each follow-up ended."
            )
    if assigned.exposure and family.scale is not Scale.COUNT:
        raise InputError(
            f"--exposure is for counts, but the outcome is {family.name}.\n"
            "Pass --family negbin, or --family poisson if they are not overdispersed."
        )


def _exposure(column: Column, places: Ints) -> Floats:
    values = usable(column).numbers()
    other = f", or leave such rows out with {flag_with('--na', f'{column.name}=0')}"
    problem = "a time at risk must be above 0"
    refuse_rows(column, values <= 0, places, problem, "" if (values < 0).any() else other)
    return values


def _family(column: Column, assigned: Assignment, roles: Roles) -> type[Family]:
    """--family, if the other options allow its scale. `auto` goes by them, then by the column."""
    asked = FAMILIES.get(roles.family)
    is_factor = column.name in assigned.factors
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
        values = column.numbers()
        return Binomial if len(np.unique(values[~np.isnan(values)])) == 2 else Gaussian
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


def _classes(
    name: str,
    levels: Labels,
    family: type[Family],
    event_value: str | None = None,
    value_labels: Mapping[str, str] | None = None,
) -> Outcome:
    """Only two classes are binomial."""
    if family.scale is not Scale.BINARY:
        if len(levels.names) > 2:
            if family.scale is Scale.ORDINAL and not levels.is_ordered:
                flag = flag_with("--levels", f"{name}={listing(levels.names, ',', 200)}")
                raise InputError(
                    f"the classes of '{name}' have no known order.\n"
                    f"List them from lowest to highest, as in {flag}."
                )
            return Outcome(name, family.name, as_floats(levels.codes), labels=levels.names)
        if family.scale is Scale.ORDINAL and levels.is_ordered:
            event_value = levels.names[-1]
        family = Binomial
    values, labels = indicator(
        levels, event_codes(name, levels, event_value, value_labels, timed=False)
    )
    return Outcome(name, family.name, values, labels=labels)


def restrict(outcome: Outcome, rows: Ints, *, has_folds: bool) -> Outcome:
    """The outcome on the rows used, if it varies enough there. Folds need every class."""
    family = family_of(outcome)
    outcome = outcome.take(rows)
    has_classes = family.scale.has_classes
    distinct, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
    labels = [outcome.labels[int(v)] if has_classes else f"{v:g}" for v in distinct]
    if len(distinct) == 1:
        raise InputError(
            f"outcome '{outcome.name}' has one value only, '{labels[0]}', in all "
            f"{len(rows):,} rows used.\nName an outcome that varies."
        )
    needs_all = family.scale is Scale.BINARY or (has_folds and family.scale is Scale.NOMINAL)
    user = f"{FOLDS}-fold cross-validation" if has_folds else "an estimate"
    if outcome.event is not None:
        _check_events(outcome, outcome.event, user)
    elif (counts.min() if needs_all else len(rows) - counts.max()) < FOLDS:
        need = "in each class" if needs_all else "away from the commonest value"
        raise _too_rare(outcome, labels, counts, f"{user} needs {FOLDS} rows {need}")
    if family.scale not in (Scale.NOMINAL, Scale.ORDINAL):
        return outcome
    if len(labels) == 2:
        return _classes(outcome.name, Labels(codes, tuple(labels), is_ordered=True), family)
    return replace(outcome, values=codes.astype(np.float64), labels=tuple(labels))


def _check_events(outcome: Outcome, event: Floats, user: str) -> None:
    if event.sum() < FOLDS:
        raise InputError(
            f"outcome '{outcome.name}' has {counted(int(event.sum()), 'event')} "
            f"('{outcome.labels[1]}') in the {len(event):,} rows used, and {user} needs {FOLDS}.\n"
            "Check --event and --event-value."
        )


def _too_rare(outcome: Outcome, labels: list[str], counts: Ints, need: str) -> InputError:
    order = np.argsort(counts, kind="stable")
    family = family_of(outcome)
    remedy = (
        "Merge the rare classes, or pass --event-value to set one class against the rest."
        if family.scale is Scale.NOMINAL
        else "Add rows, or name another outcome."
    )
    return InputError(
        f"outcome '{outcome.name}' has {tally([labels[i] for i in order], counts[order])} in the "
        f"rows used, and {need}.\n{remedy}"
    )
