"""What `multi` selects when half of the variables lack 30% of their values, on three real tables.

    SEQKO_REAL_DATA=folder python -m benchmarks.gaps [MECHANISM ...]

It renews those mechanisms in docs/gaps.csv, and prints the tables of docs/validation.md. With
`show` it only prints. Every mechanism meets the same outcomes.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from scipy import special

from benchmarks.real_tables import real_table
from benchmarks.run import print_table
from benchmarks.scorecard_multi import FAMILIES
from benchmarks.stored import renew
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Variable
from seqko_cli.data.arrays import normal_scores
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.planting import Shape, Truth, plant, plasmode, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import response_of
from seqko_cli.options import PrepareOptions, RuleOptions, Settings
from seqko_cli.prepare.encoding import continuous, factor

SCORES = Path(__file__).parents[1] / "docs" / "gaps.csv"
TABLES = ("college.csv", "ACTG175.txt", "pbc.csv")
TRUTHS = ("weak", "strong", "plasmode")
BATCHES, OUTCOMES_A_CELL, DRAWS = 20, 3, 4
SIGNALS, STRONG = 6, 4  # Strong signals have 4 times the amplitude.

# What a variable's gaps follow: from it, a variable that stays complete, and the outcome.
Driver = Callable[[Variable, Variable, Outcome], Floats]
MECHANISMS: dict[str, Driver | None] = {
    "no gaps": None,
    "completely at random": lambda own, other, y: 0 * own.values,
    "by another variable": lambda own, other, y: normal_scores(other.values),
    "by the outcome": lambda own, other, y: normal_scores(response_of(y).null_residuals()[0]),
    "by its own value": lambda own, other, y: normal_scores(own.values),
}


def with_gaps(variable: Variable, gaps: Bools) -> Variable:
    if variable.is_factor:
        codes = np.where(gaps, -1, variable.observed).astype(int)
        return factor(variable.name, codes, variable.labels)
    return continuous(variable.name, np.where(gaps, np.nan, variable.observed))


def holed(dataset: Dataset, driver: Driver, outcome: Outcome, rng: np.random.Generator) -> Dataset:
    """The odds of a gap are e times as high for each standard deviation of the driver."""
    variables = list(dataset.variables)
    losing, complete = np.array_split(rng.permutation(len(variables)), 2)
    for j in losing:
        z = driver(variables[j], variables[rng.choice(complete)], outcome)
        intercepts = np.linspace(-3, 0, 61)
        intercept = np.interp(0.3, special.expit(intercepts[:, None] + z).mean(axis=1), intercepts)
        gapped = with_gaps(variables[j], rng.random(len(z)) < special.expit(intercept + z))
        variables[j] = gapped if np.nanstd(gapped.values) else variables[j]
    return replace(dataset, variables=tuple(variables))


def planted(
    dataset: Dataset, truth: str, family: str, number: int, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    kind, amplitude = FAMILIES[family]
    if truth == "plasmode":
        assert dataset.outcome
        made = plasmode(dataset.variables, dataset.outcome.as_reported, [*Truth][number], kind, rng)
        return made.outcome, made.is_true
    amplitude *= STRONG if truth == "strong" else 1
    return plant(dataset.variables, SIGNALS, amplitude, Shape.SCORES, kind, rng)


def on_complete_rows(dataset: Dataset, outcome: Outcome, rng: np.random.Generator) -> Bools:
    """Benjamini–Hochberg, which on so few rows is far more powerful than knockoffs."""
    rows = np.flatnonzero(~np.any([each.gaps for each in dataset.variables], axis=0))
    nothing = np.zeros(len(dataset.variables), bool)
    if len(rows) <= sum(each.width for each in dataset.variables) + 2:
        return nothing
    others = Competitors([each.take(rows) for each in dataset.variables])
    return others.run(outcome.take(rows), RuleOptions.fdr, rng, ["bh"]).selected.get("bh", nothing)


def batch_scores(mechanism: str, table: str, batch: int) -> list[dict[str, object]]:
    """Its outcomes share one pattern of gaps, unless that follows them."""
    complete = real_table(table, read_outcome=True)
    planting, rng = np.random.default_rng([*table.encode(), batch]).spawn(2)
    driver = MECHANISMS[mechanism]
    numbers = [batch % 3] if mechanism == "by the outcome" else range(OUTCOMES_A_CELL)
    knockoffs, rows = None, []
    for truth, family, number in itertools.product(TRUTHS, FAMILIES, range(OUTCOMES_A_CELL)):
        y, is_true = planted(complete, truth, family, number, planting)
        if number not in numbers:
            continue
        y = y.on_scale(PrepareOptions.outcome_scale)
        if knockoffs is None or mechanism == "by the outcome":
            dataset = holed(complete, driver, y, rng) if driver else complete
            knockoffs = SharedKnockoffs(dataset, Settings(draws=range(DRAWS), seed=batch))
        own = score(knockoffs.filter(y).selected, is_true)[:2]
        others = score(on_complete_rows(knockoffs.dataset, y, rng), is_true)[:2]
        cell = {"mechanism": mechanism, "table": table, "truth": truth, "family": family}
        rows.append(
            cell | dict(zip(("fdr", "power", "bh_fdr", "bh_power"), [*own, *others], strict=True))
        )
    return rows


def scores_of(mechanism: str) -> pl.DataFrame:
    tasks = itertools.product([mechanism], TABLES, range(BATCHES))
    batches = Parallel(-1)(delayed(batch_scores)(*task) for task in tasks)
    outcomes = pl.DataFrame([row for batch in batches for row in batch])
    return outcomes.group_by("mechanism", "table", "truth", "family", maintain_order=True).agg(
        pl.len().alias("outcomes"),
        pl.col("fdr", "power", "bh_fdr", "bh_power").mean(),
        (pl.col("fdr").std() / pl.len().sqrt()).alias("fdr_se"),
    )


def summary_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["gaps", *TRUTHS, "all", "highest FDR of a cell", "BH on the complete rows"]

    def cell(part: pl.DataFrame, prefix: str = "") -> str:
        return f"{part[f'{prefix}fdr'].mean():.2f} / {part[f'{prefix}power'].mean():.2f}"

    for (mechanism,), part in scores.group_by("mechanism", maintain_order=True):
        by_truth = [cell(part.filter(truth=truth)) for truth in TRUTHS]
        yield [mechanism, *by_truth, cell(part), f"{part['fdr'].max():.2f}", cell(part, "bh_")]


if __name__ == "__main__":
    names = [] if sys.argv[1:] == ["show"] else sys.argv[1:] or [*MECHANISMS]
    if not set(names) <= set(MECHANISMS):
        sys.exit(f"The mechanisms are {', '.join(map(repr, MECHANISMS))}.")
    for name in names:
        renew(SCORES, scores_of(name), {"mechanism": MECHANISMS})
    print_table(summary_rows(pl.read_csv(SCORES)))
