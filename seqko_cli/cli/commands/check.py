"""seqko check"""

from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import Analysis, Job


def check(
    analysis: Annotated[Analysis, Without("rule", "statistic")],
    draws: flags.Draws = 5,
    out: flags.OptionalOut = None,
    strict: Annotated[bool, flags.option("--strict", "Exit with 1 if the check fails.")] = False,
    seed: flags.Seed = 0,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """See how a file is read, and whether its knockoffs are sound.

    Shows each column's type, missing share and rare levels, and any near-duplicates. Then, from a
    few draws, how close each knockoff is to its variable, and whether a classifier can tell the two
    apart (the swap test). Ends with a verdict and what to do.

    Examples:
        seqko check sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/check.json  the verdict, the flagged names, and the figures for each column
        OUT/check.png   similarity and swap accuracy for each variable
    """
    from seqko_cli.cli.views.check import show_check
    from seqko_cli.pipeline.check import check_knockoffs

    verdict, columns = check_knockoffs(Job(analysis, draws, seed, out, console.progress, knockoffs))
    show_check(verdict, columns, out)
    if strict and not verdict.passed:
        raise typer.Exit(1)
