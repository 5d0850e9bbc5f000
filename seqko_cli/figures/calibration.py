"""The figure of `calibrate`: FDR above and power below, a column for each shape of effect."""

import numpy as np
from matplotlib.figure import Figure

from seqko_cli.diagnostics.calibration import Calibration
from seqko_cli.figures import style
from seqko_cli.simulation.planting import Shape

_SHAPES = {
    Shape.RAW: "Linear in raw values",
    Shape.SCORES: "Linear in scores",
    Shape.STEP: "One step",
}
_MARKERS = "osD^v"


def calibration_figure(calibration: Calibration) -> bytes:
    plan = calibration.plan
    names = [*(f"Knockoffs, --copies {k}" for k in plan.copies), "Benjamini–Hochberg"]
    colours = [*style.PALETTE[: len(plan.copies)], style.GREY]
    means, errors = (a.reshape(len(names), len(Shape), -1, 2) for a in calibration.by_scenario())
    places = np.arange(len(plan.strengths))
    with style.styled():
        figure = Figure(figsize=(max(7.5, 1.9 * len(places)), 5), layout="constrained")
        grid = figure.subplots(2, len(Shape), sharex=True, sharey="row")
        for (measure, column), axes in np.ndenumerate(grid):
            for method, name in enumerate(names):
                axes.errorbar(
                    places + 0.6 * (method / (len(names) - 1) - 0.5),
                    means[method, column, :, measure],
                    errors[method, column, :, measure],
                    fmt=_MARKERS[method],
                    color=colours[method],
                    markersize=3.5,
                    linewidth=0.8,
                    label=name,
                )
            axes.set_xticks(places, [f"{count} of {size:g}" for count, size in plan.strengths])
        for axes, shape in zip(grid[0], Shape, strict=True):
            axes.set_title(_SHAPES[shape])
            axes.axhline(plan.fdr, color=style.INK, linestyle="--", linewidth=0.8)
        grid[0, 0].set(ylabel=f"False discovery rate (target {plan.fdr:g})", ylim=(-0.01, None))
        grid[1, 0].set(ylabel="Power", ylim=(-0.03, 1.03))
        grid[1, 1].set_xlabel("Number of planted signals, and their amplitude")
        figure.legend(
            *grid[1, 0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=min(len(names), 4),
            title=f"Means of {len(calibration.scores)} planted outcomes, ± one standard error",
        )
        return style.render(figure)
