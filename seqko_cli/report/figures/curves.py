"""The curves of a report: the events over time, the fitted effects, and the calibration."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from seqko_cli.data import Floats
from seqko_cli.data.disclosure import FEWEST_PEOPLE, count_text, is_few
from seqko_cli.glossary import Glossary
from seqko_cli.model.refit import Refit
from seqko_cli.model.validation import Validation
from seqko_cli.report.figures import style
from seqko_cli.report.grid import label
from seqko_cli.results.life_table import LifeTable, together
from seqko_cli.results.result import Result
from seqko_cli.results.rows import Curve
from seqko_cli.results.summary import DataSummary
from seqko_cli.wording import spell

_EVENTS_WIDTH, _EVENTS_HEIGHT, _EVENTS_MARGIN, _AT_RISK_ROW = 7.0, 2.8, 1.15, 0.2  # inches
_COLUMNS = 3
_MOST_PANELS = 48
_PANEL = (2.5, 2.1)  # inches
_BARS = 0.16  # of a panel's height


def event_curves_bytes(result: Result) -> bytes | None:
    """Kaplan–Meier curves, cumulative incidences or mean numbers of events.

    The steps of a curve of a few people are those people's times, so none such is drawn.
    """
    data, tables, words = result.summary.data, result.life_tables, result.words
    if not (tables and data.outcome):
        return None
    if any(is_few(table.entered.sum()) or is_few(table.events.sum()) for table in tables):
        tables = (together(tables),)
    time = label(words.with_unit(data.outcome.name), 80)
    arms = [label(words.value(data.roles.treatment or "", table.arm), 22) for table in tables]
    treatment = label(words.name(data.roles.treatment or "")) if tables[1:] else ""
    endings = (data.outcome.labels[1], data.outcome.competing_label)
    event, competing = (label(words.value(data.roles.event or "", each)) for each in endings)
    if any(is_few(table.competing.sum()) for table in tables):
        competing = ""  # It gets no curve.
    with style.styled([time, treatment, *arms, event, competing]):
        heights = [_EVENTS_HEIGHT, _AT_RISK_ROW * (len(tables) + 1)]
        figure = Figure(
            figsize=(_EVENTS_WIDTH, sum(heights) + _EVENTS_MARGIN), layout="constrained"
        )
        plot, numbers = figure.subplots(2, sharex=True, height_ratios=heights)
        lines, names = [], []
        for at, (table, arm) in enumerate(zip(tables, arms, strict=True)):
            colour = style.PALETTE[at % len(style.PALETTE)]
            shown, counted = _where_enough_are_at_risk(table)
            for name, values, dashes in _event_curves(counted, data, event, competing):
                steps = (table.times[shown], values[shown], dashes)
                lines += plot.step(*steps, where="post", color=colour, lw=1.2)
                names.append(", ".join(filter(None, [arm, name])))
        if any(names):
            # Given like this, a name may start with an underscore.
            plot.legend(lines, names, title=treatment)
        title, quantity = _event_titles(data)
        title += ", weighted" if tables[0].weighted else ""
        plot.set(title=title, xlabel=time, ylabel=quantity, ylim=(0, None))
        plot.tick_params(labelbottom=True)
        if not data.has_repeated_events:
            plot.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))

        first, last = plot.get_xlim()
        ticks = np.array([tick for tick in plot.get_xticks() if first <= tick <= last])
        for row, table in enumerate(tables, start=1):
            for tick, count in zip(ticks, table.at_risk(ticks), strict=True):
                numbers.text(tick, row, count_text(int(count)), ha="center", va="center")
        numbers.text(first, 0, "Number at risk", va="center", color=style.GREY)
        numbers.set_yticks(range(1, len(tables) + 1), arms)
        numbers.set_ylim(len(tables) + 0.5, -0.5)
        numbers.tick_params(length=0, labelbottom=False, pad=8)
        numbers.spines[:].set_visible(False)
        return style.render(figure)


def _where_enough_are_at_risk(table: LifeTable) -> tuple[slice, LifeTable]:
    """Those times, and the table in any weights, with the endings at other times as censored.

    With late entry, the curve is then of those who reach its start.
    """
    is_enough = table.at_risk(table.times) >= FEWEST_PEOPLE
    table = table.weighted or table
    events, competing = table.events * is_enough, table.competing * is_enough
    censored = table.censored + table.events + table.competing - events - competing
    (enough,) = np.nonzero(is_enough)
    shown = slice(max(enough[0] - 1, 0), enough[-1] + 1) if len(enough) else slice(0)
    return shown, replace(table, events=events, competing=competing, censored=censored)


def _event_curves(
    table: LifeTable, data: DataSummary, event: str, competing: str
) -> Iterator[tuple[str, Floats, str]]:
    """Each with its name and its line's style."""
    outcome = data.outcome
    assert outcome
    if data.has_repeated_events:
        # Ghosh and Lin's estimate, which is Nelson and Aalen's where nothing competes.
        alive = np.cumprod(1 - table.rates(table.competing))
        yield "", np.cumsum(np.append(1, alive[:-1]) * table.rates(table.events)), "-"
    elif outcome.competing_events is None:
        yield "", table.event_free, "-"
    else:
        yield f"the event ({event})", table.incidence(table.events), "-"
        if competing:
            yield f"competing ({competing})", table.incidence(table.competing), "--"


def _event_titles(data: DataSummary) -> tuple[str, str]:
    """Of the figure and of its axis."""
    assert data.outcome
    if data.has_repeated_events:
        return "Mean cumulative number of events", "Events a subject"
    if data.outcome.competing_events is None:
        return "Kaplan–Meier estimate", "Share free of the event"
    return "Cumulative incidence (Aalen–Johansen)", "Share who have had it"


def curves_bytes(refit: Refit) -> bytes:
    """Each continuous variable's fitted curve, with its band and the data's spread."""
    curves = refit.curves[:_MOST_PANELS]
    names = [label(refit.words.with_unit(curve.variable), 38) for curve in curves]
    titles = [textwrap.fill(label(_panel_title(curve, refit), 80), 42) for curve in curves]
    columns = min(len(curves), _COLUMNS) if len(curves) != 4 else 2
    rows = math.ceil(len(curves) / columns)
    with style.styled([refit.title, *names, *titles]):
        size = (_PANEL[0] * _COLUMNS, _PANEL[1] * rows + 0.6 + (0.5 if columns < _COLUMNS else 0))
        figure = Figure(figsize=size, layout="constrained")
        for at, (curve, name, title) in enumerate(zip(curves, names, titles, strict=True)):
            axes = figure.add_subplot(rows, columns, at + 1)
            _draw_fitted(axes, curve, refit.is_ratio)
            axes.set_xlabel(name)
            axes.set_title(title, size=7, weight="normal", color=style.GREY)
            if at % columns == 0:
                axes.set_ylabel(refit.measure.capitalize())
        style.set_heading(figure, label(refit.title, 85))
        key = "Bands are pointwise 95% intervals. Bars show the middle 98% of the data."
        if any(curve.marks for curve in curves):
            key += " Dots are the table's values."
        if omitted := len(refit.curves) - len(curves):
            key += f" {omitted} more are not shown."
        figure.supxlabel(key, x=0.01, ha="left", size=7, color=style.GREY)
        return style.render(figure)


def _panel_title(curve: Curve, refit: Refit) -> str:
    against = "" if curve.reference is None else f"against {spell(curve.reference)}"
    return "; ".join(filter(None, [refit.section(curve.outcome_level, curve.arm), against]))


def _draw_fitted(axes: Axes, curve: Curve, is_ratio: bool) -> None:
    """A very wide band leaves the panel."""
    middle, lower, upper = style.on_effect_axis(curve.band, is_ratio).T
    reach = max(np.ptp(middle) / 2, np.median(upper - lower))
    low = min(max(lower.min(), middle.min() - reach), 0)
    high = max(min(upper.max(), middle.max() + reach), 0)
    low, high, ticks = style.effect_axis(low, high + 0.03 * (high - low), is_ratio)
    floor = low - _BARS * (high - low)

    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.fill_between(curve.at, lower, upper, color=style.SKY, alpha=0.35, linewidth=0)
    axes.plot(curve.at, middle, color=style.BLUE, linewidth=1.3)
    axes.plot(curve.marks, np.interp(curve.marks, curve.at, middle), "o", color=style.BLUE, ms=3)
    heights = 0.9 * (low - floor) * np.array(curve.counts) / max(*curve.counts, 1)
    edges = np.linspace(curve.at[0], curve.at[-1], len(heights) + 1)
    axes.stairs(floor + heights, edges, baseline=floor, fill=True, color=style.GREY, alpha=0.45)
    style.set_effect_ticks(axes.yaxis, ticks, is_ratio)
    axes.set_ylim(floor, high)
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(axis="x", useOffset=False)


def validation_bytes(validation: Validation, words: Glossary) -> bytes:
    """The calibration plot: what was observed, against what was predicted."""
    points = validation.calibration
    quantity = label(validation.quantity(words), 110)
    levels = {p.level: label(words.value(validation.outcome.name, p.level), 30) for p in points}
    with style.styled([validation.title, quantity, *levels.values()]):
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        axes, side = figure.subplots(1, 2, width_ratios=(3, 2))
        marks = []
        for at, (_, of_level) in enumerate(groupby(points, lambda point: point.level)):
            x, y, lower, upper = np.array(
                [(p.predicted, p.observed, p.lower, p.upper) for p in of_level]
            ).T
            look = at % len(style.PALETTE)
            colour, marker = style.PALETTE[look], style.MARKERS[look]
            axes.vlines(x, lower, upper, color=colour, linewidth=0.9)
            marks += axes.plot(x, y, marker, color=colour, markersize=4)
        ends = (*axes.get_xlim(), *axes.get_ylim())
        limits = (min(ends), max(ends))
        axes.axline((0, 0), slope=1, color=style.GREY, linestyle="--", linewidth=0.8, zorder=0)
        axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="Predicted", ylabel="Observed")
        if validation.is_share:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(PercentFormatter(1))
        if len(levels) > 1:
            # Given like this, a name may start with an underscore.
            axes.legend(marks, [*levels.values()], loc="upper left")

        lines = [
            *textwrap.wrap(quantity[0].upper() + quantity[1:], 42),
            validation.size,
            "",
            *(f"{name}: {text}" for name, text in validation.figures.items()),
            "",
            *textwrap.wrap(
                "A point is a group of rows with like predictions, with its 95% interval. On the "
                "dashed line, predictions are right.",
                42,
            ),
        ]
        side.text(0, 1, "\n".join(lines), va="top", linespacing=1.5)
        side.set_axis_off()
        style.set_heading(figure, label(validation.title, 80))
        return style.render(figure)
