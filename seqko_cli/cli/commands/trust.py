"""The commands that try the method on the user's own table: check, calibrate and compare."""

import sys
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.cli.config import OTHER_RATES
from seqko_cli.cli.declare import Without
from seqko_cli.options import Analysis, Job


def check(
    analysis: Annotated[Analysis, Without("rule", "statistic")],
    draws: flags.Draws = 5,
    out: flags.OptionalOut = None,
    strict: Annotated[
        bool, flags.option("--strict", "Exit with 1 on a stop, or if the check fails.")
    ] = False,
    seed: flags.Seed = 0,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """See how a file is read, and whether its knockoffs are sound.

    Shows each column's type, missing share and rare levels, and all findings, even those that
    would stop a selection. Then, from a few draws, how close each knockoff is to its variable, and
    whether a classifier can tell the two apart (the swap test). Ends with a verdict and what to do.

    Examples:
        seqko check sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/check.json  the verdict, the findings, and the figures for each column
        OUT/check.png   similarity and swap accuracy for each variable
    """
    from seqko_cli.cli.views.experiments import show_check
    from seqko_cli.pipeline.check import check_knockoffs

    verdict, columns, stops = check_knockoffs(
        Job(analysis, draws, seed, out, console.progress, knockoffs)
    )
    show_check(verdict, columns, stops, out)
    if strict and (stops or not verdict.passed):
        raise typer.Exit(1)


Signals = Annotated[
    tuple[int, ...],
    flags.option(
        "--signals N",
        "A number of true variables to plant. Repeatable. Default: 3, 9 and, in a wide table, a "
        "quarter of the candidates.",
        min=1,
    ),
]
Amplitudes = Annotated[
    tuple[float, ...],
    flags.option(
        "--amplitude A", "A strength to plant, in standard errors. Repeatable.", min=0, max=1000
    ),
]
Repeats = Annotated[
    int, flags.option("--repeats N", "Outcomes for each scenario.", min=2, max=100_000)
]


def calibrate(
    analysis: Annotated[Analysis, Without(*OTHER_RATES, "screen")],
    signals: Signals = (),
    amplitude: Amplitudes = (3.5, 5.0),
    repeats: Repeats = 20,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
) -> None:
    """Measure FDR and power on your own covariates.

    Plants outcomes with known truth, and selects for each with three knockoff draws. Five shapes
    have weak effects, and are continuous, or as --family or --event says. Three more are as strong
    and curved as the real outcome. Says whether your options hold the FDR, and whether
    Benjamini–Hochberg would be the stronger choice. It shows nothing of which variables matter.

    Examples:
        seqko calibrate sample_data/trial.csv -y acr20 -x 'patient_id,post_*' \\
            --repeats 5 -o results

    Files:
        OUT/calibration.csv   FDR and power with standard errors, for each method and scenario
        OUT/calibration.png   the same as a picture
        OUT/calibration.json  which data it is of
    """
    from seqko_cli.cli.views.experiments import show_calibration
    from seqko_cli.pipeline.calibrate import calibrate_methods

    job = Job(analysis, repeats, seed, out, console.progress)
    show_calibration(calibrate_methods(job, signals, amplitude), out)


def compare(
    analysis: Annotated[Analysis, Without(*OTHER_RATES)],
    draws: flags.Draws = 100,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
) -> None:
    """Put knockoffs beside the usual alternatives, on your own file.

    The alternatives are the paper's: Benjamini–Hochberg and Benjamini–Yekutieli on the full
    regression, the permutation lasso, and post-selection inference for forward stepwise, LAR and
    the lasso. A method that does not apply is shown with the reason. Without --out, the whole
    table goes to standard output as CSV, unless that is a terminal.

    Examples:
        seqko compare sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/comparison.csv      which method selects which variable, and the partial test's p-value
        OUT/not_applicable.csv  the methods whose column is empty, and why
        OUT/comparison.json     which data it is of
    """
    from seqko_cli.cli.views.experiments import show_comparison
    from seqko_cli.pipeline.compare import compare_methods, comparison_csv
    from seqko_cli.results.names import COMPARISON

    job = Job(analysis, draws, seed, out, console.progress)
    variables, comparison = compare_methods(job)
    if not (out or sys.stdout.isatty()):
        sys.stdout.write(comparison_csv(variables, comparison).decode())
    show_comparison(variables, comparison, analysis.rule)
    if out:
        console.note(f"Wrote {out / COMPARISON}")
