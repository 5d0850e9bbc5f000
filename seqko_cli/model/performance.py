"""How well predictions do: their discrimination and calibration, with 95% intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Self

import numpy as np
from scipy.special import stdtrit

from seqko_cli.data import Floats, Ints, Outcome, Partition, Unit, Units
from seqko_cli.data.disclosure import FEWEST_PEOPLE, is_few
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of, risk_sets_of
from seqko_cli.glm.inference import DIVERGED_ERROR, fit
from seqko_cli.model.concordance import Pairs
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
    units: Units
    eta: Floats
    means: Floats | None
    folds: Ints
    time: float = np.nan
    inflation: float = 1.0

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            outcome=self.outcome.take(rows),
            units=self.units.take(rows),
            eta=self.eta[:, rows],
            means=None if self.means is None else self.means[:, rows],
            folds=self.folds[rows],
        )

    def variance(self, influence: Floats) -> float:
        """The infinitesimal jackknife's, from each row's influence, as in R's `concordance`."""
        units = self.units
        variance = max(units.sandwich(influence[None]).item(), 0.0)
        has_sites = Unit.SITE in units.related and units.drawn is None
        return variance * (1 + 1 / units.freedom if has_sites else 1)

    @property
    def quantile(self) -> float:
        """For a 95% interval. With sites it is t's."""
        return float(stdtrit(self.units.freedom, 0.975)) if Unit.SITE in self.units.related else _Z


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
    value, influence = _discrimination(predictions)
    variance = predictions.variance(influence) * predictions.inflation
    least = -np.inf if measure(predictions.outcome) == "R2" else 0
    return _figure(value, variance, predictions.quantile, least, 1)


def _discrimination(predictions: Predictions) -> tuple[float, Floats]:
    """With each row's influence."""
    outcome, folds, means = predictions.outcome, predictions.folds, predictions.means
    eta, weights = predictions.eta[0], outcome.row_weights
    match family_of(outcome).scale:
        case Scale.CONTINUOUS:
            assert means is not None
            return _r_squared(targets(outcome)[0], means[0], weights)
        case Scale.TIME_TO_EVENT:
            return Pairs.of_times(outcome, folds).concordance(eta, weights)
        case Scale.NOMINAL:
            assert means is not None
            chances = np.vstack([1 - means.sum(axis=0), means])
            by_class = [
                Pairs.of_values(1.0 * (outcome.values == code), folds).concordance(chance, weights)
                for code, chance in enumerate(chances)
                if outcome.class_sizes[code] >= FEWEST_PEOPLE
            ]
            if not by_class:
                return np.nan, eta
            values, influences = zip(*by_class, strict=True)
            return float(np.mean(values)), np.mean(influences, axis=0)
    rates = outcome.values if outcome.exposure is None else outcome.values / outcome.exposure
    return Pairs.of_values(rates, folds).concordance(eta, weights)


def _r_squared(y: Floats, predicted: Floats, weights: Floats) -> tuple[float, Floats]:
    """1 − Σ(y − ŷ)²/Σ(y − ȳ)², which is below 0 if the cohort's own mean predicts better."""
    errors, spreads = weights * np.square([y - predicted, y - np.average(y, weights=weights)])
    if not np.ptp(y):
        return np.nan, errors
    share = errors.sum() / spreads.sum()
    return float(1 - share), (share * spreads - errors) / spreads.sum()


def calibration_slope(predictions: Predictions) -> Figure:
    """The coefficient of η in a model of nothing else, but for the intercepts of a few sites."""
    eta = predictions.eta
    if len(eta) > 1 and not predictions.outcome.class_sizes[0]:
        return Figure()  # No row has the class that the others are compared with.
    design, outcome, units = eta.T, predictions.outcome, predictions.units
    if len(eta) > 1:
        design, outcome, units = _as_binary(design, outcome, units)
    if units.fixed_sites and units.sites:
        design = np.hstack([design, np.eye(units.sites.count)[units.sites.numbers, 1:]])
    try:
        fitted = fit(design, outcome, units)
    except InputError:  # The predictions do not vary.
        return Figure()
    if not fitted.is_sound(np.arange(1)):
        return Figure()
    variance, quantile = fitted.covariance[0, 0, 0, 0] * predictions.inflation, _Z
    if Unit.SITE in units.related:
        quantile = stdtrit(fitted.freedom(np.eye(design.shape[1])[0], 0), 0.975)
    return _figure(fitted.values[0, 0], variance, quantile)


def _as_binary(eta: Floats, outcome: Outcome, units: Units) -> tuple[Floats, Outcome, Units]:
    """Each class against the first (Begg and Gray, 1984), stacked so that they share one slope."""
    later = np.unique(outcome.values[outcome.values > 0]).astype(np.intp)
    rows, places = np.nonzero((outcome.values[:, None] == later) | (outcome.values[:, None] == 0))
    design = np.column_stack([eta[rows, later[places] - 1], later[places, None] == later[1:]])
    binary = Outcome(outcome.name, FamilyName.BINOMIAL, 1.0 * (outcome.values[rows] > 0))
    units = units.take(rows)
    return design, replace(binary, weights=units.weights), units


def _figure(
    value: float, variance: float, quantile: float, least: float = -np.inf, most: float = np.inf
) -> Figure:
    error = np.sqrt(variance)
    if not (np.isfinite(value) and error < DIVERGED_ERROR):
        return Figure()
    return Figure(*np.clip(value + quantile * error * np.array([0, -1, 1]), least, most).tolist())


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
            groups = _groups(predicted, _events(outcome, y), predictions.units.subjects)
        for rows in groups:
            weights, influence = outcome.row_weights[rows], np.zeros(len(y))
            if has_time:
                mean, influence[rows] = _risk(outcome.take(rows), predictions.time)
            else:
                mean = np.average(y[rows], weights=weights)
                influence[rows] = (y[rows] - mean) * weights / weights.sum()
            variance = predictions.variance(influence) * (predictions.quantile / _Z) ** 2
            if has_time or family_of(outcome).scale.has_classes:
                lower, upper = _wilson(mean, variance, len(rows))
            else:
                lower, upper = mean + _Z * np.sqrt(variance) * np.array([-1, 1])
            figures = map(float, (np.average(predicted[rows], weights=weights), mean, lower, upper))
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


def _risk(outcome: Outcome, time: float) -> tuple[float, Floats]:
    """Aalen and Johansen's estimate, with each row's influence on it.

    If nothing competes it is Kaplan and Meier's, and the influences give Greenwood's variance. A
    cause-specific hazard predicts the risk that there would be if nothing did.
    """
    if outcome.family is not FamilyName.FINEGRAY:
        outcome = replace(outcome, competing=None)
    assert outcome.event is not None
    table = life_table(outcome)
    by_then = table.times <= time
    of_events, of_endings = map(table.rates, (table.events, table.events + table.competing))
    risks = table.incidence(table.events)
    risk = risks[by_then][-1]
    # What one more event at each time would add, and what any ending would take from later ones.
    share = by_then / table.at_risk(table.times).clip(min=1e-9)
    gains = share * np.append(1, table.event_free[:-1])
    losses = share * (risk - risks) / (1 - of_endings).clip(min=1e-9)
    at = np.searchsorted(table.times, outcome.values)
    has_ended = outcome.event + (0 if outcome.competing is None else outcome.competing)
    expected = np.cumsum(gains * of_events - losses * of_endings)[at]
    observed = outcome.event * gains[at] - has_ended * losses[at]
    return float(risk), outcome.row_weights * (observed - expected)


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
    for rows in _groups(eta, outcome.event.sum(), predictions.units.subjects):
        if (expected := if_equal[rows].sum()) > 0:
            weights = outcome.row_weights[rows]
            events = outcome.event[rows] @ weights
            each = np.average(weights, weights=outcome.event[rows] * weights) if events else 1.0
            # The square root of a Poisson count has a standard deviation near 1/2.
            roots = np.sqrt(events / each + np.array([0, 1])) + np.array([-_Z, _Z]) / 2
            ends = each * np.square(roots.clip(min=0))
            figures = np.array([predicted[rows].sum(), events, *ends]) / expected
            yield Point("", len(rows), *figures.tolist())
