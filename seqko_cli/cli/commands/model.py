"""seqko refit, validate and report: what follows a selection."""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.options import Invocation, OutcomeScale, ReadOptions, RefitOptions, WorkerOptions

MovedData = Annotated[
    str | None, flags.option("--data FILE", "The run's own data, if moved or piped in (-).")
]


def refit(
    result: flags.ResultArgument,
    invocation: Invocation,
    variables: Annotated[
        tuple[str, ...], flags.option("--variables LIST", "What to fit. Default: the selection.")
    ] = (),
    cuts: Annotated[
        tuple[str, ...],
        flags.option("--cuts NAME=A,B", "Cut a variable into intervals, upper ends included."),
    ] = (),
    reference: Annotated[
        tuple[str, ...],
        flags.option(
            "--reference NAME=LEVEL",
            "What the other levels are compared with. Default: a placebo or control, or the first.",
        ),
    ] = (),
    linear: Annotated[
        tuple[str, ...], flags.option("--linear LIST", "Fit straight lines, per original unit.")
    ] = (),
    per: Annotated[
        tuple[str, ...],
        flags.option("--per NAME=STEP", "Fit a straight line, and report it for this step."),
    ] = (),
    terciles: Annotated[
        bool,
        flags.option("--terciles", "Cut at the terciles, in place of splines. On after --paper."),
    ] = False,
    levels: Annotated[
        tuple[str, ...], flags.option("--levels COL=A,B,C", "The order of a column's levels.")
    ] = (),
    all_rows: Annotated[
        bool,
        flags.option("--all-rows", "After a run on complete rows, use all that this model allows."),
    ] = False,
    imputations: Annotated[
        int | None,
        flags.option(
            "--imputations N",
            "After a run that imputed, how many to pool. Default: the percentage of incomplete "
            "rows, and at least 10.",
            min=2,
            max=10_000,
        ),
    ] = None,
    outcome_scale: Annotated[
        OutcomeScale | None,
        flags.option(
            "--outcome-scale NAME",
            "log gives ratios of geometric means, and the others mean differences. Default: the "
            "run's.",
        ),
    ] = None,
    allow: tuple[str, ...] = (),
    labels: flags.Labels = None,
    data: MovedData = None,
    out: Annotated[
        Path | None, flags.out("Also write the forest plot as this .png, .svg or .pdf.", "FILE")
    ] = None,
) -> None:
    """Fit an ordinary regression to the selected variables, with a forest plot.

    Reports odds, hazard or rate ratios, or mean differences, with 95% intervals. A continuous
    variable enters as a restricted cubic spline, and is read at a typical value of each tercile.
    The run's adjusted columns and treatment are in the model. After a run that imputed, the
    estimates are pooled. For RESULT/predictive it reports the treatment's effect within each level
    instead.

    Intervals after selection on the same data are optimistic.

    Examples:
        seqko refit results
        seqko refit results --cuts age=44,55 --per bmi=5 --linear pain --out forest.pdf

    Files:
        RESULT/refit.csv     the estimates and tests
        RESULT/refit.json    what they are, and the notes
        RESULT/forest.png    the forest plot
        RESULT/curves.png    each continuous variable's curve
        RESULT/baseline.csv  the cohort, by arm or outcome
        RESULT/model.json    the model, for validate
    """
    from seqko_cli.cli.views.model import show_refit
    from seqko_cli.pipeline.refit import RefitJob, refit_result

    options = RefitOptions(
        variables,
        cuts,
        reference,
        linear,
        per,
        terciles,
        levels,
        all_rows,
        imputations,
        outcome_scale,
        allow,
    )
    job = RefitJob(result, options, console.progress, data, labels, out, invocation.line)
    show_refit(refit_result(job), result, out)


def validate(
    result: flags.ResultArgument,
    invocation: Invocation,
    workers: WorkerOptions,
    read: ReadOptions,
    data: Annotated[
        str | None,
        typer.Argument(metavar="DATA", help="Another cohort: a file, or - for standard input."),
    ] = None,
    moved_data: MovedData = None,
    allow: tuple[str, ...] = (),
    labels: flags.Labels = None,
    seed: flags.Seed = 0,
) -> None:
    """Measure how well the model predicts for other patients.

    With DATA, the refitted model is frozen, with its knots, cuts, levels and coefficients, and
    applied to that cohort. Without, the selection and the fit are repeated in ten folds of the
    result's own data. Both give discrimination and the calibration slope, with 95% intervals.

    DATA is read as the run's file was. --where and the options for reading replace the run's. It
    must be other people than the run's, and coded as they are. The run's --allow holds here too.

    Examples:
        seqko validate results
        seqko validate results --data sample_data/trial.csv --seed 2

    Files:
        RESULT/validation.json  the figures
        RESULT/validation.csv   each effect in both cohorts, or how many folds select a variable
        RESULT/validation.png   the calibration plot
    """
    from seqko_cli.cli.views.model import show_validation
    from seqko_cli.pipeline.validate import ValidateJob, validate_result

    given = {name: value for name, value in vars(read).items() if name in invocation.given}
    job = ValidateJob(
        result,
        data,
        moved_data,
        given,
        allow,
        labels,
        seed,
        workers,
        console.progress,
        invocation.line,
    )
    show_validation(*validate_result(job), result)


def report(
    result: Annotated[
        tuple[Path, ...],
        typer.Argument(metavar="RESULT...", help="Folders written by multi, filter or select."),
    ],
    out: Annotated[
        Path | None, flags.out("Where to write. Default: RESULT/report.html.", "FILE")
    ] = None,
    labels: flags.Labels = None,
    title: Annotated[str | None, flags.option("--title TEXT", "The page's heading.")] = None,
) -> None:
    """Write one self-contained HTML page of everything in a result folder.

    The page works offline and prints well. It leads with the answer in plain words, and includes
    what refit, validate, check, calibrate and compare have written to the folder. For several
    folders it opens with a table of variables by outcomes.

    Examples:
        seqko report results
        seqko report response flares --title 'Two endpoints' -o study.html

    Files:
        RESULT/report.html  the page
    """
    from seqko_cli.pipeline.report import write_report

    console.note(f"Wrote {write_report(result, out, labels, title)}")
