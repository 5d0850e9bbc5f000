"""The work that `filter` and `multi` share: from a loaded table to results, shown and stored."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.cli import console
from seqko_cli.cli.commands.findings import selected_by, show
from seqko_cli.cli.commands.loading import Loaded, load, load_knockoffs
from seqko_cli.cli.invocation import Invocation
from seqko_cli.data.arrays import Floats
from seqko_cli.errors import InputError
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.options import (
    KnockoffOptions,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleOptions,
    WorkerOptions,
)
from seqko_cli.results.folder import PREDICTIVE, check_result_folder, write_result
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.result import Result
from seqko_cli.runs.capacity import check_memory, worker_bytes
from seqko_cli.runs.checkpoint import Checkpoint, exclusive
from seqko_cli.runs.tasks import run_tasks
from seqko_cli.selection.reasons import obstacle
from seqko_cli.selection.rules import rule_name
from seqko_cli.selection.statistic import DrawStatistics


@dataclass(frozen=True)
class Job:
    """`is_multi` adds what a long run needs: checkpoints and the heatmap."""

    data: str
    read: ReadOptions
    roles: Roles
    preparation: PrepareOptions
    generation: KnockoffOptions
    rule: RuleOptions
    workers: WorkerOptions
    invocation: Invocation
    knockoffs: Path | None
    out: Path | None
    seed: int
    draws: int = 1
    is_multi: bool = False


def run(job: Job, as_json: bool) -> None:
    started = time.monotonic()
    rule_name(job.rule, job.generation.copies)
    if job.out:
        check_result_folder(job.out, [job.data, job.knockoffs])
    loaded = load(job.data, job.read, job.roles, job.preparation, job.seed)
    stored = load_knockoffs(job.knockoffs, loaded, job.preparation) if job.knockoffs else None
    job = _fitted_to(stored, job) if stored else job
    check_memory(loaded.dataset, job.generation.copies, job.draws)
    if reason := obstacle(job.rule, job.generation.copies, len(loaded.dataset.variables)):
        console.warn(reason)

    with exclusive(job.out) if job.out else nullcontext():
        statistics = _statistics(job, loaded, stored)
        summary = _summary(job, loaded, time.monotonic() - started)
        results = _results(job, loaded, statistics, summary)
        if job.out:
            write_result(job.out, *results, extra=_heatmaps(results) if job.is_multi else None)
    show(results, as_json)
    if job.out:
        console.note(f"Wrote {job.out}")


def _fitted_to(stored: StoredKnockoffs, job: Job) -> Job:
    """The file decides the number of copies and, unless --draws asks for fewer, of draws."""
    given = job.invocation.given
    draws = stored.draws if job.is_multi and "draws" not in given else job.draws
    if draws > stored.draws:
        raise InputError(
            f"--draws is {draws:,}, but {job.knockoffs} has {stored.draws:,}.\n"
            "Leave out --draws to use them all."
        )
    if "copies" in given and job.generation.copies != stored.copies:
        raise InputError(
            f"--copies is {job.generation.copies}, but {job.knockoffs} has {stored.copies}.\n"
            "Leave out --copies."
        )
    generation = replace(job.generation, copies=stored.copies)
    return replace(job, draws=draws, generation=generation)


def _statistics(job: Job, loaded: Loaded, stored: StoredKnockoffs | None) -> Floats:
    """An array (effect, 2, p, B) of W and of slopes."""
    dataset = replace(loaded.dataset, notes=())
    inputs = (dataset, job.generation, job.seed, stored and (stored.distinct_values, stored.codes))
    checkpoint = Checkpoint(job.out, inputs) if job.is_multi and job.out else None

    def make_task() -> Callable[[int], Floats]:
        source = stored or Sampler.fit(dataset, job.generation, job.seed)
        task = DrawStatistics(source.draw, job.seed)
        return lambda index: task(index).to_array()

    memory = worker_bytes(dataset, job.generation.copies)
    with console.progress("Draws", job.draws) as advance:
        draws = run_tasks(
            make_task, job.draws, job.workers, checkpoint, advance, worker_bytes=memory
        )
    return np.stack(draws, axis=-1)


def _summary(job: Job, loaded: Loaded, seconds: float) -> dict[str, Any]:
    record = loaded.record()
    resolved = {
        "draws": job.draws,
        "copies": job.generation.copies,
        "family": record["outcome"]["family"],
    }
    options = {**job.invocation.options, **resolved}
    return {
        "command": job.invocation.line,
        "options": options,
        **record,
        "seconds": round(seconds, 2),
    }


def _results(job: Job, loaded: Loaded, statistics: Floats, summary: dict[str, Any]) -> list[Result]:
    dataset = loaded.dataset
    kinds = tuple(variable.kind for variable in dataset.variables)
    effects = ["prognostic", "predictive"] if dataset.treatment else [None]
    results = []
    for effect, (w, slopes) in zip(effects, statistics, strict=True):
        directions = tuple({1: "+", -1: "-", 0: ""}[sign] for sign in np.sign(slopes.sum(axis=1)))
        result = Result.unselected(dataset.names, w, summary | {"effect": effect})
        results.append(selected_by(job.rule, replace(result, kinds=kinds, directions=directions)))
    return results


def _heatmaps(results: list[Result]) -> dict[str, bytes]:
    from seqko_cli.figures.heatmap import heatmap_bytes

    names = ("heatmap.png", f"{PREDICTIVE}/heatmap.png")
    return {
        name: heatmap_bytes(result, "png") for name, result in zip(names, results, strict=False)
    }
