"""The commands that select, and those that serve a selection: generate and heatmap."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import USUAL_DRAWS, Analysis, CountOrAuto, Invocation, Job, RuleOptions


def multi(
    analysis: Analysis,
    invocation: Invocation,
    draws: Annotated[
        CountOrAuto,
        flags.option(
            "-B --draws auto|N",
            "How many knockoff draws. auto stops once the selection has settled, at 1000 at most.",
            callback=flags.number_or_auto(flags.MAX_DRAWS),
        ),
    ] = USUAL_DRAWS,
    out: flags.Out = Path("seqko-results"),
    seed: flags.Seed = 0,
    json: flags.Json = False,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """Select variables over many knockoff draws. The main job.

    Each draw makes new knockoffs and filters with them. The result says how often each variable
    was selected, and which set is stable. The selected names go to standard output, strongest
    first. After an interruption the same command carries on.

    Examples:
        seqko multi sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/selection.csv       a row for each candidate, strongest first
        OUT/indicators.csv      which draw selected which variable
        OUT/statistics.parquet  W for each variable and draw
        OUT/heatmap.png         the indicators as a picture
        OUT/summary.json        the selection and how it came about, written last
        OUT/predictive/         the same for effect modifiers, with --treatment
    """
    from seqko_cli.cli.views.selection import show_selection
    from seqko_cli.pipeline.select import select_variables

    if draws == "auto":
        job = Job(analysis, USUAL_DRAWS, seed, out, console.progress, knockoffs, stops_early=True)
    else:
        job = Job(analysis, draws, seed, out, _progress, knockoffs)
    show_selection(select_variables(job, invocation, is_multi=True), json, out)


def _progress(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    is_many = label == "Draws" and total >= USUAL_DRAWS / 4
    advice = "--draws auto stops once the selection has settled, and keeps the finished draws."
    return console.progress(label, total, advice if is_many else "")


def filter_(
    analysis: Analysis,
    invocation: Invocation,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """Select variables with one knockoff draw and knockoffs+.

    The selected names go to standard output, strongest first. Another --seed gives another draw,
    and often another selection: 'seqko multi' shows how much.

    Examples:
        seqko filter sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -q 0.1

    Files:
        OUT/  with --out, the tables and summary.json of 'seqko multi', for one draw
    """
    from seqko_cli.cli.views.selection import show_selection
    from seqko_cli.pipeline.select import select_variables

    job = Job(analysis, 1, seed, out, console.progress, knockoffs)
    show_selection(select_variables(job, invocation, is_multi=False), json, out)


def select(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT", help="A result folder, or a file like statistics.parquet."
        ),
    ],
    rule: RuleOptions,
    invocation: Invocation,
    out: flags.OptionalOut = None,
    json: flags.Json = False,
    copies: Annotated[
        CountOrAuto,
        flags.option(
            "--copies K",
            "The knockoff copies behind a bare file that does not say; auto is then 1.",
            callback=flags.number_or_auto(),
        ),
    ] = "auto",
) -> None:
    """Select again from stored statistics, without fitting.

    The stored run's rule and level are kept, unless an option changes them. A rule's promise holds
    for a rule and level chosen before seeing the result; only --rule posthoc lets the data choose
    the level.

    Examples:
        seqko select results --fdr 0.1
        seqko select results --rule evalue --out results-evalue

    Files:
        RESULT/statistics.parquet  the statistics that are read
        OUT/                       with --out, a result folder for the new selection
    """
    from seqko_cli.cli.views.selection import show_selection
    from seqko_cli.pipeline.reselect import reselect

    show_selection(reselect(result, rule, copies, invocation, out), json, out)


def heatmap(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A result folder, or a file like indicators.csv."),
    ],
    out: Annotated[
        Path | None, flags.out("A .png, .svg or .pdf file. Default: the terminal.", "FILE")
    ] = None,
    top: Annotated[
        int | None, flags.option("--top N", "Show only the N most frequent variables.", min=1)
    ] = None,
    labels: flags.Labels = None,
) -> None:
    """Draw which variables each knockoff draw selected.

    Variables run down the side, the most frequent on top, with the final selection marked. Draws
    run across, the one that selected most on the left.

    Examples:
        seqko heatmap results --top 20
        seqko heatmap results --out heatmap.pdf

    Files:
        RESULT/indicators.csv  the matrix that is drawn
    """
    from seqko_cli.cli.views.selection import show_heatmap
    from seqko_cli.pipeline.reselect import read_selection
    from seqko_cli.results.files import check_output, picture_format, unchanging, write_file

    if out is None:
        show_heatmap(read_selection(result).labelled(labels), top)
        return
    extension = picture_format(out)
    check_output(out, [result, labels])
    with unchanging(result):
        found = read_selection(result).labelled(labels)
        from seqko_cli.report.figures.heatmap import heatmap_bytes

        write_file(out, heatmap_bytes(found, extension, top))
    console.note(f"Wrote {out}")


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
    from seqko_cli.pipeline.knockoff_file import write_knockoffs

    write_knockoffs(Job(analysis, draws, seed, out, console.progress), sys.stdout.buffer)
    if out:
        console.note(f"Wrote {out}")
