"""Discrimination and the calibration slope of predictions, with 95% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.data.disclosure import FEWEST_PEOPLE
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.model.refit.fits import Fit, fit
from seqko_cli.model.refit.intercepts import targets
from seqko_cli.model.refit.pooling import pooled
from seqko_cli.model.validation.concordance import Pairs
from seqko_cli.options import FamilyName

MEASURES = {Scale.CONTINUOUS: "R2", Scale.BINARY: "AUC", Scale.NOMINAL: "AUC"}  # or the C-index


@dataclass(frozen=True, eq=False)
class Predictions:
    """`predictors` has η (equation, n) for each imputation, and `means` what that predicts.

    For a time to an event that is the risk by `time`, if the model has a baseline hazard. Rows of
    one of the `folds` have their predictions from one model. The variances of the figures are
    those of a fixed model, times the `inflation`.
    """

    outcome: Outcome
    subjects: Partition
    predictors: Sequence[Floats]
    means: Sequence[Floats]
    folds: Ints
    time: float = np.nan
    inflation: float = 1.0


@dataclass(frozen=True)
class Figure:
    """None where it does not apply."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None


def measure(outcome: Outcome) -> str:
    return MEASURES.get(family_of(outcome).scale, "C-index")


def discrimination(predictions: Predictions) -> Figure:
    """The variance is the infinitesimal jackknife's, by subject, as in R's `concordance`."""
    fits = []
    for at in range(len(predictions.predictors)):
        value, influence = _discrimination(predictions, at)
        variance = np.square(predictions.subjects.totals(influence)).sum()
        fits.append(Fit.of_number(value, variance * predictions.inflation))
    return _pooled(fits, -np.inf if measure(predictions.outcome) == "R2" else 0, 1)


def calibration_slope(predictions: Predictions) -> Figure:
    """The coefficient of η in a model of nothing else."""
    fits = []
    if len(predictions.predictors[0]) > 1 and not predictions.outcome.class_sizes[0]:
        return Figure()  # No row has the class that the others are compared with.
    for eta in predictions.predictors:
        problem = (eta.T, predictions.outcome, predictions.subjects)
        try:
            fitted = fit(*(problem if len(eta) == 1 else _as_binary(*problem)))
        except InputError:  # The predictions do not vary.
            return Figure()
        if not fitted.is_sound(np.arange(1)):
            return Figure()
        variance = fitted.covariance[0, 0, 0, 0]
        fits.append(Fit.of_number(fitted.values[0, 0], variance * predictions.inflation))
    return _pooled(fits)


def _as_binary(
    eta: Floats, outcome: Outcome, subjects: Partition
) -> tuple[Floats, Outcome, Partition]:
    """Each class against the first (Begg and Gray, 1984), stacked so that they share one slope."""
    later = np.unique(outcome.values[outcome.values > 0]).astype(np.intp)
    rows, places = np.nonzero((outcome.values[:, None] == later) | (outcome.values[:, None] == 0))
    design = np.column_stack([eta[rows, later[places] - 1], later[places, None] == later[1:]])
    binary = Outcome(outcome.name, FamilyName.BINOMIAL, 1.0 * (outcome.values[rows] > 0))
    return design, binary, Partition.of(subjects.numbers[rows])


def _discrimination(predictions: Predictions, at: int) -> tuple[float, Floats]:
    """For one imputation, with each row's influence."""
    outcome, folds = predictions.outcome, predictions.folds
    eta = predictions.predictors[at][0]
    match family_of(outcome).scale:
        case Scale.CONTINUOUS:
            return _r_squared(targets(outcome)[0], predictions.means[at][0])
        case Scale.TIME_TO_EVENT:
            return Pairs.of_times(outcome, folds).concordance(eta)
        case Scale.NOMINAL:
            later = predictions.means[at]
            chances = np.vstack([1 - later.sum(axis=0), later])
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


def _pooled(fits: Sequence[Fit], least: float = -np.inf, most: float = np.inf) -> Figure:
    if not all(np.isfinite(each.values).all() for each in fits):
        return Figure()
    found = pooled(fits).estimate(np.ones(1), 0)
    if found.problem:
        return Figure()
    return Figure(*np.clip([found.value, found.lower, found.upper], least, most).tolist())
