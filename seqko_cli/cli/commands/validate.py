"""seqko validate"""

from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.options import Invocation, ReadOptions, WorkerOptions


def validate(
    result: flags.ResultArgument,
    invocation: Invocation,
    workers: WorkerOptions,
    read: ReadOptions,
    data: Annotated[
        str | None,
        typer.Argument(metavar="DATA", help="Another cohort: a file, or - for standard input."),
    ] = None,
    own_data: Annotated[
        str | None, flags.option("--data FILE", "The run's own data, if moved or piped in (-).")
    ] = None,
    labels: flags.Labels = None,
    seed: flags.Seed = 0,
) -> None:
    """Measure how well the model predicts for other patients.

    With DATA, the refitted model is frozen, with its knots, cuts, levels and coefficients, and
    applied to that cohort. Without, the selection and the fit are repeated in ten folds of the
    result's own data. Both give discrimination and the calibration slope, with 95% intervals.

    DATA is read as the run's file was. --where and the options for reading replace the run's. It
    must be other people than the run's.

    Examples:
        seqko validate results
        seqko validate results --data sample_data/trial.csv --seed 2

    Files:
        RESULT/validation.json  the figures
        RESULT/validation.csv   each effect in both cohorts, or how many folds select a variable
        RESULT/validation.png   the calibration plot
    """
    from seqko_cli.cli.views.validation import show_validation
    from seqko_cli.pipeline.validate import ValidateJob, validate_result

    given = {name: value for name, value in vars(read).items() if name in invocation.given}
    job = ValidateJob(
        result, data, own_data, given, labels, seed, workers, console.progress, invocation.line
    )
    show_validation(*validate_result(job), result)
