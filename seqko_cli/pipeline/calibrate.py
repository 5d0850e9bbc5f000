"""The job of `calibrate`: error rate and power with outcomes planted on the user's covariates."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from seqko_cli.data.draw import leader_of
from seqko_cli.data.subjects import by_subject
from seqko_cli.diagnostics.calibration import Calibration, Plan, Replicate
from seqko_cli.families import simulated_family
from seqko_cli.options import Job
from seqko_cli.pipeline.draw import filter_for
from seqko_cli.pipeline.load import load
from seqko_cli.pipeline.runners import tuning_runner
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.text_files import csv_bytes, json_bytes
from seqko_cli.runs.capacity import draw_memory
from seqko_cli.runs.tasks import Run, Team
from seqko_cli.selection.filter import copies_for

_log = logging.getLogger(__name__)


def calibrate_methods(job: Job, signals: Sequence[int], amplitudes: Sequence[float]) -> Calibration:
    """Each of the job's draws is one repeat."""
    analysis, out = job.analysis, job.out
    if out:
        check_outputs(out, names.CALIBRATION_FILES, [analysis.data])
    loaded = load(analysis, job.progress, read_outcome=False)
    dataset, generation = loaded.dataset, analysis.generation
    if dataset.subjects is not None:
        _log.info("Each subject gets one planted outcome, so further rows would add to the power.")
        dataset = by_subject(dataset)
    family = simulated_family(analysis.roles.family, is_timed=bool(analysis.roles.event))
    count, fdr = dataset.group_count, analysis.rule.fdr
    plan = Plan.of(count, generation.copies, signals, amplitudes, family, fdr)
    knockoffs = filter_for(job, dataset)
    knockoffs = replace(knockoffs, options=replace(generation, copies="auto"))
    most = min(copies_for(0, fdr), knockoffs.most_copies)
    memory = draw_memory(dataset, generation, max(most if k == "auto" else k for k in plan.copies))
    with closing(Team()) as team:
        knockoffs.sampler(1, tuning_runner(job, dataset, memory, team))
        run = Run(job.draws, analysis.workers, memory, job.progress, "Repeats", team=team)
        if generation.reuses_fits:
            run = replace(run, block=leader_of)
        scores = run.results(lambda: Replicate.fit(plan, knockoffs))
    calibration = Calibration(plan, np.array(scores))
    if out:
        from seqko_cli.figures.diagnostics import calibration_figure

        figure, table = calibration_figure(calibration), _calibration_csv(calibration)
        contents = (json_bytes(loaded.record()), figure, table)
        write_files(out, dict(zip(names.CALIBRATION_FILES, contents, strict=True)))
    return calibration


def _calibration_csv(calibration: Calibration) -> bytes:
    figures = np.stack(calibration.by_scenario(), axis=-1).round(4)
    rows = (
        (method, *scenario, *figures[row, column].ravel())
        for row, method in enumerate(calibration.plan.methods)
        for column, scenario in enumerate(calibration.plan.scenarios)
    )
    return csv_bytes(names.CALIBRATION_COLUMNS, rows)
