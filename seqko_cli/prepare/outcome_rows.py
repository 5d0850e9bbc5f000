"""The outcome on the rows that are used: where it is missing, and whether it varies enough."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Bools, Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.glm.families import (
    Scale,
    family_of,
)
from seqko_cli.limits import FOLDS
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.outcome import as_classes
from seqko_cli.tables.table import Labels
from seqko_cli.wording import counted, quoted, tally


def outcome_gaps(outcome: Outcome) -> dict[str, Bools]:
    """By column."""
    gaps = {outcome.name: np.isnan(outcome.values)}
    return gaps if outcome.event is None else gaps | {outcome.event_name: np.isnan(outcome.event)}


def on_rows(
    outcome: Outcome, rows: Ints, places: Ints, scale: OutcomeScale, *, has_folds: bool = True
) -> Outcome:
    """The outcome on the rows used and on its scale, if it varies enough there."""
    outcome = _varying(outcome.take(rows), has_folds).on_scale(scale)
    if outcome.scale is OutcomeScale.LOG and outcome.values.min() <= 0:
        row = int(np.argmax(outcome.values <= 0))
        raise InputError(
            f"--outcome-scale log needs values above 0, but {quoted(outcome.name)} is "
            f"{outcome.values[row]:.10g} in row {places[rows[row]] + 1}.\n"
            "Pass --outcome-scale ranks, which suits any values."
        )
    return outcome


def _varying(outcome: Outcome, has_folds: bool) -> Outcome:
    """With only the classes that occur. Folds need enough rows of every class."""
    family, rows = family_of(outcome), len(outcome.values)
    has_classes = family.scale.has_classes
    distinct, codes, counts = np.unique(outcome.values, return_inverse=True, return_counts=True)
    labels = [outcome.labels[int(v)] if has_classes else f"{v:g}" for v in distinct]
    if len(distinct) == 1:
        raise InputError(
            f"outcome '{outcome.name}' has one value only, '{labels[0]}', in all "
            f"{rows:,} rows used.\nName an outcome that varies. If a blank means 'no', fill it in."
        )
    needs_all = family.scale is Scale.BINARY or (has_folds and family.scale is Scale.NOMINAL)
    user = f"{FOLDS}-fold cross-validation" if has_folds else "an estimate"
    if outcome.event is not None:
        if (events := int(outcome.event.sum())) < FOLDS:
            raise InputError(
                f"outcome '{outcome.name}' has {counted(events, 'event')} ('{outcome.labels[1]}') "
                f"in the {rows:,} rows used, and {user} needs {FOLDS}.\n"
                "Check --event and --event-value."
            )
    elif (counts.min() if needs_all else rows - counts.max()) < FOLDS:
        need = "in each class" if needs_all else "away from the commonest value"
        raise _too_rare(outcome, labels, counts, f"{user} needs {FOLDS} rows {need}")
    if family.scale not in (Scale.NOMINAL, Scale.ORDINAL):
        return outcome
    if len(labels) == 2:
        return as_classes(outcome.name, Labels(codes, tuple(labels), is_ordered=True), family)
    return replace(outcome, values=codes.astype(np.float64), labels=tuple(labels))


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
