"""The calibration plot: what was observed, against what was predicted."""

import textwrap
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from seqko_cli.glossary import Glossary
from seqko_cli.model.validation.record import Validation
from seqko_cli.report.figures import style


def validation_bytes(validation: Validation, words: Glossary) -> bytes:
    points = validation.calibration
    quantity = style.label(validation.quantity(words), 110)
    levels = {
        p.level: style.label(words.value(validation.outcome.name, p.level), 30) for p in points
    }
    with style.styled([validation.title, quantity, *levels.values()]):
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        axes, side = figure.subplots(1, 2, width_ratios=(3, 2))
        marks = []
        for at, (_, own) in enumerate(groupby(points, lambda point: point.level)):
            x, y, lower, upper = np.array(
                [(p.predicted, p.observed, p.lower, p.upper) for p in own]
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
        figure.suptitle(
            style.label(validation.title, 80), x=0.01, ha="left", size=10, weight="bold"
        )
        return style.render(figure)
