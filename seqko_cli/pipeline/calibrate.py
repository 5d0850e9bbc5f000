"""The job of `calibrate`: error rate and power with outcomes planted on the user's covariates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.experiments.calibration import DRAWS, Calibration, Plan, Replicate
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import simulated_family
from seqko_cli.method.copies import copies_for
from seqko_cli.method.knockoffs.sampler import block_start
from seqko_cli.method.memory import affordable_copies, draw_memory
from seqko_cli.options import Job
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.load import load
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.text_files import csv_bytes, json_bytes


def calibrate_methods(job: Job, signals: Sequence[int], amplitudes: Sequence[float]) -> Calibration:
    """Each of the job's draws is one repeat."""
    analysis = job.analysis
    if job.out:
        check_outputs(job.out, names.CALIBRATION_FILES, [analysis.data])
    loaded = load(analysis, job.progress, outcome="optional")
    dataset = loaded.dataset
    family = simulated_family(analysis.roles.family, is_timed=bool(analysis.roles.event))
    fdr = analysis.rule.fdr
    plan = Plan.of(
        dataset.groups.count, analysis.generation.copies, signals, amplitudes, family, fdr
    )
    plan = replace(plan, real=dataset.outcome)

    options = analysis.generation
    most_chosen = min(copies_for(0, fdr), affordable_copies(dataset, options))
    most_copies = max(most_chosen if copies == "auto" else copies for copies in plan.copies)
    memory = DRAWS * draw_memory(dataset, options, most_copies)
    knockoffs = SharedKnockoffs(dataset, job.settings, loaded.imputer)
    with Workers(analysis.workers, job.progress) as workers:
        repeats = workers.stream(
            lambda: Replicate.fit(plan, knockoffs, analysis.preparation.outcome_scale, workers),
            job.draws,
            "Repeats",
            memory=memory,
            block=lambda repeat: block_start(options, DRAWS * repeat),
        )
        scores = list(repeats)

    calibration = Calibration.of(plan, np.array(scores))
    if job.out:
        from seqko_cli.report.figures.experiments import calibration_figure

        files = {
            names.CALIBRATION_DATA: json_bytes(loaded.record()),
            names.CALIBRATION_FIGURE: calibration_figure(calibration),
            names.CALIBRATION: _calibration_csv(calibration),
        }
        write_files(job.out, files)
    return calibration


def _calibration_csv(calibration: Calibration) -> bytes:
    means, errors = calibration.by_scenario()
    figures = np.stack([means, errors], axis=-1).round(4)  # FDR, its error, power, its error
    scenarios = [
        (shape, round(signals), round(amplitude, 4))
        for shape, (signals, amplitude) in zip(
            calibration.plan.shapes, calibration.strengths.tolist(), strict=True
        )
    ]
    rows = (
        (method, *scenario, *figures[row, column].ravel())
        for row, method in enumerate(calibration.plan.methods)
        for column, scenario in enumerate(scenarios)
    )
    return csv_bytes(names.CALIBRATION_COLUMNS, rows)
