"""The main job, that of `filter` and `multi`: from a file to a result folder."""

import logging
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Dataset
from seqko_cli.data.partition import unit
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, announce
from seqko_cli.method.copies import choose_copies, follows_the_tests
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.filter import Filtered, knockoff_filter
from seqko_cli.method.selection.reasons import CloseSet, obstacle
from seqko_cli.method.selection.rules import require_one_rule
from seqko_cli.options import Invocation, Job, Missing, RuleName, Settings
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.effects import results_of
from seqko_cli.pipeline.knockoff_file import load_with_knockoffs
from seqko_cli.pipeline.load import load
from seqko_cli.results import names
from seqko_cli.results.files import exclusive
from seqko_cli.results.folder import check_result_folder, write_result
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary, RunRecord, Summary

_log = logging.getLogger(__name__)


def select_variables(job: Job, invocation: Invocation, *, is_multi: bool) -> list[Result]:
    """The prognostic result and, with a treatment, the predictive one.

    `is_multi` adds what a long run needs: checkpoints and the heatmap.
    """
    started = time.monotonic()
    out = job.out
    require_one_rule(job.analysis.rule)
    if out:
        check_result_folder(out, [job.analysis.data, job.knockoffs])

    # 1. Read the file, prepare the data set, and say what was found in it.
    loaded = (
        load_with_knockoffs(job) if job.knockoffs else load(job.analysis, job.progress, job.seed)
    )
    dataset, data, close_sets = loaded.dataset, loaded.summary(), loaded.close_sets

    # 2. Resolve the settings. Only `auto` copies and draws are left for the method to decide.
    settings = _settings(job, invocation.given, dataset, data, loaded.stored, is_multi)
    announce_obstacle(dataset, settings)
    knockoffs = KnockoffSource(dataset, settings, loaded.imputer, loaded.stored)
    del loaded  # It holds the whole file.

    with exclusive(out) if out else nullcontext():
        # 3. Run the method.
        scratch = out / names.SCRATCH if out and is_multi else None
        with Workers(job.analysis.workers, job.progress, scratch) as workers:
            filtered = knockoff_filter(
                dataset, settings, workers, knockoffs=knockoffs, close_sets=close_sets
            )

        # 4. Record how the selection came about, and write the folder.
        joint_p_values = filtered.tested.by_effect[0].of_sets
        summary = Summary(
            command=invocation.command_line(rule=settings.rule.rule),
            run=_record(job, settings, data, filtered, invocation.prints_json),
            data=_with_what_was_chosen(data, filtered),
            seconds=round(time.monotonic() - started, 2),
            pilot_count=filtered.choice.count,
            close_sets=tuple(map(CloseSet, map(tuple, close_sets), joint_p_values)),
        )
        results = results_of(dataset, filtered, summary)
        if out:
            write_result(out, *results, extra=_heatmaps(results) if is_multi else None)
    return results


def announce_obstacle(dataset: Dataset, settings: Settings) -> None:
    """If nothing can be selected, whatever the outcome, nobody need wait for the draws."""
    if follows_the_tests(settings):
        return
    copies, groups = choose_copies(dataset, settings, []).copies, dataset.groups
    if reason := obstacle(settings.rule, copies, groups.count, unit(groups)):
        announce(Finding(reason))


def _settings(
    job: Job,
    given: frozenset[str],
    dataset: Dataset,
    data: DataSummary,
    stored: StoredKnockoffs | None,
    is_multi: bool,
) -> Settings:
    """Those that were asked for, with the defaults that only the data can decide."""
    settings = job.settings
    if stored:
        return _fitted_to(stored, job, given, is_multi)
    # With one draw the stable rule is knockoffs+, whose FDR is proven. The default rule adds
    # tests, which lose that proof. On so few candidates nothing else would: the copies are fixed.
    if job.draws == 1 and "rule" not in given and dataset.groups.count < CONSTANTS.few:
        knockoffs_alone = Summary(data=data, rule="knockoffs+")
        if knockoffs_alone.promised(draws=1).proven:
            return replace(settings, rule=replace(settings.rule, rule=RuleName.STABLE))
    return settings


def _fitted_to(
    stored: StoredKnockoffs, job: Job, given: frozenset[str], is_multi: bool
) -> Settings:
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
    generation = job.analysis.generation
    if "copies" in given and generation.copies not in ("auto", stored.copies):
        raise InputError(
            f"--copies is {generation.copies}, but {job.knockoffs} has {stored.copies}.\n"
            "Leave out --copies."
        )
    generation = replace(generation, copies=stored.copies)
    return replace(job.settings, generation=generation, draws=range(draws))


def _record(
    job: Job, settings: Settings, data: DataSummary, filtered: Filtered, prints_json: bool
) -> RunRecord:
    """The options, with each `auto` as what it came to."""
    assert data.outcome
    draws = len(filtered.statistics)
    came_to = {"family": data.outcome.family, "copies": filtered.choice.copies, "draws": draws}
    run = RunRecord.of(job, prints_json).with_options(rule=settings.rule.rule, **came_to)
    if run.preparation.missing is Missing.AUTO:
        run = run.with_options(missing=Missing.IMPUTE if data.imputed else None)
    if draws < len(settings.draws):
        _log.info(f"The selection had settled after {draws:,} draws.")
        run = run.with_options(stopped_early=True)
    return run


def _with_what_was_chosen(data: DataSummary, filtered: Filtered) -> DataSummary:
    given_the_outcome = filtered.tested.imputer.given_the_outcome
    if reason := filtered.choice.reason:
        _log.debug(reason)
    return replace(
        data,
        imputed_given_outcome=tuple(name for name in data.imputed if name in given_the_outcome),
        notes=(*data.notes, reason) if reason else data.notes,
    )


def _heatmaps(results: Sequence[Result]) -> dict[str, bytes]:
    from seqko_cli.report.figures.heatmap import heatmap_bytes

    files = (names.HEATMAP, f"{names.PREDICTIVE}/{names.HEATMAP}")
    return {name: heatmap_bytes(result) for name, result in zip(files, results, strict=False)}
