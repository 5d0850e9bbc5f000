"""A refit from start to end."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from seqko_cli.data import Dataset, Note
from seqko_cli.errors import InputError
from seqko_cli.families import Scale, family_of
from seqko_cli.options import RefitOptions
from seqko_cli.refit.captions import Captions
from seqko_cli.refit.choices import build_model
from seqko_cli.refit.effects import Model, main_effects, treatment_effects
from seqko_cli.refit.models import SEPARATION, independent_columns
from seqko_cli.refit.remarks import (
    direction_notes,
    group_notes,
    interval_warnings,
    problem_notes,
)
from seqko_cli.refit.table import Refit, Row
from seqko_cli.refit.terms import Term
from seqko_cli.wording import quoted_list

CAVEAT = (
    "Intervals and p-values are optimistic when the variables were selected on the same data: "
    "effects tend to be overstated. Confirm them on independent data."
)


def refit_variables(
    dataset: Dataset,
    names: Sequence[str],
    options: RefitOptions,
    *,
    predictive: bool = False,
    directions: Mapping[str, str] | None = None,
) -> Refit:
    """`directions` are the selection's, which the estimates may contradict."""
    model, notes = build_model(dataset, names, options)
    predictive = predictive and bool(model.variables)
    if predictive and model.treatment:
        rows, fits = treatment_effects(model, model.treatment)
    else:
        model, redundant = _without_redundant(model)
        rows, fitted = main_effects(model)
        notes += [*redundant, *group_notes(dataset.named_groups, model, fitted)]
        notes += direction_notes(directions or {}, model, fitted)
        fits = [fitted]
    _require_an_estimate(rows)
    outcome = model.outcome
    family = family_of(outcome)
    captions = Captions(model, dataset, predictive)
    too_narrow = [*interval_warnings(model, fits)]
    notes += [
        *problem_notes(rows),
        *(Note(f"{what} {cure}".strip(), True) for what, cure in too_narrow),
    ]
    return Refit(
        rows=tuple(rows),
        measure=family.measure_of(outcome),
        title=captions.title,
        subtitle=captions.subtitle,
        caveat=CAVEAT if model.variables else "",
        outcome_reference=outcome.labels[0] if family.scale is Scale.NOMINAL else "",
        notes=(*dataset.notes, *notes),
        interval_warnings=tuple(what for what, _ in too_narrow),
        method=captions.method,
        labels={t.name: dataset.labels[t.name] for t in model.terms if t.name in dataset.labels},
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
