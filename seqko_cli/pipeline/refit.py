"""The job of `refit`: choose a stored result's variables and rows, and fit."""

from dataclasses import replace
from pathlib import Path

from seqko_cli.data import Dataset, Note
from seqko_cli.errors import InputError
from seqko_cli.figures.style import file_format
from seqko_cli.matching import assignments, match
from seqko_cli.options import Missing, OutcomeScale, PrepareOptions, RefitOptions, Roles
from seqko_cli.pipeline.recorded import differences, find_table, recorded_roles
from seqko_cli.prepare.build import prepare
from seqko_cli.refit.table import Refit, refit_files, rows_csv
from seqko_cli.results import names, older
from seqko_cli.results.files import check_output, check_outputs, write_file, write_files
from seqko_cli.results.folder import read_result
from seqko_cli.results.result import Result
from seqko_cli.tables.readings import reading_notes
from seqko_cli.tables.table import Table

_FILES = (names.REFIT_TABLE, names.REFIT_DETAILS, *names.FORESTS)


def refit_result(
    folder: Path, options: RefitOptions, data: str | None, out: Path | None, command: str
) -> Refit | None:
    """None if there is nothing to fit. That is a result too, so its table is written, empty."""
    if out:
        file_format(out)
    result = read_result(folder)
    summary = result.summary
    recorded = summary.data.input
    if not (options.variables or result.selected.any() or summary.data.roles.treatment):
        check_outputs(folder, _FILES, [data, recorded.path if recorded else None])
        stale = [names.REFIT_DETAILS, *names.FORESTS]
        write_files(folder, {names.REFIT_TABLE: rows_csv(())}, remove=stale)
        return None
    if not (recorded and summary.data.outcome):
        raise InputError(
            f"{folder} was selected from a bare file of statistics, so it records no data to fit.\n"
            "Run `seqko select` on the result folder instead, and refit what that writes."
        )
    table, source = find_table(recorded, summary.run.read, folder, data)
    check_outputs(folder, _FILES, [source])
    if out:
        check_output(out, [source])
    dataset, variables = _to_fit(result, table, options)

    from seqko_cli.refit.analysis import refit_variables

    directions = _directions(result, table, options)
    fitted = refit_variables(
        dataset, variables, options, predictive=result.is_predictive, directions=directions
    )
    _write(replace(fitted, command=command), folder, out)
    return fitted


def _to_fit(result: Result, table: Table, options: RefitOptions) -> tuple[Dataset, list[str]]:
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
        notes.append(Note(text, is_warning=True))
    variables = _variables(options, result, dataset, list(table.columns))
    notes += reading_notes({name: table.readings[name] for name in variables})
    if not variables:
        notes.append(
            Note("Nothing was selected, so the model has the treatment and any adjustments.")
        )
    dataset, row_notes = _on_rows(dataset, table, roles, preparation, variables, options.all_rows)
    assert dataset.outcome
    return replace(
        dataset,
        outcome=older.with_recorded_event(dataset.outcome, recorded.outcome),
        notes=(*notes, *row_notes),
        named_groups=recorded.groups,
    ), variables


def _directions(result: Result, table: Table, options: RefitOptions) -> dict[str, str]:
    """The selection's, for the refit to be held against. New --levels can turn one round."""
    reordered = dict(assignments(options.levels, list(table.columns), "--levels"))
    outcome = result.summary.data.outcome
    if outcome and outcome.name in reordered:
        return {}
    return {
        name: sign
        for name, sign in zip(result.variables, result.directions, strict=True)
        if sign and name in result.selected_names and name not in reordered
    }


def _on_rows(
    dataset: Dataset,
    table: Table,
    roles: Roles,
    preparation: PrepareOptions,
    variables: list[str],
    all_rows: bool,
) -> tuple[Dataset, list[Note]]:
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
        return wider, [Note(text)] if count != used else []
    text = (
        f"This uses the run's {used:,} rows. --all-rows uses all {count:,} that are complete here."
    )
    return dataset, [Note(text)] if count > used else []


def _variables(
    options: RefitOptions, result: Result, dataset: Dataset, columns: list[str]
) -> list[str]:
    usable = {variable.name for variable in (*dataset.variables, *dataset.regressors)}
    asked = match(options.variables, columns, "--variables")
    wanted = asked if options.variables else dict.fromkeys(result.selected_names, True)
    for name, is_named in wanted.items():
        if name in usable or not is_named:  # A glob may match more than can be used.
            continue
        reason = "it was no candidate in the run" if name in columns else "the data lack it"
        if name in dataset.dropped:
            reason = dataset.dropped[name].reason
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


def _write(fitted: Refit, folder: Path, out: Path | None) -> None:
    from seqko_cli.figures.forest import forest_bytes

    files = {names.FOREST: forest_bytes(fitted), **refit_files(fitted)}
    picture = forest_bytes(fitted, file_format(out)) if out else b""
    # Plots of the same numbers stay, so that one refit can be saved in several formats.
    table = folder / names.REFIT_TABLE
    is_same = table.is_file() and table.read_bytes() == files[names.REFIT_TABLE]
    write_files(folder, files, remove=() if is_same else names.FORESTS)
    if out:
        write_file(out, picture)
