"""A study's scores as tables: a row per data set and method, and their means."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import polars as pl

from seqko_cli.arrays import Floats, Ints
from seqko_cli.simulation.studies import Batch

POINT = ("covariance", "parameter", "value")
_SCORES = ("fdp", "tpp", "selected")
_MEANS = {
    "fdr": "fdp",
    "power": "tpp",
    "fdr_difference": "fdp_difference",
    "power_difference": "tpp_difference",
}


def runs_table(
    batches: Sequence[Batch], methods: Sequence[str], scores: Sequence[Floats]
) -> pl.DataFrame:
    """Rows with the same `POINT` and `dataset` are of one data set. Not applicable is null."""
    in_order = sorted(zip(batches, scores, strict=True), key=lambda pair: pair[0].group)
    runs = pl.DataFrame([row for batch, own in in_order for row in _rows(batch, methods, own)])
    return runs.fill_nan(None).cast({"selected": pl.Int64})


def _rows(batch: Batch, methods: Sequence[str], scores: Floats) -> Iterator[dict[str, object]]:
    cases = product(batch.datasets, batch.designs, methods)
    for (dataset, design, method), own in zip(cases, scores.reshape(-1, 3).tolist(), strict=True):
        yield {
            "covariance": str(design.covariance),
            "parameter": batch.parameter,
            "value": float(getattr(design, batch.parameter)),
            "table": batch.table + 1,
            "dataset": dataset + 1,
            "method": method,
            **dict(zip(_SCORES, own, strict=True)),
            **{name: getattr(design, name) for name in ("rows", "variables", "binary", "signals")},
            "amplitude": float(design.amplitude),
            "rho": 0.0 if design.covariance == "independent" else float(design.rho),
        }


def summarise(runs: pl.DataFrame, reference: str) -> pl.DataFrame:
    """A row per point and method. A difference is from `reference` on the same data sets."""
    scores = pl.col("fdp", "tpp")
    of_reference = scores.filter(pl.col("method") == reference).first().over(*POINT, "dataset")
    paired = runs.with_columns((scores - of_reference).name.suffix("_difference"))
    groups = paired.group_by(*POINT, "method", maintain_order=True)
    rows = [dict(zip((*POINT, "method"), key, strict=True)) | _means(own) for key, own in groups]
    return pl.DataFrame(rows).fill_nan(None)


def _means(runs: pl.DataFrame) -> dict[str, float]:
    means: dict[str, float] = {"datasets": runs["fdp"].count()}
    for name, column in _MEANS.items():
        means[name], means[f"{name}_se"] = _estimate(
            runs[column].to_numpy(), runs["table"].to_numpy()
        )
    spreads = runs.select(pl.col("fdp", "tpp").std().name.suffix("_sd"), pl.mean("selected"))
    return means | spreads.fill_null(np.nan).row(0, named=True)


def _estimate(values: Floats, tables: Ints) -> tuple[float, float]:
    """The mean, and a standard error that allows for data sets that share a table."""
    mean, count = float(values.mean()), len(np.unique(tables))
    if count < 2:
        return mean, np.nan
    errors = np.bincount(tables, values - mean) / len(values)
    return mean, float(np.sqrt(errors @ errors * count / (count - 1)))
