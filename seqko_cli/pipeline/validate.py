"""The job of `validate`: on another cohort, or in folds of the result's own."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seqko_cli import __version__
from seqko_cli.checks.overlap import overlap_findings, sketch_finding
from seqko_cli.data import DropCode
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, announce
from seqko_cli.model.baseline import baseline, read_baseline
from seqko_cli.model.choices import Choices
from seqko_cli.model.effects import main_effects
from seqko_cli.model.external import validation_in
from seqko_cli.model.folds import FOLDS, MOST_DRAWS, Procedure, cross_validation, fold_numbers
from seqko_cli.model.frozen import FrozenModel, read_model
from seqko_cli.model.recorded import (
    design_columns,
    design_roles,
    fitted_model,
    has_model,
    recorded_input,
    run_dataset,
    run_table,
    with_sampling_in,
)
from seqko_cli.model.refit import read_refit
from seqko_cli.model.validation import Validation, read_validation, validation_files
from seqko_cli.options import Progress, RefitOptions, Settings, WorkerOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.results import names
from seqko_cli.results.files import check_additions, unchanging, write_files
from seqko_cli.results.folder import read_result
from seqko_cli.results.result import Result
from seqko_cli.results.rows import Cell
from seqko_cli.runner import Runner
from seqko_cli.stops import allowed
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted

_FEWEST_SUBJECTS = 5 * FOLDS
_SET_ASIDE = (DropCode.SCREENED_OUT, DropCode.CLUSTERED)


@dataclass(frozen=True)
class ValidateJob:
    folder: Path
    data: str | None  # another cohort
    run_data: str | None  # the run's, if they have moved
    read: Mapping[str, Any]  # the options for reading it that were given
    allow: tuple[str, ...]
    labels: Path | None
    seed: int
    workers: WorkerOptions
    progress: Progress
    command: str


def validate_result(job: ValidateJob) -> tuple[Validation, Result]:
    """With the result, which has the labels."""
    with unchanging(job.folder):
        return _validated(job)


def _validated(job: ValidateJob) -> tuple[Validation, Result]:
    result = read_result(job.folder).labelled(job.labels)
    if refit := read_refit(job.folder):
        result = replace(result, glossary=refit.glossary | result.glossary)
    recorded_input(result, job.folder)
    if result.is_predictive:
        raise InputError(
            f"{job.folder} holds modifiers of a treatment's effect, which predict no outcome.\n"
            "Validate the folder above it. Its cross-validation says how stable these are too."
        )
    check_additions(job.folder, names.VALIDATION_FILES, [job.data, job.run_data, job.labels])

    frozen = read_model(job.folder)
    with Workers(job.workers, job.progress) as runner:
        if job.data is None:
            validation = _in_folds(job, result, frozen, runner)
        else:
            validation = _in_another_cohort(job, job.data, result, frozen, runner)
    validation = replace(validation, command=job.command, version=__version__)
    with suppress(InputError):
        if (earlier := read_validation(job.folder)) and earlier.cohort != validation.cohort:
            text = f"This replaces the folder's earlier one: {earlier.title}."
            announce(Finding(text, code="replaced"))

    from seqko_cli.report.figures.curves import validation_bytes

    picture = {names.VALIDATION_FIGURE: validation_bytes(validation, result.words)}
    write_files(job.folder, picture | validation_files(validation))
    return validation, result


def _in_another_cohort(
    job: ValidateJob, data: str, result: Result, frozen: FrozenModel | None, runner: Runner
) -> Validation:
    # 1. The model. A stored one does without its data, unless the user says where they are.
    first = None
    with suppress(InputError) if frozen and job.run_data is None else nullcontext():
        first, _ = run_table(result, job.folder, job.run_data)
    findings, described = [], read_baseline(job.folder)
    if frozen is None:
        assert first
        frozen, described = _default_model(result, first, job.allow, runner)
        text = "The model is the one that `seqko refit` fits by default."
        findings.append(Finding(text, code="default_model"))

    # 2. The other cohort, read as the run's file was. It may be other rows of that very file.
    recorded = result.summary.run.read
    read = replace(recorded, **job.read)
    table = read_table(data, read, is_recorded=read.where == recorded.where, names=result.columns)
    frozen.require_columns(table, design_columns(with_sampling_in(table, design_roles(result))))
    if first is None and table.sha256 == recorded_input(result, job.folder).sha256:
        first = table if read == recorded else run_table(result, job.folder, data)[0]

    # 3. It must be other people.
    if first:
        roles = result.summary.data.roles
        is_same_sheet = (table.sha256, read.sheet) == (first.sha256, recorded.sheet)
        in_model = frozen.columns(roles.event)
        findings += overlap_findings(
            first, table, in_model, result.variables, roles.subject, is_same_sheet
        )
    else:
        findings.append(sketch_finding(frozen.sketch, table))

    # 4. Compare it with the first, and predict its outcomes.
    allow = (*result.summary.run.preparation.allow, *job.allow)
    validation = validation_in(table, frozen, result, findings, allow, described, runner)
    return replace(
        validation, cohort=", ".join([table.file_name, *read.where]), sha256=table.sha256
    )


def _default_model(
    result: Result, table: Table, allow: tuple[str, ...], runner: Runner
) -> tuple[FrozenModel, list[Cell]]:
    """With the table of its cohort."""
    if not has_model(result):
        raise InputError(
            "the selection is empty, so there is no model to validate.\n"
            "Fit one first, with `seqko refit --variables`."
        )
    model, dataset, _ = fitted_model(result, table, RefitOptions(allow=allow), runner)
    described = baseline(dataset, [term.name for term in model.terms])
    return FrozenModel.of(model, main_effects(model).rows), described


def _in_folds(
    job: ValidateJob, result: Result, frozen: FrozenModel | None, runner: Runner
) -> Validation:
    data, run = result.summary.data, result.summary.run
    if replace(run.read, **job.read) != run.read:
        raise InputError(
            "--where and the options for reading are for another cohort.\nName its file."
        )

    # 1. The run's rows and candidates, on the scale of its refit. Each fold screens anew.
    table, _ = run_table(result, job.folder, job.run_data)
    options = RefitOptions(outcome_scale=frozen.outcome.scale if frozen else None, allow=job.allow)
    dataset = run_dataset(result, table, options)
    if dataset.subjects.count < _FEWEST_SUBJECTS:
        raise InputError(
            f"{counted(dataset.subjects.count, 'subject')} are too few for {FOLDS} folds.\n"
            "Validate on another cohort instead: name its file after the result."
        )
    candidates = set(result.variables)
    if run.preparation.screen is not None:
        candidates |= {name for name, code in data.dropped_codes.items() if code in _SET_ASIDE}
    variables = tuple(each for each in dataset.variables if each.name in candidates)

    # 2. The run's settings, and the lines and cuts of its refit.
    is_chosen = result.summary.pilot_count is not None
    generation = replace(run.generation, copies="auto") if is_chosen else run.generation
    choices = frozen.choices if frozen else Choices(in_terciles=run.generation.paper)
    procedure = Procedure(
        replace(dataset, variables=variables),
        fold_numbers(dataset, rng_for(job.seed, Stream.VALIDATION)),
        run.preparation,
        Settings(generation, run.rule, range(min(result.draws, MOST_DRAWS)), job.seed),
        replace(choices, references={}),
    )

    # 3. Repeat both without each fold.
    validation = cross_validation(procedure, result, runner)
    notes = (*dataset.findings, *validation.notes)
    if frozen and frozen.has_own_variables:
        text = "Each fold fits what it selects, and not the --variables of the refit."
        notes = (Finding(text, code="other_variables"), *notes)
    return replace(validation, notes=notes, allowed=allowed(notes))
