"""From predictions to a validation, and a frozen model's predictions in another cohort."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from itertools import compress

import numpy as np

from seqko_cli.data.disclosure import FEWEST_PEOPLE
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.model.refit.effects import main_effects
from seqko_cli.model.refit.fits import SEPARATION
from seqko_cli.model.refit.frozen import FrozenModel
from seqko_cli.model.refit.model import Model
from seqko_cli.model.refit.ranges import MANY_TIMES, times
from seqko_cli.model.refit.remarks import extrapolated, extrapolation_findings
from seqko_cli.model.refit.table import Row
from seqko_cli.model.validation import performance
from seqko_cli.model.validation.calibration import calibration_points, horizon
from seqko_cli.model.validation.performance import Predictions
from seqko_cli.model.validation.record import Effect, Validation
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.wording import quoted, quoted_list

_OF_FIRST_COHORT = {each.name for each in fields(Effect)} & {each.name for each in fields(Row)}
_FEW_EVENTS = 100  # Collins, Ogundimu and Altman (2016)


def validation_of(predictions: Predictions) -> Validation:
    outcome = predictions.outcome
    validation = Validation(
        outcome=OutcomeSummary.of(outcome),
        event=outcome.event_name,
        measure=performance.measure(outcome),
        discrimination=performance.discrimination(predictions),
        calibration_slope=performance.calibration_slope(predictions),
        rows=len(outcome.values),
        calibration=tuple(calibration_points(predictions)),
        overall=tuple(calibration_points(predictions, in_groups=False)),
        time=None if np.isnan(predictions.time) else predictions.time,
        imputations=len(predictions.predictors),
    )
    return replace(validation, notes=tuple(_findings(validation, predictions)))


def on_another_cohort(frozen: FrozenModel, model: Model) -> Validation:
    """`model` has the frozen terms, and the other cohort's values."""
    outcome, intercepts = model.outcome, frozen.intercepts
    rows = len(outcome.values)
    notes = []
    time, has_means = np.nan, bool(intercepts.values)
    if intercepts.times:
        ratio = times(frozen.event_rate or 0, outcome.event_rate or 0)
        if ratio <= MANY_TIMES:
            time = intercepts.known_time(horizon(outcome), outcome.values.max())
        else:
            text = (
                f"The rates of events in the two cohorts differ {ratio:.0f}-fold, so "
                f"{quoted(outcome.name)} may be in other units. Only relative hazards are compared."
            )
            notes.append(Finding(text, is_warning=True))
        has_means = not np.isnan(time)
    if separated := dict.fromkeys(r.variable for r in frozen.effects if r.problem == SEPARATION):
        text = (
            f"The model has no finite estimate for {quoted_list(separated)}. That makes some "
            "predictions extreme, and lowers the calibration slope."
        )
        notes.append(Finding(text, is_warning=True))

    predictors = [frozen.predictor(values, rows) for values in model.imputations]
    means = [intercepts.predictions(eta, outcome, time) for eta in predictors if has_means]
    validation = validation_of(
        Predictions(outcome, model.subjects, predictors, means, np.zeros(rows, np.intp), time)
    )
    notes += [*_held_findings(frozen, model), *extrapolation_findings(model), *validation.notes]
    effects = tuple(_side_by_side(frozen, model))
    return replace(validation, model=frozen.digest, notes=tuple(notes), effects=effects)


def _held_findings(frozen: FrozenModel, model: Model) -> Iterator[Finding]:
    beyond = [
        name
        for name, (low, high) in frozen.limits.items()
        if ((model.observed[name] < low) | (model.observed[name] > high)).any()
    ]
    if beyond:
        yield Finding(
            f"Some values of {quoted_list(beyond)} lie well beyond the first cohort's. The "
            "model's curve is held level there."
        )


def _side_by_side(frozen: FrozenModel, model: Model) -> Iterator[Effect]:
    found: dict[tuple[str, ...], Row] = {}
    outcome = model.outcome
    problem = "too few rows"
    if family_of(outcome).scale is Scale.NOMINAL and 0 in outcome.class_sizes:
        problem = "a class is absent"
    else:
        with suppress(InputError):
            found = {row.key: row for row in main_effects(model).rows}
    outside = extrapolated(model)
    for row in frozen.effects:
        unknown = replace(row, n=0, estimate=np.nan, lower=np.nan, upper=np.nan, problem=problem)
        own = found.get(row.key, unknown)
        is_outside = any((row.variable, at) in outside for at in (row.at, row.at_reference))
        shared = {name: getattr(row, name) for name in _OF_FIRST_COHORT}
        yield Effect(
            **shared,
            validation_n=own.n,
            validation_estimate=own.estimate,
            validation_lower=own.lower,
            validation_upper=own.upper,
            validation_problem=own.problem or "extrapolated" * is_outside,
        )


def _findings(validation: Validation, predictions: Predictions) -> Iterator[Finding]:
    outcome = predictions.outcome
    if validation.discrimination.estimate is None:
        yield Finding(f"The {validation.measure} does not apply: no two rows can be compared.")
    is_nominal = family_of(outcome).scale is Scale.NOMINAL
    if is_nominal and (rare := [*compress(outcome.labels, outcome.class_sizes < FEWEST_PEOPLE)]):
        yield Finding(
            f"With under {FEWEST_PEOPLE} rows, {quoted_list(rare)} has no part in the AUC."
        )
    if is_nominal and not outcome.class_sizes[0]:
        yield Finding(
            f"The calibration slope does not apply: it needs {quoted(outcome.labels[0])}."
        )
    elif validation.calibration_slope.estimate is None:
        yield Finding(
            "The calibration slope does not apply: the predictions do not vary enough, or they "
            "separate the outcomes."
        )
    if outcome.strata is not None:
        yield Finding("Only rows of one stratum are compared.")
    if outcome.strata is not None or outcome.entry is not None:
        yield Finding(
            "With strata or delayed entry the plot has relative hazards, in place of risks."
        )
    if (events := outcome.events) is not None:
        if events < _FEW_EVENTS:
            yield Finding(f"With under {_FEW_EVENTS} events, a validation is imprecise.")
        elif outcome.event is None and validation.rows - events < _FEW_EVENTS:
            yield Finding(
                f"With under {_FEW_EVENTS} rows without the event, a validation is imprecise."
            )
