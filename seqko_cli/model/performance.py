"""How well predictions do: their discrimination and calibration, with 95% intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.data.disclosure import FEWEST_PEOPLE, is_few
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of, risk_sets_of
from seqko_cli.glm.inference import DIVERGED_ERROR, fit
from seqko_cli.model.intercepts import targets
from seqko_cli.options import FamilyName
from seqko_cli.results.life_table import life_table

_Z = 1.959964
_EVENTS_A_GROUP = 20
_GROUPS = (3, 10)
_MEASURES = {Scale.CONTINUOUS: "R2", Scale.BINARY: "AUC", Scale.NOMINAL: "AUC"}  # or the C-index


@dataclass(frozen=True, eq=False)
class Predictions:
    """`eta` is the linear predictor (equation, n), and `means` what that predicts.

    For a time to an event that is the risk by `time`, if the model has a baseline hazard. Rows of
    one of the `folds` have their predictions from one model. The variances of the figures are
    those of a fixed model, times the `inflation`.
    """

    outcome: Outcome
    subjects: Partition
    eta: Floats
    means: Floats | None
    folds: Ints
    time: float = np.nan
    inflation: float = 1.0


@dataclass(frozen=True)
class Figure:
    """None where it does not apply."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Point:
    """`level` is the class, where several have a curve."""

    level: str
    rows: int
    predicted: float
    observed: float
    lower: float
    upper: float


def measure(outcome: Outcome) -> str:
    return _MEASURES.get(family_of(outcome).scale, "C-index")


def discrimination(predictions: Predictions) -> Figure:
    """The variance is the infinitesimal jackknife's, by subject, as in R's `concordance`."""
    value, influence = _discrimination(predictions)
    variance = np.square(predictions.subjects.totals(influence)).sum() * predictions.inflation
    return _figure(value, variance, -np.inf if measure(predictions.outcome) == "R2" else 0, 1)


def _discrimination(predictions: Predictions) -> tuple[float, Floats]:
    """With each row's influence."""
    outcome, folds, means = predictions.outcome, predictions.folds, predictions.means
    eta = predictions.eta[0]
    match family_of(outcome).scale:
        case Scale.CONTINUOUS:
            assert means is not None
            return _r_squared(targets(outcome)[0], means[0])
        case Scale.TIME_TO_EVENT:
            return Pairs.of_times(outcome, folds).concordance(eta)
        case Scale.NOMINAL:
            assert means is not None
            chances = np.vstack([1 - means.sum(axis=0), means])
            by_class = [
                Pairs.of_values(1.0 * (outcome.values == code), folds).concordance(chance)
                for code, chance in enumerate(chances)
                if outcome.class_sizes[code] >= FEWEST_PEOPLE
            ]
            if not by_class:
                return np.nan, eta
            values, influences = zip(*by_class, strict=True)
            return float(np.mean(values)), np.mean(influences, axis=0)
    rates = outcome.values if outcome.exposure is None else outcome.values / outcome.exposure
    return Pairs.of_values(rates, folds).concordance(eta)


def _r_squared(y: Floats, predicted: Floats) -> tuple[float, Floats]:
    """1 − Σ(y − ŷ)²/Σ(y − ȳ)², which is below 0 if the cohort's own mean predicts better."""
    errors, spreads = np.square(y - predicted), np.square(y - y.mean())
    share = errors.sum() / spreads.sum()
    return float(1 - share), (share * spreads - errors) / spreads.sum()


def calibration_slope(predictions: Predictions) -> Figure:
    """The coefficient of η in a model of nothing else."""
    eta = predictions.eta
    if len(eta) > 1 and not predictions.outcome.class_sizes[0]:
        return Figure()  # No row has the class that the others are compared with.
    problem = (eta.T, predictions.outcome, predictions.subjects)
    try:
        fitted = fit(*(problem if len(eta) == 1 else _as_binary(*problem)))
    except InputError:  # The predictions do not vary.
        return Figure()
    if not fitted.is_sound(np.arange(1)):
        return Figure()
    return _figure(fitted.values[0, 0], fitted.covariance[0, 0, 0, 0] * predictions.inflation)


def _as_binary(
    eta: Floats, outcome: Outcome, subjects: Partition
) -> tuple[Floats, Outcome, Partition]:
    """Each class against the first (Begg and Gray, 1984), stacked so that they share one slope."""
    later = np.unique(outcome.values[outcome.values > 0]).astype(np.intp)
    rows, places = np.nonzero((outcome.values[:, None] == later) | (outcome.values[:, None] == 0))
    design = np.column_stack([eta[rows, later[places] - 1], later[places, None] == later[1:]])
    binary = Outcome(outcome.name, FamilyName.BINOMIAL, 1.0 * (outcome.values[rows] > 0))
    return design, binary, Partition.of(subjects.numbers[rows])


def _figure(value: float, variance: float, least: float = -np.inf, most: float = np.inf) -> Figure:
    error = np.sqrt(variance)
    if not (np.isfinite(value) and error < DIVERGED_ERROR):
        return Figure()
    return Figure(*np.clip(value + _Z * error * np.array([0, -1, 1]), least, most).tolist())


@dataclass(frozen=True, eq=False)
class Pairs:
    """For Harrell's C: of the pairs whose order is known, the share that a score puts in it.

    Row i comes before row j if it `leads`, and `starts[j]` < `ends[i]` < `ends[j]`.
    """

    starts: Ints
    ends: Ints
    leads: Bools

    @classmethod
    def of_values(cls, values: Floats, blocks: Ints) -> Self:
        """The larger value comes first. Only rows of one block are compared."""
        ranks = np.unique(-values, return_inverse=True)[1] + 1
        origins = blocks * (ranks.max() + 1)
        return cls(origins, origins + ranks, np.ones(len(ranks), bool))

    @classmethod
    def of_times(cls, outcome: Outcome, blocks: Ints) -> Self:
        """An event comes before every row that is at risk then and has no event at that time.

        For the cumulative incidence, a competing event stays at risk (Wolbers et al., 2009).
        """
        assert outcome.event is not None
        is_event = outcome.event == 1
        entry = np.full(len(is_event), -np.inf) if outcome.entry is None else outcome.entry
        exit = outcome.values
        if outcome.family is FamilyName.FINEGRAY and outcome.competing is not None:
            exit = np.where(outcome.competing == 1, np.inf, exit)
        ranks = 2 * np.unique([entry, exit], return_inverse=True)[1].reshape(2, -1)
        if outcome.strata is not None:
            blocks = np.unique([blocks, outcome.strata], axis=1, return_inverse=True)[1].ravel()
        origins = blocks * (ranks.max() + 2)
        return cls(origins + ranks[0] + 1, origins + ranks[1] + ~is_event, is_event)

    def concordance(self, score: Floats) -> tuple[float, Floats]:
        """C, with half a point for a tie, and each row's influence on it. NaN without pairs."""
        # Equal rows can get scores that differ in the last bit, by their places in a product.
        ranks = np.unique(score.round(12), return_inverse=True)[1]
        ends, leading = self.ends[self.leads], ranks[self.leads]
        # For each row: its pairs, and those in which it has the higher score less the others.
        first = _after(self.ends, ranks, ends, leading) - _after(
            self.starts, ranks, ends - 1, leading
        )
        second = _after(ends, leading, self.starts, ranks) - _after(
            ends, leading, self.ends - 1, ranks
        )
        pairs, balance = 1.0 * second[0], -1.0 * second[1]
        pairs[self.leads] += first[0]
        balance[self.leads] += first[1]
        if not (total := first[0].sum()):
            return np.nan, pairs
        somers_d = first[1].sum() / total
        return float(1 + somers_d) / 2, (balance - somers_d * pairs) / (2 * total)


def _after(times: Ints, scores: Ints, query_times: Ints, query_scores: Ints) -> Ints:
    """(2, query): how many points are later, and of those the lower-scored less the higher-scored.

    Two scores differ first in one binary digit. So each digit takes one sorting, and no pair is
    looked at by itself.
    """
    length = max(times.max(initial=0), query_times.max(initial=0)) + 1

    def later_in_class(classes: Ints, query_classes: Ints) -> Ints:
        keys = np.sort(classes * length + times)
        start = np.searchsorted(keys, query_classes * length + query_times, side="right")
        return np.searchsorted(keys, (query_classes + 1) * length) - start

    balance = np.zeros(len(query_times), np.intp)
    for digit in range(int(max(scores.max(initial=0), query_scores.max(initial=0))).bit_length()):
        prefixes = query_scores >> digit
        balance += np.where(prefixes & 1, 1, -1) * later_in_class(scores >> digit, prefixes ^ 1)
    return np.array([later_in_class(0 * scores, 0 * query_scores), balance])


def calibration_points(predictions: Predictions, *, in_groups: bool = True) -> list[Point]:
    """Predicted beside observed outcomes, in groups of rows with like predictions.

    Without `means` they are relative hazards, for which all rows together say nothing.
    """
    outcome, means = predictions.outcome, predictions.means
    if means is None:
        return [*_relative_hazards(predictions)] if in_groups else []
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


def horizon(outcome: Outcome) -> float:
    """A round time by which half of the rows have ended.

    It is rounded up, since with whole years or fixed visits most events may be at the median.
    """
    median = Decimal(str(np.quantile(outcome.values, 0.5, method="lower")))
    rounded = float(Context(prec=2, rounding=ROUND_CEILING).plus(median))
    return min(rounded, float(outcome.values.max()))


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
    assert outcome.event is not None
    eta = predictions.eta[0]
    predicted, if_equal = (risk_sets_of(outcome).expected(each) for each in (eta, 0 * eta))
    for rows in _groups(eta, outcome.event.sum(), predictions.subjects):
        if (expected := if_equal[rows].sum()) > 0:
            events = outcome.event[rows].sum()
            # The square root of a Poisson count has a standard deviation near 1/2.
            ends = np.square((np.sqrt([events, events + 1]) + np.array([-_Z, _Z]) / 2).clip(min=0))
            figures = np.array([predicted[rows].sum(), events, *ends]) / expected
            yield Point("", len(rows), *figures.tolist())
