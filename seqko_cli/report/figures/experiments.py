"""The figures of `check`, `calibrate` and `study`."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seqko_cli.experiments.calibration import Calibration
from seqko_cli.experiments.planting import Shape
from seqko_cli.experiments.swap_test import TOO_CLOSE, Check
from seqko_cli.report.figures import style
from seqko_cli.report.grid import label

_MOST_ROWS = 80
_SHAPES = {
    Shape.RAW: "Linear in raw values",
    Shape.SCORES: "Linear in scores",
    Shape.STEP: "One step",
    Shape.U_SHAPED: "U-shaped",
    Shape.ONE_SIGN: "Linear, of one sign",
}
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


def check_figure(check: Check) -> bytes:
    is_close = check.similarities > TOO_CLOSE
    order = np.lexsort((-check.accuracies[:-1], ~is_close, ~check.is_flagged))[:_MOST_ROWS]
    names, rows = [label(check.names[j]) for j in order], np.arange(len(order))
    panels = (
        ("Swap test accuracy (0.5 is ideal)", check.accuracies, 0.5, check.is_flagged, "flagged"),
        ("Correlation with its knockoff", check.similarities, 0.0, is_close, "too close"),
    )
    with style.styled(names):
        figure = Figure(figsize=(7.5, 1.5 + 0.14 * len(order)), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        for axes, (title, values, base, is_bad, fault) in zip((left, right), panels, strict=True):
            values, is_bad = values[order], is_bad[order]
            axes.axvline(base, color=style.GREY, linewidth=0.6)
            colours = np.where(is_bad, style.VERMILION, style.BLUE).tolist()
            axes.hlines(rows, base, values, colours, linewidth=0.8)
            axes.plot(values[~is_bad], rows[~is_bad], "o", color=style.BLUE, markersize=3)
            axes.plot(values[is_bad], rows[is_bad], "D", color=style.VERMILION, ms=3.5, label=fault)
            axes.set_title(title)
            axes.grid(axis="y", color=style.PALE)
            if is_bad.any():
                axes.legend(loc="upper right", bbox_to_anchor=(1, 0), borderaxespad=1.8)
        left.set_xlim(
            min(0.45, check.accuracies.min() - 0.01), max(0.7, check.accuracies.max() + 0.02)
        )
        left.set_yticks(rows, names)
        left.set_ylim(len(rows) - 0.3, -0.7)
        right.set_xlim(min(-0.05, check.similarities.min() - 0.02), 1.03)
        right.axvline(TOO_CLOSE, color=style.GREY, linestyle="--", linewidth=0.6)
        count = len(check.names)
        shown = f"; the worst {len(order)} of {count:,} variables" if len(order) < count else ""
        figure.suptitle(
            f"Check {'passed' if check.passed else 'failed'}: "
            f"overall swap accuracy {check.swap_accuracy:.2f}{shown}",
            fontweight="bold",
        )
        return style.render(figure)


def calibration_figure(calibration: Calibration) -> bytes:
    plan = calibration.plan
    names = [*(f"seqko with --copies {k}" for k in plan.copies), "Benjamini–Hochberg"]
    colours = [*style.PALETTE[: len(plan.copies)], style.GREY]
    means, errors = calibration.by_scenario()
    ticks = [f"{count}\n{size:g}" for count, size in plan.strengths]
    panels = {_SHAPES[shape]: ticks for shape in Shape}
    if plan.real:
        panels["Like the real outcome"] = list(plan.truths)
    widths = [max(len(ticks), 3)] * len(Shape) + [4.5] * bool(plan.real)
    with style.styled():
        figure = Figure(figsize=(max(9.5, 0.46 * sum(widths)), 5), layout="constrained")
        grid = figure.subplots(2, len(panels), sharex="col", sharey="row", width_ratios=widths)
        for column, (title, labels) in enumerate(panels.items()):
            places = np.arange(len(labels))
            scenarios = column * len(ticks) + places
            for measure, axes in enumerate(grid[:, column]):
                for method, name in enumerate(names):
                    axes.errorbar(
                        places + 0.6 * (method / (len(names) - 1) - 0.5),
                        means[method, scenarios, measure],
                        errors[method, scenarios, measure],
                        fmt=style.MARKERS[method],
                        color=colours[method],
                        markersize=3.5,
                        linewidth=0.8,
                        label=name,
                    )
                axes.set_xticks(places, labels)
            grid[0, column].set_title(title)
            grid[0, column].axhline(plan.fdr, color=style.INK, linestyle="--", linewidth=0.8)
        grid[0, 0].set(ylabel=f"False discovery rate (target {plan.fdr:g})", ylim=(-0.01, None))
        grid[1, 0].set(ylabel="Power", ylim=(-0.03, 1.03))
        grid[1, 2].set_xlabel("Number of planted signals, and below it their amplitude")
        figure.legend(
            *grid[1, 0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=min(len(names), 5),
            title=f"Means of {len(calibration.scores)} planted outcomes, ± one standard error",
        )
        return style.render(figure)


def study_figure(runs: pl.DataFrame, fdr: float) -> bytes:
    """The distributions of FDP (above) and TPP over the grid, with a column for each covariance."""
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
