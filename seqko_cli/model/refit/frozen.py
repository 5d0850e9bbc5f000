"""model.json: a fitted model that holds no patient's data, and can be applied to any cohort."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.model.refit.choices import Choices
from seqko_cli.model.refit.effects import main_effects
from seqko_cli.model.refit.intercepts import Intercepts
from seqko_cli.model.refit.model import Model, Values
from seqko_cli.model.refit.ranges import Range
from seqko_cli.model.refit.sketch import Sketch
from seqko_cli.model.refit.table import Row
from seqko_cli.model.refit.terms import Spline, Term
from seqko_cli.model.refit.withholding import as_stored
from seqko_cli.results.names import MODEL
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import json_bytes, parsed, read_json, with_empty_cells
from seqko_cli.tables.table import Table

_MARGIN = 0.1  # of the range, which new rows of the same population hardly pass


@dataclass(frozen=True)
class FrozenModel:
    """The linear predictor is η = (x − `means`) β, with a β in `coefficients` for each equation.

    x has the columns of the `terms` in turn. `effects` and `ranges` are those of its own cohort.
    A spline is held at its `limits`, a little beyond the values that it was fitted to.
    """

    outcome: OutcomeSummary
    rows: int
    terms: tuple[Term, ...]
    means: tuple[float, ...]
    coefficients: tuple[tuple[float, ...], ...]
    intercepts: Intercepts
    ranges: Mapping[str, Range]
    effects: tuple[Row, ...]
    event_rate: float | None = None  # by which another unit of time shows
    choices: Choices = dataclasses.field(default_factory=Choices)  # for a cross-validation
    has_own_variables: bool = False  # in place of the selection
    limits: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    sketch: Sketch | None = None  # by which its own rows show in another cohort

    @classmethod
    def of(cls, model: Model, effects: Sequence[Row] | None = None) -> Self:
        """With several imputations, the coefficients are the pooled ones."""
        designs = [model.design(values) for values in model.imputations]
        means = np.mean([design.mean(axis=0) for design in designs], axis=0)
        beta = model.fitted.values
        predictors = [beta @ (design - means).T for design in designs]
        splines = (term for term in model.terms if isinstance(term, Spline))
        return cls(
            outcome=OutcomeSummary.of(model.outcome.as_reported),
            rows=len(model.outcome.values),
            terms=model.terms,
            means=tuple(means.tolist()),
            coefficients=tuple(map(tuple, beta.tolist())),
            intercepts=Intercepts.fit(predictors, model.outcome),
            ranges=model.ranges,
            event_rate=model.outcome.event_rate,
            effects=tuple(main_effects(model).rows if effects is None else effects),
            limits={t.name: _limits(model.observed[t.name]) for t in splines},
        )

    def predictor(self, values: Values, rows: int) -> Floats:
        """η (equation, row)."""
        values = {**values, **{name: values[name].clip(*at) for name, at in self.limits.items()}}
        design = np.hstack([np.empty((rows, 0)), *(t.columns(values[t.name]) for t in self.terms)])
        return np.array(self.coefficients) @ (design - self.means).T

    def columns(self, event: str | None) -> list[str]:
        """Those of the terms and the outcome, which any cohort has."""
        return [*(term.name for term in self.terms), self.outcome.name, *filter(None, [event])]

    def with_sketch(self, table: Table, event: str | None) -> Self:
        return dataclasses.replace(self, sketch=Sketch.of(table, self.columns(event)))

    @property
    def digest(self) -> str:
        """By which a validation is known to be of this model."""
        numbers = [f"{each:.3g}" for row in self.coefficients for each in row]
        return hashlib.sha256(repr([[t.name for t in self.terms], numbers]).encode()).hexdigest()

    @property
    def recipe(self) -> str:
        """The same for a cross-validation, which fits its own coefficients."""
        return recipe_of(self.choices, self.outcome)

    def to_bytes(self) -> bytes:
        return json_bytes(dataclasses.asdict(self))


def _limits(values: Floats) -> tuple[float, float]:
    low, high = np.nanquantile(values, [0, 1]).tolist()
    return low - _MARGIN * (high - low), high + _MARGIN * (high - low)


def recipe_of(choices: Choices, outcome: OutcomeSummary) -> str:
    cuts = {name: [*points] for name, points in sorted(choices.cuts.items())}
    return repr([sorted(choices.lines), cuts, choices.in_terciles, outcome.measure])


def read_model(folder: Path) -> FrozenModel | None:
    if not (folder / MODEL).is_file():
        return None
    content = read_json(folder / MODEL)
    try:
        effects = [with_empty_cells(Row, row) for row in content["effects"]]
        model = parsed(FrozenModel, content | {"effects": effects}, MODEL)
        if "limits" not in content:  # Release 0.3.0 stored only percentiles.
            splines = (term.name for term in model.terms if isinstance(term, Spline))
            model = dataclasses.replace(model, limits={n: model.ranges[n].ends for n in splines})
        model.predictor({term.name: np.zeros(1) for term in model.terms}, 1)
    except (InputError, KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{MODEL} in {folder} is damaged.\nRun `seqko refit` again.") from error
    return dataclasses.replace(model, effects=as_stored(model.effects))
