"""A refit from start to end."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from seqko_cli.data import Bools, Dataset
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glossary import Glossary
from seqko_cli.model.refit import remarks
from seqko_cli.model.refit.assumptions import p_proportional
from seqko_cli.model.refit.captions import Setting
from seqko_cli.model.refit.choices import Choices
from seqko_cli.model.refit.directions import Direction, is_opposed
from seqko_cli.model.refit.effects import main_effects, overall_effects, treatment_effects
from seqko_cli.model.refit.fits import DEPENDENCE, SEPARATION
from seqko_cli.model.refit.imputations import imputations
from seqko_cli.model.refit.model import Model, Values
from seqko_cli.model.refit.redundancy import without_redundant
from seqko_cli.model.refit.table import Refit, Row
from seqko_cli.model.refit.terms import Term
from seqko_cli.runner import SILENT, Runner
from seqko_cli.wording import counted, quoted_list

CAVEAT = (
    "Intervals and p-values are optimistic when the variables were selected on the same data: "
    "effects tend to be overstated. Confirm them on independent data."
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
    dataset, notes = _with_deciders(dataset, names)
    candidates = dict(zip(dataset.names, dataset.variables, strict=True))
    names = [name for name in names if name in candidates]
    variables = [*(candidates[name] for name in names), *dataset.regressors]
    modifiers = names if predictive else []
    terms = choices.terms(dataset, variables, modifiers)
    filled = imputations(dataset, names, count, modifiers, runner)
    model = Model(
        outcome=choices.outcome(dataset),
        subjects=dataset.subjects,
        observed=values_of(terms, dataset),
        imputations=[values_of(terms, each) for each in filled],
        variables=tuple(terms[name] for name in names),
        adjusted=tuple(terms[each.name] for each in dataset.adjusted if each.is_regressor),
        treatment=terms[dataset.treatment.name] if dataset.treatment else None,
        asked=asked_in(dataset),
    )
    notes += choices.notes(variables, terms)
    if not modifiers:
        model, redundant = without_redundant(model)
        notes += redundant
    return model, notes


def asked_in(dataset: Dataset) -> dict[str, Bools]:
    return {each.name: each.asked for each in dataset.covariates if each.asked is not None}


def values_of(terms: Mapping[str, Term], dataset: Dataset) -> Values:
    return {v.name: terms[v.name].values_of(v) for v in dataset.covariates if v.name in terms}


def refit_of(
    model: Model,
    dataset: Dataset,
    *,
    predictive: bool = False,
    directions: Mapping[str, Direction] = MappingProxyType({}),
) -> Refit:
    """`directions` are the selection's, which the estimates may contradict."""
    treatment = model.treatment if predictive and model.variables else None
    notes: list[Finding] = []
    if treatment:
        effects = treatment_effects(model, treatment)
    else:
        p_values = p_proportional(model)
        effects = main_effects(model, p_values)
        notes += remarks.group_findings(dataset.named_groups, model)
        notes += remarks.assumption_findings(model, p_values)
    rows = effects.rows
    opposed = [t.name for t in model.variables if is_opposed(t, rows, directions.get(t.name))]
    notes += remarks.direction_findings(opposed)
    _require_an_estimate(rows)
    if len(model.imputations) > 1:
        rows = _beside_complete_cases(rows, model, treatment)
        notes.insert(0, _pooling_note(model))
    too_narrow = [*remarks.interval_warnings(model, effects.fits)]
    notes += [
        *remarks.extrapolation_findings(model),
        *remarks.skewness_findings(model),
        *remarks.unit_findings(model, rows),
        *remarks.problem_findings(rows),
        *(Finding(f"{what} {cure}".strip(), True) for what, cure in too_narrow),
    ]
    outcome = model.outcome
    family = family_of(outcome)
    refit = Refit(
        rows=tuple(rows),
        measure=family.measure_of(outcome),
        title="",
        subtitle="",
        caveat=CAVEAT if model.variables else "",
        outcome_reference=outcome.labels[0] if family.scale is Scale.NOMINAL else "",
        notes=tuple(notes),
        interval_warnings=tuple(what for what, _ in too_narrow),
        labels=dataset.labels,
        setting=Setting.of(model, dataset, is_predictive=treatment is not None),
        overall=tuple(overall_effects(model, treatment)) if treatment else (),
        curves=tuple(effects.curves),
        opposed=tuple(opposed),
    )
    return refit.in_words(Glossary())


def _with_deciders(dataset: Dataset, names: Sequence[str]) -> tuple[Dataset, list[Finding]]:
    """A question's answers can only be compared among those who were asked."""
    in_model = [*names, *(each.name for each in dataset.regressors)]
    notes = []
    for name in (name for name in in_model if name in dataset.asked_by):
        decider = dataset.asked_by[name]
        added = [v for v in dataset.variables if v.name == decider and decider not in names]
        others = tuple(each for each in dataset.variables if each not in added)
        dataset = replace(dataset, variables=others, adjusted=(*dataset.adjusted, *added))
        text = (
            f"'{name}' is blank at whole levels of '{decider}', so the model has both. The "
            f"estimates for '{decider}' hold at a typical value of '{name}'."
        )
        notes.append(Finding(text))
    return dataset, notes


def _pooling_note(model: Model) -> Finding:
    incomplete = [term.name for term in model.terms if model.unknown(term.name).any()]
    return Finding(
        f"The estimates are pooled over {len(model.imputations)} imputations of "
        f"{quoted_list(incomplete)}. Of {counted(len(model.is_complete), 'row')}, "
        f"{model.is_complete.sum():,} are complete for this model."
    )


def _beside_complete_cases(rows: Sequence[Row], model: Model, treatment: Term | None) -> list[Row]:
    """The complete rows may be too few, or lack a class, and then give no estimate."""
    complete = model.complete_cases()
    outcome = complete.outcome
    has_all_classes = len(np.unique(outcome.values)) >= max(len(outcome.labels), 2)
    found: dict[tuple[str, ...], Row] = {}
    if has_all_classes and (outcome.event is None or outcome.event.any()):
        with suppress(InputError):
            effects = (
                treatment_effects(complete, treatment) if treatment else main_effects(complete)
            )
            found = {row.key: row for row in effects.rows}
    return [
        replace(
            row, complete_estimate=own.estimate, complete_lower=own.lower, complete_upper=own.upper
        )
        if (own := found.get(row.key))
        else row
        for row in rows
    ]


def _require_an_estimate(rows: Sequence[Row]) -> None:
    if all(row.problem in (SEPARATION, DEPENDENCE) for row in rows):
        names = quoted_list(dict.fromkeys(row.variable for row in rows))
        if any(row.problem == SEPARATION for row in rows):
            cause = f"the outcome is predicted perfectly by {names} (separation)"
        else:
            cause = f"the effects of {names} cannot be told apart (exact dependence)"
        raise InputError(
            f"no effect can be estimated: {cause}.\n"
            "A variable may be derived from the outcome or from another. Leave it out with "
            "--variables, or make larger groups with --cuts."
        )
