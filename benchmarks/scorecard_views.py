"""The scorecard's figure and tables."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks.run import print_table
from seqko_cli.report.figures import style

METHODS = {
    "default": ("seqko's default", style.BLUE, "o"),
    "paper": ("--paper", style.VERMILION, "s"),
    "bh": ("Benjamini–Hochberg", style.GREY, "^"),
}
TITLES = {
    "linear": "Linear",
    "skewed": "Skewed",
    "u-shaped": "U-shaped",
    "binary": "Binary",
    "cox": "Cox",
    "q = 0.05": "q = 0.05",
    "stable": "15 draws",
    "designs": "Paper's\ndesigns",
    "common factor": "Common\nfactor",
}


def scorecard_figure(scores: pl.DataFrame) -> bytes:
    parts = [part for name in TITLES if (part := scores.filter(part=name)).height]
    widths = [max(part["signals"].n_unique(), 2.5) + 0.5 for part in parts]
    with style.styled():
        figure = Figure(figsize=(11, 5.5), layout="constrained")
        grid = figure.subplots(
            2, len(parts), sharey="row", sharex="col", width_ratios=widths, squeeze=False
        )
        for part, (upper, lower) in zip(parts, grid.T, strict=True):
            counts = part["signals"].unique().sort().to_list()
            upper.set_title(TITLES[part["part"][0]])
            upper.axhline(part["q"][0], color=style.INK, linestyle="--", linewidth=0.8)
            lower.set_xticks(range(len(counts)), counts)
            lower.set_xlim(-0.6, len(counts) - 0.4)
            for slot, (method, (name, colour, marker)) in enumerate(METHODS.items()):
                own = part.filter(method=method)
                for axes, rows, measure in (
                    (upper, own, "fdr"),
                    (lower, own.filter(pl.col("signals") > 0), "power"),
                ):
                    places = np.searchsorted(counts, rows["signals"].to_numpy()) + 0.24 * (slot - 1)
                    axes.plot(places, rows[measure], ".", color=colour, ms=2.5, alpha=0.45)
                    means = rows.with_columns(x=places).group_by("x").agg(pl.mean(measure))
                    axes.plot(means["x"], means[measure], marker, color=colour, ms=4.5, label=name)
        grid[0, 0].set(ylabel="FDR (dashed: the level)", ylim=(-0.01, None))
        grid[1, 0].set(ylabel="Power", ylim=(-0.03, 1.03))
        title = "By number of signals. Dots: single cells. Markers: their means."
        figure.legend(
            *grid[0, 0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=3,
            title=title,
        )
        return style.render(figure)


def print_tables(scores: pl.DataFrame) -> None:
    real = scores.filter(~pl.col("part").is_in(["designs", "common factor"]))
    linear = real.filter(pl.col("part") == "linear", pl.col("signals") > 0)
    simulated = scores.join(real, "part", how="anti")
    for rows, keys in (
        (real, ["part"]),
        (linear, ["signals"]),
        (linear, ["table"]),
        (simulated, ["table", "signals"]),
    ):
        print()
        groups = rows.group_by(keys, maintain_order=True)
        body = (
            [*map(str, key), *(_cell(own.filter(method=m)) for m in METHODS)] for key, own in groups
        )
        print_table(iter([[*keys, *METHODS], *body]))
    print()
    excess = scores.with_columns(z=(pl.col("fdr") - pl.col("q")) / pl.col("fdr_se"))
    header = [
        "method",
        "cells",
        "FDR above q",
        "by over two standard errors",
        "highest FDR at q = 0.2",
    ]
    print_table(
        iter([header, *(_excesses(method, excess.filter(method=method)) for method in METHODS)])
    )


def _cell(rows: pl.DataFrame) -> str:
    power = rows.filter(pl.col("signals") > 0)["power"].mean()
    return f"{rows['fdr'].mean():.2f} / {power:.3f}" if rows.height else ""


def _excesses(method: str, rows: pl.DataFrame) -> list[str]:
    worst = rows.filter(q=0.2).sort("fdr").row(-1, named=True)
    counts = (rows.height, (rows["z"] > 0).sum(), (rows["z"] > 2).sum())
    return [method, *map(str, counts), f"{worst['fdr']:.2f} ± {worst['fdr_se']:.2f}"]
