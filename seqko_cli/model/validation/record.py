"""A finished validation: its figures, what they mean, and the files that hold them."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqko_cli.data.disclosure import FEW, is_few
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.glossary import Glossary
from seqko_cli.model.refit.fits import DEPENDENCE
from seqko_cli.model.refit.table import interval_text
from seqko_cli.model.validation.calibration import Point
from seqko_cli.model.validation.performance import Figure
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results import names
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import json_bytes, parsed, read_json, read_rows, rows_csv
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import counted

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
        own = interval_text(self.validation_estimate, self.validation_lower, self.validation_upper)
        if problem := self.validation_problem:
            own = f"{own or 'none'}: {problem.replace(DEPENDENCE, 'no rows to compare')}"
        return interval_text(self.estimate, self.lower, self.upper) or "none", own


@dataclass(frozen=True)
class Stability:
    """A row of validation.csv: the `share` of folds that select a variable, beside the result."""

    variable: str
    share: float
    selected: bool
    frequency: float
    predictive_share: float = math.nan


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
    command: str = ""
    version: str = ""  # of seqko, from 0.4.0 on
    notes: tuple[Finding, ...] = ()
    effects: tuple[Effect, ...] = ()
    stability: tuple[Stability, ...] = ()

    @property
    def title(self) -> str:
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

    def in_the_large(self, words: Glossary) -> str:
        if len(self.overall) != 1:
            return ""
        (point,) = self.overall
        numbers = (point.predicted, point.observed, point.lower, point.upper)
        predicted, observed, lower, upper = (
            f"{each:.1%}" if self.is_share else f"{each:.4g}" for each in numbers
        )
        return (
            f"Over all rows, the {self.quantity(words)} was predicted as {predicted}, and observed "
            f"as {observed} ({lower} to {upper})."
        )

    @property
    def method(self) -> str:
        """For a manuscript."""
        figures = f"the {next(iter(self.figures))} and the calibration slope"
        if self.folds:
            draws = counted(self.draws or 0, "knockoff draw")
            text = (
                f"We estimated {figures} by {self.folds}-fold cross-validation, in which the "
                f"selection, with {draws}, and the fit were repeated in each fold."
            )
            if self.version:  # Those of release 0.3.0 did not.
                text += " The intervals allow for how much the folds' models differ."
            return text
        text = (
            f"The model was frozen and applied to another cohort ({self.size}), where we estimated "
            f"{figures}."
        )
        if self.imputations > 1:
            text += (
                " Missing values there were imputed given the outcome, and the figures were pooled "
                f"over {self.imputations} imputations."
            )
        if unseen := self.rows_with_unseen_level:
            text += (
                f" We left out {counted(unseen, 'row')} there with a level that the model lacks."
            )
        return text


def _text(figure: Figure) -> str:
    if figure.estimate is None or figure.lower is None or figure.upper is None:
        return "does not apply"
    ends = (f"{each:.3f}".replace("-", "−") for each in dataclasses.astuple(figure))
    return "{} ({} to {})".format(*ends)


def validation_files(validation: Validation) -> dict[str, bytes]:
    details = dataclasses.asdict(validation)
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
    try:
        rows = read_rows(kind, folder / names.VALIDATION_TABLE)
        found = parsed(Validation, details | {key: rows}, names.VALIDATION)
    except InputError as error:
        raise InputError(
            f"{names.VALIDATION} or {names.VALIDATION_TABLE} in {folder} is damaged.\n"
            "Run `seqko validate` again."
        ) from error
    return found if found.version else _of_release_0_3(found)


def _of_release_0_3(validation: Validation) -> Validation:
    """It withheld no small group, and its risks by a time can be far off."""
    nothing: dict[str, Any] = {
        "validation_estimate": math.nan,
        "validation_lower": math.nan,
        "validation_upper": math.nan,
    }
    effects = []
    for row in validation.effects:
        if math.isnan(row.at) and is_few(row.n or 0):
            row = dataclasses.replace(
                row, n=None, estimate=math.nan, lower=math.nan, upper=math.nan
            )
        if math.isnan(row.at) and is_few(row.validation_n or 0):
            row = dataclasses.replace(row, validation_n=None, validation_problem=FEW, **nothing)
        effects.append(row)
    points = tuple(point for point in validation.calibration if not is_few(point.rows))
    validation = dataclasses.replace(validation, effects=tuple(effects), calibration=points)
    if validation.time is None:
        return validation
    text = (
        "An earlier release made these figures. For the predicted risks, run seqko validate again."
    )
    notes = (*validation.notes, Finding(text))
    return dataclasses.replace(validation, calibration=(), overall=(), notes=notes)
