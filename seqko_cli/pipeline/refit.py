"""The job of `refit`: fit a stored result's variables, and write the tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import assignments
from seqko_cli.model.refit.analysis import build_model, refit_of
from seqko_cli.model.refit.baseline import Cell, baseline
from seqko_cli.model.refit.choices import Choices
from seqko_cli.model.refit.directions import Direction
from seqko_cli.model.refit.frozen import FrozenModel, read_model
from seqko_cli.model.refit.model import Model
from seqko_cli.model.refit.ranges import Range
from seqko_cli.model.refit.table import Refit, Row, refit_files
from seqko_cli.model.refit.terms import Term
from seqko_cli.options import FamilyName, Progress, RefitOptions
from seqko_cli.pipeline.cohort import cohort_of
from seqko_cli.pipeline.other_cohort import require_alike
from seqko_cli.pipeline.recorded import find_table, recorded_input
from seqko_cli.pipeline.runners import local_runner
from seqko_cli.report.figures.style import file_format
from seqko_cli.results import names
from seqko_cli.results.files import check_additions, check_output, write_file, write_files
from seqko_cli.results.folder import read_result
from seqko_cli.results.lock import unchanging
from seqko_cli.results.result import Result
from seqko_cli.results.text_files import rows_csv
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list


@dataclass(frozen=True)
class RefitJob:
    folder: Path
    options: RefitOptions
    progress: Progress
    data: str | None = None
    labels: Path | None = None
    out: Path | None = None
    command: str = ""


def refit_result(job: RefitJob) -> Refit | None:
    """None if there is nothing to fit. That is a result too, so its table is written, empty."""
    if job.out:
        file_format(job.out)
    with unchanging(job.folder):
        return _refit(job)


def _refit(job: RefitJob) -> Refit | None:
    folder = job.folder
    result = read_result(folder).labelled(job.labels)
    if not (job.options.variables or has_model(result)):
        source = result.summary.data.input
        check_additions(folder, names.REFIT_FILES, [job.data, source.path if source else None])
        stale = [name for name in names.REFIT_FILES if name != names.MODEL]
        write_files(folder, {names.REFIT_TABLE: rows_csv(Row, ())}, remove=stale)
        return None
    table, path = find_table(result, folder, job.data)
    check_additions(folder, names.REFIT_FILES, [path, job.labels])
    if job.out:
        check_output(job.out, [path])

    is_own = table.sha256 == recorded_input(result, folder).sha256
    first_terms, ranges = ({}, {}) if is_own else _first_cohort(job, result)
    notes = require_alike(table, first_terms.values(), ranges)
    model, dataset, choices = fitted_model(job, result, table, first_terms)
    directions = _directions(result, table, job.options) if is_own else {}
    refit = refit_of(model, dataset, predictive=result.is_predictive, directions=directions)
    notes = [*dataset.findings, *notes, *refit.notes, *_order_findings(result, model)]
    refit = replace(refit, notes=tuple(notes), command=job.command)

    files = {names.BASELINE: rows_csv(Cell, baseline(dataset, [t.name for t in model.terms]))}
    if not is_own:
        refit = _of_another_cohort(refit, table, has_first_terms=bool(first_terms))
    elif not result.is_predictive:
        in_model = {term.name for term in model.variables}
        has_own = bool(job.options.variables) and in_model != set(result.selected_names)
        frozen = FrozenModel.of(model, refit.rows).with_sketch(
            table, result.summary.data.roles.event
        )
        frozen = replace(frozen, choices=choices, has_own_variables=has_own)
        files[names.MODEL] = frozen.to_bytes()
    refit = refit.in_words(result.glossary)
    _write(refit, files, folder, job.out)
    return refit


def has_model(result: Result) -> bool:
    return bool(result.selected.any() or result.summary.data.roles.treatment)


def fitted_model(
    job: RefitJob, result: Result, table: Table, inherited: Mapping[str, Term] | None = None
) -> tuple[Model, Dataset, Choices]:
    """The data set has the notes of all three."""
    dataset, variables = cohort_of(result, table, job.options)
    choices = replace(_choices(job, result, dataset, variables), inherited=inherited or {})
    model, notes = build_model(
        dataset,
        variables,
        choices,
        predictive=result.is_predictive,
        count=job.options.imputations,
        runner=local_runner(job.progress),
    )
    return model, dataset.with_findings(*notes), choices


def _choices(job: RefitJob, result: Result, dataset: Dataset, variables: Sequence[str]) -> Choices:
    assert dataset.outcome
    in_model = [*variables, *(each.name for each in dataset.regressors)]
    options = replace(
        job.options, terciles=job.options.terciles or result.summary.run.generation.paper
    )
    return Choices.of(options, in_model, dataset.outcome)


def _first_cohort(job: RefitJob, result: Result) -> tuple[dict[str, Term], Mapping[str, Range]]:
    """The terms that these options give there, or without its data those of its last refit."""
    try:
        table, _ = find_table(result, job.folder)
        dataset, wanted = cohort_of(result, table, job.options)
        variables = [*(v for v in dataset.variables if v.name in wanted), *dataset.regressors]
        modifiers = wanted if result.is_predictive else []
        terms = _choices(job, result, dataset, wanted).terms(dataset, variables, modifiers)
    except InputError:
        if (frozen := read_model(job.folder)) is None:
            return {}, {}
        return {term.name: term for term in frozen.terms}, frozen.ranges
    return terms, {v.name: Range.of(v.observed) for v in variables if not v.is_factor}


def _order_findings(result: Result, model: Model) -> list[Finding]:
    recorded, outcome = result.summary.data.outcome, model.outcome
    if (
        outcome.family is not FamilyName.ORDINAL
        or not recorded
        or recorded.labels == outcome.labels
    ):
        return []
    text = (
        f"Here the classes rise in the order {quoted_list(outcome.labels)}. The selection's "
        "directions are for another order."
    )
    return [Finding(text, is_warning=True)]


def _of_another_cohort(refit: Refit, table: Table, has_first_terms: bool) -> Refit:
    assert refit.setting
    text = "To test the first cohort's model on another, `seqko validate` is the better tool."
    if has_first_terms:
        text = f"The knots and cuts are the first cohort's, and the coefficients are new. {text}"
    return replace(
        refit,
        setting=replace(refit.setting, cohort=table.file_name),
        caveat=refit.caveat and f"If this file has the selection's patients: {refit.caveat}",
        notes=(*refit.notes, Finding(text)),
    )


def _directions(result: Result, table: Table, options: RefitOptions) -> dict[str, Direction]:
    """The selection's, for the refit to be held against. New --levels can turn one round."""
    reordered = dict(assignments(options.levels, list(table.columns), "--levels"))
    outcome = result.summary.data.outcome
    if outcome and outcome.name in reordered:
        return {}
    arms = result.summary.data.roles.arms
    return {
        name: Direction(sign, result.direction_of.get(name, ""), arms[-1] if arms else "")
        for name, sign in zip(result.variables, result.directions, strict=True)
        if sign and name not in reordered
    }


def _write(refit: Refit, files: dict[str, bytes], folder: Path, out: Path | None) -> None:
    from seqko_cli.report.figures.curves import curves_bytes
    from seqko_cli.report.figures.forest import forest_bytes

    if refit.curves:
        files[names.CURVES] = curves_bytes(refit)
    files |= {names.FOREST: forest_bytes(refit), **refit_files(refit)}
    picture = forest_bytes(refit, file_format(out)) if out else b""
    # Plots of the same numbers stay, so that one refit can be saved in several formats.
    table = folder / names.REFIT_TABLE
    is_same = table.is_file() and table.read_bytes() == files[names.REFIT_TABLE]
    write_files(folder, files, remove=() if is_same else (names.CURVES, *names.FORESTS))
    if out:
        write_file(out, picture)
