"""The main job, that of `filter` and `multi`: from a table to selected variables."""

import logging
import math
import time
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.options import Invocation, Job, Missing, RuleName
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.effects import results_of
from seqko_cli.pipeline.load import load, voids_any_proof
from seqko_cli.results import names
from seqko_cli.results.folder import check_result_folder, exclusive, write_result
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.record import RunRecord
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary, Summary
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.selection.copies import FEWEST_FOR_A_FLOOR
from seqko_cli.selection.filter import Choice
from seqko_cli.selection.promises import promise
from seqko_cli.selection.reasons import CloseSet
from seqko_cli.selection.rules import STABLE_RULES, rule_name
from seqko_cli.statistics import Statistics

_log = logging.getLogger(__name__)


def select_variables(job: Job, invocation: Invocation, *, is_multi: bool) -> list[Result]:
    """The prognostic result and, with a treatment, the predictive one.

    `is_multi` adds what a long run needs: checkpoints and the heatmap.
    """
    started = time.monotonic()
    rule_name(job.analysis.rule)  # Refuses rules that conflict.
    if job.out:
        check_result_folder(job.out, [job.analysis.data, job.knockoffs])

    proven_below = _proven_below(job, invocation)
    loaded = load(job.analysis, job.progress, job.seed, job.knockoffs, proven_below=proven_below)
    stored = loaded.stored
    if stored:
        job = _fitted_to(stored, job, invocation.given, is_multi)
    has_proof = loaded.dataset.groups.count < proven_below and not voids_any_proof(loaded.dataset)
    if job.analysis.rule.rule is RuleName.COMBINED and has_proof:
        job, invocation = _knockoffs_alone(job, invocation)
    dataset = replace(loaded.dataset, notes=())  # A note's wording must not cost a checkpoint.
    data = loaded.summary()
    close_sets = loaded.close_sets
    draws = Draws(job, dataset, loaded.imputer, stored, close_sets=close_sets)
    del loaded  # It holds the whole file.

    with exclusive(job.out) if job.out else nullcontext():
        with closing(draws):
            verdicts = draws.verdicts
            checkpoint = _checkpoint(job, dataset, draws.choice, stored) if is_multi else None
            statistics = draws.statistics(checkpoint)
        stopped_early = len(statistics) < job.draws
        if stopped_early:
            _log.info(f"The selection had settled after {len(statistics):,} draws.")
        job = replace(job, draws=len(statistics), stops_early=stopped_early)

        summary = _summary(job, invocation, data, draws.choice, time.monotonic() - started)
        tested = zip(close_sets, verdicts[0].of_sets, strict=True)
        summary = replace(summary, close_sets=tuple(CloseSet(tuple(s), p) for s, p in tested))
        unselected = results_of(dataset, statistics, verdicts, summary)
        results = [result.selected_by(job.analysis.rule) for result in unselected]
        if job.out:
            write_result(job.out, *results, extra=_heatmaps(results) if is_multi else None)
    return results


def _proven_below(job: Job, invocation: Invocation) -> float:
    """On complete rows, the run has a proof if it has fewer candidates than this."""
    options = job.analysis.rule
    rule = rule_name(options)
    if job.stops_early:
        return 0
    if rule not in STABLE_RULES:
        return math.inf if promise(rule, options, job.draws, level=None).proven else 0
    if job.draws > 1 or (rule == RuleName.COMBINED and "rule" in invocation.given):
        return 0
    # With so few candidates, the outcome has no say in the copies.
    return FEWEST_FOR_A_FLOOR if job.analysis.generation.copies == "auto" else math.inf


def _knockoffs_alone(job: Job, invocation: Invocation) -> tuple[Job, Invocation]:
    """The tests would void the proof."""
    rule = replace(job.analysis.rule, rule=RuleName.STABLE)
    line = invocation.line.replace(" --rule combined", " --rule stable")
    return replace(job, analysis=replace(job.analysis, rule=rule)), replace(invocation, line=line)


def _fitted_to(stored: StoredKnockoffs, job: Job, given: frozenset[str], is_multi: bool) -> Job:
    """The file decides the number of copies and, unless --draws asks for fewer, of draws."""
    draws = job.draws
    if is_multi and "draws" not in given:
        draws = stored.draws
    elif job.stops_early:
        draws = min(draws, stored.draws)
    if draws > stored.draws:
        raise InputError(
            f"--draws is {draws:,}, but {job.knockoffs} has {stored.draws:,}.\n"
            "Leave out --draws to use them all."
        )
    copies = job.analysis.generation.copies
    if "copies" in given and copies not in ("auto", stored.copies):
        raise InputError(
            f"--copies is {copies}, but {job.knockoffs} has {stored.copies}.\nLeave out --copies."
        )
    return replace(job, draws=draws)


def _checkpoint(
    job: Job, dataset: Dataset, choice: Choice, stored: StoredKnockoffs | None
) -> Checkpoint[Statistics] | None:
    if not job.out:
        return None
    options = replace(job.analysis.generation, copies=choice.copies)
    knockoffs = (stored.distinct_values, stored.codes) if stored else None
    return Checkpoint(
        job.out / names.SCRATCH,
        inputs=(dataset, options, job.seed, knockoffs),
        pack=Statistics.to_array,
        unpack=Statistics.from_array,
    )


def _summary(
    job: Job, invocation: Invocation, data: DataSummary, choice: Choice, seconds: float
) -> Summary:
    if choice.reason:
        data = replace(data, notes=(*data.notes, choice.reason))
    assert data.outcome is not None
    run = RunRecord.of(job, invocation.prints_json).with_size(choice.copies, job.draws)
    run = replace(run, roles=replace(run.roles, family=data.outcome.family))
    if run.preparation.missing is Missing.AUTO:
        missing = Missing.IMPUTE if data.imputed else None
        run = replace(run, preparation=replace(run.preparation, missing=missing))
    return Summary(
        command=invocation.line,
        run=run,
        data=data,
        seconds=round(seconds, 2),
        pilot_count=choice.count,
    )


def _heatmaps(results: Sequence[Result]) -> dict[str, bytes]:
    from seqko_cli.figures.heatmap import heatmap_bytes

    files = (names.HEATMAP, f"{names.PREDICTIVE}/{names.HEATMAP}")
    return {name: heatmap_bytes(result) for name, result in zip(files, results, strict=False)}
