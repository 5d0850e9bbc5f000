"""seqko report"""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.errors import InputError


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
    from seqko_cli.results.files import check_output, write_file
    from seqko_cli.results.folder import read_result
    from seqko_cli.results.names import CORE, REPORT

    found = {folder: read_result(folder) for folder in result}
    if len(found) > 1 and out is None:
        raise InputError(
            "a page of several results belongs in none of their folders.\nName it with --out."
        )
    page = out or next(iter(found)) / REPORT
    sources = (each.summary.data.input for each in found.values())
    inputs = [labels, *(source.absolute_path for source in sources if source)]
    check_output(page, [*inputs, *(folder / name for folder in found for name in CORE)])

    from seqko_cli.report.page import report_html

    write_file(page, report_html(found, labels, title))
    console.note(f"Wrote {page}")
