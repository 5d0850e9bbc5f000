"""The main job, that of `filter` and `multi`: from a table to selected variables."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.options import Invocation, Job
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.load import Loaded, load
from seqko_cli.results import names
from seqko_cli.results.folder import check_result_folder, exclusive, write_result
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.selection.filter import Choice
from seqko_cli.selection.rules import rule_name
from seqko_cli.selection.statistic import Effect, Statistics

_log = logging.getLogger(__name__)


def select_variables(job: Job, invocation: Invocation, *, is_multi: bool) -> list[Result]:
    """The prognostic result and, with a treatment, the predictive one.

    `is_multi` adds what a long run needs: checkpoints and the heatmap.
    """
    started = time.monotonic()
    rule_name(job.analysis.rule)  # Refuses rules that conflict.
    if job.out:
        check_result_folder(job.out, [job.analysis.data, job.knockoffs])

    loaded = load(job.analysis, job.progress, job.seed, job.knockoffs)
    stored = loaded.stored
    job = _fitted_to(stored, job, invocation.given, is_multi) if stored else job
    dataset = replace(loaded.dataset, notes=())
    draws = Draws(job, dataset, stored)

    with closing(draws), exclusive(job.out) if job.out else nullcontext():
        checkpoint = _checkpoint(job, dataset, draws.choice, stored) if is_multi else None
        statistics = draws.statistics(checkpoint)
        draws.close()
        if len(statistics) < job.draws:
            _log.info(f"The selection had settled after {len(statistics):,} draws.")
        job = replace(job, draws=len(statistics), stops_early=len(statistics) < job.draws)
        summary = _summary(job, invocation, loaded, draws.choice, time.monotonic() - started)
        results = [r.selected_by(job.analysis.rule) for r in _results(dataset, statistics, summary)]
        if job.out:
            write_result(job.out, *results, extra=_heatmaps(results) if is_multi else None)
    return results


def _fitted_to(stored: StoredKnockoffs, job: Job, given: frozenset[str], is_multi: bool) -> Job:
    """The file decides the number of copies and, unless --draws asks for fewer, of draws."""
    generation = job.analysis.generation
    draws = stored.draws if is_multi and "draws" not in given else job.draws
    draws = min(draws, stored.draws) if job.stops_early else draws
    if draws > stored.draws:
        raise InputError(
            f"--draws is {draws:,}, but {job.knockoffs} has {stored.draws:,}.\n"
            "Leave out --draws to use them all."
        )
    if "copies" in given and generation.copies not in ("auto", stored.copies):
        raise InputError(
            f"--copies is {generation.copy_count}, but {job.knockoffs} has {stored.copies}.\n"
            "Leave out --copies."
        )
    return replace(job, draws=draws)


def _checkpoint(
    job: Job, dataset: Dataset, choice: Choice, stored: StoredKnockoffs | None
) -> Checkpoint[Statistics] | None:
    if not job.out:
        return None
    knockoffs = stored and (stored.distinct_values, stored.codes)
    inputs = (dataset, replace(job.analysis.generation, copies=choice.copies), job.seed, knockoffs)
    folder = job.out / names.SCRATCH
    return Checkpoint(folder, inputs, pack=Statistics.to_array, unpack=Statistics.from_array)


def _summary(
    job: Job, invocation: Invocation, loaded: Loaded, choice: Choice, seconds: float
) -> Summary:
    data = loaded.summary()
    assert data.outcome is not None
    resolved = {"draws": job.draws, "copies": choice.copies, "family": data.outcome.family}
    resolved |= {"stopped_early": True} if job.stops_early else {}
    return Summary(
        command=invocation.line,
        options={**invocation.options, **resolved},
        data=replace(data, notes=(*data.notes, choice.reason)) if choice.reason else data,
        seconds=round(seconds, 2),
        pilot_count=choice.pilot_count,
        close_sets=loaded.close_sets.tested_together(),
    )


def _results(dataset: Dataset, draws: Sequence[Statistics], summary: Summary) -> Iterator[Result]:
    if dataset.treatment:
        summary = replace(summary, effect="prognostic")
    yield _result(dataset, [draw.prognostic for draw in draws], summary)
    if predictive := [draw.predictive for draw in draws if draw.predictive]:
        yield _result(dataset, predictive, replace(summary, effect="predictive", close_sets=()))


def _result(dataset: Dataset, draws: Sequence[Effect], summary: Summary) -> Result:
    w = np.column_stack([draw.w for draw in draws])
    slopes = [(draw.slopes, draw.low_slopes, draw.high_slopes) for draw in draws]
    overall, low, high = np.sign(np.sum(slopes, axis=0))
    # The curve of a variable that mostly loses to its knockoffs is noise.
    shapes = np.where(np.median(w, axis=1) > 0, low * high, 0)
    directions = tuple({1: "+", -1: "-", 0: ""}[sign] for sign in overall * (low * high >= 0))
    signed = (v for v, sign in zip(dataset.variables, directions, strict=True) if sign)
    return replace(
        Result.unselected(dataset.names, w, summary),
        kinds=tuple(variable.kind for variable in dataset.variables),
        directions=directions,
        direction_of={v.name: v.later_label for v in signed if v.later_label},
        shapes=tuple({1: "monotone", -1: "non-monotone", 0: ""}[sign] for sign in shapes),
    )


def _heatmaps(results: Sequence[Result]) -> dict[str, bytes]:
    from seqko_cli.figures.heatmap import heatmap_bytes

    files = (names.HEATMAP, f"{names.PREDICTIVE}/{names.HEATMAP}")
    return {name: heatmap_bytes(result) for name, result in zip(files, results, strict=False)}
