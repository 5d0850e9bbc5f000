"""Each continuous variable's fitted curve, with its band and the data's spread."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seqko_cli.model.refit.table import Curve, Refit
from seqko_cli.report.figures import style
from seqko_cli.report.figures.style import effect_axis, tick_labels
from seqko_cli.tables.values.numerals import spell

_COLUMNS = 3
_MOST_PANELS = 48
_PANEL = (2.5, 2.1)  # inches
_BARS = 0.16  # of a panel's height


def curves_bytes(refit: Refit) -> bytes:
    curves = refit.curves[:_MOST_PANELS]
    names = [style.label(refit.words.with_unit(curve.variable), 38) for curve in curves]
    titles = [textwrap.fill(style.label(_title(curve, refit), 80), 42) for curve in curves]
    columns = min(len(curves), _COLUMNS) if len(curves) != 4 else 2
    rows = math.ceil(len(curves) / columns)
    with style.styled([refit.title, *names, *titles]):
        size = (_PANEL[0] * _COLUMNS, _PANEL[1] * rows + 0.6 + (0.5 if columns < _COLUMNS else 0))
        figure = Figure(figsize=size, layout="constrained")
        for at, (curve, name, title) in enumerate(zip(curves, names, titles, strict=True)):
            axes = figure.add_subplot(rows, columns, at + 1)
            _draw(axes, curve, refit.is_ratio)
            axes.set_xlabel(name)
            axes.set_title(title, size=7, weight="normal", color=style.GREY)
            if at % columns == 0:
                axes.set_ylabel(refit.measure.capitalize())
        figure.suptitle(style.label(refit.title, 85), x=0.01, ha="left", size=10, weight="bold")
        key = "Bands are pointwise 95% intervals. Bars show the middle 98% of the data."
        if any(curve.marks for curve in curves):
            key += " Dots are the table's values."
        if omitted := len(refit.curves) - len(curves):
            key += f" {omitted} more are not shown."
        figure.supxlabel(key, x=0.01, ha="left", size=7, color=style.GREY)
        return style.render(figure)


def _title(curve: Curve, refit: Refit) -> str:
    against = "" if curve.reference is None else f"against {spell(curve.reference)}"
    return "; ".join(filter(None, [refit.section(curve.outcome_level, curve.arm), against]))


def _draw(axes: Axes, curve: Curve, is_ratio: bool) -> None:
    """Ratios are drawn as their logarithms. A very wide band leaves the panel."""
    band = np.log(np.clip(curve.band, 1e-30, 1e30)) if is_ratio else np.array(curve.band)
    middle, lower, upper = band.T
    reach = max(np.ptp(middle) / 2, np.median(upper - lower))
    low = min(max(lower.min(), middle.min() - reach), 0)
    high = max(min(upper.max(), middle.max() + reach), 0)
    low, high, ticks = effect_axis(low, high + 0.03 * (high - low), is_ratio)
    floor = low - _BARS * (high - low)

    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.fill_between(curve.at, lower, upper, color=style.SKY, alpha=0.35, linewidth=0)
    axes.plot(curve.at, middle, color=style.BLUE, linewidth=1.3)
    axes.plot(curve.marks, np.interp(curve.marks, curve.at, middle), "o", color=style.BLUE, ms=3)
    heights = 0.9 * (low - floor) * np.array(curve.counts) / max(*curve.counts, 1)
    edges = np.linspace(curve.at[0], curve.at[-1], len(heights) + 1)
    axes.stairs(floor + heights, edges, baseline=floor, fill=True, color=style.GREY, alpha=0.45)
    axes.set_yticks(np.log(ticks) if is_ratio else ticks, tick_labels(ticks))
    axes.set_ylim(floor, high)
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(axis="x", useOffset=False)
