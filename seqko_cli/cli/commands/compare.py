"""seqko compare"""

import sys
from typing import Annotated

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import Analysis, Job


def compare(
    analysis: Annotated[Analysis, Without(*flags.OTHER_RATES)],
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
    from seqko_cli.cli.views.compare import show_comparison
    from seqko_cli.pipeline.compare import compare_methods, comparison_csv
    from seqko_cli.results.names import COMPARISON

    job = Job(analysis, draws, seed, out, console.progress)
    variables, comparison = compare_methods(job)
    if not (out or sys.stdout.isatty()):
        sys.stdout.write(comparison_csv(variables, comparison).decode())
    show_comparison(variables, comparison, analysis.rule)
    if out:
        console.note(f"Wrote {out / COMPARISON}")
