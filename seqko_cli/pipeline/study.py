"""The job of `study`: one of the paper's experiments, with a checkpoint."""

import io
from pathlib import Path

import polars as pl

from seqko_cli.experiments.studies import (
    STUDIES,
    Experiment,
    batches_of,
    runs_table,
    stable_draws,
    summarise,
)
from seqko_cli.method.memory import study_memory
from seqko_cli.options import Progress, StudyName, StudyOptions, WorkerOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, exclusive, write_files


def run_study(
    name: StudyName,
    options: StudyOptions,
    fdr: float,
    seed: int,
    workers: WorkerOptions,
    out: Path,
    progress: Progress,
) -> pl.DataFrame:
    """The means of each method at each point."""
    from seqko_cli.report.figures.experiments import study_figure

    check_outputs(out, names.STUDY_FILES)
    batches = batches_of(STUDIES[name], options)
    methods = STUDIES[name].methods
    if not options.paper:
        methods = (methods[0], "default", *methods[1:])
    experiment = Experiment(batches, methods, fdr, stable_draws(options), seed)
    memory = study_memory(options.rows, max(batch.designs[0].variables for batch in batches))
    with exclusive(out):
        with Workers(workers, progress, out / names.SCRATCH) as runner:
            label = "Covariate tables"
            scores = runner.stream(
                lambda: experiment, len(batches), label, memory=memory, checkpoint_key=experiment
            )
            runs = runs_table(batches, methods, list(scores))
        means = summarise(runs, reference=methods[0])
        parquet = io.BytesIO()
        runs.write_parquet(parquet)
        table = means.write_csv(float_precision=4).encode()
        contents = (parquet.getvalue(), study_figure(runs, fdr), table)
        write_files(out, dict(zip(names.STUDY_FILES, contents, strict=True)))
    return means
