"""From predictions to a validation: its figures, those of each site, and its notes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from seqko_cli.data.disclosure import FEWEST_PEOPLE, is_few, rows_to_hide
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.model.performance import (
    Figure,
    Predictions,
    calibration_points,
    calibration_slope,
    discrimination,
    measure,
)
from seqko_cli.model.validation import Site, Validation
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.wording import quoted, quoted_list

_FEW_EVENTS = 100  # Collins, Ogundimu and Altman (2016)


def validation_of(predictions: Predictions) -> Validation:
    outcome = predictions.outcome
    validation = Validation(
        outcome=OutcomeSummary.of(outcome),
        event=outcome.event_name,
        measure=measure(outcome),
        discrimination=discrimination(predictions),
        calibration_slope=calibration_slope(predictions),
        rows=len(outcome.values),
        calibration=tuple(calibration_points(predictions)),
        overall=tuple(calibration_points(predictions, in_groups=False)),
        time=None if np.isnan(predictions.time) else predictions.time,
        inflation=predictions.inflation,
        is_weighted=outcome.weights is not None,
    )
    return replace(validation, notes=tuple(_findings(validation, predictions)))


def by_site(predictions: Predictions) -> Iterator[Site]:
    """Each site's model is a fixed one there, and its subjects are independent."""
    units, outcome = predictions.units, predictions.outcome
    assert units.sites and units.site_codes is not None
    within = replace(predictions, units=units.without_sites(), inflation=1.0)
    has_events = outcome.events is not None
    classes = (
        [outcome.status == 1, outcome.status == 0] if has_events else [outcome.values < np.inf]
    )
    counts = np.array(
        [[units.subjects.count_among(r[c[r]]) for c in classes] for r in units.sites.members]
    )
    hidden, codes = rows_to_hide(counts), units.sites.first_values(units.site_codes)

    for k in np.argsort(codes):
        part = within.take(units.sites.members[k])
        figures = (Figure(), Figure())
        if counts[k].all() and not any(map(is_few, counts[k])):
            figures = (discrimination(part), calibration_slope(part))
        label = units.site_labels[codes[k]] if units.site_labels else str(k + 1)
        site = Site(label, None, None, *figures, None, None)
        if not hidden[k]:
            site = replace(site, rows=len(part.folds), events=part.outcome.events)
            if len(points := calibration_points(part, in_groups=False)) == 1:
                site = replace(site, predicted=points[0].predicted, observed=points[0].observed)
        yield site


def _findings(validation: Validation, predictions: Predictions) -> Iterator[Finding]:
    outcome = predictions.outcome
    is_nominal = family_of(outcome).scale is Scale.NOMINAL
    if validation.discrimination.estimate is None:
        text = f"The {validation.measure} does not apply: no two rows can be compared."
        yield Finding(text, code="no_discrimination")
    if is_nominal and (rare := [*compress(outcome.labels, outcome.class_sizes < FEWEST_PEOPLE)]):
        text = f"With under {FEWEST_PEOPLE} rows, {quoted_list(rare)} has no part in the AUC."
        yield Finding(text, code="rare_class", columns=(outcome.name,))
    if validation.calibration_slope.estimate is None:
        reason = "the predictions do not vary enough, or they separate the outcomes"
        if is_nominal and not outcome.class_sizes[0]:
            reason = f"it needs {quoted(outcome.labels[0])}"
        yield Finding(f"The calibration slope does not apply: {reason}.", code="no_slope")
    if outcome.strata is not None:
        yield Finding("Only rows of one stratum are compared.", code="within_strata")
    if outcome.strata is not None or outcome.entry is not None:
        text = "With strata or delayed entry the plot has relative hazards, in place of risks."
        yield Finding(text, code="relative_hazards")
    if (events := outcome.events) is not None:
        others = validation.rows - events if outcome.event is None else math.inf
        if min(events, others) < _FEW_EVENTS:
            what = "events" if events < _FEW_EVENTS else "rows without the event"
            text = f"With under {_FEW_EVENTS} {what}, a validation is imprecise."
            yield Finding(text, code="few_events")
