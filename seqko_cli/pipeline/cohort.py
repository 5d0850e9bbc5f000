"""The rows and variables of a stored result, made ready for a regression model."""

from dataclasses import replace

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import match
from seqko_cli.options import Missing, OutcomeScale, PrepareOptions, RefitOptions, Roles
from seqko_cli.pipeline.recorded import differences, recorded_roles
from seqko_cli.prepare.build import prepare
from seqko_cli.results import names, older
from seqko_cli.results.result import Result
from seqko_cli.tables.readings import reading_findings
from seqko_cli.tables.table import Table


def cohort_of(result: Result, table: Table, options: RefitOptions) -> tuple[Dataset, list[str]]:
    """The data as the run had them, and the model's variables.

    They are neither clustered nor screened, so that any candidate of the run can be fitted.
    """
    recorded = result.summary.data
    assert recorded.input and recorded.outcome
    roles = recorded_roles(table, result, recorded.outcome)
    roles = replace(roles, levels=(*roles.levels, *options.levels))
    scale = options.outcome_scale or recorded.outcome.scale or OutcomeScale.RAW
    preparation = replace(result.summary.run.preparation, outcome_scale=scale)
    if not roles.subject:
        preparation = replace(preparation, keep=None)
    dataset = prepare(table, roles, preparation, for_knockoffs=False)

    notes = [*differences(table, len(dataset.rows), recorded.input)]
    if recorded.roles.subject and not roles.subject:
        text = f"It has no column '{recorded.roles.subject}', so each row counts as a subject."
        notes.append(Finding(text, is_warning=True))
    variables = _variables(options, result, dataset, list(table.columns))
    notes += reading_findings({name: table.readings[name] for name in variables})
    if not variables:
        notes.append(
            Finding("Nothing was selected, so the model has the treatment and any adjustments.")
        )
    if preparation.missing is not Missing.IMPUTE:
        dataset, of_rows = _on_rows(dataset, table, roles, preparation, variables, options.all_rows)
        notes += of_rows
        if options.imputations:
            notes.append(Finding("--imputations does not apply, since the run imputed nothing."))
    assert dataset.outcome
    return replace(
        dataset,
        outcome=older.with_recorded_event(dataset.outcome, recorded.outcome).as_reported,
        findings=tuple(notes),
        named_groups=recorded.groups,
    ), variables


def _on_rows(
    dataset: Dataset,
    table: Table,
    roles: Roles,
    preparation: PrepareOptions,
    variables: list[str],
    all_rows: bool,
) -> tuple[Dataset, list[Finding]]:
    """On the run's rows, or with --all-rows on those that only other candidates cost it."""
    used = len(dataset.rows)
    if used == table.rows:
        return dataset, []
    others = {*dataset.names, *dataset.dropped} - {*variables, *roles.adjust_for}
    roles = replace(roles, exclude=(*roles.exclude, *others))
    preparation = replace(preparation, missing=Missing.DROP, max_missing=None)
    try:
        wider = prepare(table, roles, preparation, for_knockoffs=False)
    except InputError:
        if all_rows:
            raise
        return dataset, []
    count = len(wider.rows)
    if all_rows:
        text = (
            f"This uses the {count:,} rows that are complete for the model. The run had {used:,}."
        )
        return wider, [Finding(text)] if count != used else []
    text = (
        f"This uses the run's {used:,} rows. --all-rows uses all {count:,} that are complete here."
    )
    return dataset, [Finding(text)] if count > used else []


def _variables(
    options: RefitOptions, result: Result, dataset: Dataset, columns: list[str]
) -> list[str]:
    usable = {variable.name for variable in (*dataset.variables, *dataset.regressors)}
    asked = match(options.variables, columns, "--variables")
    wanted = asked if options.variables else dict.fromkeys(result.selected_names, True)
    for name, is_named in wanted.items():
        if name in usable or not is_named:  # A glob may match more than can be used.
            continue
        if name in dataset.dropped:
            reason = dataset.dropped[name].reason
        elif name in columns:
            reason = result.summary.data.dropped.get(name, "it was no candidate in the run")
        else:
            reason = "the data lack it"
        raise InputError(
            f"'{name}' cannot be in the model: {reason}.\n"
            "With --variables, name candidates of the run."
        )
    found = [name for name in wanted if name in usable]
    has_candidate = any(name in dataset.names for name in found)
    if wanted and (not found or (result.is_predictive and not has_candidate)):
        raise InputError(
            f"--variables names no candidate of the run.\n{names.SELECTION} lists them."
        )
    return found
