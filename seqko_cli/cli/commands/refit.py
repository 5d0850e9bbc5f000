"""seqko refit"""

from pathlib import Path
from typing import Annotated

from seqko_cli.cli import flags
from seqko_cli.options import Invocation, OutcomeScale, RefitOptions


def refit(
    result: flags.ResultArgument,
    invocation: Invocation,
    variables: Annotated[
        tuple[str, ...], flags.option("--variables LIST", "What to fit. Default: the selection.")
    ] = (),
    cuts: Annotated[
        tuple[str, ...],
        flags.option("--cuts NAME=A,B", "Cut here, upper ends included. Default: at the terciles."),
    ] = (),
    reference: Annotated[
        tuple[str, ...],
        flags.option(
            "--reference NAME=LEVEL",
            "What the other levels are compared with. Default: a placebo or control, or the first.",
        ),
    ] = (),
    linear: Annotated[
        tuple[str, ...], flags.option("--linear LIST", "Keep these whole, per original unit.")
    ] = (),
    levels: Annotated[
        tuple[str, ...], flags.option("--levels COL=A,B,C", "The order of a column's levels.")
    ] = (),
    all_rows: Annotated[
        bool,
        flags.option("--all-rows", "Use every row that is complete for this model, not the run's."),
    ] = False,
    outcome_scale: Annotated[
        OutcomeScale | None,
        flags.option(
            "--outcome-scale NAME",
            "log gives ratios of geometric means, and the others mean differences. Default: the "
            "run's.",
        ),
    ] = None,
    data: Annotated[
        str | None, flags.option("--data FILE", "The data, if moved, piped in (-) or new.")
    ] = None,
    out: Annotated[
        Path | None, flags.out("Also write the forest plot as this .png, .svg or .pdf.", "FILE")
    ] = None,
) -> None:
    """Fit an ordinary regression to the selected variables, with a forest plot.

    Reports odds, hazard or rate ratios, or mean differences, with 95% intervals. A continuous
    variable with over ten values is cut at its terciles, and each level is compared with a
    reference level. The run's adjusted columns and treatment are in the model. For
    RESULT/predictive it reports the treatment's effect within each level instead.

    Intervals after selection on the same data are optimistic.

    Examples:
        seqko refit results
        seqko refit results --cuts age=44,55 --cuts bmi=30 --linear pain --out forest.pdf

    Files:
        RESULT/refit.csv   the estimates
        RESULT/refit.json  what they are, and the warnings
        RESULT/forest.png  the forest plot
    """
    from seqko_cli.cli.views.refit import show_refit
    from seqko_cli.pipeline.refit import refit_result

    options = RefitOptions(variables, cuts, reference, linear, levels, all_rows, outcome_scale)
    show_refit(refit_result(result, options, data, out, invocation.line), result, out)
