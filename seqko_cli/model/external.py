"""External validation: a frozen model's predictions in another cohort, and its effects there."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from seqko_cli.checks.cohorts import (
    class_findings,
    scale_findings,
    time_unit_findings,
)
from seqko_cli.checks.run import check_other_cohort
from seqko_cli.data import Dataset, DropCode, Outcome
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding, FindingKind
from seqko_cli.glm.families import FAMILIES, Scale, family_of
from seqko_cli.glm.inference import SEPARATION
from seqko_cli.matching import find_label, split_list
from seqko_cli.model.analysis import extrapolation_findings
from seqko_cli.model.assessment import validation_of
from seqko_cli.model.baseline import side_by_side
from seqko_cli.model.differences import differences, reversals
from seqko_cli.model.effects import main_effects
from seqko_cli.model.frozen import Encoded, FrozenModel
from seqko_cli.model.performance import Predictions, horizon
from seqko_cli.model.recorded import (
    design_columns,
    design_roles,
    with_recorded_event,
    with_sampling_in,
)
from seqko_cli.model.regression import (
    FEWEST_IMPUTATIONS,
    Model,
    asked_in,
    filled_blindly,
    imputations,
    values_in,
)
from seqko_cli.model.terms import Factor, Values, factor_of
from seqko_cli.model.validation import Effect, Validation
from seqko_cli.options import FamilyName, Missing, OutcomeScale, PrepareOptions, Roles
from seqko_cli.prepare.build import build_dataset
from seqko_cli.prepare.cohort import form_cohort
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.roles import resolve_roles
from seqko_cli.results.result import Result
from seqko_cli.results.rows import Cell, Row
from seqko_cli.runner import Runner
from seqko_cli.stops import allowed, causes_first, overruled, require_no_stop, require_way_on
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, listing, percent, quoted, quoted_list

_WITHOUT = {
    "subject": "each row counts as a subject",
    "site": "its rows count as those of one site",
    "weights": "its rows count alike",
    "survey_strata": "it counts as one stratum",
}
_OF_FIRST_COHORT = {each.name for each in fields(Effect)} & {each.name for each in fields(Row)}


def validation_in(
    table: Table,
    frozen: FrozenModel,
    result: Result,
    findings: Sequence[Finding],
    allow: Sequence[str],
    described: Sequence[Cell],
    runner: Runner,
) -> Validation:
    """`findings` are those so far, and `described` is the table of the first cohort."""
    encoded = frozen.encode(table)
    of_file = (each for each in table.findings if each.kind is not FindingKind.NOTE or each.code)
    findings = overruled([*findings, *of_file, *differences(table, encoded, frozen, result)], allow)
    require_way_on(findings)

    # Rows with a level that the model lacks are left out.
    is_unseen = np.any([*encoded.unseen.values()], axis=0)
    table = replace(table, chosen=table.chosen_rows[~is_unseen[table.chosen_rows]])
    with causes_first(findings):
        dataset = _dataset(table, frozen, result)
        assert dataset.outcome
        outcome, of_outcome = _as_in_first_cohort(dataset.outcome, frozen, table.file_name)
        observed = _values(encoded, frozen, dataset, table.name)

    # A prediction cannot know the outcome. An effect that is estimated without it is too weak.
    at_bedside = [_values(encoded, frozen, each, table.name) for each in filled_blindly(dataset)]
    filled = imputations(dataset, [*encoded.values], FEWEST_IMPUTATIONS, runner=runner)
    sites = tuple(factor_of(each) for each in dataset.adjusted if each.name == dataset.site_name)
    of_sites = values_in(sites, dataset)
    model = Model(
        outcome=outcome,
        units=dataset.units,
        observed={**observed, **of_sites},
        imputations=[{**_values(encoded, frozen, each, table.name), **of_sites} for each in filled],
        variables=frozen.terms,
        adjusted=sites,
        asked=asked_in(dataset),
    )
    validation = on_another_cohort(frozen, model, at_bedside)
    of_fit = reversals(validation, model, frozen)
    of_gaps = _imputation_findings(model, dataset.incomplete)
    findings = overruled([*findings, *dataset.findings, *of_outcome, *of_fit, *of_gaps], allow)
    require_no_stop(findings)
    first = frozen.outcome
    as_first = replace(outcome, labels=first.labels, competing_label=first.competing_label)
    return replace(
        validation,
        rows_with_unseen_level=int(is_unseen.sum()),
        allowed=allowed(findings),
        notes=(*findings, *validation.notes),
        cohorts=tuple(side_by_side(described, table, replace(dataset, outcome=as_first))),
    )


def _dataset(table: Table, frozen: FrozenModel, result: Result) -> Dataset:
    """For the outcome, the units, the rows to use and the imputation of their gaps."""
    offered = len(table.chosen_rows)
    if offered < MIN_ROWS:
        raise InputError(
            f"{table.name} gives only {counted(offered, 'row')}.\n"
            f"A validation needs at least {MIN_ROWS}."
        )
    run = result.summary.run.preparation
    roles = _roles(table, frozen, result)
    preparation = PrepareOptions(
        missing=Missing.DROP if run.missing is Missing.DROP else Missing.AUTO,
        max_missing=1.0,
        keep=run.keep if roles.subject else None,
        outcome_scale=frozen.outcome.scale or OutcomeScale.RAW,
    )
    try:
        cohort = form_cohort(table, resolve_roles(table, roles, finds_codes=False), preparation)
        prepared = build_dataset(cohort, preparation, for_selection=False)
    except InputError as error:  # Its advice is for a selection, which has other options.
        labels = frozen.outcome.labels
        values = f", whose outcome has {quoted_list(labels)}" if labels else ""
        advice = f"Give it enough rows, and code it as the first cohort's file{values}."
        raise InputError(f"in {table.name}, {cause_of(error)}\n{advice}") from error

    dataset = prepared.dataset
    findings = [
        each
        for each in dataset.findings
        if each.kind is FindingKind.PUT_RIGHT and each.code not in [*DropCode]
    ]
    findings += check_other_cohort(prepared)
    for role, name in result.summary.data.roles.of_sampling.items():
        if name not in table.columns:
            text = f"{table.name} has no column {quoted(name)}, so {_WITHOUT[role]}."
            findings.append(Finding(text, code=f"no_{role}", columns=(name,)))
    if (lost := cohort.table.rows - len(dataset.rows)) and not preparation.keep:
        text = f"Left out {counted(lost, 'row')} for missing values."
        findings.append(Finding(text, code="rows_left_out"))
    return replace(dataset, findings=tuple(findings))


def _roles(table: Table, frozen: FrozenModel, result: Result) -> Roles:
    """All terms are adjusted columns here, the treatment too, so that any may be constant."""
    roles = with_sampling_in(table, design_roles(result))
    terms = tuple(term.name for term in frozen.terms)
    competing = _present(roles.competing, table, roles.event)
    is_cox = roles.family is FamilyName.FINEGRAY and not competing  # Then they are one model.
    return replace(
        roles,
        family=FamilyName.COX if is_cox else roles.family,
        competing=competing,
        levels=tuple(item for item in roles.levels if item.startswith(f"{roles.outcome}=")),
        factors=tuple(term.name for term in frozen.terms if isinstance(term, Factor)),
        adjust_for=terms,
        exclude=tuple(set(table.columns) - {*terms, *design_columns(roles)}),
    )


def _present(lists: Sequence[str], table: Table, column: str | None) -> tuple[str, ...]:
    """The listed values that the column has."""
    if not (lists and column):
        return ()
    labels = table.columns[column].labels().names

    def is_label(text: str) -> bool:
        return find_label(text, labels, table.value_labels.get(column)) is not None

    values = (value for each in lists for value in split_list(each, is_label, each.count(",")))
    return tuple(filter(is_label, values))


def _as_in_first_cohort(
    outcome: Outcome, frozen: FrozenModel, file: str
) -> tuple[Outcome, list[Finding]]:
    """With its classes in the same order."""
    first = frozen.outcome
    scale = FAMILIES[first.family].scale
    if scale is Scale.CONTINUOUS:
        found = scale_findings(outcome.name, outcome.values, frozen.ranges[outcome.name], file)
        return outcome, [each for each in found if each.stops]
    if scale is Scale.BINARY and len(outcome.labels) == 2:
        return with_recorded_event(outcome, first.labels), []
    if not scale.has_classes:
        return outcome, []
    findings = [*class_findings(outcome, first.labels, file)]
    codes = np.array([find_label(label, first.labels) for label in outcome.labels], np.float64)
    values = codes[outcome.values.astype(np.intp)]
    return replace(outcome, family=first.family, values=values, labels=first.labels), findings


def _values(encoded: Encoded, frozen: FrozenModel, dataset: Dataset, file: str) -> Values:
    """On the data set's rows, and with what it has in the table's blanks."""
    variables = {each.name: each for each in dataset.covariates}
    values = {}
    for term in frozen.terms:
        stated = encoded.values[term.name][dataset.rows - 1]
        if term.name in variables:
            filling = term.values_of(variables[term.name])
        elif np.isnan(stated).all():
            raise InputError(
                f"{quoted(term.name)} has no values in {file}.\n"
                "Fit a model without it: `seqko refit --variables`."
            )
        else:  # It has only one value.
            filling = np.nanmax(stated, keepdims=True)
        values[term.name] = np.where(np.isnan(stated), filling, stated)
    return values


def _imputation_findings(model: Model, incomplete: tuple[str, ...]) -> Iterator[Finding]:
    if len(model.imputations) > 1:
        shares = {name: model.unknown(name).mean() for name in incomplete}
        gaps = listing(f"{quoted(name)} ({percent(share)})" for name, share in shares.items())
        text = f"The gaps in {gaps} were filled from the other predictors, without the outcome."
        yield Finding(text, code="imputed", columns=incomplete)


def on_another_cohort(frozen: FrozenModel, model: Model, filled: Sequence[Values]) -> Validation:
    """`model` has the frozen terms, and the cohort's values. η is the mean over those `filled`."""
    outcome, intercepts = model.outcome, frozen.intercepts
    rows = len(outcome.values)
    of_unit: list[Finding] = []
    time, has_means = np.nan, bool(intercepts.values)
    if intercepts.times:
        if not (of_unit := time_unit_findings(outcome, frozen.event_rate)):
            time = intercepts.known_time(horizon(outcome), outcome.values.max())
        has_means = not np.isnan(time)

    eta = np.mean([frozen.predictor(values, rows) for values in filled], axis=0)
    means = intercepts.predictions(eta, outcome, time) if has_means else None
    validation = validation_of(
        Predictions(outcome, model.units, eta, means, np.zeros(rows, np.intp), time)
    )
    findings = (*of_unit, *_prediction_findings(frozen, model), *extrapolation_findings(model))
    return replace(
        validation,
        model=frozen.digest,
        imputations=len(filled),
        notes=(*findings, *validation.notes),
        effects=tuple(_effects(frozen, model)),
    )


def _prediction_findings(frozen: FrozenModel, model: Model) -> Iterator[Finding]:
    separated = tuple(dict.fromkeys(r.variable for r in frozen.effects if r.problem == SEPARATION))
    if separated:
        text = (
            f"The model has no finite estimate for {quoted_list(separated)}. That makes some "
            "predictions extreme, and lowers the calibration slope."
        )
        yield Finding(text, code="separation", columns=separated)
    beyond = tuple(
        name
        for name, (low, high) in frozen.limits.items()
        if ((model.observed[name] < low) | (model.observed[name] > high)).any()
    )
    if beyond:
        text = (
            f"Some values of {quoted_list(beyond)} lie well beyond the first cohort's. The "
            "model's curve is held level there."
        )
        yield Finding(text, code="held_level", columns=beyond)


def _effects(frozen: FrozenModel, model: Model) -> Iterator[Effect]:
    found: dict[tuple[str, ...], Row] = {}
    outcome = model.outcome
    problem = "too few rows"
    if family_of(outcome).scale is Scale.NOMINAL and 0 in outcome.class_sizes:
        problem = "a class is absent"
    else:
        with suppress(InputError):
            found = {row.key: row for row in main_effects(model).rows}
    outside = model.extrapolated
    terms = {term.name for term in frozen.terms}
    for row in (row for row in frozen.effects if row.variable in terms):
        unknown = replace(row, n=0, estimate=np.nan, lower=np.nan, upper=np.nan, problem=problem)
        second = found.get(row.key, unknown)
        is_outside = any((row.variable, at) in outside for at in (row.at, row.at_reference))
        shared = {name: getattr(row, name) for name in _OF_FIRST_COHORT}
        yield Effect(
            **shared,
            validation_n=second.n,
            validation_estimate=second.estimate,
            validation_lower=second.lower,
            validation_upper=second.upper,
            validation_problem=second.problem or "extrapolated" * is_outside,
        )
