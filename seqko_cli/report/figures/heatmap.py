"""The heatmap of I_jb as a picture."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import PcolorImage
from matplotlib.ticker import MaxNLocator

from seqko_cli.report.figures import style
from seqko_cli.report.figures.style import MARGIN, Page, widest
from seqko_cli.report.grid import Grid, label
from seqko_cli.results.result import Result

MAX_ROWS = 1000
ROWS_ON_A_PAGE = 80
MAX_PANELS = 5
HEADER, FOOTER = 0.78, 0.78
FREQUENCY_WIDTH, GAP = 0.48, 0.07
OTHER_COLOUR = "#A4ACB5"


def heatmap_bytes(
    result: Result, extension: str = "png", top: int | None = None, *, has_figures: bool = True
) -> bytes:
    """It needs no figures on a page that has a table of the frequencies."""
    grid = Grid.of(result, min(top or MAX_ROWS, MAX_ROWS))
    names = [label(name) for name in grid.names]
    with style.styled([*names, grid.title]):
        layout = _Layout.of(names)
        bottom = HEADER + layout.rows * layout.row_height
        height = bottom + FOOTER + 0.18 * len(grid.footnotes)
        page = Page(layout.panels * (layout.panel_width + 2 * MARGIN), height)
        page.heading(grid.title, grid.subtitle)
        pixels = _pixels(grid, int(layout.cells_width * style.DPI))
        for panel in range(layout.panels):
            rows = slice(panel * layout.rows, (panel + 1) * layout.rows)
            left = MARGIN + panel * (layout.panel_width + 2 * MARGIN) + layout.names_width
            _draw_cells(page, layout, left, pixels[rows], grid.draws)
            _label_rows(page, layout, left, grid, rows, has_figures)
        _draw_key(page, grid, bottom + 0.6)
        return style.render(page.figure, extension)


@dataclass(frozen=True)
class _Layout:
    """Sizes in inches. A long list continues in further panels, so that names stay readable."""

    panels: int
    rows: int
    row_height: float
    font_size: float
    names_width: float
    cells_width: float

    @classmethod
    def of(cls, names: list[str]) -> Self:
        panels = min(math.ceil(len(names) / ROWS_ON_A_PAGE), MAX_PANELS)
        rows = math.ceil(len(names) / panels)
        row_height, font_size = (0.2, 8.0) if rows <= 30 else (0.13, 7.0)
        names_width = widest(names, font_size, "bold") + GAP
        page_width = 6.7 if panels == 1 else 3.3
        cells_width = max(page_width - names_width - FREQUENCY_WIDTH, 2.0 if panels > 1 else 3.0)
        return cls(panels, rows, row_height, font_size, names_width, cells_width)

    @property
    def panel_width(self) -> float:
        return self.names_width + self.cells_width + FREQUENCY_WIDTH


def _pixels(grid: Grid, columns: int) -> np.ndarray:
    colours = np.where(grid.selected[:, None], to_rgb(style.BLUE), to_rgb(OTHER_COLOUR))
    blank = np.array(to_rgb(style.PALE))
    mixed = blank + grid.shades(columns)[:, :, None] * (colours - blank)[:, None, :]
    return np.rint(255 * mixed).astype(np.uint8)


def _draw_cells(page: Page, layout: _Layout, left: float, pixels: np.ndarray, draws: int) -> None:
    rows = len(pixels)
    axes = page.axes(left, HEADER, layout.cells_width, rows * layout.row_height)
    ends = (0.5, draws + 0.5)
    # Several times faster than imshow, which resamples in floating point.
    edges = np.linspace(*ends, pixels.shape[1] + 1)
    axes.add_image(PcolorImage(axes, edges, np.arange(rows + 1), pixels, extent=(*ends, 0, rows)))
    axes.set(xlim=ends, ylim=(rows, 0))
    axes.hlines(np.arange(1, rows), *ends, color="white", linewidth=0.7)
    if draws <= 15 * layout.cells_width:
        axes.vlines(np.arange(1, draws) + 0.5, 0, rows, color="white", linewidth=0.5)
    locator = MaxNLocator(int(layout.cells_width) + 2, integer=True, steps=[1, 2, 5, 10])
    ticks = sorted({1, *(int(t) for t in locator.tick_values(0, draws) if 1 <= t <= draws)})
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks], size=layout.font_size)
    bottom = HEADER + rows * layout.row_height
    caption = "Draws, largest selection first" if draws > 1 else "Draw"
    page.text(left + layout.cells_width / 2, bottom + 0.33, caption, ha="center")


def _label_rows(
    page: Page, layout: _Layout, left: float, grid: Grid, rows: slice, has_figures: bool
) -> None:
    right = left + layout.cells_width + FREQUENCY_WIDTH
    page.text(right, HEADER - 0.11, "Frequency" * has_figures, ha="right", color=style.GREY)
    labels = zip(grid.names[rows], grid.frequencies[rows], grid.selected[rows], strict=True)
    for row, (name, frequency, is_selected) in enumerate(labels):
        y = HEADER + (row + 0.5) * layout.row_height
        look = {"size": layout.font_size, "weight": "bold" if is_selected else "normal"}
        page.text(left - GAP, y, label(name), ha="right", **look)
        page.text(right, y, frequency * has_figures, ha="right", **look)


def _draw_key(page: Page, grid: Grid, y: float) -> None:
    entries = (
        (style.BLUE, f"In the {grid.selection}", "bold"),
        (OTHER_COLOUR, "Other variables, when selected", "normal"),
        (style.PALE, "Not selected", "normal"),
    )
    x = MARGIN
    for colour, text, weight in entries:
        page.box(x, y - 0.055, 0.16, 0.11, colour)
        page.text(x + 0.21, y, text, size=7, weight=weight)
        x += 0.42 + widest([text], 7, weight)
    for line, text in enumerate(grid.footnotes):
        page.text(MARGIN, y + 0.2 + 0.18 * line, text, size=7, color=style.GREY)
