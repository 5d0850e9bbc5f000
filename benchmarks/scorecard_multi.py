"""What `multi` selects with no options, beside Benjamini–Hochberg, on real tables.

    SEQKO_REAL_DATA=folder python -m benchmarks.scorecard_multi [--default-only] [PART ...]

It renews those parts of docs/scorecard_multi.csv, and prints the tables of docs/validation.md. With
`show` it only prints. --default-only keeps the rows of Benjamini–Hochberg, which is the slower.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.real_tables import SET_ASIDE, TABLES, real_table
from benchmarks.run import print_table
from benchmarks.stored import renew
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Variable
from seqko_cli.data.arrays import z_scores
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.planting import Shape, Truth, plant, plasmode, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Binomial, Cox, Family, Gaussian
from seqko_cli.method.selection.rules import firm_among
from seqko_cli.options import PrepareOptions, RuleOptions, Settings

SCORES = Path(__file__).parents[1] / "docs" / "scorecard_multi.csv"
BATCHES, OUTCOMES_A_BATCH, DRAWS = 3, 20, 5
# With the amplitude at which weak effects are about equally clear.
FAMILIES = {"continuous": (Gaussian, 5.0), "binary": (Binomial, 11.0), "time to event": (Cox, 6.5)}
WEAK_SIGNALS = (1, 2, 4, 6)
METHODS = ("default", "firm", "bh")  # The second is the firm part of the first.

Planter = Callable[[Dataset, np.random.Generator], tuple[Outcome, Bools]]


@dataclass(frozen=True)
class Part:
    """Benjamini–Hochberg gets the covariates on the scale on which a linear truth is linear."""

    planter: Planter
    in_own_units: bool = False
    fdr: float = 0.2
    tables: Sequence[str] = (*TABLES,)


def strong(
    truth: Truth, family: type[Family], in_sample: bool, dataset: Dataset, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    assert dataset.outcome
    real = dataset.outcome.as_reported
    planted = plasmode(dataset.variables, real, truth, family, rng, in_sample=in_sample)
    return planted.outcome, planted.is_true


def weak(
    family: type[Family], amplitude: float, dataset: Dataset, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    signals = int(rng.choice(WEAK_SIGNALS))
    return plant(dataset.variables, signals, amplitude, Shape.SCORES, family, rng)


def distorted(
    distort: Callable[[Floats], Floats], dataset: Dataset, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    outcome, truth = weak(*FAMILIES["continuous"], dataset, rng)
    return replace(outcome, values=distort(outcome.values)), truth


def with_skewed_noise(dataset: Dataset, rng: np.random.Generator) -> tuple[Outcome, Bools]:
    """The same effects, with log-normal noise of the same variance."""
    noise = np.exp(rng.spawn(1)[0].normal(size=len(dataset.rows)))
    outcome, truth = weak(Noiseless, FAMILIES["continuous"][1], dataset, rng)
    return replace(outcome, values=outcome.values + z_scores(noise)), truth


class Noiseless(Gaussian):
    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        return Outcome("y", cls.name, predictor)


def mistyped(values: Floats) -> Floats:
    """A measurement of about 10 ± 1, whose first value has lost its decimal point."""
    return (values + 10) * np.append(100, np.ones(len(values) - 1))


PARTS = {
    **{
        f"{truth}, {name}": Part(partial(strong, truth, family, True), in_own_units=True)
        for truth in Truth
        for name, (family, _) in FAMILIES.items()
    },
    **{
        f"trees, {name}, out of fold": Part(partial(strong, Truth.TREES, family, False), True)
        for name, (family, _) in FAMILIES.items()
    },
    **{f"weak, {name}": Part(partial(weak, *each)) for name, each in FAMILIES.items()},
    "weak, log-normal": Part(partial(distorted, np.exp)),
    "weak, log-normal noise": Part(with_skewed_noise),
    "weak, mistyped": Part(partial(distorted, mistyped)),
}
PARTS |= {
    f"{name}, q = 0.05": replace(PARTS[name], fdr=0.05)
    for name in ("linear, continuous", "weak, continuous", "weak, binary")
}
PARTS |= {
    f"{name}, set aside": replace(part, tables=(*SET_ASIDE,))
    for name, part in PARTS.items()
    if name.startswith(("smooth", "trees"))
}


def in_own_units(variable: Variable) -> Variable:
    return variable if variable.is_factor else replace(variable, values=z_scores(variable.observed))


def batch_scores(
    names: Sequence[str], table: str, batch: int, methods: Sequence[str] = METHODS
) -> Floats:
    """FDP, TPP and size (part, outcome, method, 3). The parts share their knockoffs.

    Those with one first word also have the same true variables.
    """
    dataset = real_table(table, read_outcome=True)
    knockoffs = SharedKnockoffs(dataset, Settings(draws=range(DRAWS), seed=batch))
    scores = []
    for name in names:
        part = PARTS[name]
        settings = replace(knockoffs.settings, rule=RuleOptions(part.fdr))
        variables = dataset.variables
        bh = Competitors([*map(in_own_units, variables)] if part.in_own_units else variables)
        streams = np.random.default_rng([*f"{name.split(',')[0]} {table}".encode(), batch])
        for y, truth in [part.planter(dataset, rng) for rng in streams.spawn(OUTCOMES_A_BATCH)]:
            own = knockoffs.filter(y.on_scale(PrepareOptions.outcome_scale), settings=settings)
            firm = firm_among(own.selections[0], own.tested.by_effect[0].p_values, part.fdr)
            found = {"default": own.selected, "firm": firm}
            if "bh" in methods:
                found |= bh.run(y, part.fdr, streams, ["bh"]).selected
            scores.append([score(found.get(method), truth) for method in methods])
    return np.reshape(scores, (len(names), -1, len(methods), 3))


def rows_of(names: Sequence[str], methods: Sequence[str]) -> Iterator[dict[str, object]]:
    parts_of = {t: [n for n in names if t in PARTS[n].tables] for t in TABLES | SET_ASIDE}
    tables = [table for table, parts in parts_of.items() if parts]
    batches = Parallel(-1)(
        delayed(batch_scores)(parts_of[table], table, batch, methods)
        for table in tables
        for batch in range(BATCHES)
    )
    for t, table in enumerate(tables):
        by_part = np.concatenate(batches[t * BATCHES : (t + 1) * BATCHES], axis=1)
        for name, scores in zip(parts_of[table], by_part, strict=True):
            for method, values in zip(methods, scores.swapaxes(0, 1), strict=True):
                fdp, tpp, size = values[~np.isnan(values[:, 0])].T
                row = {"part": name, "table": table, "method": method, "outcomes": len(fdp)}
                row |= {"fdr": fdp.mean(), "power": tpp.mean()}
                row |= {"fdr_se": stats.sem(fdp), "power_se": stats.sem(tpp)}
                if method != "bh":
                    row |= {"selected": size.mean(), "false": np.mean(fdp * size)}
                yield row


def summary_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["truth", "default", "BH", "default's highest FDR", "its power against BH's, at worst"]
    of_all_tables = pl.col("part").str.strip_suffix(", set aside")
    for (name,), part in scores.group_by(of_all_tables, maintain_order=True):
        own, bh = (part.filter(method=method) for method in ("default", "bh"))
        gaps = own["power"] - bh["power"]
        highest, worst = own["fdr"].arg_max(), gaps.arg_min()
        yield [
            name,
            *(f"{each['fdr'].mean():.2f} / {each['power'].mean():.2f}" for each in (own, bh)),
            f"{own['fdr'][highest]:.2f}, `{own['table'][highest]}`",
            f"{gaps[worst]:+.2f}, `{own['table'][worst]}`".replace("-", "−"),
        ]


def rough(scores: pl.DataFrame) -> pl.DataFrame:
    """The cells of smooth truths, and of trees out of fold."""
    return scores.filter(pl.col("part").str.contains("smooth|out of fold"))


def table_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["table", *FAMILIES, "all", "BH"]
    for (table,), cells in rough(scores).group_by("table", maintain_order=True):
        own = cells.filter(method="default")
        by_family = (own.filter(pl.col("part").str.contains(name)) for name in FAMILIES)
        means = (each["fdr"].mean() for each in (*by_family, own, cells.filter(method="bh")))
        yield [f"`{table}`", *(f"{mean:.2f}" for mean in means)]


def firm_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["selections", "in a run", "share false"]
    every, firm = (
        rough(scores).filter(method=method)["selected", "false"].mean().to_numpy()[0]
        for method in METHODS[:2]
    )
    for name, (selected, false) in {"Firm": firm, "Tentative": every - firm}.items():
        yield [name, f"{selected:.1f}", f"{false / selected:.0%}"]


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--default-only"]
    methods = METHODS if words == sys.argv[1:] else METHODS[:2]
    names = [] if words == ["show"] else words or [*PARTS]
    if not set(names) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(map(repr, PARTS))}.")
    if names:
        orders = {"part": PARTS, "table": TABLES | SET_ASIDE, "method": METHODS}
        renew(SCORES, pl.DataFrame(rows_of(names, methods)), orders)
    for rows in summary_rows, table_rows, firm_rows:
        print_table(rows(pl.read_csv(SCORES)))
        print()
