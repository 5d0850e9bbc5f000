"""The draws' statistics gathered into results, with each variable's direction and shape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary
from seqko_cli.statistics import Effect, Statistics

_DIRECTIONS = {1: "+", -1: "-", 0: ""}
_SHAPES = {1: "monotone", -1: "non-monotone", 0: ""}


def results_of(dataset: Dataset, draws: Sequence[Statistics], summary: Summary) -> list[Result]:
    """The prognostic result and any predictive one, before a rule has been applied."""
    prognostic = [draw.prognostic for draw in draws]
    predictive = [draw.predictive for draw in draws if draw.predictive]
    if not predictive:
        return [_result(dataset, prognostic, summary)]
    return [
        _result(dataset, prognostic, replace(summary, effect="prognostic")),
        _result(dataset, predictive, replace(summary, effect="predictive", close_sets=())),
    ]


def _result(dataset: Dataset, draws: Sequence[Effect], summary: Summary) -> Result:
    """Slopes are summed over the draws. A curve that turns has no direction."""
    w = np.column_stack([draw.w for draw in draws])
    overall = np.sign(np.sum([draw.slopes for draw in draws], axis=0))
    at_low = np.sign(np.sum([draw.low_slopes for draw in draws], axis=0))
    at_high = np.sign(np.sum([draw.high_slopes for draw in draws], axis=0))
    agreement = at_low * at_high
    directions = np.where(agreement < 0, 0, overall)
    # The curve of a variable that mostly loses to its knockoffs is noise.
    shapes = np.where(np.median(w, axis=1) > 0, agreement, 0)
    return replace(
        Result.unselected(dataset.names, w, summary),
        kinds=tuple(variable.kind for variable in dataset.variables),
        directions=tuple(_DIRECTIONS[sign] for sign in directions),
        direction_of={
            variable.name: variable.later_label
            for variable, sign in zip(dataset.variables, directions, strict=True)
            if sign and variable.later_label
        },
        shapes=tuple(_SHAPES[sign] for sign in shapes),
    )
