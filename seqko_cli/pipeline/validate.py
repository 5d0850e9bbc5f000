"""The job of `validate`: on another cohort, or in folds of the result's own."""

import logging
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli import __version__
from seqko_cli.data import DropCode
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.method.memory import draw_memory
from seqko_cli.model.refit.choices import Choices
from seqko_cli.model.refit.frozen import FrozenModel, read_model, recipe_of
from seqko_cli.model.refit.table import read_refit
from seqko_cli.model.validation import folds
from seqko_cli.model.validation.analysis import on_another_cohort, validation_of
from seqko_cli.model.validation.record import (
    Stability,
    Validation,
    read_validation,
    validation_files,
)
from seqko_cli.options import Progress, RefitOptions, Settings, WorkerOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.cohort import cohort_of
from seqko_cli.pipeline.external import external_model, require_columns
from seqko_cli.pipeline.overlap import require_other_people
from seqko_cli.pipeline.recorded import find_table, recorded_input
from seqko_cli.pipeline.refit import RefitJob, fitted_model, has_model
from seqko_cli.pipeline.runners import local_runner
from seqko_cli.results import names
from seqko_cli.results.files import check_additions, write_files
from seqko_cli.results.folder import read_result
from seqko_cli.results.lock import unchanging
from seqko_cli.results.result import Result
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import counted

_FEWEST_SUBJECTS = 5 * folds.FOLDS
_SET_ASIDE = (DropCode.SCREENED_OUT, DropCode.CLUSTERED)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ValidateJob:
    folder: Path
    data: str | None  # another cohort
    own_data: str | None  # the run's, if they have moved
    read: Mapping[str, Any]  # the options for reading it that were given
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
    check_additions(job.folder, names.VALIDATION_FILES, [job.data, job.own_data, job.labels])
    validation = _in_folds(job, result) if job.data is None else _external(job, job.data, result)
    validation = replace(validation, command=job.command, version=__version__)
    with suppress(InputError):
        if (earlier := read_validation(job.folder)) and earlier.cohort != validation.cohort:
            _log.info(f"This replaces the folder's earlier one: {earlier.title}.")

    from seqko_cli.report.figures.validation import validation_bytes

    picture = {names.VALIDATION_FIGURE: validation_bytes(validation, result.words)}
    write_files(job.folder, picture | validation_files(validation))
    return validation, result


def _external(job: ValidateJob, data: str, result: Result) -> Validation:
    frozen = read_model(job.folder)
    own = None
    # A stored model does without its data, unless the user says where they are.
    with suppress(InputError) if frozen and job.own_data is None else nullcontext():
        own = _own_table(job, result)
    notes = []
    if frozen is None:
        assert own
        frozen = _default_model(job, result, own)
        notes.append(Finding("The model is the one that `seqko refit` fits by default."))

    recorded = result.summary.run.read
    read = replace(recorded, **job.read)
    table = read_table(data, read, is_recorded=read.where == recorded.where, names=result.columns)
    require_columns(result, frozen, table)
    if own is None and table.sha256 == recorded_input(result, job.folder).sha256:
        own = table if read == recorded else _own_table(replace(job, own_data=data), result)
    notes += require_other_people(table, read, own, result, frozen)
    model, unseen, remarks = external_model(result, frozen, table, local_runner(job.progress))
    validation = on_another_cohort(frozen, model)
    return replace(
        validation,
        cohort=", ".join([table.file_name, *read.where]),
        sha256=table.sha256,
        rows_with_unseen_level=unseen,
        notes=(*notes, *remarks, *validation.notes),
    )


def _default_model(job: ValidateJob, result: Result, table: Table) -> FrozenModel:
    if not has_model(result):
        raise InputError(
            "the selection is empty, so there is no model to validate.\n"
            "Fit one first, with `seqko refit --variables`."
        )
    model, *_ = fitted_model(RefitJob(job.folder, RefitOptions(), job.progress), result, table)
    return FrozenModel.of(model)


def _own_table(job: ValidateJob, result: Result) -> Table:
    table, _ = find_table(result, job.folder, job.own_data)
    if table.sha256 != recorded_input(result, job.folder).sha256:
        raise InputError(
            f"--data: {table.name} is not the file that the run read: its checksum differs.\n"
            "Give the run's own file. For another cohort, name it after the result, without --data."
        )
    return table


def _in_folds(job: ValidateJob, result: Result) -> Validation:
    procedure, notes = _procedure(job, result)
    dataset = procedure.dataset
    memory = draw_memory(dataset, procedure.settings.generation, result.copies)
    with Workers(job.workers, job.progress) as workers:
        done = list(workers.stream(lambda: procedure, folds.FOLDS, "Folds", memory=memory))

    rng = rng_for(job.seed, Stream.VALIDATION, folds.FOLDS)
    validation = validation_of(folds.held_out_predictions(dataset, procedure.folds, done, rng))
    if empty := sum(not fold.selected[0] for fold in done):
        notes.append(Finding(f"In {counted(empty, 'fold')} nothing was selected."))
    if separated := sum(fold.has_separation for fold in done):
        text = (
            f"In {counted(separated, 'fold')} an effect had no finite estimate. That makes some "
            "predictions extreme, and lowers the calibration slope."
        )
        notes.append(Finding(text, is_warning=True))

    rows = []
    places = {name: j for j, name in enumerate(result.variables)}
    selected = set(result.selected_names)
    for name in dataset.names:
        share, *predictive = np.mean([[name in own for own in f.selected] for f in done], axis=0)
        frequency = result.frequency[places[name]] if name in places else 0.0
        rows.append(Stability(name, share, name in selected, frequency, *predictive))
    rows.sort(key=lambda row: (not row.selected, -row.share, -row.frequency))
    return replace(
        validation,
        folds=folds.FOLDS,
        draws=len(procedure.settings.draws),
        model=recipe_of(procedure.choices, validation.outcome),
        notes=(*notes, *validation.notes),
        stability=tuple(rows),
    )


def _procedure(job: ValidateJob, result: Result) -> tuple[folds.Procedure, list[Finding]]:
    """The run's options, and the scale, lines and cuts of its refit."""
    data, run = result.summary.data, result.summary.run
    frozen = read_model(job.folder)
    if replace(run.read, **job.read) != run.read:
        raise InputError(
            "--where and the options for reading are for another cohort.\nName its file."
        )
    table = _own_table(job, result)
    options = RefitOptions(outcome_scale=frozen.outcome.scale if frozen else None)
    dataset, _ = cohort_of(result, table, options)
    if dataset.subjects.count < _FEWEST_SUBJECTS:
        raise InputError(
            f"{counted(dataset.subjects.count, 'subject')} are too few for {folds.FOLDS} folds.\n"
            "Validate on another cohort instead: name its file after the result."
        )
    candidates = set(result.variables)
    if run.preparation.screen is not None:
        candidates |= {name for name, code in data.dropped_codes.items() if code in _SET_ASIDE}
    dataset = replace(
        dataset, variables=tuple(v for v in dataset.variables if v.name in candidates)
    )

    choices = frozen.choices if frozen else Choices(in_terciles=run.generation.paper)
    notes = []
    if frozen and frozen.has_own_variables:
        text = "Each fold fits what it selects, and not the --variables of the refit."
        notes.append(Finding(text, is_warning=True))

    is_chosen = result.summary.pilot_count is not None
    generation = replace(run.generation, copies="auto") if is_chosen else run.generation
    procedure = folds.Procedure(
        dataset,
        folds.fold_numbers(dataset, rng_for(job.seed, Stream.VALIDATION)),
        run.preparation,
        Settings(generation, run.rule, range(min(result.draws, folds.MOST_DRAWS)), job.seed),
        data.groups,
        replace(choices, references={}),
    )
    return procedure, notes
