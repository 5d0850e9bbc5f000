"""What `multi` selects with no options, beside Benjamini–Hochberg, on eight real tables.

    SEQKO_REAL_DATA=folder python -m benchmarks.scorecard_multi [PART ...]

It renews those parts of docs/scorecard_multi.csv, and prints the tables of docs/validation.md. With
`show` it only prints.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed

from benchmarks.real_tables import TABLES, real_table
from benchmarks.run import print_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Variable
from seqko_cli.data.arrays import z_scores
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.planting import Shape, Truth, plant, plasmode, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Binomial, Cox, Family, Gaussian
from seqko_cli.options import PrepareOptions, RuleOptions, Settings

SCORES = Path(__file__).parents[1] / "docs" / "scorecard_multi.csv"
BATCHES, OUTCOMES_A_BATCH, DRAWS = 3, 20, 5
# With the amplitude at which weak effects are about equally clear.
FAMILIES = {"continuous": (Gaussian, 5.0), "binary": (Binomial, 11.0), "time to event": (Cox, 6.5)}
WEAK_SIGNALS = (1, 2, 4, 6)

Planter = Callable[[Dataset, np.random.Generator], tuple[Outcome, Bools]]


@dataclass(frozen=True)
class Part:
    """Benjamini–Hochberg gets the covariates on the scale on which a linear truth is linear."""

    planter: Planter
    in_own_units: bool = False
    fdr: float = 0.2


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
    "trees, binary, out of fold": Part(partial(strong, Truth.TREES, Binomial, False), True),
    **{f"weak, {name}": Part(partial(weak, *each)) for name, each in FAMILIES.items()},
    "weak, log-normal": Part(partial(distorted, np.exp)),
    "weak, log-normal noise": Part(with_skewed_noise),
    "weak, mistyped": Part(partial(distorted, mistyped)),
}
PARTS |= {
    f"{name}, q = 0.05": replace(PARTS[name], fdr=0.05)
    for name in ("linear, continuous", "weak, continuous", "weak, binary")
}


def in_own_units(variable: Variable) -> Variable:
    return variable if variable.is_factor else replace(variable, values=z_scores(variable.observed))


def batch_scores(names: Sequence[str], table: str, batch: int) -> Floats:
    """FDP and TPP (part, outcome, method, 2). The parts share their knockoffs.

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
            ranked = y.on_scale(PrepareOptions.outcome_scale)
            own = knockoffs.filter(ranked, settings=settings).selected
            other = bh.run(y, part.fdr, streams, ["bh"]).selected.get("bh")
            scores.append([score(own, truth)[:2], score(other, truth)[:2]])
    return np.reshape(scores, (len(names), -1, 2, 2))


def rows_of(names: Sequence[str]) -> Iterator[dict[str, object]]:
    tasks = [(names, table, batch) for table in TABLES for batch in range(BATCHES)]
    batches = Parallel(-1)(delayed(batch_scores)(*task) for task in tasks)
    scores = np.concatenate(batches, axis=1).reshape(len(names), len(TABLES), -1, 2, 2)
    for (p, name), (t, table) in product(enumerate(names), enumerate(TABLES)):
        for method, values in zip(("default", "bh"), scores[p, t].swapaxes(0, 1), strict=True):
            known = values[~np.isnan(values[:, 0])]
            figures = [*known.mean(axis=0), *known.std(axis=0, ddof=1) / len(known) ** 0.5]
            yield {
                **{"part": name, "table": table, "method": method, "outcomes": len(known)},
                **dict(zip(("fdr", "power", "fdr_se", "power_se"), figures, strict=True)),
            }


def summary_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["truth", "default", "BH", "default's highest FDR", "its power against BH's, at worst"]
    for (name,), part in scores.group_by("part", maintain_order=True):
        own, bh = (part.filter(method=method) for method in ("default", "bh"))
        gaps = own["power"] - bh["power"]
        highest, worst = own["fdr"].arg_max(), gaps.arg_min()
        yield [
            name,
            *(f"{each['fdr'].mean():.2f} / {each['power'].mean():.2f}" for each in (own, bh)),
            f"{own['fdr'][highest]:.2f}, `{own['table'][highest]}`",
            f"{gaps[worst]:+.2f}, `{own['table'][worst]}`".replace("-", "−"),
        ]


if __name__ == "__main__":
    names = [] if sys.argv[1:] == ["show"] else sys.argv[1:] or [*PARTS]
    if not set(names) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(map(repr, PARTS))}.")
    if names:
        renewed = pl.DataFrame(rows_of(names))
        others = (
            [pl.read_csv(SCORES).filter(~pl.col("part").is_in(names))] if SCORES.exists() else []
        )
        in_order = pl.col("part").cast(pl.Enum([*PARTS]))
        everything = pl.concat([*others, renewed]).sort(in_order, maintain_order=True)
        everything.write_csv(SCORES, float_precision=3)
    print_table(summary_rows(pl.read_csv(SCORES)))
