"""Apply a study's methods to its data sets, and tabulate the scores and their means."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.experiments.comparison import METHODS, Competitors
from seqko_cli.experiments.outcomes import SharedKnockoffs
from seqko_cli.experiments.simulation.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.simulation.planting import score
from seqko_cli.experiments.simulation.studies import Batch
from seqko_cli.options import (
    PAPER,
    GeneratorName,
    KnockoffOptions,
    OutcomeScale,
    RuleName,
    RuleOptions,
    Settings,
)

_PERMUTATIONS = 20
POINT = ("covariance", "parameter", "value")
_SCORES = ("fdp", "tpp", "selected")
_MEANS = {
    "fdr": "fdp",
    "power": "tpp",
    "fdr_difference": "fdp_difference",
    "power_difference": "tpp_difference",
}


@dataclass(frozen=True)
class Experiment:
    """The task of batch i: scores (data set, design, method, 3), as `score` gives them."""

    batches: Sequence[Batch]
    methods: tuple[str, ...]
    fdr: float
    draws: int
    seed: int

    def __call__(self, index: int) -> Floats:
        batch = self.batches[index]
        rng = rng_for(self.seed, Stream.PLANTING, batch.group, batch.table)
        x = draw_covariates(batch.designs[0], rng)
        dataset = as_dataset(x)
        knockoffs = {
            method: SharedKnockoffs(dataset, self._settings(method, batch))
            for method in self.methods
            if method in (*GeneratorName, "default")
        }
        competitors = Competitors(dataset.variables, permutations=_PERMUTATIONS)
        competing = [method for method in self.methods if method in METHODS]
        scores = np.empty((len(batch.datasets), len(batch.designs), len(self.methods), 3))
        for turn, by_design in enumerate(scores):
            responses = [draw_response(x, design, rng) for design in batch.designs]
            for point, (outcome, truth) in enumerate(responses):
                others = competitors.run(outcome, self.fdr, rng, competing).selected
                selected = {**self._by_knockoffs(knockoffs, outcome, self._draws(turn)), **others}
                by_design[point] = [score(selected.get(method), truth) for method in self.methods]
        return scores

    def _draws(self, turn: int) -> range:
        count = self.draws if "stable" in self.methods else 1
        return range(turn * count, (turn + 1) * count)

    def _settings(self, method: str, batch: Batch) -> Settings:
        """Each method has a seed of its own, so that its numbers do not depend on the others."""
        rng = rng_for(self.seed, Stream.METHOD_IN_STUDY, batch.group, batch.table, *method.encode())
        seed = int(rng.integers(2**63))
        if method == "default":
            return Settings(rule=RuleOptions(self.fdr), seed=seed)
        published = KnockoffOptions(GeneratorName(method), **PAPER)
        return Settings(published, RuleOptions(self.fdr, RuleName.STABLE), seed=seed)

    def _by_knockoffs(
        self, knockoffs: Mapping[str, SharedKnockoffs], outcome: Outcome, draws: range
    ) -> dict[str, Bools]:
        """A generator's own name stands for its first draw alone."""
        selected = {}
        for method, shared in knockoffs.items():
            if method == "default":
                ranked = outcome.on_scale(OutcomeScale.RANKS)
                selected[method] = shared.filter(ranked, draws).selected
            else:
                (selection,) = shared.filter(outcome, draws).selections
                selected |= {method: selection.indicators[:, 0], "stable": selection.selected}
        return selected


def runs_table(
    batches: Sequence[Batch], methods: Sequence[str], scores: Sequence[Floats]
) -> pl.DataFrame:
    """Rows with the same `POINT` and `dataset` are of one data set. Not applicable is null."""
    in_order = sorted(zip(batches, scores, strict=True), key=lambda pair: pair[0].group)
    runs = pl.DataFrame([row for batch, each in in_order for row in _rows(batch, methods, each)])
    return runs.fill_nan(None).cast({"selected": pl.Int64})


def _rows(batch: Batch, methods: Sequence[str], scores: Floats) -> Iterator[dict[str, object]]:
    cases = product(batch.datasets, batch.designs, methods)
    for (dataset, design, method), figures in zip(
        cases, scores.reshape(-1, 3).tolist(), strict=True
    ):
        yield {
            "covariance": str(design.covariance),
            "parameter": batch.parameter,
            "value": float(getattr(design, batch.parameter)),
            "table": batch.table + 1,
            "dataset": dataset + 1,
            "method": method,
            **dict(zip(_SCORES, figures, strict=True)),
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
    rows = [dict(zip((*POINT, "method"), key, strict=True)) | _means(each) for key, each in groups]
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
