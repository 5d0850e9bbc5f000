"""The job of `refit`: fit a stored result's variables, and write the tables and figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from seqko_cli.checks.overlap import Sketch
from seqko_cli.data import Outcome
from seqko_cli.findings import Finding
from seqko_cli.matching import assignments
from seqko_cli.model.analysis import Direction, refit_of
from seqko_cli.model.baseline import baseline
from seqko_cli.model.frozen import FrozenModel
from seqko_cli.model.recorded import fitted_model, has_model, run_table
from seqko_cli.model.refit import Refit, refit_files
from seqko_cli.options import FamilyName, Progress, RefitOptions, WorkerOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.results import names
from seqko_cli.results.files import (
    check_additions,
    check_output,
    picture_format,
    unchanging,
    write_file,
    write_files,
)
from seqko_cli.results.folder import read_result
from seqko_cli.results.result import Result
from seqko_cli.results.rows import Cell, Row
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
        picture_format(job.out)
    with unchanging(job.folder):
        return _refit(job)


def _refit(job: RefitJob) -> Refit | None:
    folder, options = job.folder, job.options
    result = read_result(folder).labelled(job.labels)
    if not (options.variables or has_model(result)):
        source = result.summary.data.input
        check_additions(folder, names.REFIT_FILES, [job.data, source.path if source else None])
        stale = [name for name in names.REFIT_FILES if name != names.MODEL]
        write_files(folder, {names.REFIT_TABLE: rows_csv(Row, ())}, remove=stale)
        return None
    table, path = run_table(result, folder, job.data)
    check_additions(folder, names.REFIT_FILES, [path, job.labels])
    if job.out:
        check_output(job.out, [path])

    with Workers(WorkerOptions(jobs=1), job.progress) as runner:
        model, dataset, choices = fitted_model(result, table, options, runner)
    directions = _directions(result, table, options)
    refit = refit_of(model, dataset, predictive=result.is_predictive, directions=directions)
    findings = (*dataset.findings, *refit.notes, *_order_findings(result, model.outcome))
    refit = replace(refit, notes=findings, command=job.command).in_words(result.glossary)

    files = {names.BASELINE: rows_csv(Cell, baseline(dataset, [t.name for t in model.terms]))}
    if not result.is_predictive:
        frozen = FrozenModel.of(model, refit.rows)
        is_selection = {term.name for term in model.variables} == set(result.selected_names)
        files[names.MODEL] = replace(
            frozen,
            choices=choices,
            has_own_variables=bool(options.variables) and not is_selection,
            sketch=Sketch.of(table, frozen.columns(result.summary.data.roles.event)),
        ).to_bytes()
    _write(refit, files, folder, job.out)
    return refit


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


def _order_findings(result: Result, outcome: Outcome) -> Iterator[Finding]:
    recorded = result.summary.data.outcome
    if recorded and outcome.family is FamilyName.ORDINAL and outcome.labels != recorded.labels:
        text = (
            f"Here the classes rise in the order {quoted_list(outcome.labels)}. The selection's "
            "directions are for another order."
        )
        yield Finding(text, code="other_order", columns=(outcome.name,))


def _write(refit: Refit, files: dict[str, bytes], folder: Path, out: Path | None) -> None:
    from seqko_cli.report.figures.curves import curves_bytes
    from seqko_cli.report.figures.forest import forest_bytes

    if refit.curves:
        files[names.CURVES] = curves_bytes(refit)
    files |= {names.FOREST: forest_bytes(refit), **refit_files(refit)}
    picture = forest_bytes(refit, picture_format(out)) if out else b""
    # Plots of the same numbers stay, so that one refit can be saved in several formats.
    table = folder / names.REFIT_TABLE
    is_same = table.is_file() and table.read_bytes() == files[names.REFIT_TABLE]
    write_files(folder, files, remove=() if is_same else (names.CURVES, *names.FORESTS))
    if out:
        write_file(out, picture)
