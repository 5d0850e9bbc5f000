"""seqko heatmap"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seqko_cli.cli import console, flags

if TYPE_CHECKING:
    from seqko_cli.results.result import Result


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
    from seqko_cli.figures.style import file_format
    from seqko_cli.results.files import check_output, write_file

    if out is None:
        _print(_read(result), top)
        return
    extension = file_format(out)
    check_output(out, [result])
    found = _read(result)
    from seqko_cli.figures.heatmap import heatmap_bytes

    write_file(out, heatmap_bytes(found, extension, top))
    console.note(f"Wrote {out}")


def _read(path: Path) -> "Result":
    from seqko_cli.results.folder import read_result
    from seqko_cli.results.matrices import read_indicators
    from seqko_cli.results.result import Result
    from seqko_cli.selection.threshold import stable_selection

    if path.is_dir() or not path.exists():
        return read_result(path)
    names, indicators = read_indicators(path)
    bare = Result.unselected(names, indicators.astype(float), {"rule": "stable"})
    return replace(bare, indicators=indicators, selected=stable_selection(indicators))


def _print(result: "Result", top: int | None) -> None:
    from seqko_cli.figures.blocks import ASCII, BLOCKS, heatmap_key, heatmap_rows
    from seqko_cli.figures.grid import Grid

    grid, screen = Grid.of(result, top), console.terminal(sys.stdout)
    shades = BLOCKS if screen.encoding.startswith("utf") else ASCII
    lines = [
        (grid.title, "bold"),
        (grid.subtitle, ""),
        ("", ""),
        *zip(
            heatmap_rows(grid, screen.width, shades),
            ("blue" if is_selected else "" for is_selected in grid.selected),
            strict=True,
        ),
        ("", ""),
        *((line, "") for line in heatmap_key(grid, shades)),
    ]
    for line, style in lines:
        screen.print(console.harmless(line), style=style)
