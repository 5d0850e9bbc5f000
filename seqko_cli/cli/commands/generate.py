"""seqko generate"""

import sys
from pathlib import Path
from typing import Annotated

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import Analysis, Job


def generate(
    analysis: Annotated[Analysis, Without("rule", "screen", "statistic", "outcome_scale")],
    draws: flags.Draws = 1,
    out: Annotated[
        Path | None, flags.out("A .csv or .parquet file. Default: CSV on standard output.", "FILE")
    ] = None,
    seed: flags.Seed = 0,
) -> None:
    """Write knockoff copies of the candidate columns.

    The copies are in the data's own units and labels. Name the outcome, so that it stays out of
    them: its values are not read. 'filter' and 'multi' take the file with --knockoffs.

    Examples:
        seqko generate sample_data/trial.csv -y acr20 -x 'patient_id,post_*' \\
            -B 5 -o knockoffs.parquet

    Files:
        OUT  _row, _draw, _copy (with --copies above 1), each candidate, _groups (with groups)
    """
    from seqko_cli.pipeline.generate import write_knockoffs

    write_knockoffs(Job(analysis, draws, seed, out, console.progress), sys.stdout.buffer)
    if out:
        console.note(f"Wrote {out}")
