"""Tables like those of gene expression: 295 rows, and many columns in correlated blocks.

    python -m benchmarks.scorecard_wide

It renews docs/scorecard_wide.csv, and prints the table of docs/validation.md. With `show` it only
prints.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.run import print_table
from seqko_cli.data import Bools, Dataset, Floats, Ints, Outcome, Partition
from seqko_cli.experiments.designs import as_dataset
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Gaussian
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.screening import screen
from seqko_cli.options import PrepareOptions, RuleOptions, Settings
from seqko_cli.prepare.groups import grouped

SCORES = Path(__file__).parents[1] / "docs" / "scorecard_wide.csv"
ROWS, DRAWS, Q = 295, 5, 0.2
SIGNALS, AMPLITUDE = 5, 4.5
SIZES = {500: (4, 10), 5000: (1, 10)}  # by columns: the tables, and each one's outcomes of a truth
TRUTHS = ("single columns", "whole blocks")
METHODS = ("default", "--groups auto", "--groups 0.3", "--screen 20", "marginal BH")
MEASURES = ("fdr", "power", "columns_selected", "share_empty")


@dataclass(frozen=True)
class Case:
    outcome: Outcome
    is_true: Bools


def expression(columns: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """The table (n, p) and each column's block.

    A block has 5 to 40 columns. Each has 30% to 80% of its variance from the block's factor, and
    the factors are related through three that all share.
    """
    blocks = np.repeat(np.arange(columns), rng.integers(5, 41, columns))[:columns]
    count = blocks[-1] + 1
    shared = 0.3 * rng.standard_normal((ROWS, 3)) @ rng.standard_normal((3, count))
    factors = stats.zscore(rng.standard_normal((ROWS, count)) + shared)[:, blocks]
    share = rng.uniform(0.3, 0.8, columns)
    noise = rng.standard_normal(factors.shape)
    return np.sqrt(share) * factors + np.sqrt(1 - share) * noise, blocks


def planted(x: Floats, blocks: Partition, truth: str, rng: np.random.Generator) -> Case:
    """In each of five blocks one column acts, or the mean of all."""
    predictor = np.zeros(ROWS)
    is_true = np.zeros(x.shape[1], bool)
    for block in rng.permutation(blocks.count)[:SIGNALS]:
        members = blocks.members[block]
        acting = members if truth == "whole blocks" else rng.choice(members, 1)
        predictor += rng.choice([-1, 1]) * stats.zscore(x[:, acting].mean(axis=1))
        is_true[acting] = True
    outcome = Gaussian.simulate(predictor * AMPLITUDE / np.sqrt(ROWS), rng)
    return Case(outcome.on_scale(PrepareOptions.outcome_scale), is_true)


def selected_by_default(dataset: Dataset, cases: list[Case], seed: int) -> list[Bools]:
    settings = Settings(rule=RuleOptions(Q), draws=range(DRAWS), seed=seed)
    knockoffs = SharedKnockoffs(dataset, settings)
    return [knockoffs.filter(case.outcome).selected for case in cases]


def selected_after_screening(dataset: Dataset, case: Case, keep: int, seed: int) -> Bools:
    kept = screen(replace(dataset, outcome=case.outcome), keep, np.random.default_rng(seed))
    (selected,) = selected_by_default(kept, [case], seed)
    return np.isin(dataset.names, np.array(kept.names)[selected])


def selected_one_by_one(x: Floats, case: Case) -> Bools:
    """Benjamini–Hochberg on each column's own correlation, since no regression has them all."""
    p_values = stats.pearsonr(x, case.outcome.values[:, None]).pvalue
    return stats.false_discovery_control(p_values) <= Q


def table_scores(columns: int, seed: int, method: str) -> Floats:
    """(truth, outcome, measure). The FDR counts what the method tests, and power counts blocks."""
    rng = np.random.default_rng([columns, seed])
    x, numbers = expression(columns, rng)
    blocks = Partition(numbers)
    cases = [planted(x, blocks, truth, rng) for truth in TRUTHS for _ in range(SIZES[columns][1])]
    dataset = as_dataset(x)
    match method.split():
        case ["default"]:
            found = selected_by_default(dataset, cases, seed)
        case ["--groups", choice]:
            dataset = grouped(dataset, choice, (), Imputer())
            found = selected_by_default(dataset, cases, seed)
        case ["--screen", keep]:
            found = [selected_after_screening(dataset, case, int(keep), seed) for case in cases]
        case _:
            found = [selected_one_by_one(x, case) for case in cases]
    scores = [
        [
            score(selected, case.is_true, dataset.groups)[0],
            score(selected, case.is_true, blocks)[1],
            selected.sum(),
            not selected.any(),
        ]
        for selected, case in zip(found, cases, strict=True)
    ]
    return np.reshape(scores, (len(TRUTHS), -1, len(MEASURES)))


def score_rows() -> Iterator[dict[str, object]]:
    for columns, (tables, _) in SIZES.items():
        tasks = list(product(METHODS, range(tables)))
        scores = Parallel(-1)(delayed(table_scores)(columns, seed, m) for m, seed in tasks)
        by_method = np.reshape(scores, (len(METHODS), tables, len(TRUTHS), -1, len(MEASURES)))
        for (t, truth), (m, method) in product(enumerate(TRUTHS), enumerate(METHODS)):
            values = by_method[m, :, t].reshape(-1, len(MEASURES))
            errors = stats.sem(values)
            yield {
                **{"columns": columns, "truth": truth, "method": method, "outcomes": len(values)},
                **dict(zip(MEASURES, values.mean(axis=0), strict=True)),
                **{"fdr_se": errors[0], "power_se": errors[1]},
            }


def summary_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["columns", "what acts", *(f"`{m}`" if m.startswith("--") else m for m in METHODS)]
    for (columns, truth), rows in scores.group_by("columns", "truth", maintain_order=True):
        cells = (f"{fdr:.2f} / {power:.2f}" for fdr, power in rows["fdr", "power"].rows())
        yield [f"{columns:,}", truth.capitalize(), *cells]


if __name__ == "__main__":
    if sys.argv[1:] != ["show"]:
        pl.DataFrame(score_rows()).write_csv(SCORES, float_precision=3)
    print_table(summary_rows(pl.read_csv(SCORES)))
