"""A validation: its figures, what they mean, and the files that hold them."""

import math
from dataclasses import asdict, astuple, dataclass
from pathlib import Path

from seqko_cli.data.disclosure import FEW
from seqko_cli.findings import Finding
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.glm.inference import DEPENDENCE
from seqko_cli.glossary import Glossary
from seqko_cli.model.performance import (
    Figure,
    Point,
)
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results import names, older
from seqko_cli.results.rows import Cell, interval_text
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
from seqko_cli.wording import counted, spell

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
        return {name: figure_text(figure) for name, figure in named.items()}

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


def figure_text(figure: Figure, decimals: int = 3) -> str:
    if figure.estimate is None or figure.lower is None or figure.upper is None:
        return "does not apply"
    ends = (f"{each:.{decimals}f}".replace("-", "−") for each in astuple(figure))
    return "{} ({} to {})".format(*ends)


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
