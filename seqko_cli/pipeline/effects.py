"""The draws' statistics gathered into results, with each variable's direction and shape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset, Partition, Variable
from seqko_cli.method.conditional_tests import ConditionalTests
from seqko_cli.method.filter import Filtered
from seqko_cli.method.statistics import STATISTICS, Effect
from seqko_cli.results.life_table import life_tables
from seqko_cli.results.result import Result
from seqko_cli.results.summary import OutcomeSummary, Summary

_DIRECTIONS = {1: "+", -1: "-", 0: ""}
_SHAPES = {1: "monotone", -1: "non-monotone", 0: ""}


def results_of(dataset: Dataset, filtered: Filtered, summary: Summary) -> list[Result]:
    """The prognostic result and any predictive one."""
    summaries = [summary]
    if dataset.treatment:
        assert dataset.outcome
        reported = replace(summary.data, outcome=OutcomeSummary.of(dataset.outcome.as_reported))
        summaries = [
            replace(summary, effect="prognostic"),
            replace(summary, effect="predictive", data=reported, close_sets=()),
        ]
    effects = zip(*(draw.effects for draw in filtered.statistics), strict=True)
    by_effect = zip(effects, filtered.tested.by_effect, summaries, strict=True)
    main, *others = (
        _result(dataset, *each).with_selection(selection)
        for each, selection in zip(by_effect, filtered.selections, strict=True)
    )
    return [replace(main, life_tables=life_tables(dataset)), *others]


def _result(
    dataset: Dataset, draws: Sequence[Effect], verdicts: ConditionalTests, summary: Summary
) -> Result:
    """Where the conditional tests see no clear shape, it is that of the draws' summed slopes."""
    w = np.column_stack([draw.w for draw in draws])
    overall = np.sign(np.sum([draw.slopes for draw in draws], axis=0))
    at_low = np.sign(np.sum([draw.low_slopes for draw in draws], axis=0))
    at_high = np.sign(np.sum([draw.high_slopes for draw in draws], axis=0))
    has_trend = verdicts.trends != 0
    # Without clear evidence, a curve that seems to turn has no direction and no shape.
    directions = np.where(has_trend, verdicts.trends, overall * (at_low * at_high >= 0))
    # The curve of a variable that mostly loses to its knockoffs is noise.
    is_monotone = has_trend | ((at_low * at_high > 0) & (np.median(w, axis=1) > 0))
    shapes = np.zeros(len(w), int)
    if STATISTICS[summary.run.generation.statistic].has_squares:
        is_continuous = np.array([not variable.is_factor for variable in dataset.variables])
        shapes = np.where(verdicts.turns, -1, is_monotone & is_continuous)
        directions[verdicts.turns] = 0
    # Each subject counts once, so that a level of a few people names no direction.
    factors = (variable for variable in dataset.variables if variable.is_factor)
    levels = {each.name: _by_subject(each, dataset).later_label for each in factors}
    directions[[levels.get(name) == "" for name in dataset.names]] = 0
    return replace(
        Result.unselected(dataset.names, w, summary, verdicts.p_values),
        kinds=tuple(variable.kind for variable in dataset.variables),
        directions=tuple(_DIRECTIONS[sign] for sign in directions),
        direction_of={
            name: levels[name]
            for name, sign in zip(dataset.names, directions, strict=True)
            if sign and name in levels
        },
        shapes=tuple(_SHAPES[sign] for sign in shapes),
    )


def _by_subject(factor: Variable, dataset: Dataset) -> Variable:
    """A row for each subject and each level that it ever has."""
    keys = dataset.subjects.numbers * len(factor.labels) + factor.observed
    return factor.take(Partition.of(keys).firsts)
