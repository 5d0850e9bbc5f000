"""seqko heatmap"""

from pathlib import Path
from typing import Annotated

import typer

from seqko_cli.cli import console, flags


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
    from seqko_cli.figures.style import file_format
    from seqko_cli.pipeline.reselect import read_selection
    from seqko_cli.results.files import check_output, write_file
    from seqko_cli.results.lock import unchanging

    if out is None:
        show_heatmap(read_selection(result).labelled(labels), top)
        return
    extension = file_format(out)
    check_output(out, [result, labels])
    with unchanging(result):
        found = read_selection(result).labelled(labels)
        from seqko_cli.figures.heatmap import heatmap_bytes

        write_file(out, heatmap_bytes(found, extension, top))
    console.note(f"Wrote {out}")
