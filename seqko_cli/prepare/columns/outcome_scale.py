"""The scale on which a continuous outcome is modelled, and values that no scale suits."""

import numpy as np

from seqko_cli.data import Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.options import OutcomeScale
from seqko_cli.wording import joined, quoted

_MOST_STRAYS = 3
_FAR = 5  # times as far from the median as any other value
_FEWEST_VALUES = 10


def scaled(outcome: Outcome, scale: OutcomeScale, places: Ints) -> tuple[Outcome, list[Finding]]:
    """`places` are the rows' in the file, from 0."""
    outcome = outcome.on_scale(scale)
    findings = _typing_errors(outcome, places)
    if scale is OutcomeScale.LOG and outcome.scale is not scale:
        text = f"--outcome-scale log is ignored: the outcome is {outcome.family}, not gaussian."
        findings.append(Finding(text, is_warning=True))
    if outcome.scale is OutcomeScale.LOG and outcome.values.min() <= 0:
        row = int(np.argmax(outcome.values <= 0))
        raise InputError(
            f"--outcome-scale log needs values above 0, but {quoted(outcome.name)} is "
            f"{outcome.values[row]:.10g} in row {places[row] + 1}.\n"
            "Pass --outcome-scale ranks, which suits any values."
        )
    return outcome, findings


def _typing_errors(outcome: Outcome, places: Ints) -> list[Finding]:
    values = outcome.values
    if family_of(outcome).scale not in (Scale.CONTINUOUS, Scale.COUNT):
        return []
    if len(np.unique(values)) < _FEWEST_VALUES:
        return []
    distances = np.abs(values - np.median(values))
    farthest = np.argsort(-distances, kind="stable")[: _MOST_STRAYS + 1]
    is_gap = distances[farthest[:-1]] > _FAR * distances[farthest[1:]]
    if not is_gap.any():
        return []
    strays = np.sort(farthest[: np.flatnonzero(is_gap)[-1] + 1])
    others = np.delete(values, strays)
    found = joined(f"{values[row]:.10g} in row {places[row] + 1}" for row in strays)
    harm = "It can outweigh all other rows."
    if outcome.scale is OutcomeScale.RANKS:
        harm = (
            "A selection by ranks is safe from that, but a refit is not, nor is the search for "
            "modifiers of a treatment."
        )
    text = f"Is this a typing error? {quoted(outcome.name)} has a value far from the rest. {harm}"
    excerpt = (
        f"{quoted(outcome.name)} is {found}, and its other values run from {others.min():.6g} to "
        f"{others.max():.6g}."
    )
    return [Finding(text, is_warning=True, excerpt=excerpt)]
