"""seqko report"""

from pathlib import Path
from typing import Annotated

from seqko_cli.cli import console, flags


def report(
    result: flags.ResultArgument,
    out: Annotated[
        Path | None, flags.out("Where to write. Default: RESULT/report.html.", "FILE")
    ] = None,
) -> None:
    """Write one self-contained HTML page of everything in a result folder.

    The page works offline and prints well. It leads with the answer in plain words, and includes
    what refit, check, calibrate and compare have written to the folder.

    Examples:
        seqko report results

    Files:
        RESULT/report.html  the page
    """
    from seqko_cli.results.files import check_output, write_file
    from seqko_cli.results.folder import read_result
    from seqko_cli.results.names import CORE, REPORT

    found = read_result(result)
    page, data = out or result / REPORT, found.summary.data.input
    check_output(page, [data.absolute_path if data else None, *(result / name for name in CORE)])

    from seqko_cli.report.page import report_html

    write_file(page, report_html(found, result))
    console.note(f"Wrote {page}")
