"""Another cohort's table as the values of a frozen model's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Ints
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding
from seqko_cli.matching import label_number
from seqko_cli.model.refit.analysis import asked_in, values_of
from seqko_cli.model.refit.frozen import FrozenModel
from seqko_cli.model.refit.imputations import FEWEST_IMPUTATIONS, imputations
from seqko_cli.model.refit.model import Model
from seqko_cli.model.refit.terms import Factor, Term
from seqko_cli.options import Missing, OutcomeScale, PrepareOptions, Roles
from seqko_cli.pipeline.other_cohort import has_unseen_level, require_alike
from seqko_cli.pipeline.other_outcome import as_in_first_cohort
from seqko_cli.pipeline.recorded import recorded_roles
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.rows.missing import MIN_ROWS
from seqko_cli.results.result import Result
from seqko_cli.runner import Runner
from seqko_cli.tables.readings import reading_findings
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted, listing, percent, quoted, quoted_list

_MANY_GAPS = 0.3  # a share of the rows


def require_columns(result: Result, frozen: FrozenModel, table: Table) -> None:
    roles = result.summary.data.roles
    needed = [*frozen.columns(roles.event), *roles.strata, roles.exposure, roles.entry]
    if absent := [name for name in needed if name and name not in table.columns]:
        are_terms = {term.name for term in frozen.terms}.issuperset(absent)
        other = ", or fit a model without them: `seqko refit --variables`" if are_terms else ""
        raise InputError(
            f"{table.name} lacks {quoted_list(absent)}, which the model needs.\n"
            f"Rename its columns{other}."
        )


def external_model(
    result: Result, frozen: FrozenModel, table: Table, runner: Runner
) -> tuple[Model, int, list[Finding]]:
    """With the number of rows that were left out for a level which the model does not know."""
    terms = {term.name: term for term in frozen.terms}
    notes = [note for note in table.findings if note.is_warning]
    notes += require_alike(table, frozen.terms, frozen.ranges)
    notes += reading_findings({name: table.readings[name] for name in terms})
    table, unseen, of_levels = _with_known_levels(table, frozen.terms)

    offered = len(table.chosen_rows)
    if offered < MIN_ROWS:
        raise InputError(
            f"{table.name} gives only {counted(offered, 'row')}.\n"
            f"A validation needs at least {MIN_ROWS}."
        )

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
        labels = frozen.outcome.labels
        values = f", whose outcome has {quoted_list(labels)}" if labels else ""
        advice = f"Give it enough rows, and code it as the first cohort's file{values}."
        raise InputError(f"in {table.name}, {cause_of(error)}\n{advice}") from error
    if (subject := result.summary.data.roles.subject) and not roles.subject:
        text = f"{table.name} has no column {quoted(subject)}, so each row counts as a subject."
        notes.append(Finding(text, is_warning=True))
    assert dataset.outcome
    outcome, of_outcome = as_in_first_cohort(dataset.outcome, frozen, table.name)

    constants = {
        name: np.full(len(dataset.rows), _only_value(table, term, dataset.rows - 1))
        for name, term in terms.items()
        if name in dataset.dropped
    }
    filled = imputations(dataset, [*terms], FEWEST_IMPUTATIONS, runner=runner)
    model = Model(
        outcome=outcome,
        subjects=dataset.subjects,
        observed={**values_of(terms, dataset), **constants},
        imputations=[{**values_of(terms, each), **constants} for each in filled],
        variables=frozen.terms,
        asked=asked_in(dataset),
    )
    notes += [*of_levels, *of_outcome]
    if (lost := offered - len(dataset.rows)) and not preparation.keep:
        notes.append(Finding(f"Left out {counted(lost, 'row')} for missing values."))
    if len(filled) > 1:
        notes.append(_imputation_note(model, dataset.incomplete))
    return model, unseen, notes


def _imputation_note(model: Model, names: Sequence[str]) -> Finding:
    shares = {name: model.unknown(name).mean() for name in names}
    gaps = listing(f"{quoted(name)} ({percent(share)})" for name, share in shares.items())
    text = f"The gaps in {gaps} were imputed {len(model.imputations)} times, given the outcome."
    if max(shares.values()) <= _MANY_GAPS:
        return Finding(text)
    return Finding(f"{text} With so many, the figures rest on the imputation.", is_warning=True)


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


def _with_known_levels(table: Table, terms: Sequence[Term]) -> tuple[Table, int, list[Finding]]:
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
    chosen = table.chosen_rows
    count = int(is_unseen.sum())
    text = f"Left out {counted(count, 'row')} with a level that the model lacks: {listing(places)}."
    if absent:
        text += (
            f" No row has its {quoted_list(absent)}: if that is only spelt otherwise, recode it."
        )
    return (
        replace(table, chosen=chosen[~is_unseen[chosen]]),
        count,
        [Finding(text, is_warning=True)],
    )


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
    return float(np.nanmax(table.columns[term.name].numbers()[rows]) if value is None else value)
