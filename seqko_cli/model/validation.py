"""A validation: its figures, what they mean, and the files that hold them."""

import math
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from seqko_cli.data.disclosure import FEW, FEWEST_PEOPLE, is_few, rows_to_hide
from seqko_cli.findings import Finding
from seqko_cli.glm.families import FAMILIES, Scale, family_of
from seqko_cli.glm.inference import DEPENDENCE
from seqko_cli.glossary import Glossary
from seqko_cli.model.performance import (
    Figure,
    Point,
    Predictions,
    calibration_points,
    calibration_slope,
    discrimination,
    measure,
)
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results import names, older
from seqko_cli.results.rows import Cell, interval_text, level_text
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import (
    json_bytes,
    parsed,
    parsed_row,
    read_json,
    read_records,
    rows_csv,
    written_by,
)
from seqko_cli.wording import counted, percent, quoted, quoted_list, spell

_MEANINGS = {
    Scale.CONTINUOUS: "R² is the share of the outcome's variance that the predictions explain.",
    Scale.BINARY: "The AUC is the chance that a row with the event has a higher predicted risk "
    "than one without; 0.5 is guessing.",
    Scale.NOMINAL: "The AUC is the mean of those for each class against the others; 0.5 is "
    "guessing.",
    Scale.TIME_TO_EVENT: "The C-index is the chance that, of two rows, the one with the earlier "
    "event has the higher predicted risk; 0.5 is guessing.",
}
_OF_ORDER = (
    "The C-index is the chance that, of two rows, the one with the higher outcome has the higher "
    "prediction; 0.5 is guessing."
)
_OF_SLOPE = (
    "The calibration slope is 1 if the effects are as large in new rows as the model says, and "
    "below 1 if its predictions are too extreme."
)
_MOST_UNSELECTED = 15
_FEW_EVENTS = 100  # Collins, Ogundimu and Altman (2016)


@dataclass(frozen=True)
class Effect:
    """A row of validation.csv: one comparison of refit.csv, with each cohort's estimate."""

    variable: str
    level: str
    reference: str
    outcome_level: str
    measure: str
    at: float
    at_reference: float
    n: int | None
    estimate: float
    lower: float
    upper: float
    validation_n: int | None
    validation_estimate: float
    validation_lower: float
    validation_upper: float
    validation_problem: str

    @property
    def texts(self) -> tuple[str, str]:
        second = interval_text(
            self.validation_estimate, self.validation_lower, self.validation_upper
        )
        if problem := self.validation_problem:
            second = f"{second or 'none'}: {problem.replace(DEPENDENCE, 'no rows to compare')}"
        return interval_text(self.estimate, self.lower, self.upper) or "none", second


@dataclass(frozen=True)
class Stability:
    """A row of validation.csv: the `share` of folds that select a variable, beside the result."""

    variable: str
    share: float
    selected: bool
    frequency: float
    predictive_share: float = math.nan


@dataclass(frozen=True)
class Site:
    """How the model of the other sites did at this one. Small groups have no figures."""

    site: str
    rows: int | None
    events: int | None
    discrimination: Figure
    calibration_slope: Figure
    predicted: float | None
    observed: float | None


@dataclass(frozen=True)
class Validation:
    """On the `cohort` of that name, or else in `folds`. `model` is the model's digest or recipe.

    `calibration` has groups of rows, and `overall` all together. `time` is that of the risks.
    """

    outcome: OutcomeSummary
    event: str
    measure: str
    discrimination: Figure
    calibration_slope: Figure
    rows: int
    calibration: tuple[Point, ...]
    overall: tuple[Point, ...]
    time: float | None = None
    cohort: str = ""
    sha256: str = ""
    model: str = ""
    rows_with_unseen_level: int = 0
    imputations: int = 1
    folds: int | None = None
    draws: int | None = None
    keeps_sites_whole: bool = False
    sites: tuple[Site, ...] = ()  # if each was left out in turn
    is_weighted: bool = False
    inflation: float = 1.0  # of the figures' variances, for how much the folds' models differ
    command: str = ""
    version: str = ""  # of seqko
    allowed: tuple[str, ...] = ()  # the stops that --allow overruled
    notes: tuple[Finding, ...] = ()
    cohorts: tuple[Cell, ...] = ()  # the table of the first, and the same lines for the second
    effects: tuple[Effect, ...] = ()
    stability: tuple[Stability, ...] = ()

    @property
    def title(self) -> str:
        if self.sites:
            return (
                f"Cross-validation of the selection and the fit, without each of {self.folds} sites"
            )
        if self.folds:
            return f"Cross-validation of the selection and the fit, in {self.folds} folds"
        return f"Validation of the frozen model on {self.cohort}"

    @property
    def size(self) -> str:
        events = self.outcome.events
        return counted(self.rows, "row") + (
            "" if events is None else f", {counted(events, 'event')}"
        )

    @property
    def figures(self) -> dict[str, str]:
        named = {
            self.measure.replace("R2", "R²"): self.discrimination,
            "Calibration slope": self.calibration_slope,
        }
        return {name: _text(figure) for name, figure in named.items()}

    @property
    def key(self) -> str:
        return f"{_MEANINGS.get(FAMILIES[self.outcome.family].scale, _OF_ORDER)} {_OF_SLOPE}"

    @property
    def is_share(self) -> bool:
        """Whether the points of the calibration are risks."""
        return FAMILIES[self.outcome.family].scale.has_classes or self.time is not None

    def quantity(self, words: Glossary) -> str:
        """What is predicted and observed."""
        outcome = self.outcome
        name = words.name(outcome.name)
        match FAMILIES[outcome.family].scale:
            case Scale.BINARY:
                return f"share with {words.state(outcome.name, outcome.labels[1])}"
            case Scale.NOMINAL:
                return f"share in each class of {name}"
            case Scale.ORDINAL:
                return f"share in each class of {name}, or higher"
            case Scale.TIME_TO_EVENT:
                if self.time is None:
                    return "hazard, relative to the average"
                event = words.event(self.event, outcome.labels[1])
                is_net = outcome.hazard and outcome.family is not FamilyName.FINEGRAY
                unit = words.units.get(outcome.name)
                when = f"{spell(self.time)} {unit}" if unit else f"{name} = {spell(self.time)}"
                return f"risk of {event} by {when}{' (if nothing competed)' if is_net else ''}"
        is_logged = outcome.scale is OutcomeScale.LOG
        return f"mean log {name}" if is_logged else f"mean {words.with_unit(outcome.name)}"

    def in_its_unit(self, mean: float) -> str:
        return f"{mean:.1%}" if self.is_share else f"{mean:.4g}"

    @property
    def key_of_sites(self) -> str:
        has_dash = any(s.rows is None or s.calibration_slope.estimate is None for s in self.sites)
        dash = f" A dash is a figure that does not apply, or would describe {FEW}." * has_dash
        return f"Each site was predicted by a model that was selected and fitted without it.{dash}"

    def in_the_large(self, words: Glossary) -> str:
        if len(self.overall) != 1:
            return ""
        (point,) = self.overall
        numbers = (point.predicted, point.observed, point.lower, point.upper)
        predicted, observed, lower, upper = map(self.in_its_unit, numbers)
        return (
            f"Over all rows, the {self.quantity(words)} was predicted as {predicted}, and observed "
            f"as {observed} ({lower} to {upper})."
        )

    @property
    def method(self) -> str:
        """For a manuscript."""
        figures = f"the {next(iter(self.figures))} and the calibration slope"
        figures += ", with the sampling weights," * self.is_weighted
        if self.folds:
            draws = counted(self.draws or 0, "knockoff draw")
            how = f"{self.folds}-fold cross-validation{' of whole sites' * self.keeps_sites_whole}"
            if self.sites:
                how = f"internal–external cross-validation, leaving out each of {self.folds} sites"
            text = (
                f"We estimated {figures} by {how}. The selection, with {draws}, and the fit were "
                "repeated in each fold."
            )
            if self.inflation > 1:
                text += " The intervals allow for how much the folds' models differ."
            return text
        text = (
            f"The model was frozen and applied to another cohort ({self.size}), where we estimated "
            f"{figures.rstrip(',')}."
        )
        if self.imputations > 1:
            how = (
                "without the outcome, and the predictions averaged"
                if self.version  # Release 0.3.0 stored none.
                else "given the outcome, and the figures pooled"
            )
            text += f" Missing values there were imputed {how} over {self.imputations} imputations."
        if unseen := self.rows_with_unseen_level:
            text += (
                f" We left out {counted(unseen, 'row')} there with a level that the model lacks."
            )
        return text


def _text(figure: Figure, decimals: int = 3) -> str:
    if figure.estimate is None or figure.lower is None or figure.upper is None:
        return "does not apply"
    ends = (f"{each:.{decimals}f}".replace("-", "−") for each in astuple(figure))
    return "{} ({} to {})".format(*ends)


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


def sites_table(validation: Validation, column: str, words: Glossary) -> Iterator[list[str]]:
    """The heading, and then the rows. `column` has the sites."""
    has_means = any(site.predicted is not None for site in validation.sites)
    size = "n" if validation.outcome.events is None else "events/n"
    measure = next(iter(validation.figures))
    yield ["site", size, measure, "slope", *["predicted", "observed"] * has_means]
    for site in validation.sites:
        counts = "/".join(f"{each:,}" for each in (site.events, site.rows) if each is not None)
        figures = (site.discrimination, site.calibration_slope)
        means = (site.predicted, site.observed) if has_means else ()
        yield [
            words.value(column, site.site),
            counts or "–",
            *("–" if each.estimate is None else _text(each, 2) for each in figures),
            *("–" if each is None else validation.in_its_unit(each) for each in means),
        ]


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


def table_of(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    """The heading, and then the rows."""
    return _stability(validation, words) if validation.folds else _effects(validation, words)


def _effects(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    measure = next((row.measure for row in validation.effects), "")
    yield ["variable", "comparison", f"{measure}, first cohort", validation.cohort]
    for row in validation.effects:
        sides = ((row.level, row.at), (row.reference, row.at_reference))
        comparison = " against ".join(
            level_text(words, row.variable, level, at, in_full=False)
            for level, at in sides
            if level
        )
        if row.outcome_level:
            comparison += f", for {words.value(validation.outcome.name, row.outcome_level)}"
        yield [words.with_unit(row.variable), comparison, *row.texts]


def _stability(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    """The selected variables, and others that some fold selects."""
    rows = validation.stability
    has_modifiers = any(not math.isnan(row.predictive_share) for row in rows)
    yield [
        "variable",
        "in the selection",
        "folds that select it",
        *["as a modifier"] * has_modifiers,
    ]
    others = [row for row in rows if not row.selected and (row.share or row.predictive_share > 0)]
    for row in (*(row for row in rows if row.selected), *others[:_MOST_UNSELECTED]):
        shares = (row.share, row.predictive_share)[: 1 + has_modifiers]
        yield [words.name(row.variable), "yes" if row.selected else "no", *map(percent, shares)]


def validation_files(validation: Validation) -> dict[str, bytes]:
    details = asdict(validation)
    del details["effects"], details["stability"]
    if validation.folds:
        table = rows_csv(Stability, validation.stability)
    else:
        table = rows_csv(Effect, validation.effects)
    return {names.VALIDATION_TABLE: table, names.VALIDATION: json_bytes(details)}


def read_validation(folder: Path) -> Validation | None:
    if not (folder / names.VALIDATION).is_file():
        return None
    details = read_json(folder / names.VALIDATION)
    key, kind = ("stability", Stability) if details.get("folds") else ("effects", Effect)
    with written_by("validate", folder, names.VALIDATION, names.VALIDATION_TABLE):
        content = older.validation(details | {key: read_records(folder / names.VALIDATION_TABLE)})
        rows = [parsed_row(kind, record, names.VALIDATION_TABLE) for record in content[key]]
        cells = [parsed_row(Cell, cell, names.VALIDATION) for cell in content.get("cohorts", ())]
        return parsed(Validation, content | {key: rows, "cohorts": cells}, names.VALIDATION)
