"""seqko study: one of the paper's experiments."""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.errors import InputError
from seqko_cli.options import RuleOptions, StudyName, StudyOptions, WorkerOptions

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
StudyRows = Annotated[int, flags.option("--rows N", "Rows in each data set.", min=30, max=100_000)]
StudyVariables = Annotated[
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
    rows: StudyRows = StudyOptions.rows,
    variables: StudyVariables = StudyOptions.variables,
    paper: Annotated[bool, flags.option("--paper", "Leave out seqko's default method.")] = False,
    fdr: float = RuleOptions.fdr,
    seed: flags.Seed = 0,
) -> None:
    """Run one of the paper's experiments.

    'amplitude', 'correlation', 'sparsity' and 'dimension' vary that part of the design, and put
    one draw of sequential knockoffs beside the competing methods. 'multi' puts the stable
    selection beside a single draw, both with Gaussian knockoffs. These are the published methods,
    and seqko's default is shown beside them.

    Without --full the grid is thinned, at the paper's n and p. Where the grid changes only the
    outcome, one table of covariates and its knockoffs serve all of its points. The same command
    carries on after an interruption.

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

    from seqko_cli.cli.views.experiments import show_study
    from seqko_cli.pipeline.study import run_study

    options = StudyOptions(full, datasets, tables, draws, rows, variables, paper)
    show_study(run_study(name, options, fdr, seed, workers, out, console.progress), out)
