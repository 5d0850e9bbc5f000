"""The main job, that of `filter` and `multi`: from a table to selected variables."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace

from seqko_cli.data import Dataset
from seqko_cli.data.dataset import is_partly_conditional
from seqko_cli.errors import InputError
from seqko_cli.method.selection.copies import FEWEST_FOR_A_FLOOR
from seqko_cli.method.selection.filter import Choice
from seqko_cli.method.selection.reasons import CloseSet
from seqko_cli.method.selection.rules import rule_name
from seqko_cli.method.statistics import Statistics
from seqko_cli.options import Invocation, Job, Missing, RuleName
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.effects import results_of
from seqko_cli.pipeline.load import load
from seqko_cli.results import names
from seqko_cli.results.folder import check_result_folder, write_result
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.lock import exclusive
from seqko_cli.results.record import RunRecord
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary, Summary
from seqko_cli.runs.checkpoint import Checkpoint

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
    if stored:
        job = _fitted_to(stored, job, invocation.given, is_multi)
    if "rule" not in invocation.given and _tests_would_void_a_proof(job, loaded.dataset):
        job, invocation = _knockoffs_alone(job, invocation)
    dataset = replace(loaded.dataset, findings=())  # A note's wording must not cost a checkpoint.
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

        data = replace(data, imputed_given_outcome=draws.imputed_given_outcome)
        summary = _summary(job, invocation, data, draws.choice, time.monotonic() - started)
        tested = zip(close_sets, verdicts[0].of_sets, strict=True)
        summary = replace(summary, close_sets=tuple(CloseSet(tuple(s), p) for s, p in tested))
        unselected = results_of(dataset, statistics, verdicts, summary)
        results = [result.selected_by(job.analysis.rule) for result in unselected]
        if job.out:
            write_result(job.out, *results, extra=_heatmaps(results) if is_multi else None)
    return results


def _tests_would_void_a_proof(job: Job, dataset: Dataset) -> bool:
    """One draw has one, on so few candidates that the outcome has no say in the copies."""
    is_one_draw = job.draws == 1 and not job.stops_early
    competing = dataset.outcome and dataset.outcome.competing_events
    return (
        job.analysis.rule.rule is RuleName.COMBINED
        and is_one_draw
        and dataset.groups.count < FEWEST_FOR_A_FLOOR
        and not (dataset.incomplete or dataset.has_repeats or competing)
        and not is_partly_conditional(dataset)
    )


def _knockoffs_alone(job: Job, invocation: Invocation) -> tuple[Job, Invocation]:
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
    from seqko_cli.report.figures.heatmap import heatmap_bytes

    files = (names.HEATMAP, f"{names.PREDICTIVE}/{names.HEATMAP}")
    return {name: heatmap_bytes(result) for name, result in zip(files, results, strict=False)}
