"""Predicted beside observed outcomes, in groups of rows with like predictions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.data.disclosure import is_few
from seqko_cli.glm.families import Cox, family_of, response_of
from seqko_cli.model.refit.intercepts import targets
from seqko_cli.model.validation.performance import Predictions
from seqko_cli.options import FamilyName
from seqko_cli.results.life_table import life_table

_Z = 1.96
_EVENTS_A_GROUP = 20
_GROUPS = (3, 10)


@dataclass(frozen=True)
class Point:
    """`level` is the class, where several have a curve."""

    level: str
    rows: int
    predicted: float
    observed: float
    lower: float
    upper: float


def horizon(outcome: Outcome) -> float:
    """A round time by which half of the rows have ended.

    It is rounded up, since with whole years or fixed visits most events may be at the median.
    """
    median = Decimal(str(np.quantile(outcome.values, 0.5, method="lower")))
    rounded = float(Context(prec=2, rounding=ROUND_CEILING).plus(median))
    return min(rounded, float(outcome.values.max()))


def calibration_points(predictions: Predictions, *, in_groups: bool = True) -> list[Point]:
    """Without `means` they are relative hazards, for which all rows together say nothing."""
    if not predictions.means:
        return [*_relative_hazards(predictions)] if in_groups else []
    outcome = predictions.outcome
    means = np.mean(predictions.means, axis=0)
    has_time = outcome.event is not None
    points = []
    for curve, (predicted, y) in enumerate(zip(means, targets(outcome), strict=True)):
        level = outcome.labels[curve + 1] if len(means) > 1 else ""
        groups = [np.arange(len(y))]
        if in_groups:
            groups = _groups(predicted, _events(outcome, y), predictions.subjects)
        for rows in groups:
            if has_time:
                mean, variance = _risk(outcome.take(rows), predictions.time)
            else:
                mean = y[rows].mean()
                totals = np.bincount(predictions.subjects.numbers[rows], y[rows] - mean)
                variance = np.square(totals).sum() / len(rows) ** 2
            if has_time or family_of(outcome).scale.has_classes:
                lower, upper = _wilson(mean, variance, len(rows))
            else:
                lower, upper = mean + _Z * np.sqrt(variance) * np.array([-1, 1])
            figures = map(float, (predicted[rows].mean(), mean, lower, upper))
            points.append(Point(level, len(rows), *figures))
    return points


def _events(outcome: Outcome, y: Floats) -> float:
    if outcome.event is not None:
        return outcome.event.sum()
    return min(y.sum(), len(y) - y.sum()) if family_of(outcome).scale.has_classes else len(y)


def _groups(predicted: Floats, events: float, subjects: Partition) -> list[Ints]:
    """Of equal size, except that equal predictions stay together and none is of a few people."""
    count = int(np.clip(events // _EVENTS_A_GROUP, *_GROUPS))
    cuts = np.quantile(predicted, np.arange(1, count) / count, method="lower")
    numbers = np.searchsorted(cuts, predicted)
    groups: list[Ints] = []
    for number in np.unique(numbers):
        rows = np.flatnonzero(numbers == number)
        if groups and any(is_few(subjects.count_among(each)) for each in (groups[-1], rows)):
            rows = np.append(groups.pop(), rows)
        groups.append(rows)
    return groups


def _risk(outcome: Outcome, time: float) -> tuple[float, float]:
    """Aalen and Johansen's estimate and its variance, which are Kaplan–Meier's and Greenwood's if
    nothing competes. A cause-specific hazard predicts the risk that there would be if nothing did.
    """
    if outcome.family is not FamilyName.FINEGRAY:
        outcome = replace(outcome, competing=None)
    table = life_table(outcome)
    by_then = table.times <= time
    n = table.at_risk(table.times).clip(min=1)[by_then]
    events, endings = table.events[by_then], (table.events + table.competing)[by_then]
    before = np.append(1, table.event_free[:-1])[by_then]
    risks = table.incidence(table.events)[by_then]
    later = risks[-1] - risks
    variance = (
        later**2 * endings / (n * (n - endings).clip(min=1))
        + before**2 * events * (n - events) / n**3
        - 2 * later * before * events / n**2
    )
    return float(risks[-1]), float(variance.sum())


def _wilson(share: float, variance: float, rows: int) -> tuple[float, float]:
    """For as many independent rows as would give that variance."""
    n = share * (1 - share) / variance if variance > 1e-12 and 0 < share < 1 else rows
    centre = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    half = _Z * np.sqrt(max(share * (1 - share), 0) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    return max(centre - half, 0.0), min(centre + half, 1.0)


def _relative_hazards(predictions: Predictions) -> Iterator[Point]:
    """A group's events, predicted and observed, over those it would have at equal hazards."""
    outcome = predictions.outcome
    response = response_of(outcome)
    assert isinstance(response, Cox) and outcome.event is not None
    eta = np.mean(predictions.predictors, axis=0)[0]
    predicted, if_equal = (response.risk_sets.expected(each) for each in (eta, 0 * eta))
    for rows in _groups(eta, outcome.event.sum(), predictions.subjects):
        if (expected := if_equal[rows].sum()) > 0:
            events = outcome.event[rows].sum()
            # The square root of a Poisson count has a standard deviation near 1/2.
            ends = np.square((np.sqrt([events, events + 1]) + np.array([-_Z, _Z]) / 2).clip(min=0))
            figures = np.array([predicted[rows].sum(), events, *ends]) / expected
            yield Point("", len(rows), *figures.tolist())
