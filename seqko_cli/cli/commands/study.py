"""seqko study: one of the paper's experiments."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.errors import InputError
from seqko_cli.options import StudyName, StudyOptions, WorkerOptions

if TYPE_CHECKING:
    import polars as pl

_FILES = ("runs.parquet", "study.png", "study.csv")

Name = Annotated[StudyName, typer.Argument(metavar="NAME", help="The experiment.")]
Full = Annotated[
    bool, flags.option("--full", "The paper's size: a fine grid, 100 data sets a point. Hours.")
]
Datasets = Annotated[
    int | None,
    flags.option(
        "--datasets N",
        "Data sets for each grid point. Default: 30, and 10 from 1,000 variables on.",
        min=1,
        max=10_000,
    ),
]
Tables = Annotated[
    int | None,
    flags.option(
        "--tables N",
        "Let a point's data sets share N tables of covariates, to save on tuning. Each still has "
        "its own outcome and knockoffs. Default: a table each, but 10 in 'correlation' without "
        "--full.",
        min=1,
    ),
]
Draws = Annotated[
    int | None,
    flags.option(
        "-B --draws N",
        "Draws for the stable selection in 'multi'. Default: 50, and 1000 with --full.",
        min=2,
        max=flags.MAX_DRAWS,
    ),
]
Rows = Annotated[int, flags.option("--rows N", "Rows in each data set.", min=30, max=100_000)]
Variables = Annotated[
    int,
    flags.option(
        "--variables P",
        "Scale all numbers of variables and of signals by P/200.",
        min=10,
        max=2000,
    ),
]


def study(
    name: Name,
    workers: WorkerOptions,
    out: flags.Out = Path("seqko-study"),
    full: Full = False,
    datasets: Datasets = None,
    tables: Tables = None,
    draws: Draws = None,
    rows: Rows = StudyOptions.rows,
    variables: Variables = StudyOptions.variables,
    fdr: float = 0.2,
    seed: flags.Seed = 0,
) -> None:
    """Run one of the paper's experiments.

    'amplitude', 'correlation', 'sparsity' and 'dimension' vary that part of the design, and put
    one draw of sequential knockoffs beside the competing methods. 'multi' puts the stable
    selection beside a single draw, both with Gaussian knockoffs.

    The default is a thinned grid at the paper's n and p. Where the grid changes only the outcome,
    one table of covariates and its knockoffs serve all of its points. The same command carries on
    after an interruption.

    Examples:
        seqko study sparsity --rows 300 --variables 40 --datasets 5 --out small-study
        seqko study amplitude --out amplitude
        seqko study multi --full --out multi

    Files:
        runs.parquet  fdp, tpp and the number selected, for each data set and method
        study.csv     their means and standard errors, and paired differences from the first method
        study.png     their distributions and mean curves
    """
    if draws and name != StudyName.MULTI:
        raise InputError(
            f"'{name}' uses a single draw, so --draws would do nothing.\nLeave it out."
        )

    from seqko_cli.results.files import check_outputs
    from seqko_cli.runs.capacity import require_memory, study_bytes
    from seqko_cli.runs.checkpoint import Checkpoint, exclusive
    from seqko_cli.runs.tasks import run_tasks
    from seqko_cli.simulation.experiment import Experiment, runs_table, summarise
    from seqko_cli.simulation.studies import STUDIES, plan, stable_draws

    check_outputs(out, _FILES)
    options = StudyOptions(full, datasets, tables, draws, rows, variables)
    batches, methods = plan(STUDIES[name], options), STUDIES[name].methods
    experiment = Experiment(batches, methods, fdr, stable_draws(options), seed)
    widest = max(batch.designs[0].variables for batch in batches)
    memory = study_bytes(rows, widest)
    require_memory(memory, f"{widest:,} variables in {rows:,} rows", "fewer --variables or --rows")
    with exclusive(out):
        with console.progress("Covariate tables", len(batches)) as advance:
            scores = run_tasks(
                lambda: experiment,
                len(batches),
                workers,
                Checkpoint(out, experiment, "study"),
                advance,
                worker_bytes=memory,
            )
        runs = runs_table(batches, methods, scores)
        summary = summarise(runs, methods[0])
        _write(out, runs, summary, fdr)
    _show(summary)
    console.note(f"Wrote {', '.join(_FILES)} to {out}.")


def _write(out: Path, runs: "pl.DataFrame", summary: "pl.DataFrame", fdr: float) -> None:
    from seqko_cli.figures.study import study_figure
    from seqko_cli.results.files import write_files

    parquet = io.BytesIO()
    runs.write_parquet(parquet)
    csv = summary.write_csv(float_precision=4).encode()
    contents = (parquet.getvalue(), study_figure(runs, fdr), csv)
    write_files(out, dict(zip(_FILES, contents, strict=True)))


def _show(summary: "pl.DataFrame") -> None:
    for (covariance, parameter), panel in summary.group_by(
        "covariance", "parameter", maintain_order=True
    ):
        values = panel["value"].unique(maintain_order=True)
        console.table(
            [parameter, *(f"{value:g}" for value in values)],
            (
                [method, *map(_cell, own["fdr"], own["power"])]
                for (method,), own in panel.group_by("method", maintain_order=True)
            ),
            f"FDR / power, {covariance} covariates",
        )
        console.note()


def _cell(fdr: float | None, power: float | None) -> str:
    return "n/a" if fdr is None else f"{fdr:.2f} / {power:.2f}"
