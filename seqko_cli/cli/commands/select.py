"""seqko select"""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import flags
from seqko_cli.options import Copies, Invocation, RuleOptions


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
        Copies,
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
