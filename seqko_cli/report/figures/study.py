"""A study's figure: the distributions of FDP and TPP over a grid, with each method's mean."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seqko_cli.report.figures import style

# A method's name, colour and marker. The markers keep methods apart in black and white.
_METHODS = {
    "default": ("seqko's default", "#7A0177", "*"),
    "sequential": ("Sequential knockoffs, as published", style.BLUE, "o"),
    "gaussian": ("Gaussian knockoffs, one draw", style.ORANGE, "s"),
    "stable": ("Gaussian knockoffs, stable selection", style.BLUE, "o"),
    "bh": ("Benjamini–Hochberg", style.GREEN, "^"),
    "by": ("Benjamini–Yekutieli", style.SKY, "v"),
    "permutation_lasso": ("Permutation lasso", style.VERMILION, "D"),
    "forward_stepwise": ("Post-selection, stepwise", style.PURPLE, "P"),
    "lar": ("Post-selection, LAR", style.GREY, "X"),
    "lasso": ("Post-selection, lasso", style.INK, "."),
}
_PARAMETERS = {
    "amplitude": "Amplitude",
    "rho": "Correlation ρ",
    "signals": "Variables with an effect",
    "variables": "Variables, a tenth of them with an effect",
}
_SYMBOLS = {
    "rows": "n = {}",
    "variables": "p = {}",
    "binary": "{} binary",
    "signals": "{} signals",
    "amplitude": "amplitude {}",
    "rho": "ρ = {}",
}
_COVARIANCES = {"independent": "Independent", "equicorrelated": "Equicorrelated", "ar1": "AR(1)"}
_GROUP_WIDTH = 0.6


def study_figure(runs: pl.DataFrame, fdr: float) -> bytes:
    """A PNG with a column for each covariance: FDP above, TPP below."""
    panels = runs.partition_by("covariance", maintain_order=True)
    boxes = runs.select("covariance", "value", "method").n_unique()
    with style.styled():
        figure = Figure(figsize=(max(7.5, 1 + 0.085 * boxes), 5.8), layout="constrained")
        grid = figure.subplots(2, len(panels), sharex="col", sharey="row", squeeze=False)
        for panel, (upper, lower) in zip(panels, grid.T, strict=True):
            _draw_scores(upper, panel, "fdp")
            _draw_scores(lower, panel, "tpp")
            target = upper.axhline(fdr, color=style.INK, linestyle="--", linewidth=0.8, zorder=1)
            upper.set_title(_COVARIANCES[panel["covariance"][0]], pad=15)
            upper.text(0, 1.025, _settings(panel), transform=upper.transAxes, color=style.GREY)
            lower.set_xlabel(_PARAMETERS[panel["parameter"][0]])
        target.set_label(f"Target FDR, {fdr:g}")
        grid[0, 0].set_ylabel("False discovery proportion")
        grid[1, 0].set(ylabel="True positive proportion", ylim=(-0.03, 1.03))
        figure.legend(
            *grid[0, -1].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=3,
            title="Curves: means, that is FDR and power. Boxes: quartiles. Whiskers: 5% to 95%.",
        )
        return style.render(figure)


def _draw_scores(axes: Axes, panel: pl.DataFrame, score: str) -> None:
    values = panel["value"].unique().sort()
    by_method = panel.sort("value", maintain_order=True).partition_by("method", maintain_order=True)
    width = min(_GROUP_WIDTH / len(by_method), 0.15)
    for slot, runs in enumerate(by_method):
        name, colour, marker = _METHODS[runs["method"][0]]
        samples = [point[score].to_numpy() for point in runs.partition_by("value")]
        places = np.arange(len(values)) + (slot - (len(by_method) - 1) / 2) * width
        # A method that does not apply at a point has NaN there, and so leaves a gap.
        low, first, third, high = np.array(
            [np.quantile(s, (0.05, 0.25, 0.75, 0.95)) for s in samples]
        ).T
        axes.vlines(places, low, high, colour, linewidth=0.6, alpha=0.6)
        axes.bar(places, third - first, 0.85 * width, first, color=colour, alpha=0.3)
        means = [sample.mean() for sample in samples]
        axes.plot(means, color=colour, marker=marker, markersize=3.5, lw=1.1, label=name)
    axes.use_sticky_edges = False
    axes.set_xticks(range(len(values)), [_number(value) for value in values])


def _settings(panel: pl.DataFrame) -> str:
    """The parts of the design that are the same throughout, and not zero."""
    constant = [name for name in _SYMBOLS if panel[name].n_unique() == 1 and panel[name][0]]
    return ", ".join(_SYMBOLS[name].format(_number(panel[name][0])) for name in constant)


def _number(value: float) -> str:
    return f"{value:,g}".replace("-", "−")
