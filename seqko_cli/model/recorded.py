"""A stored result's data: found again, prepared as the run had them, and fitted."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.checks.values import outlying_outcomes
from seqko_cli.data import Dataset, DropCode, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, FindingKind
from seqko_cli.matching import match
from seqko_cli.model.choices import Choices
from seqko_cli.model.regression import Model, build_model
from seqko_cli.options import FamilyName, Missing, OutcomeScale, RefitOptions, Roles
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.roles import OF_SAMPLING
from seqko_cli.results import names
from seqko_cli.results.result import Result
from seqko_cli.results.summary import InputSummary
from seqko_cli.runner import Runner
from seqko_cli.stops import overruled, require_no_stop
from seqko_cli.tables.read import read_table
from seqko_cli.tables.readings import reading_findings
from seqko_cli.tables.table import Table, comparable

# Columns that could never be variables, or must not cost a row. Others are left out again, or not.
_UNUSABLE = (DropCode.IDENTIFIER, DropCode.DATE, DropCode.UNSUPPORTED_TYPE, DropCode.MISSING)


def recorded_input(result: Result, folder: Path) -> InputSummary:
    if not (result.summary.data.input and result.summary.data.outcome):
        raise InputError(
            f"{folder} was selected from a bare file of statistics, so it records no data to fit.\n"
            "Run `seqko select` on the result folder instead, and refit what that writes."
        )
    return result.summary.data.input


def run_table(result: Result, folder: Path, data: str | None = None) -> tuple[Table, str]:
    """The run's own file, which its checksum tells, and its path. `data` is where it is now."""
    recorded, options = recorded_input(result, folder), result.summary.run.read
    if data is None and recorded.path == "-":
        raise InputError(
            "the run read its data from standard input, so there is no file to read again.\n"
            "Give the same data with --data FILE, or pipe them in with --data -."
        )
    paths = _places(recorded, folder) if data is None else [data]
    for path in paths:
        table = read_table(path, options, is_recorded=True)
        if table.sha256 == recorded.sha256:
            return table, path
    if data is not None:
        prognostic = folder.parent if result.is_predictive else folder
        command = shlex.join(["seqko", "validate", str(prognostic), data])
        raise InputError(
            f"--data: {table.name} is not the file that the run read: its checksum differs.\n"
            "Give the run's own file, or run the selection again on this one. To test the model "
            f"on another cohort, run `{command}`."
        )
    if paths:
        raise InputError(
            f"{paths[0]} has changed since the run: its checksum differs.\n"
            "Run the selection again, or give the original with --data FILE."
        )
    raise InputError(
        f"the run's data file {recorded.path} was not found; it may have been moved.\n"
        "Give its new place with --data FILE."
    )


def _places(recorded: InputSummary, folder: Path) -> list[str]:
    """Where the file was, then where it is if it travelled with the result."""
    given = Path(recorded.path)
    places = [Path(recorded.absolute_path or given), given]
    for base in folder, *folder.absolute().parents[:2]:
        places += [base / given, base / given.name]
    return [*dict.fromkeys(str(path.absolute()) for path in places if path.is_file())]


def design_roles(result: Result) -> Roles:
    """The outcome and the design, by the names that the run resolved: @files may have changed."""
    data, typed = result.summary.data, result.summary.run.roles
    assert data.outcome
    family = data.outcome.family
    if family is FamilyName.BINOMIAL and typed.event_value is None:
        # The file may have further classes outside the rows used. Two that remain are binomial.
        family = FamilyName.MULTINOMIAL
    return Roles(
        outcome=data.outcome.name,
        event=data.roles.event,
        event_value=typed.event_value,
        competing=typed.competing,
        levels=typed.levels,
        family=family,
        subject=data.roles.subject,
        site=data.roles.site,
        weights=data.roles.weights,
        survey_strata=data.roles.survey_strata,
        strata=data.roles.strata,
        exposure=data.roles.exposure,
        entry=data.roles.entry,
    )


def design_columns(roles: Roles) -> list[str]:
    of_sampling = (getattr(roles, role) for role in OF_SAMPLING)
    columns = (roles.outcome, roles.event, roles.exposure, roles.entry, *of_sampling)
    return [*filter(None, columns), *roles.strata]


def with_sampling_in(table: Table, roles: Roles) -> Roles:
    """Another cohort need not have been sampled as the first was."""
    absent: dict[str, Any] = {
        role: None for role in OF_SAMPLING if getattr(roles, role) not in table.columns
    }
    return replace(roles, **absent)


def with_recorded_event(outcome: Outcome, labels: tuple[str, ...]) -> Outcome:
    """The run's event stays the event, whichever of the two labels would be taken for it now."""
    if outcome.family is FamilyName.BINOMIAL and outcome.labels == labels[::-1]:
        return replace(outcome, values=1 - outcome.values, labels=labels)
    return outcome


def run_dataset(
    result: Result, table: Table, options: RefitOptions, only: Collection[str] | None = None
) -> Dataset:
    """The run's rows, or all that are complete in `only` those candidates.

    It is neither clustered nor screened, so that any candidate of the run can be fitted.
    """
    data = result.summary.data
    assert data.outcome
    scale = options.outcome_scale or data.outcome.scale or OutcomeScale.RAW
    preparation = replace(result.summary.run.preparation, outcome_scale=scale)
    candidates = {name for name, code in data.dropped_codes.items() if code not in _UNUSABLE}
    candidates.update(result.variables)
    if only is not None:
        candidates.intersection_update(only)
        preparation = replace(preparation, missing=Missing.DROP, max_missing=None)

    roles = design_roles(result)
    in_use = {*candidates, *_fixed_columns(result)}.intersection(table.columns)
    roles = replace(
        roles,
        levels=(*roles.levels, *options.levels),
        factors=tuple({*result.factors, *data.roles.factors} & in_use),
        exclude=tuple(set(table.columns) - in_use),
        adjust_for=data.roles.adjusted,
        treatment=data.roles.treatment,
    )
    dataset = prepare(table, roles, preparation, for_selection=False)
    assert dataset.outcome
    outcome = with_recorded_event(dataset.outcome, data.outcome.labels).as_reported
    dataset = replace(dataset, outcome=outcome, named_groups=data.groups)
    # The run's checks have seen these rows, but the selection could go by ranks.
    findings = overruled(outlying_outcomes(dataset), (*preparation.allow, *options.allow))
    require_no_stop(findings)
    return replace(dataset, findings=findings)


def _fixed_columns(result: Result) -> list[str]:
    """Those that every model of this result has."""
    roles = result.summary.data.roles
    return [
        *design_columns(design_roles(result)),
        *roles.adjusted,
        *filter(None, [roles.treatment]),
    ]


def has_model(result: Result) -> bool:
    return bool(result.selected.any() or result.summary.data.roles.treatment)


def fitted_model(
    result: Result, table: Table, options: RefitOptions, runner: Runner
) -> tuple[Model, Dataset, Choices]:
    """The data set has the findings of all three."""
    data, run = result.summary.data, result.summary.run
    assert data.input
    wanted = dict.fromkeys(result.selected_names, True)
    if options.variables:
        wanted = match(options.variables, list(table.columns), "--variables")
    has_imputed = run.preparation.missing is Missing.IMPUTE
    has_dropped = not has_imputed and data.input.rows_used < table.rows
    takes_all_rows = has_dropped and options.all_rows
    dataset = run_dataset(result, table, options, wanted if takes_all_rows else None)
    variables = _usable(wanted, result, dataset, table)

    findings = _row_findings(table, len(dataset.rows), data.input.rows_used, takes_all_rows)
    readings = reading_findings({name: table.readings[name] for name in variables})
    findings += [each for each in readings if not each.stops]
    if not variables:
        text = "Nothing was selected, so the model has the treatment and any adjustments."
        findings.append(Finding(text, code="nothing_selected"))
    if has_dropped and not takes_all_rows:
        findings += _spare_row_findings(result, table, dataset, variables)
    if options.imputations and not has_imputed:
        text = "--imputations does not apply, since the run imputed nothing."
        findings.append(Finding(text, code="idle_option"))

    assert dataset.outcome
    choices = Choices.of(
        replace(options, terciles=options.terciles or run.generation.paper),
        [*variables, *(each.name for each in dataset.regressors)],
        dataset.outcome,
    )
    model, of_model = build_model(
        dataset,
        variables,
        choices,
        predictive=result.is_predictive,
        count=options.imputations,
        runner=runner,
    )
    return model, dataset.with_findings(*findings, *of_model), choices


def _usable(
    wanted: Mapping[str, bool], result: Result, dataset: Dataset, table: Table
) -> list[str]:
    """`wanted` says which were named. A glob may match more than can be used."""
    usable = {variable.name for variable in (*dataset.variables, *dataset.regressors)}
    for name, is_named in wanted.items():
        if name in usable or not is_named:
            continue
        if name in dataset.dropped:
            reason = dataset.dropped[name].reason
        elif name in table.columns:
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


def _row_findings(table: Table, rows: int, of_run: int, takes_all_rows: bool) -> list[Finding]:
    if rows == of_run:
        return []
    if takes_all_rows:
        text = (
            f"This uses the {rows:,} rows that are complete for the model. The run had {of_run:,}."
        )
        return [Finding(text, code="all_rows")]
    text = f"{table.name} now gives {rows:,} rows, but the run used {of_run:,}."
    return [
        Finding(text, code="other_rows"),
        *(each for each in table.findings if each.kind is FindingKind.PUT_RIGHT),
    ]


def _spare_row_findings(
    result: Result, table: Table, dataset: Dataset, variables: Sequence[str]
) -> Iterator[Finding]:
    """Of the rows that only candidates outside the model cost the run."""
    needed = [*variables, *_fixed_columns(result)]
    if not (others := tuple(name for name in dataset.missing if name not in needed)):
        return
    amount = "all"
    if not result.summary.data.roles.of_sampling:  # Else a blank may be filled from another row.
        gaps = np.isnan([comparable(table.columns[name]) for name in needed])
        if (complete := np.sum(~gaps.any(axis=0))) <= len(dataset.rows):
            return
        amount = f"all {complete:,}"
    text = (
        f"This uses the run's {len(dataset.rows):,} rows. --all-rows uses {amount} that are "
        "complete here."
    )
    yield Finding(text, code="spare_rows", columns=others)
