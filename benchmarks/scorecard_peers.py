"""The examples of other knockoff packages: two of knockpy's designs, and HIV drug resistance.

    SEQKO_REAL_DATA=folder python -m benchmarks.scorecard_peers

It prints the tables of docs/validation.md.
"""

import os
from collections.abc import Callable, Iterator
from itertools import compress
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.real_tables import real_table
from benchmarks.run import print_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.designs import as_dataset
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Gaussian
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.options import PrepareOptions, Roles, RuleOptions, Settings

ROWS, COLUMNS, SIGNALS = 600, 100, 15
TABLES, OUTCOMES_A_TABLE, DRAWS = 20, 5, 5
DRUGS, HIV_DRAWS = ("APV", "ATV", "IDV", "LPV", "NFV", "RTV", "SQV"), 100

# The mean outcome, from x (n, p) and coefficients b whose sizes are between ½ and 1, or 0.
EFFECTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "steps": lambda x, b: (2 * b * x >= 1) @ np.sign(b),
    "cubics": lambda x, b: 0.15 * (x**3 - x) @ b,
}


def markov_chain(rng: np.random.Generator) -> Floats:
    """Normal columns (n, p). Each one's correlation with the last is drawn from Beta(3, 2)."""
    x = rng.standard_normal((ROWS, COLUMNS))
    for j, rho in enumerate(rng.beta(3, 2, COLUMNS - 1), start=1):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    return x


def planted(x: Floats, effect: str, rng: np.random.Generator) -> tuple[Outcome, Bools]:
    is_true = rng.permutation(COLUMNS) < SIGNALS
    b = is_true * rng.choice((-1, 1), COLUMNS) * rng.uniform(0.5, 1, COLUMNS)
    return Gaussian.simulate(EFFECTS[effect](x, b), rng), is_true


def by_bh(dataset: Dataset, outcome: Outcome) -> Bools:
    others = Competitors(dataset.variables)
    return others.run(outcome, RuleOptions.fdr, np.random.default_rng(0), ["bh"]).selected["bh"]


def chain_scores(effect: str, seed: int) -> Floats:
    """FDP and TPP (outcome, method, 2)."""
    rng = np.random.default_rng([*effect.encode(), seed])
    x = markov_chain(rng)
    knockoffs = SharedKnockoffs(as_dataset(x), Settings(draws=range(DRAWS), seed=seed))
    scores = []
    for _ in range(OUTCOMES_A_TABLE):
        y, truth = planted(x, effect, rng)
        own = knockoffs.filter(y.on_scale(PrepareOptions.outcome_scale)).selected
        scores.append([score(each, truth)[:2] for each in (own, by_bh(knockoffs.dataset, y))])
    return np.array(scores)


def chain_rows() -> Iterator[list[str]]:
    yield ["effects", "default", "BH"]
    for effect in EFFECTS:
        scores = np.concatenate(
            Parallel(-1)(delayed(chain_scores)(effect, seed) for seed in range(TABLES))
        )
        by_method = zip(scores.mean(axis=0), stats.sem(scores), strict=True)
        cells = (" / ".join(map("{:.2f} ± {:.2f}".format, *each)) for each in by_method)
        yield [effect.capitalize(), *cells]


def positions(drug: str) -> list[int]:
    """How many known positions and how many others the default selects, and then BH."""
    listed = Path(os.environ["SEQKO_REAL_DATA"]) / "hiv_pi_known_positions.txt"
    known = {f"P{number}" for number in listed.read_text().split()}
    dataset = real_table("hiv_pi.csv", Roles(f"log_{drug}", exclude=("log_*",)), read_outcome=True)
    own = knockoff_filter(dataset, Settings(draws=range(HIV_DRAWS))).selected
    counts = []
    for selected in own, by_bh(dataset, dataset.outcome.as_reported):
        found = {name.partition(".")[0] for name in compress(dataset.names, selected)}
        counts += [len(found & known), len(found - known)]
    return counts


def hiv_rows() -> Iterator[list[str]]:
    yield ["positions", *DRUGS, "mean"]
    counts = np.transpose(Parallel(-1)(map(delayed(positions), DRUGS)))
    titles = ("Default: known", "Default: other", "BH: known", "BH: other")
    for title, by_drug in zip(titles, counts, strict=True):
        yield [title, *map(str, by_drug), f"{by_drug.mean():.1f}"]


if __name__ == "__main__":
    print_table(chain_rows())
    print()
    print_table(hiv_rows())
