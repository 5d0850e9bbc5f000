"""How often the conditional test gives a null a small p-value, on real covariates.

SEQKO_REAL_DATA=folder python -m benchmarks.p_values
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks.real_tables import real_table
from benchmarks.run import print_table
from seqko_cli.data import Dataset, Floats, Outcome, Variable
from seqko_cli.data.arrays import z_scores
from seqko_cli.experiments.planting import Truth, plasmode
from seqko_cli.glm.families import FAMILIES, Binomial, Cox, Family, Gaussian
from seqko_cli.method.filter import run_tests
from seqko_cli.method.imputer import Imputer
from seqko_cli.options import PrepareOptions
from seqko_cli.prepare.encoding import factor

TABLES = ("pbc.csv", "ACTG175.txt", "rhc.csv", "college.csv")
OUTCOMES, SIGNALS = 100, 4
RARE_FACTORS, RARE_ROWS, FEW_EVENTS = 6, 6, 0.05

Simulator = Callable[[Floats, np.random.Generator], Outcome]


def with_few_events(family: type[Family], predictor: Floats, rng: np.random.Generator) -> Outcome:
    if family is Binomial:
        liability = predictor + rng.logistic(size=len(predictor))
        happened = liability > np.quantile(liability, 1 - FEW_EVENTS)
        return Outcome("y", family.name, happened.astype(float), labels=("0", "1"))
    times = rng.exponential(np.exp(-predictor))
    end = np.quantile(times, FEW_EVENTS)
    return Outcome("y", family.name, times.clip(max=end), 1.0 * (times < end), ("0", "1"))


SIMULATORS: dict[str, Simulator] = {
    **{str(name): family.simulate for name, family in FAMILIES.items()},
    **{f"{each.name}, 5% events": partial(with_few_events, each) for each in (Binomial, Cox)},
}


def rare_factor(number: int, rows: int, rng: np.random.Generator) -> Variable:
    """By turns a rare yes, and a rare level beside two common ones."""
    codes = rng.integers(1 + number % 2, size=rows)
    codes[rng.choice(rows, RARE_ROWS, replace=False)] = 2
    return factor(f"rare {number}", codes, "abc")


def null_p_values(
    dataset: Dataset, simulate: Simulator, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Those of the table's own nulls and of added rare factors, and then those of the signals.

    The linear predictor has a standard deviation of 1, which is a strong effect. It ends at ±5,
    or a rare level would give counts in the millions.
    """
    own, rare, true = [], [], []
    candidates = len(dataset.variables)
    for _ in range(count):
        added = [rare_factor(k, len(dataset.rows), rng) for k in range(RARE_FACTORS)]
        widened = replace(dataset, variables=(*dataset.variables, *added))
        signals = rng.choice(candidates, SIGNALS, replace=False)
        x = [z_scores(dataset.variables[j].values) for j in signals]
        outcome = simulate(z_scores(rng.choice((-1, 1), SIGNALS) @ x).clip(-5, 5), rng)
        widened = replace(widened, outcome=outcome.on_scale(PrepareOptions.outcome_scale))
        (verdicts,) = run_tests(widened, Imputer.learn(widened)).by_effect
        own.append(np.delete(verdicts.p_values[:candidates], signals))
        rare.append(verdicts.p_values[candidates:])
        true.append(verdicts.p_values[signals])
    return np.ravel(own), np.ravel(rare), np.ravel(true)


def on_table(name: str, table: str) -> tuple[Floats, Floats, Floats]:
    rng = np.random.default_rng([*f"{name} {table}".encode()])
    return null_p_values(real_table(table), SIMULATORS[name], OUTCOMES, rng)


def rows() -> Iterator[list[str]]:
    yield ["outcome", "nulls under 0.05", "under 0.001", "rare levels under 0.05", "under 0.001"]
    for name in SIMULATORS:
        found = Parallel(-1)(delayed(on_table)(name, table) for table in TABLES)
        own, rare, _ = map(np.concatenate, zip(*found, strict=True))
        shares = [(np.mean(each < 0.05), np.mean(each < 0.001)) for each in (own, rare)]
        yield [name, *(cell for a, b in shares for cell in (f"{a:.1%}", f"{b:.2%}"))]


def under_trees(table: str) -> Floats:
    """The nulls' p-values for outcomes from trees out of fold, a third of each family."""
    dataset, rng = real_table(table, read_outcome=True), np.random.default_rng([*table.encode()])
    found = []
    for family in [Gaussian, Binomial, Cox] * 30:
        planted = plasmode(dataset.variables, dataset.outcome.as_reported, Truth.TREES, family, rng)
        outcome = planted.outcome.on_scale(PrepareOptions.outcome_scale)
        (tests,) = run_tests(replace(dataset, outcome=outcome), Imputer()).by_effect
        found.append(tests.p_values[~planted.is_true])
    return np.concatenate(found)


def rows_under_trees() -> Iterator[list[str]]:
    yield ["table", "nulls", "under 0.05", "under 0.001"]
    tables = (*TABLES, "concrete.csv")
    for table, p in zip(tables, Parallel(-1)(map(delayed(under_trees), tables)), strict=True):
        yield [f"`{table}`", f"{len(p):,}", f"{np.mean(p < 0.05):.1%}", f"{np.mean(p < 0.001):.2%}"]


if __name__ == "__main__":
    print_table(rows())
    print()
    print_table(rows_under_trees())
