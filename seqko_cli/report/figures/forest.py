"""The forest plot of a refit: a table whose estimates are also drawn."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from seqko_cli.model.refit import Block, Refit
from seqko_cli.report.figures import style
from seqko_cli.report.figures.style import MARGIN, Page, widest
from seqko_cli.report.grid import label
from seqko_cli.results.rows import Row

HEADER, ROW, PLOT_WIDTH, GAP, INDENT = 0.86, 0.17, 2.4, 0.16, 0.12
CAPTION_SIZE, CAPTION_ROW = 7.0, 0.14


@dataclass(frozen=True)
class _Line:
    """`name` is bold and `text` follows it. `cells` stand left and `figures` right of the plot."""

    name: str = ""
    text: str = ""
    cells: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()
    row: Row | None = None
    is_shaded: bool = False
    is_section: bool = False


def forest_bytes(refit: Refit, extension: str = "png", *, has_caption: bool = True) -> bytes:
    """It needs no caption on a page that says the same."""
    lines = list(_lines(refit))
    texts = [refit.title, refit.subtitle, *refit.interval_warnings, *refit.sides]
    with style.styled([*texts, *(line.name + line.text for line in lines)]):
        heading = _heading(refit)
        starts = [_text_start(line) for line in lines]
        names_end = max(
            start + widest([line.text], style.FONT_SIZE)
            for start, line in zip(starts, lines, strict=True)
            if not line.is_section
        )
        cell_ends = _right_edges(names_end, [line.cells for line in (heading, *lines)])
        plot_left = cell_ends[-1] + GAP
        figure_ends = _right_edges(plot_left + PLOT_WIDTH, [x.figures for x in (heading, *lines)])
        width, bottom = figure_ends[-1] + MARGIN + 0.05, HEADER + ROW * len(lines)
        caption = [*_caption(refit, int((width - 2 * MARGIN) * 17.5))] if has_caption else []
        below = bottom + (0.8 if refit.sides else 0.62)
        page = Page(width, below + 0.04 + CAPTION_ROW * len(caption))
        page.heading(refit.title, refit.subtitle)
        _write_cells(page, heading, HEADER - 0.7 * ROW, cell_ends + figure_ends, "bold")
        page.box(MARGIN, HEADER - 0.008, width - 2 * MARGIN, 0.008, style.INK)
        for index, (line, start) in enumerate(zip(lines, starts, strict=True)):
            _write_line(page, line, HEADER + ROW * index, start, cell_ends + figure_ends)
        _plot(page.axes(plot_left, HEADER, PLOT_WIDTH, bottom - HEADER), refit, lines)
        for index, (text, colour) in enumerate(caption):
            page.text(MARGIN, below + CAPTION_ROW * index, text, size=CAPTION_SIZE, color=colour)
        # A very long plot gives up resolution before it exhausts the memory.
        return style.render(page.figure, extension, min(style.DPI, 20_000 / page.height))


def _caption(refit: Refit, characters: int) -> Iterator[tuple[str, str]]:
    for text in refit.interval_warnings:
        yield from (
            (line, style.VERMILION) for line in textwrap.wrap(f"Warning: {text}", characters)
        )
    for text in (refit.key, refit.caveat):
        yield from ((line, style.GREY) for line in textwrap.wrap(text, characters))


def _heading(refit: Refit) -> _Line:
    counts = refit.count_heading
    cells = (f"{counts}, treated", f"{counts}, reference") if refit.is_predictive else (counts,)
    return _Line(cells=cells, figures=(f"{refit.measure.capitalize()} (95% CI)", "p"))


def _lines(refit: Refit) -> Iterator[_Line]:
    section, is_shaded = "", False
    for block in refit.blocks():
        if block.section != section:
            section, is_shaded = block.section, False
            yield _Line(label(section, 90), is_section=True)
        is_shaded = not is_shaded
        yield from _block_lines(block, is_shaded)


def _block_lines(block: Block, is_shaded: bool) -> Iterator[_Line]:
    first, name = block.rows[0], label(block.variable, 56)
    if block.remark:
        counts = ("", "") if first.arm else (first.reference_count_text,)
        remark = f"({label(block.remark, 52)})"
        yield _Line(name, remark, counts, ("", block.p_value), is_shaded=is_shaded)
    for level, row in zip(block.levels, block.rows, strict=True):
        cells = (row.count_text, row.reference_count_text) if row.arm else (row.count_text,)
        figures = (row.interval_text, row.p_text)
        text = label(level)
        yield _Line("" if block.remark else name, text, cells, figures, row, is_shaded)


def _text_start(line: _Line) -> float:
    after_name = widest([line.name], style.FONT_SIZE, "bold") + 0.06
    return MARGIN + 0.05 + (after_name if line.name else INDENT)


def _right_edges(left: float, rows: list[tuple[str, ...]]) -> list[float]:
    """The first of `rows` is the heading."""
    heading, *body = rows
    widths = [
        max(
            widest([title], style.FONT_SIZE, "bold"),
            widest([row[index] for row in body if row], style.FONT_SIZE),
        )
        for index, title in enumerate(heading)
    ]
    return [left + float(end) for end in np.cumsum(np.add(widths, GAP))]


def _write_line(page: Page, line: _Line, top: float, start: float, ends: list[float]) -> None:
    if line.is_shaded:
        page.box(MARGIN, top, page.width - 2 * MARGIN, ROW, style.PALE)
    y, colour = top + ROW / 2, style.BLUE if line.is_section else style.INK
    page.text(MARGIN + 0.05, y, line.name, weight="bold", color=colour)
    page.text(start, y, line.text)
    _write_cells(page, line, y, ends)


def _write_cells(
    page: Page, line: _Line, y: float, ends: list[float], weight: str = "normal"
) -> None:
    for text, end in zip((*line.cells, *line.figures), ends, strict=False):
        page.text(end, y, text, ha="right", weight=weight)


def _plot(axes: Axes, refit: Refit, lines: list[_Line]) -> None:
    """An interval that leaves the axis ends in an arrow."""
    marks = [(y, line.row) for y, line in enumerate(lines) if line.row and not line.row.problem]
    y = np.array([position for position, _ in marks])
    points = np.array([(row.estimate, row.lower, row.upper) for _, row in marks]).reshape(-1, 3)
    points = style.on_effect_axis(points, refit.is_ratio)
    low, high, ticks = style.effect_axis(*_limits(points), refit.is_ratio)
    middle, lower, upper = np.clip(points, low, high).T
    crossed = np.flatnonzero([not line.is_section for line in lines])
    axes.vlines(0 * crossed, crossed - 0.5, crossed + 0.5, color=style.GREY, linewidth=0.6)
    axes.hlines(y, lower, upper, color=style.BLUE, linewidth=1.1)
    mark = partial(axes.plot, color=style.BLUE, markersize=3.8, clip_on=False)
    mark(middle, y, "s")
    mark(lower[lower == low], y[lower == low], "<")
    mark(upper[upper == high], y[upper == high], ">")
    style.set_effect_ticks(axes.xaxis, ticks, refit.is_ratio)
    axes.set(xlim=(low, high), ylim=(len(lines) - 0.5, -0.5))
    axes.set_xlabel(refit.measure.capitalize() + (" (log scale)" if refit.is_ratio else ""))
    for text, side in zip(refit.sides, ("right", "left"), strict=False):
        line = f"← {label(text, 60)}" if side == "right" else f"{label(text, 60)} →"
        offset = (-4 if side == "right" else 4, -39)
        place = axes.get_xaxis_transform()
        axes.annotate(line, (0, 0), offset, place, "offset points", ha=side, size=CAPTION_SIZE)


def _limits(points: np.ndarray) -> tuple[float, float]:
    """All estimates and no effect, and as much of the intervals as leaves the others readable."""
    middle, lower, upper = np.vstack([points, np.zeros(3)]).T
    typical = np.median(upper[:-1] - lower[:-1]) if len(points) else 1.0
    reach = max(np.ptp(middle) / 2, 2 * typical)
    low, high = max(lower.min(), middle.min() - reach), min(upper.max(), middle.max() + reach)
    padding = 0.05 * (high - low) or 1.0
    return float(low - padding), float(high + padding)
