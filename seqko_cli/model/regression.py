"""A regression model: its terms, and a cohort's values for them in each imputation of any gaps."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Self

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Ints, Outcome, Units, Variable
from seqko_cli.data.arrays import standardised, z_scores
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.findings import Finding, put_right
from seqko_cli.glm.inference import Fit, fit, independent_columns, pooled
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.outcome_model import Terms
from seqko_cli.model.choices import Choices
from seqko_cli.model.terms import Cut, Factor, Spline, Term, Values
from seqko_cli.runner import SILENT, Runner
from seqko_cli.wording import quoted_list

FEWEST_IMPUTATIONS = 10
_FEW_AT_A_LEVEL = 10  # subjects
_BURN_IN = 10  # steps of the chain
_STEPS_BETWEEN = 4
_MOST_AUXILIARIES = 10
_CLEAR = 3.0  # standard errors of a correlation
_ROUNDING = 0.001  # of a variable's range


@dataclass(frozen=True, eq=False)
class Model:
    """All on the same rows. A multinomial outcome's class 0 is its reference.

    `observed` has NaN in the gaps, which each of the `imputations` fills. With none there is one.
    """

    outcome: Outcome
    units: Units
    observed: Values
    imputations: Sequence[Values]
    variables: tuple[Term, ...]
    adjusted: tuple[Term, ...] = ()
    treatment: Term | None = None
    asked: Mapping[str, Bools] = field(default_factory=dict)  # of questions put to only some
    site: str | None = None  # its column, which may have a term

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*([self.treatment] if self.treatment else []), *self.variables, *self.adjusted)

    def role(self, term: Term) -> str:
        if term is self.treatment:
            return "treatment"
        return "adjusted" if term in self.adjusted else "variable"

    def design(self, values: Values) -> Floats:
        """(n, k), of all terms' main effects."""
        return np.hstack([term.columns(values[term.name]) for term in self.terms])

    def columns_of(self, names: Collection[str]) -> Ints:
        """In that design."""
        widths = [term.columns(np.zeros(1)).shape[1] for term in self.terms]
        return np.flatnonzero(np.repeat([term.name in names for term in self.terms], widths))

    def fits(self, design: Callable[[Values], Floats]) -> list[Fit]:
        problem = partial(
            fit, outcome=self.outcome, units=self.units, are_few=self.has_a_rare_level
        )
        first, *others = self.imputations
        # Rubin's rules need only one leverage, and each is as large as the design.
        return [
            problem(design(first)),
            *(replace(problem(design(v)), leverage=None) for v in others),
        ]

    @cached_property
    def has_a_rare_level(self) -> bool:
        """One of so few subjects that the plain sandwich would be too small."""
        sizes = (
            self.units.subjects.count_among(term.level_of(self.imputations[0][term.name]) == code)
            for term in self.terms
            if isinstance(term, Factor | Cut)
            for code in range(len(term.levels))
        )
        return bool(self.units.related) and any(0 < size < _FEW_AT_A_LEVEL for size in sizes)

    @cached_property
    def main_fits(self) -> list[Fit]:
        return self.fits(self.design)

    @cached_property
    def fitted(self) -> Fit:
        return pooled(self.main_fits)

    @cached_property
    def is_complete(self) -> Bools:
        return ~np.any([self.unknown(term.name) for term in self.terms], axis=0)

    def unknown(self, name: str) -> Bools:
        return np.isnan(self.observed[name]) & self.asked.get(name, True)

    @property
    def extrapolated(self) -> list[tuple[str, float]]:
        """Where a curve is read beyond the values, as in another cohort or at a --reference."""
        places = []
        for term in (term for term in self.terms if isinstance(term, Spline)):
            low, high = np.nanquantile(self.observed[term.name], [0, 1])
            slack = _ROUNDING * (high - low)
            places += [
                (term.name, at) for at in term.points if not low - slack <= at <= high + slack
            ]
        return places

    def complete_cases(self) -> Self:
        rows = np.flatnonzero(self.is_complete)

        def taken(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {name: each[rows] for name, each in columns.items()}

        return replace(
            self,
            outcome=self.outcome.take(rows),
            units=self.units.take(rows),
            observed=taken(self.observed),
            imputations=[taken(self.imputations[0])],
            asked=taken(self.asked),
        )


def build_model(
    dataset: Dataset,
    names: Sequence[str],
    choices: Choices,
    *,
    predictive: bool = False,
    count: int | None = None,
    runner: Runner = SILENT,
) -> tuple[Model, list[Finding]]:
    """`names` are the variables to report; the data set's fixed columns join them.

    `count` is the number of imputations, if it is not to follow the gaps.
    """
    dataset, findings = _with_deciders(dataset, names)
    candidates = dict(zip(dataset.names, dataset.variables, strict=True))
    names = [name for name in names if name in candidates]
    variables = [*(candidates[name] for name in names), *dataset.regressors]
    modifiers = names if predictive else []
    terms = choices.terms(dataset, variables, modifiers)
    filled = imputations(dataset, names, count, modifiers, runner)
    model = Model(
        outcome=choices.outcome(dataset),
        units=dataset.units,
        observed=values_in(terms.values(), dataset),
        imputations=[values_in(terms.values(), each) for each in filled],
        variables=tuple(terms[name] for name in names),
        adjusted=tuple(terms[each.name] for each in dataset.adjusted if each.is_regressor),
        treatment=terms[dataset.treatment.name] if dataset.treatment else None,
        asked=asked_in(dataset),
        site=dataset.site_name,
    )
    findings += choices.findings(terms.values())
    if not modifiers:
        model, redundant = _without_redundant(model)
        findings += redundant
    return model, findings


def values_in(terms: Iterable[Term], dataset: Dataset) -> Values:
    variables = {each.name: each for each in dataset.covariates}
    return {term.name: term.values_of(variables[term.name]) for term in terms}


def asked_in(dataset: Dataset) -> dict[str, Bools]:
    return {each.name: each.asked for each in dataset.covariates if each.asked is not None}


def _with_deciders(dataset: Dataset, names: Sequence[str]) -> tuple[Dataset, list[Finding]]:
    """A question's answers can only be compared among those who were asked."""
    in_model = [*names, *(each.name for each in dataset.regressors)]
    findings = []
    for name in (name for name in in_model if name in dataset.asked_by):
        decider = dataset.asked_by[name]
        added = [v for v in dataset.variables if v.name == decider and decider not in names]
        others = tuple(each for each in dataset.variables if each not in added)
        dataset = replace(dataset, variables=others, adjusted=(*dataset.adjusted, *added))
        text = (
            f"'{name}' is blank at whole levels of '{decider}', so the model has both. The "
            f"estimates for '{decider}' hold at a typical value of '{name}'."
        )
        findings.append(Finding(text, code="asked_of_some", columns=(name, decider)))
    return dataset, findings


def imputations(
    dataset: Dataset,
    names: Sequence[str],
    count: int | None = None,
    modifiers: Sequence[str] = (),
    runner: Runner = SILENT,
) -> list[Dataset]:
    """With the variables `names` and the fixed covariates filled. They depend on no seed.

    Each is imputed given the outcome. By default there are as many as the percentage of rows that
    have a gap (White, Royston and Wood, 2011). There is one if nothing is unknown.
    """
    assert dataset.outcome
    candidates = [each for each in dataset.variables if each.name in names]
    in_model = [*candidates, *dataset.regressors]
    unknown = {row for each in in_model for row in each.unknown_rows.tolist()}
    if not unknown:
        small = replace(dataset, variables=tuple(candidates))
        return [Imputer.learn(small).fill(small)]

    auxiliaries = _auxiliaries([v for v in dataset.variables if v.name not in names], in_model)
    small = replace(dataset, variables=(*candidates, *auxiliaries))
    terms = Terms([each.name for each in in_model], [each.name for each in auxiliaries], modifiers)
    rng = rng_for(0, Stream.IMPUTATION, 2)
    states = Imputer.learn(small).given(
        small, dataset.outcome.as_reported, terms, rng, is_proper=True
    )
    spaced = islice(states, _BURN_IN, None, _STEPS_BETWEEN)
    count = count or max(math.ceil(100 * len(unknown) / len(dataset.rows)), FEWEST_IMPUTATIONS)
    return [next(spaced).fill(small) for _ in runner.in_order(range(count), "Imputations")]


def filled_blindly(
    dataset: Dataset, count: int = FEWEST_IMPUTATIONS, rng: np.random.Generator | None = None
) -> list[Dataset]:
    """Imputations that do not know the outcome, for predicting it. One, if nothing is unknown."""
    imputer, rng = Imputer.learn(dataset), rng or rng_for(0, Stream.IMPUTATION, 3)
    return [imputer.carried_on(rng).fill(dataset) for _ in range(count if imputer.equations else 1)]


def _auxiliaries(others: Sequence[Variable], in_model: Sequence[Variable]) -> list[Variable]:
    """The candidates that go best with an incomplete variable's values, or with its gaps."""
    incomplete = [each for each in in_model if len(each.unknown_rows)]
    gaps = standardised(np.array([each.gaps for each in incomplete], np.float64))
    targets = np.concatenate([gaps, *map(_standardised_columns, incomplete)])
    rows = targets.shape[1]
    z = {
        each: np.abs(_standardised_columns(each) @ targets.T).max() / math.sqrt(rows)
        for each in others
    }
    best = sorted(others, key=lambda each: (-z[each], each.name))[:_MOST_AUXILIARIES]
    return [each for each in best if z[each] > _CLEAR]


def _standardised_columns(variable: Variable) -> Floats:
    """Standardised over the observed rows, and 0 in the gaps."""
    columns = np.zeros((variable.width, len(variable.values)))
    columns[:, ~variable.gaps] = standardised(variable.encode(variable.values[~variable.gaps]))
    return columns


def _without_redundant(model: Model) -> tuple[Model, list[Finding]]:
    """Leave out each term that the others determine exactly, the weakest first.

    Imputed values hide such a tie, so the complete rows decide if they are many.
    """
    values = model.imputations[0]
    is_complete = model.is_complete
    rows = is_complete if 2 * is_complete.sum() > len(is_complete) else slice(None)
    blocks = {term.name: _lines(term, values[term.name][rows]) for term in model.terms}
    rank = _rank(blocks)
    if rank == sum(block.shape[1] for block in blocks.values()):
        return model, []
    findings = []
    treatment = [model.treatment] if model.treatment else []
    for term in (*reversed(model.variables), *reversed(model.adjusted), *treatment):
        others = {name: block for name, block in blocks.items() if name != term.name}
        if not others or _rank(others) != rank:
            continue
        if causes := _determining(blocks[term.name], others):
            blocks = others
            text = (
                f"'{term.name}' is left out of the model: it follows exactly from "
                f"{quoted_list(causes)}, whose estimates include its effect."
            )
            findings.append(put_right(text, "redundant", (term.name, *causes)))
    return replace(
        model,
        variables=tuple(term for term in model.variables if term.name in blocks),
        adjusted=tuple(term for term in model.adjusted if term.name in blocks),
        treatment=model.treatment if model.treatment and model.treatment.name in blocks else None,
    ), findings


def _lines(term: Term, values: Floats) -> Floats:
    """Of a curve only its line: if that is a sum of others, the curve has no slope of its own."""
    return z_scores(values)[:, None] if isinstance(term, Spline) else term.columns(values)


def _rank(blocks: Mapping[str, Floats]) -> int:
    design = np.hstack([*blocks.values()])
    return int(independent_columns(design - design.mean(axis=0)).sum())


def _determining(columns: Floats, others: Mapping[str, Floats]) -> list[str]:
    design = np.hstack([*others.values()])
    weights = np.linalg.lstsq(design - design.mean(axis=0), columns, rcond=1e-9)[0]
    owners = np.repeat([*others], [block.shape[1] for block in others.values()])
    return list(dict.fromkeys(owners[np.abs(weights).max(axis=1) > 1e-6].tolist()))
