"""The paper's five experiments: their grids, a run on one table of covariates, and the scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.experiments.comparison import METHODS, Competitors
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.options import (
    PAPER,
    Covariance,
    Design,
    GeneratorName,
    KnockoffOptions,
    OutcomeScale,
    RuleName,
    RuleOptions,
    Settings,
    StudyName,
    StudyOptions,
)

_PUBLISHED = Design()
_FULL_DATASETS, _QUICK_DATASETS, _QUICK_WIDE_DATASETS = 100, 30, 10
_FULL_DRAWS, _QUICK_DRAWS = 1000, 50
_WIDE = 1000
_DIMENSION_SPARSITY = 0.1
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
class Panel:
    """`parameter`, a field of `base`, takes the `quick` or the `full` values."""

    base: Design
    parameter: str
    quick: tuple[float, ...]
    full: tuple[float, ...]

    @property
    def changes_covariates(self) -> bool:
        return self.parameter in ("rho", "variables")

    def design(self, value: Any) -> Design:
        design = replace(self.base, **{self.parameter: value})
        if self.parameter == "variables":
            return replace(design, signals=round(value * _DIMENSION_SPARSITY))
        return design


@dataclass(frozen=True)
class Study:
    """The other methods are compared with the first. `sequential` and `gaussian` are one draw from
    that generator, and `stable` is the stable selection from many Gaussian draws.

    `quick_tables` limits the covariate tables at a point of the quick grid, where tuning is dear.
    """

    panels: tuple[Panel, ...]
    methods: tuple[str, ...]
    quick_tables: int | None = None


@dataclass(frozen=True)
class Batch:
    """One table of covariates, and the data sets that are made of it for each of `designs`."""

    parameter: str
    designs: tuple[Design, ...]
    group: int
    table: int
    datasets: tuple[int, ...]


def _amplitudes(covariance: Covariance) -> Panel:
    full = tuple(half / 2 for half in range(1, 13))
    return Panel(Design(covariance=covariance), "amplitude", (1.5, 3, 4.5, 6), full)


def _correlations(covariance: Covariance, quick: tuple[float, ...], tenths: range) -> Panel:
    full = tuple(tenth / 10 for tenth in tenths)
    return Panel(Design(binary=100, covariance=covariance), "rho", quick, full)


STUDIES = {
    StudyName.AMPLITUDE: Study(
        (_amplitudes(Covariance.INDEPENDENT), _amplitudes(Covariance.EQUICORRELATED)),
        ("sequential", "gaussian", *METHODS),
    ),
    StudyName.CORRELATION: Study(
        (
            _correlations(Covariance.EQUICORRELATED, (0.1, 0.3, 0.5, 0.7), range(10)),
            _correlations(Covariance.AR1, (-0.6, -0.2, 0.2, 0.6), range(-8, 9, 2)),
        ),
        ("sequential", *METHODS),
        quick_tables=10,
    ),
    StudyName.SPARSITY: Study(
        (Panel(_PUBLISHED, "signals", (10, 40, 70, 100), tuple(range(10, 101, 10))),),
        ("sequential", *METHODS),
    ),
    StudyName.DIMENSION: Study(
        (
            Panel(
                _PUBLISHED,
                "variables",
                (200, 1000, 1900, 2500),
                (200, 500, 1000, 1500, 1900, 2000, 2500, 3000),
            ),
        ),
        ("sequential", *METHODS),
    ),
    StudyName.MULTI: Study(
        (_amplitudes(Covariance.EQUICORRELATED), _amplitudes(Covariance.AR1)),
        ("stable", "gaussian"),
    ),
}


def stable_draws(options: StudyOptions) -> int:
    return options.draws or (_FULL_DRAWS if options.full else _QUICK_DRAWS)


def batches_of(study: Study, options: StudyOptions) -> list[Batch]:
    """Cheap and costly batches alternate, so that the time left can be estimated."""
    most_tables = options.tables or (None if options.full else study.quick_tables)
    batches = []
    for group, (parameter, designs) in enumerate(_groups(study, options)):
        datasets = range(_dataset_count(designs[0], options))
        tables = min(most_tables or len(datasets), len(datasets))
        batches += [
            Batch(parameter, designs, group, table, tuple(datasets[table::tables]))
            for table in range(tables)
        ]
    last = {batch.group: batch.table for batch in batches}
    return sorted(batches, key=lambda batch: batch.table / (last[batch.group] + 1))


def _groups(study: Study, options: StudyOptions) -> Iterator[tuple[str, tuple[Design, ...]]]:
    """Grid points that differ only in the outcome share their covariates."""
    for panel in study.panels:
        values = panel.full if options.full else panel.quick
        designs = tuple(dict.fromkeys(_resized(panel.design(value), options) for value in values))
        if panel.changes_covariates:
            yield from ((panel.parameter, (design,)) for design in designs)
        else:
            yield panel.parameter, designs


def _resized(design: Design, options: StudyOptions) -> Design:
    scale = options.variables / _PUBLISHED.variables
    return replace(
        design,
        rows=options.rows,
        variables=round(design.variables * scale),
        binary=round(design.binary * scale),
        signals=max(1, round(design.signals * scale)),
    )


def _dataset_count(design: Design, options: StudyOptions) -> int:
    quick = _QUICK_WIDE_DATASETS if design.variables >= _WIDE else _QUICK_DATASETS
    return options.datasets or (_FULL_DATASETS if options.full else quick)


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
