"""A refit from start to end, with the words that say what its numbers are."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from seqko_cli.data import Dataset, Note, Outcome
from seqko_cli.data.groups import Groups
from seqko_cli.errors import InputError
from seqko_cli.families import Scale, family_of
from seqko_cli.options import RefitOptions
from seqko_cli.refit.choices import build_model
from seqko_cli.refit.effects import Model, main_effects, treatment_effects
from seqko_cli.refit.models import DEPENDENCE, SEPARATION, Fit, independent_columns
from seqko_cli.refit.table import Refit, Row, p_text
from seqko_cli.refit.terms import Term
from seqko_cli.wording import listing, quoted_list

OVERDISPERSED = 1.5
_FEW_SUBJECTS, _FEW_AT_A_LEVEL = 50, 10
CAVEAT = (
    "Intervals and p-values are optimistic when the variables were selected on the same data: "
    "effects tend to be overstated. Confirm them on independent data."
)


def refit_variables(
    dataset: Dataset, names: Sequence[str], options: RefitOptions, *, predictive: bool = False
) -> Refit:
    model, notes = build_model(dataset, names, options)
    if predictive and model.treatment:
        rows, fits = treatment_effects(model, model.treatment)
    else:
        model, redundant = _without_redundant(model)
        rows, fitted = main_effects(model)
        notes, fits = [*notes, *redundant, *_group_notes(dataset.groups, model, fitted)], [fitted]
    _require_an_estimate(rows)
    outcome, family = model.outcome, family_of(model.outcome)
    return Refit(
        rows=tuple(rows),
        measure=family.measure,
        title=_title(model, predictive),
        subtitle=_subtitle(model, predictive),
        caveat=CAVEAT,
        outcome_reference=outcome.labels[0] if family.scale is Scale.NOMINAL else "",
        notes=(*dataset.notes, *notes, *_warnings(rows, fits), *_subject_notes(model)),
    )


def _without_redundant(model: Model) -> tuple[Model, list[Note]]:
    """Leave out each term that the others determine exactly, the weakest first."""
    terms = list(model.terms)
    rank = _rank(terms)
    if rank == sum(term.columns().shape[1] for term in terms):
        return model, []
    notes = []
    for term in (*reversed(model.variables), *reversed(model.adjusted), model.treatment):
        others = [other for other in terms if other is not term]
        if term and others and _rank(others) == rank:
            terms = others
            text = (
                f"'{term.name}' is left out of the model: it follows exactly from "
                f"{quoted_list(_determining(term, others))}, whose estimates include its effect."
            )
            notes.append(Note(text, is_warning=True))
    return dataclasses.replace(
        model,
        variables=tuple(term for term in model.variables if term in terms),
        adjusted=tuple(term for term in model.adjusted if term in terms),
        treatment=model.treatment if model.treatment in terms else None,
    ), notes


def _rank(terms: Sequence[Term]) -> int:
    design = np.hstack([term.columns() for term in terms])
    return int(independent_columns(design - design.mean(axis=0)).sum())


def _determining(term: Term, others: Sequence[Term]) -> list[str]:
    blocks = [other.columns() for other in others]
    design = np.hstack(blocks)
    weights = np.linalg.lstsq(design - design.mean(axis=0), term.columns(), rcond=1e-9)[0]
    owners = np.repeat([other.name for other in others], [block.shape[1] for block in blocks])
    return list(dict.fromkeys(owners[np.abs(weights).max(axis=1) > 1e-6].tolist()))


def _require_an_estimate(rows: Sequence[Row]) -> None:
    if all(row.problem for row in rows):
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


def _warnings(rows: Sequence[Row], fits: Sequence[Fit]) -> Iterator[Note]:
    explanations = {
        SEPARATION: "Separation: no finite estimate for {}. One of the outcomes never occurs at "
        "such a level, or at its reference. Try other --cuts or another --reference, or leave the "
        "variable out with --variables.",
        DEPENDENCE: "Exact dependence: no estimate for {}. Such a comparison has no rows, or "
        "coincides with another in the model. Try other --cuts, or fewer --variables.",
    }
    for problem, text in explanations.items():
        places = dict.fromkeys(f"'{r.variable}' ({r.level})" for r in rows if r.problem == problem)
        if places:
            yield Note(text.format(listing(places)), is_warning=True)
    dispersion = max(fitted.dispersion for fitted in fits)
    if dispersion > OVERDISPERSED:
        yield Note(
            f"The counts vary {dispersion:.1f} times as much as a Poisson model allows, so the "
            f"intervals are too narrow by a factor of about {np.sqrt(dispersion):.1f}.",
            is_warning=True,
        )


def _group_notes(groups: Groups, model: Model, fitted: Fit) -> Iterator[Note]:
    for title, members in groups.items():
        if len(inside := [term.name for term in model.variables if term.name in members]) > 1:
            p = p_text(fitted.joint_p_value(model.columns_of(inside)))
            yield Note(
                f"Of {title}, {quoted_list(inside)} share their effect, so each one's estimate is "
                f"vague{f'; their joint p-value is {p}' if p else ''}. For the effect of one, "
                "leave the others out with --variables."
            )


def _subject_notes(model: Model) -> Iterator[Note]:
    if (subjects := model.subjects) is None:
        return
    if (count := len(np.unique(subjects))) < _FEW_SUBJECTS:
        yield Note(f"With only {count} subjects, robust intervals tend to be too narrow.", True)
    rare = [
        f"'{term.name}' ({level})"
        for term in model.terms
        for code, level in enumerate(term.levels)
        if len(np.unique(subjects[term.values == code])) < _FEW_AT_A_LEVEL
    ]
    if rare:
        text = f"Under {_FEW_AT_A_LEVEL} subjects have {listing(rare)}."
        yield Note(
            f"{text} Robust intervals that involve such a level can be far too narrow.", True
        )


def _title(model: Model, predictive: bool) -> str:
    outcome, family = model.outcome, family_of(model.outcome)
    target = outcome.name
    if family.scale is Scale.BINARY:
        target += f" = {outcome.labels[1]}"
    elif family.scale is Scale.TIME_TO_EVENT:
        target = f"the event timed by {target}"
    if predictive and model.treatment:
        return f"Effect of {model.treatment.name} on {target} within each subgroup"
    return f"{family.measure.capitalize()}s for {target}"


def _subtitle(model: Model, predictive: bool) -> str:
    shape = "a model for each variable" if predictive else "all variables in one model"
    text = f"{family_of(model.outcome).model} regression, {shape}; {_size(model.outcome)}"
    if model.subjects is not None:
        text += f"; intervals robust to {len(np.unique(model.subjects)):,} subjects"
    if model.adjusted:
        text += f"; adjusted for {listing((term.name for term in model.adjusted), width=40)}"
    return text


def _size(outcome: Outcome) -> str:
    events = outcome.values if family_of(outcome).scale is Scale.BINARY else outcome.event
    return f"{len(outcome.values):,} rows" + (
        "" if events is None else f", {events.sum():,.0f} events"
    )
