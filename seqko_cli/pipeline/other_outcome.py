"""Another cohort's outcome, held against that of the first."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import FAMILIES, Scale, family_of
from seqko_cli.matching import find_label
from seqko_cli.model.refit.frozen import FrozenModel
from seqko_cli.pipeline.other_cohort import require_scale
from seqko_cli.results import older
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.wording import quoted, quoted_list


def as_in_first_cohort(
    outcome: Outcome, frozen: FrozenModel, file: str
) -> tuple[Outcome, list[Finding]]:
    """With its classes in the same order."""
    first = frozen.outcome
    scale = FAMILIES[first.family].scale
    if scale is Scale.CONTINUOUS:
        require_scale(outcome.name, outcome.values, frozen.ranges[outcome.name], file)
    if scale is Scale.BINARY and family_of(outcome).scale is Scale.BINARY:
        outcome = older.with_recorded_event(outcome, first)
    codes = [find_label(label, first.labels) for label in outcome.labels]
    if scale in (Scale.BINARY, Scale.TIME_TO_EVENT) and len(codes) == 2:
        if codes[1] == 1:
            return outcome, _ending_findings(outcome, first, file)
        column = outcome.name if outcome.event is None else outcome.event_name
        text = (
            f"The event is {column} = {outcome.labels[1]} here, and {column} = {first.labels[1]} "
            "in the first cohort. If those differ in meaning, recode the column."
        )
        return outcome, [Finding(text, is_warning=True), *_ending_findings(outcome, first, file)]
    if not scale.has_classes:
        return outcome, []
    if None in codes:
        raise InputError(
            f"{quoted(outcome.name)} has the classes {quoted_list(outcome.labels)} in {file}, and "
            f"{quoted_list(first.labels)} in the first cohort.\nRecode it to the same classes."
        )
    values = np.array(codes, np.float64)[outcome.values.astype(np.intp)]
    absent = [label for code, label in enumerate(first.labels) if code not in codes]
    notes = [Finding(f"No row here has the class {quoted_list(absent)}.")] if absent else []
    return replace(outcome, family=first.family, values=values, labels=first.labels), notes


def _ending_findings(outcome: Outcome, first: OutcomeSummary, file: str) -> list[Finding]:
    """A competing event under another code would pass for censoring."""
    if outcome.event is None:
        return []
    known, own = (each.labels[0].split(" or ") for each in (first, outcome))
    new = [label for label in own if label and find_label(label, known) is None]
    if new and first.competing_events is not None:
        raise InputError(
            f"{quoted(outcome.event_name)} has {quoted_list(new)} in {file}, which the first "
            f"cohort lacks.\nRecode it: there {first.labels[0]} is censored, and "
            f"{first.competing_label} competes."
        )
    if first.competing_events and not outcome.competing_events:
        text = f"No row here has the first cohort's competing event ({first.competing_label})."
        return [Finding(text, is_warning=True)]
    text = f"{quoted_list(new)} in {quoted(outcome.event_name)} counts as censored."
    return [Finding(text, is_warning=True)] if new else []
