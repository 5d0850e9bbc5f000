"""The comparison of a second cohort with the first: its shifts, its gaps and its swaps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqko_cli.checks.cohorts import (
    RECODE,
    event_findings,
    gap_findings,
    level_findings,
    number_findings,
)
from seqko_cli.findings import Check, Finding, stop
from seqko_cli.model.frozen import Encoded, FrozenModel
from seqko_cli.model.performance import Figure, Predictions, calibration_slope
from seqko_cli.model.regression import Model
from seqko_cli.model.terms import Factor
from seqko_cli.model.validation import Effect, Validation
from seqko_cli.prepare.missing import find_questions
from seqko_cli.results.result import Result
from seqko_cli.tables.readings import reading_findings
from seqko_cli.tables.table import Table, comparable
from seqko_cli.wording import quoted

_WIDTH = 3.92  # of a 95% interval, in standard errors
# In standard errors. The first cohort's effects were selected, so one of them may be false.
_CLEAR = 2.0
_WORSE_THAN_CHANCE = 3.0
_CLEARLY_APART = 3.5


def differences(
    table: Table, encoded: Encoded, frozen: FrozenModel, result: Result
) -> Iterator[Finding]:
    """In the values of the model's variables."""
    data, file, rows = result.summary.data, table.file_name, table.chosen_rows
    gaps = {name: np.isnan(each) & ~encoded.unseen[name] for name, each in encoded.values.items()}
    outcomes = (frozen.outcome.name, data.roles.event)
    deciders = table.columns.keys() - outcomes if any(map(np.any, gaps.values())) else ()
    others = {name: comparable(table.columns[name]) for name in deciders}
    questions = find_questions(gaps, others, np.isin(np.arange(table.rows), rows))
    for term in frozen.terms:
        name = term.name
        found = (table.columns[name], encoded.values[name], encoded.unseen[name])
        if isinstance(term, Factor):
            yield from level_findings(*found, term.levels, file)
        else:
            yield from number_findings(*found, frozen.ranges[name], file)
        group = questions[name].decider if name in questions and name not in data.asked_by else ""
        values = encoded.values[name][rows][~encoded.unseen[name][rows]]
        if len(values):
            first = (frozen.ranges.get(name), (data.missing or {}).get(name, 0.0))
            yield from gap_findings(name, values, *first, group, file)
    yield from reading_findings({name: table.readings[name] for name in encoded.values})


def reversals(validation: Validation, model: Model, frozen: FrozenModel) -> Iterator[Finding]:
    """Swapped codes leave no trace in the values, but turn the model or one effect round."""
    slope, first, outcome = _z(validation.calibration_slope), frozen.outcome, model.outcome
    is_worse = slope < -_WORSE_THAN_CHANCE
    if is_reversed := is_worse or (slope < _CLEAR and _predicts_censoring(model, frozen)):
        name = outcome.status_name
        fault = "does clearly worse than chance" if is_worse else "predicts who is censored"
        text = f"The model {fault}, as if {quoted(name)} were coded in reverse."
        yield stop(Check.REVERSED, (name,), text, RECODE)
    elif outcome.events is not None:
        yield from event_findings(outcome, first.labels, first.competing_events, slope > _CLEAR)
    # Only whole numbers and labels are codes.
    coded = [name for name, values in model.observed.items() if not np.nansum(values % 1)]
    turned = {e.variable: e for e in validation.effects if e.variable in coded and _is_turned(e)}
    # If the outcome is reversed, so is every effect that is clear.
    if is_reversed and not any(_is_turned(e, -1) for e in validation.effects):
        return
    for name, effect in turned.items():
        before, after = effect.texts
        text = (
            f"The effect of {quoted(name)} is turned round, as if its codes were: the "
            f"{effect.measure} is {before} in the first cohort, and {after} here."
        )
        yield stop(Check.REVERSED, (name,), text, RECODE)


def _predicts_censoring(model: Model, frozen: FrozenModel) -> bool:
    """A reversed status does no worse than chance, but the model clearly predicts its opposite."""
    outcome = model.outcome
    if outcome.event is None or outcome.competing is not None or outcome.event.all():
        return False
    eta = frozen.predictor(model.imputations[0], len(outcome.values))
    opposite = replace(outcome, event=1 - outcome.event)
    predictions = Predictions(opposite, model.units, eta, None, np.zeros(eta.shape[1], np.intp))
    return _z(calibration_slope(predictions)) > _WORSE_THAN_CHANCE


def _z(figure: Figure) -> float:
    if figure.estimate is None or figure.lower is None or figure.upper is None:
        return 0.0
    return figure.estimate / ((figure.upper - figure.lower) / _WIDTH + 1e-300)


def _is_turned(effect: Effect, sign: int = 1) -> bool:
    """Each cohort's is clear, and they are opposed. With a `sign` of −1: they agree."""
    figures = np.array(
        [
            [effect.estimate, effect.lower, effect.upper],
            [effect.validation_estimate, effect.validation_lower, effect.validation_upper],
        ]
    )
    with np.errstate(all="ignore"):
        values, lower, upper = (np.log(figures) if "ratio" in effect.measure else figures).T
        values, errors = values * [1, sign], (upper - lower) / _WIDTH
        is_apart = abs(values[0] - values[1]) > _CLEARLY_APART * np.hypot(*errors)
        return bool(is_apart and values.prod() < 0 and (np.abs(values) > _CLEAR * errors).all())
