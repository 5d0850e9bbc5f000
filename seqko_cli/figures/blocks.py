"""The heatmap of I_jb in characters. It needs no colour, so it also reads well in a log."""

import numpy as np
from rich.cells import cell_len, set_cell_size

from seqko_cli.figures.grid import Grid
from seqko_cli.figures.style import label

BLOCKS = "·░▒▓█"
ASCII = ".:+%#"
MARK_WIDTH, FREQUENCY_WIDTH = 2, 6


def heatmap_rows(grid: Grid, width: int, shades: str = BLOCKS) -> list[str]:
    """A line of at most `width` cells for each variable; a star marks the selected."""
    names = [_shortened(name, max(width * 2 // 5, 8)) for name in grid.names]
    names_width = max(map(cell_len, names))
    columns = max(width - MARK_WIDTH - names_width - 1 - FREQUENCY_WIDTH, 1)
    shares = grid.shades(columns)
    # Only "never" is blank and only "always" is solid.
    levels = np.where(shares == 1, 4, np.ceil(3 * shares)).astype(int)
    repeat = min(columns // shares.shape[1], 4)
    return [
        f"{'*' if is_selected else ' '} {set_cell_size(name, names_width)} "
        f"{''.join(shades[level] * repeat for level in row)}{frequency:>{FREQUENCY_WIDTH}}"
        for name, row, frequency, is_selected in zip(
            names, levels, grid.frequencies, grid.selected, strict=True
        )
    ]


def heatmap_key(grid: Grid, shades: str = BLOCKS) -> list[str]:
    lines = [
        f"* {grid.selection}",
        f"Draws run across, largest selection first: {shades[-1]} selected, "
        f"{shades[1:-1]} in some, {shades[0]} not.",
        grid.omitted,
    ]
    return [line for line in lines if line]


def _shortened(name: str, cells: int) -> str:
    """Some scripts take two cells for a character."""
    attempts = (label(name, limit) for limit in range(cells, 0, -1))
    return next(text for text in attempts if cell_len(text) <= cells)
