"""The events over time: Kaplan–Meier curves, cumulative incidences or mean numbers of events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from seqko_cli.data import Floats
from seqko_cli.data.disclosure import FEWEST_PEOPLE, count_text, is_few
from seqko_cli.report.figures.style import GREY, PALETTE, label, render, styled
from seqko_cli.results.life_table import LifeTable, together
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary

_WIDTH = 7.0  # inches, as are the next three
_PLOT = 2.8
_LINE = 0.2
_MARGIN = 1.15


def event_curves_bytes(result: Result) -> bytes | None:
    """The steps of a curve of a few people are those people's times, so none such is drawn."""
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
    with styled([time, treatment, *arms, event, competing]):
        heights = [_PLOT, _LINE * (len(tables) + 1)]
        figure = Figure(figsize=(_WIDTH, sum(heights) + _MARGIN), layout="constrained")
        plot, numbers = figure.subplots(2, sharex=True, height_ratios=heights)
        lines, names = [], []
        for at, (table, arm) in enumerate(zip(tables, arms, strict=True)):
            colour = PALETTE[at % len(PALETTE)]
            shown, counted = _where_enough_are_at_risk(table)
            for name, values, style in _curves(counted, data, event, competing):
                steps = (table.times[shown], values[shown], style)
                lines += plot.step(*steps, where="post", color=colour, lw=1.2)
                names.append(", ".join(filter(None, [arm, name])))
        if any(names):
            # Given like this, a name may start with an underscore.
            plot.legend(lines, names, title=treatment)
        title, quantity = _titles(data)
        plot.set(title=title, xlabel=time, ylabel=quantity, ylim=(0, None))
        plot.tick_params(labelbottom=True)
        if not data.has_repeated_events:
            plot.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))

        first, last = plot.get_xlim()
        ticks = np.array([tick for tick in plot.get_xticks() if first <= tick <= last])
        for row, table in enumerate(tables, start=1):
            for tick, count in zip(ticks, table.at_risk(ticks), strict=True):
                numbers.text(tick, row, count_text(int(count)), ha="center", va="center")
        numbers.text(first, 0, "Number at risk", va="center", color=GREY)
        numbers.set_yticks(range(1, len(tables) + 1), arms)
        numbers.set_ylim(len(tables) + 0.5, -0.5)
        numbers.tick_params(length=0, labelbottom=False, pad=8)
        numbers.spines[:].set_visible(False)
        return render(figure)


def _where_enough_are_at_risk(table: LifeTable) -> tuple[slice, LifeTable]:
    """Those times, and the table with the endings at any others as censored.

    With late entry, the curve is then of those who reach its start.
    """
    is_enough = table.at_risk(table.times) >= FEWEST_PEOPLE
    events, competing = table.events * is_enough, table.competing * is_enough
    censored = table.censored + table.events + table.competing - events - competing
    (enough,) = np.nonzero(is_enough)
    shown = slice(max(enough[0] - 1, 0), enough[-1] + 1) if len(enough) else slice(0)
    return shown, replace(table, events=events, competing=competing, censored=censored)


def _curves(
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


def _titles(data: DataSummary) -> tuple[str, str]:
    """Of the figure and of its axis."""
    assert data.outcome
    if data.has_repeated_events:
        return "Mean cumulative number of events", "Events a subject"
    if data.outcome.competing_events is None:
        return "Kaplan–Meier estimate", "Share free of the event"
    return "Cumulative incidence (Aalen–Johansen)", "Share who have had it"
