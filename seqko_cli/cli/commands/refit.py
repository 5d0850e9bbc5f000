"""seqko refit"""

from pathlib import Path
from typing import Annotated

from seqko_cli.cli import console, flags
from seqko_cli.options import Invocation, OutcomeScale, RefitOptions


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
    labels: flags.Labels = None,
    data: Annotated[
        str | None, flags.option("--data FILE", "The data, if moved, piped in (-) or new.")
    ] = None,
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
        RESULT/refit.json    what they are, and the warnings
        RESULT/forest.png    the forest plot
        RESULT/curves.png    each continuous variable's curve
        RESULT/baseline.csv  the cohort, by arm or outcome
        RESULT/model.json    the model, for validate
    """
    from seqko_cli.cli.views.refit import show_refit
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
    )
    job = RefitJob(result, options, console.progress, data, labels, out, invocation.line)
    show_refit(refit_result(job), result, out)
