"""The commands for data with known truth: simulate and study."""

import io
from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.cli.flags import option
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, announce
from seqko_cli.options import (
    Covariance,
    Design,
    FamilyName,
    Invocation,
    Preset,
    RuleOptions,
    StudyName,
    StudyOptions,
    WorkerOptions,
)

_FORMATS = (".csv", ".parquet")
_MAX_VALUES = 10**9

File = Annotated[Path, flags.out("The file to write, CSV or Parquet by extension.", "FILE")]
Rows = Annotated[int, option("--rows N", "The number of rows.", min=2, max=10**7)]
Variables = Annotated[int, option("--variables P", "The number of variables.", min=1, max=10**6)]
Binary = Annotated[int, option("--binary N", "How many of them, at random, are cut at 0.", min=0)]
Signals = Annotated[
    int | None,
    option(
        "--signals N",
        "How many of them, at random, have an effect. Default: 50, or a quarter if that is fewer.",
        min=0,
    ),
]
Amplitude = Annotated[
    float, option("--amplitude A", "Each effect's coefficient. A column has variance 1/rows.")
]
Structure = Annotated[Covariance, option("--covariance NAME", "How the variables are correlated.")]
Rho = Annotated[
    float, option("--rho R", "The correlation of all pairs, or under ar1 of neighbours.")
]
Model = Annotated[FamilyName, option("--family NAME", "The model of the outcome.")]
Ready = Annotated[
    Preset | None, option("--preset NAME", "A ready-made table in place of a design.")
]


def simulate(
    out: File,
    invocation: Invocation,
    rows: Rows = Design.rows,
    variables: Variables = Design.variables,
    binary: Binary = Design.binary,
    signals: Signals = None,
    amplitude: Amplitude = Design.amplitude,
    covariance: Structure = Design.covariance,
    rho: Rho = Design.rho,
    family: Model = Design.family,
    preset: Ready = None,
    seed: flags.Seed = 0,
) -> None:
    """Write one data set with known truth.

    The designs are the paper's: rows are normal with covariance Σ/rows, and the outcome depends on
    Xβ. Binary columns have the values ±1/√rows. '--preset trial' is the synthetic trial of the
    sample data.

    Examples:
        seqko simulate --out simulated.csv
        seqko simulate --variables 50 --binary 20 --amplitude 8 --family cox --out times.csv
        seqko simulate --preset trial --out trial.parquet

    Files:
        FILE            y, then event for the cox family, then x1, x2, ...
        STEM.truth.txt  the variables that have an effect, a name a line
    """
    if signals is None:
        signals = min(Design.signals, max(1, variables // 4))
    design = Design(rows, variables, binary, signals, amplitude, covariance, rho, family)
    _check_choices(out, design, preset, invocation.given)

    import numpy as np

    from seqko_cli.experiments.designs import simulate_table
    from seqko_cli.experiments.trial import simulate_trial
    from seqko_cli.results.files import check_outputs, write_files

    truth_file = out.with_suffix(".truth.txt")
    check_outputs(out.parent, [out.name, truth_file.name])
    rng = np.random.default_rng(seed)
    table, truth = simulate_trial(rng) if preset else simulate_table(design, rng)
    content = io.BytesIO()
    (table.write_csv if out.suffix.lower() == ".csv" else table.write_parquet)(content)
    names = "".join(f"{name}\n" for name in truth).encode()
    write_files(out.parent, {truth_file.name: names, out.name: content.getvalue()})
    console.note(f"Wrote {table.height:,} rows and {table.width:,} columns to {out}.")
    console.note(f"Variables with an effect: {len(truth):,}, listed in {truth_file}.")


def _check_choices(out: Path, design: Design, preset: Preset | None, given: frozenset[str]) -> None:
    if out.suffix.lower() not in _FORMATS:
        raise InputError(
            f"cannot tell from the name {out} what kind of table to write.\n"
            f"End it in {' or '.join(_FORMATS)}."
        )
    if design.rows * design.variables > _MAX_VALUES:
        raise InputError(
            f"{design.rows:,} rows of {design.variables:,} variables are over {_MAX_VALUES:,} "
            "values.\nLower --rows or --variables."
        )
    if preset and (unused := [f"--{f.name}" for f in fields(design) if f.name in given]):
        raise InputError(
            f"--preset {preset} fixes the whole design, so {', '.join(unused)} would do nothing.\n"
            "Leave out one or the other."
        )
    if design.covariance == Covariance.INDEPENDENT and "rho" in given and design.rho != 0:
        announce(Finding("--rho has no effect with --covariance independent."))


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
