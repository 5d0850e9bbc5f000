"""Another cohort's table as the values of a frozen model's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Ints, Note, Outcome
from seqko_cli.data.runner import Runner
from seqko_cli.errors import InputError
from seqko_cli.families import FAMILIES, Scale, family_of
from seqko_cli.matching import find_label, label_number
from seqko_cli.options import Missing, OutcomeScale, PrepareOptions, Roles
from seqko_cli.pipeline.other_cohort import has_unseen_level, require_alike, require_scale
from seqko_cli.pipeline.recorded import recorded_roles
from seqko_cli.prepare.build import prepare
from seqko_cli.refit.analysis import asked_in, values_of
from seqko_cli.refit.frozen import FrozenModel
from seqko_cli.refit.imputations import imputations
from seqko_cli.refit.model import Model
from seqko_cli.refit.terms import Factor, Term
from seqko_cli.results import older
from seqko_cli.results.result import Result
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.tables.readings import reading_notes
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, listing, percent, quoted, quoted_list

_MANY_GAPS = 0.3  # a share of the rows


def external_model(
    result: Result, frozen: FrozenModel, table: Table, runner: Runner
) -> tuple[Model, int, list[Note]]:
    """With the number of rows that were left out for a level which the model does not know."""
    terms = {term.name: term for term in frozen.terms}
    if absent := [name for name in terms if name not in table.columns]:
        raise InputError(
            f"{table.name} lacks {quoted_list(absent)}, which the model needs.\n"
            "Rename its columns, or fit a model without them: `seqko refit --variables`."
        )
    notes = [note for note in table.notes if note.is_warning]
    notes += require_alike(table, frozen.terms, frozen.ranges)
    notes += reading_notes({name: table.readings[name] for name in terms})
    table, unseen, of_levels = _with_known_levels(table, frozen.terms)

    run = result.summary.run.preparation
    roles = _roles(result, frozen, table)
    preparation = PrepareOptions(
        missing=Missing.DROP if run.missing is Missing.DROP else Missing.AUTO,
        max_missing=1.0,
        keep=run.keep if roles.subject else None,
        outcome_scale=frozen.outcome.scale or OutcomeScale.RAW,
    )
    try:
        dataset = prepare(table, roles, preparation, for_knockoffs=False)
    except InputError as error:  # Its advice is for a selection, which has other options.
        cause = str(error).partition("\n")[0]
        raise InputError(f"in {table.name}, {cause}\n{_as_first(frozen.outcome)}") from error
    if (subject := result.summary.data.roles.subject) and not roles.subject:
        text = f"{table.name} has no column {quoted(subject)}, so each row counts as a subject."
        notes.append(Note(text, is_warning=True))
    assert dataset.outcome
    outcome, of_outcome = _as_in_first_cohort(dataset.outcome, frozen, table.name)
    dataset = replace(dataset, outcome=outcome)

    constants = {
        name: np.full(len(dataset.rows), _only_value(table, term, dataset.rows - 1))
        for name, term in terms.items()
        if name in dataset.dropped
    }
    filled = imputations(dataset, [*terms], runner=runner)
    model = Model(
        outcome=outcome,
        subjects=dataset.subjects,
        observed={**values_of(terms, dataset), **constants},
        imputations=[{**values_of(terms, each), **constants} for each in filled],
        variables=frozen.terms,
        asked=asked_in(dataset),
    )
    notes += [*of_levels, *of_outcome]
    offered = table.rows if table.chosen is None else len(table.chosen)
    if (lost := offered - len(dataset.rows)) and not preparation.keep:
        notes.append(Note(f"Left out {counted(lost, 'row')} for missing values."))
    if len(filled) > 1:
        shares = {name: model.unknown(name).mean() for name in dataset.incomplete}
        gaps = listing(f"{quoted(name)} ({percent(share)})" for name, share in shares.items())
        text = f"The gaps in {gaps} were imputed {len(filled)} times, given the outcome."
        is_much = any(share > _MANY_GAPS for share in shares.values())
        text += " With so many, the figures rest on the imputation's model." * is_much
        notes.append(Note(text, is_warning=is_much))
    return model, unseen, notes


def _as_first(outcome: OutcomeSummary) -> str:
    values = f", whose outcome has {quoted_list(outcome.labels)}" if outcome.labels else ""
    return f"Code the file as the first cohort's{values}."


def _roles(result: Result, frozen: FrozenModel, table: Table) -> Roles:
    """All terms are adjusted columns here, the treatment too, so that any may be constant."""
    data = result.summary.data
    bare = replace(data, roles=replace(data.roles, adjusted=(), treatment=None))
    result = replace(result, summary=replace(result.summary, data=bare))
    roles = recorded_roles(table, result, frozen.outcome)
    names = [term.name for term in frozen.terms]
    own = [roles.outcome, roles.event, roles.subject, roles.exposure, roles.entry, *roles.strata]
    return replace(
        roles,
        levels=tuple(item for item in roles.levels if item.startswith(f"{roles.outcome}=")),
        factors=tuple(term.name for term in frozen.terms if isinstance(term, Factor)),
        adjust_for=tuple(names),
        exclude=tuple(set(table.columns) - {*names, *own}),
    )


def _with_known_levels(table: Table, terms: Sequence[Term]) -> tuple[Table, int, list[Note]]:
    is_unseen = np.zeros(table.rows, bool)
    places, absent = [], []
    for term in (term for term in terms if isinstance(term, Factor)):
        labels = table.columns[term.name].labels()
        rows = has_unseen_level(table.columns[term.name], term)
        is_unseen |= rows
        for code, count in zip(*np.unique(labels.codes[rows], return_counts=True), strict=True):
            places.append(f"{quoted(labels.names[code])} of {quoted(term.name)} ({count:,})")
        found = term.levels_of_labels(labels.names)
        absent += [level for k, level in enumerate(term.levels) if rows.any() and k not in found]
    if not places:
        return table, 0, []
    chosen = np.arange(table.rows) if table.chosen is None else table.chosen
    count = int(is_unseen.sum())
    text = f"Left out {counted(count, 'row')} with a level that the model lacks: {listing(places)}."
    if absent:
        text += (
            f" No row has its {quoted_list(absent)}: if that is only spelt otherwise, recode it."
        )
    return replace(table, chosen=chosen[~is_unseen[chosen]]), count, [Note(text, is_warning=True)]


def _only_value(table: Table, term: Term, rows: Ints) -> float:
    """Of a column that does not vary."""
    labels = table.columns[term.name].labels()
    if (code := labels.codes[rows].max()) < 0:
        raise InputError(
            f"{quoted(term.name)} has no values in {table.name}.\n"
            "Fit a model without it: `seqko refit --variables`."
        )
    label = labels.names[code]
    value = term.levels_of_labels([label])[0] if isinstance(term, Factor) else label_number(label)
    return float(table.columns[term.name].numbers()[rows].max() if value is None else value)


def _as_in_first_cohort(
    outcome: Outcome, frozen: FrozenModel, file: str
) -> tuple[Outcome, list[Note]]:
    """With its classes in the same order."""
    first = frozen.outcome
    scale = FAMILIES[first.family].scale
    if scale is Scale.CONTINUOUS:
        require_scale(outcome.name, outcome.values, frozen.ranges[outcome.name], file)
    if scale is Scale.BINARY and family_of(outcome).scale is Scale.BINARY:
        outcome = older.with_recorded_event(outcome, first)
    codes = [find_label(label, first.labels) for label in outcome.labels]
    if scale in (Scale.BINARY, Scale.TIME_TO_EVENT) and len(codes) == 2:
        if codes[1] == 1:
            return outcome, _ending_notes(outcome, first, file)
        column = outcome.name if outcome.event is None else outcome.event_name
        text = (
            f"The event is {column} = {outcome.labels[1]} here, and {column} = {first.labels[1]} "
            "in the first cohort. If those differ in meaning, recode the column."
        )
        return outcome, [Note(text, is_warning=True), *_ending_notes(outcome, first, file)]
    if not scale.has_classes:
        return outcome, []
    if None in codes or (scale is not Scale.ORDINAL and len(codes) < len(first.labels)):
        raise InputError(
            f"{quoted(outcome.name)} has the classes {quoted_list(outcome.labels)} in {file}, and "
            f"{quoted_list(first.labels)} in the first cohort.\nRecode it to the same classes."
        )
    values = np.array(codes, np.float64)[outcome.values.astype(np.intp)]
    absent = [label for code, label in enumerate(first.labels) if code not in codes]
    notes = [Note(f"No row here has the class {quoted_list(absent)}.", True)] if absent else []
    return replace(outcome, family=first.family, values=values, labels=first.labels), notes


def _ending_notes(outcome: Outcome, first: OutcomeSummary, file: str) -> list[Note]:
    """A competing event under another code would pass for censoring."""
    if outcome.event is None:
        return []
    known, own = (each.labels[0].split(" or ") for each in (first, outcome))
    new = [label for label in own if label and find_label(label, known) is None]
    if new and first.competing_events is not None:
        raise InputError(
            f"{quoted(outcome.event_name)} has {quoted_list(new)} in {file}, which the first "
            f"cohort lacks.\nRecode it: there {first.labels[0]} is censored, and "
            f"{first.competing_label} competes."
        )
    if first.competing_events and not outcome.competing_events:
        text = f"No row here has the first cohort's competing event ({first.competing_label})."
        return [Note(text, is_warning=True)]
    return (
        [Note(f"{quoted_list(new)} in {quoted(outcome.event_name)} counts as censored.", True)]
        if new
        else []
    )
