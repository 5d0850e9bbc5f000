"""seqko report"""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags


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
