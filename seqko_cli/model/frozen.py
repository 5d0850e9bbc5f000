"""model.json: a fitted model that holds no patient's data, and can be applied to any table."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from seqko_cli import __version__
from seqko_cli.checks.cohorts import Range
from seqko_cli.checks.overlap import Sketch
from seqko_cli.data import Bools, Floats
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.model.choices import Choices
from seqko_cli.model.intercepts import Intercepts
from seqko_cli.model.regression import Model
from seqko_cli.model.terms import Factor, Spline, Term, Values
from seqko_cli.results import older
from seqko_cli.results.names import MODEL
from seqko_cli.results.rows import Row
from seqko_cli.results.summary import FORMAT_VERSION, OutcomeSummary, check_format
from seqko_cli.results.text_files import json_bytes, parsed, read_json, written_by
from seqko_cli.tables.table import Table, comparable
from seqko_cli.wording import quoted_list

_MARGIN = 0.1  # of the range, which new rows of the same population hardly pass


@dataclass(frozen=True, eq=False)
class Encoded:
    """All rows of a table, in order. `values` has NaN for a blank, and for an `unseen` label.

    That is a level which a factor lacks, or a word in a text column that should be numbers. A row
    with any NaN has NaN in the linear `predictor` (equation, row) too.
    """

    values: Values
    unseen: Mapping[str, Bools]
    predictor: Floats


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
    choices: Choices = field(default_factory=Choices)  # for a cross-validation
    has_own_variables: bool = False  # in place of the selection
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    sketch: Sketch | None = None  # by which its own rows show in another cohort

    @classmethod
    def of(cls, model: Model, effects: Sequence[Row] = ()) -> Self:
        """With several imputations, the coefficients are the pooled ones.

        A new patient may be at any site. So one intercept takes the place of the sites' own.
        """
        terms = tuple(term for term in model.terms if term.name != model.site)
        columns = model.columns_of([term.name for term in terms])
        designs = [model.design(values)[:, columns] for values in model.imputations]
        means = np.mean([design.mean(axis=0) for design in designs], axis=0)
        beta = model.fitted.values[:, columns]
        predictors = [beta @ (design - means).T for design in designs]
        splines = (term for term in model.terms if isinstance(term, Spline))
        numbers = {t.name: model.observed[t.name] for t in model.terms if not isinstance(t, Factor)}
        if family_of(model.outcome).scale is Scale.CONTINUOUS:
            numbers[model.outcome.name] = model.outcome.values
        return cls(
            outcome=OutcomeSummary.of(model.outcome.as_reported),
            rows=len(model.outcome.values),
            terms=terms,
            means=tuple(means.tolist()),
            coefficients=tuple(map(tuple, beta.tolist())),
            intercepts=Intercepts.fit(predictors, model.outcome),
            ranges={name: Range.of(values) for name, values in numbers.items()},
            event_rate=model.outcome.event_rate,
            effects=tuple(effects),
            limits={t.name: _limits(model.observed[t.name]) for t in splines},
        )

    def encode(self, table: Table) -> Encoded:
        """By the stored levels and knots alone. The table needs only the terms' columns."""
        self.require_columns(table)
        values = {term.name: term.read(table.columns[term.name]) for term in self.terms}
        unseen = {
            name: np.isnan(each) & ~np.isnan(comparable(table.columns[name]))
            for name, each in values.items()
        }
        is_unknown = np.isnan([*values.values()]).any(axis=0)
        predictor = np.where(is_unknown, np.nan, self.predictor(values, table.rows))
        return Encoded(values, unseen, predictor)

    def require_columns(self, table: Table, others: Sequence[str] = ()) -> None:
        needed = (*(term.name for term in self.terms), *others)
        if absent := [name for name in needed if name not in table.columns]:
            are_terms = set(absent).isdisjoint(others)
            advice = ", or fit a model without them: `seqko refit --variables`" if are_terms else ""
            raise InputError(
                f"{table.name} lacks {quoted_list(absent)}, which the model needs.\n"
                f"Rename its columns{advice}."
            )

    def predictor(self, values: Values, rows: int) -> Floats:
        """η (equation, row). A factor's NaN counts as its reference."""
        values = {**values, **{name: values[name].clip(*at) for name, at in self.limits.items()}}
        design = np.hstack([np.empty((rows, 0)), *(t.columns(values[t.name]) for t in self.terms)])
        return np.array(self.coefficients) @ (design - self.means).T

    def columns(self, event: str | None) -> list[str]:
        """Those of the terms and the outcome, which any cohort has."""
        return [*(term.name for term in self.terms), self.outcome.name, *filter(None, [event])]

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
        """With its own format, since a refit may be added to a folder that has an older one."""
        stamp = {"format_version": FORMAT_VERSION, "version": __version__}
        return json_bytes(stamp | {"model": asdict(self)})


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
    check_format(content, folder / MODEL)
    with written_by("refit", folder, MODEL):
        content = older.model(content)
        effects = older.comparisons(content["effects"])
        model = parsed(FrozenModel, content | {"effects": effects}, MODEL)
        model.predictor({term.name: np.zeros(1) for term in model.terms}, 1)
    return model
