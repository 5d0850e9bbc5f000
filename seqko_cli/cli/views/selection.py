"""A selection as a table, and its heatmap in characters, which needs no colour."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from rich.cells import cell_len, set_cell_size

from seqko_cli.cli import console
from seqko_cli.report.answer import firmness_key
from seqko_cli.report.grid import Grid, label
from seqko_cli.results.result import Result
from seqko_cli.results.text_files import json_ready
from seqko_cli.wording import counted, p_digits, percent, q_text

_RUNNERS_UP = 4
_MOST_ROWS = 40
BLOCKS = "·░▒▓█"
ASCII = ".:+%#"
MARK_WIDTH, FREQUENCY_WIDTH = 2, 6


def show_selection(results: Sequence[Result], as_json: bool, out: Path | None) -> None:
    """The prognostic result, then the predictive one if there is one."""
    for result in results:
        _show_table(result)
    if as_json:
        main, *predictive = (result.summary_json() for result in results)
        console.print_json(json_ready(main | ({"predictive": predictive[0]} if predictive else {})))
    elif (
        not (sys.stdout.isatty() and console.shows_tables())
        or results[0].selected.sum() > _MOST_ROWS
    ):
        console.print_names(results[0].selected_names)
    if out:
        console.note(f"Wrote {out}")


def _show_table(result: Result) -> None:
    ranked = result.representatives
    count = int(result.selected[ranked].sum())
    leading = ranked[: min(count + _RUNNERS_UP, _MOST_ROWS)]
    has_evidence = result.selected | result.w.any(axis=1) | (result.q_values < 1)
    leading = leading[has_evidence[leading]]
    effect = result.summary.effect
    title = f"{count or 'None'} of {counted(len(ranked), result.unit)} selected"
    console.note()
    scale = f", {result.summary.data.scale_phrase}" if result.is_predictive else ""
    console.note(f"{title} as {effect}{scale}".rstrip(", ") if effect else title, "bold")
    columns: dict[str, Callable[[int], str]] = {
        result.unit: result.title,
        "selected": lambda j: _verdict(result, j),
        "frequency": lambda j: percent(result.frequency[j]),
        "q-value": lambda j: q_text(result.q_values[j]),
        "p-value": lambda j: p_digits(result.p_value(j)),
        "direction": lambda j: _direction(result, j),
    }
    if result.p_values is None:
        del columns["p-value"]
    if stands_for := result.summary.data.stands_for:
        columns["stands for"] = lambda j: ", ".join(stands_for.get(result.variables[j], ()))
    if len(leading):
        console.table(list(columns), ([cell(j) for cell in columns.values()] for j in leading))
        console.note()
    for j in filter(result.members, leading):
        verdict = "at least one of these matters" if result.selected[j] else "not selected"
        console.note(f"{result.group_titles[j]}, {verdict}: {', '.join(result.members(j))}")
    if count and result.firm is not None:
        console.note(firmness_key(result))
    if len(leading) and result.p_values is not None:
        console.note("A p-value adjusts for all the other candidates.")
    for line in (*result.summary.remarks, result.promise.statement):
        console.note(line)


def _verdict(result: Result, j: int) -> str:
    """A variable that its test alone selects says so, since its frequency can be low."""
    verdict = result.firmness(j) or ("yes" if result.selected[j] else "no")
    return f"{verdict} (test)" if result.selectors[j] == "test" else verdict


def _direction(result: Result, j: int) -> str:
    if level := result.direction_of.get(result.variables[j]):
        return f"{result.directions[j]} for {label(level, 20)}"
    return result.directions[j] or ("" if result.shapes[j] == "monotone" else result.shapes[j])


def show_heatmap(result: Result, top: int | None) -> None:
    grid, screen = Grid.of(result, top), console.terminal(sys.stdout)
    shades = BLOCKS if screen.encoding.startswith("utf") else ASCII
    colours = ("blue" if is_selected else "" for is_selected in grid.selected)
    lines = [(grid.title, "bold"), (grid.subtitle, ""), ("", "")]
    lines += zip(heatmap_rows(grid, screen.width, shades), colours, strict=True)
    lines += ((line, "") for line in ("", *_heatmap_key(grid, shades)))
    for line, style in lines:
        screen.print(console.harmless(line), style=style)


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


def _heatmap_key(grid: Grid, shades: str) -> list[str]:
    return [
        f"* {grid.selection}",
        f"Draws run across, largest selection first: {shades[-1]} selected, "
        f"{shades[1:-1]} in some, {shades[0]} not.",
        *grid.footnotes,
    ]


def _shortened(name: str, cells: int) -> str:
    """Some scripts take two cells for a character."""
    attempts = (label(name, limit) for limit in range(cells, 0, -1))
    return next(text for text in attempts if cell_len(text) <= cells)
