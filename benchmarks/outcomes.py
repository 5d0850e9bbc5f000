"""FDR and power of the forest, and of ordinal, count and stratified outcomes, on real covariates.

    SEQKO_REAL_DATA=... python -m benchmarks.outcomes [--outcomes 100]

Each line is one draw with the default options, beside Benjamini–Hochberg, at a level of 0.2.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.real_tables import real_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome
from seqko_cli.data.arrays import z_scores
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Binomial, Cox, Family, Gaussian, NegativeBinomial, Ordinal
from seqko_cli.options import KnockoffOptions, Settings, StatisticName
from seqko_cli.prepare.encoding import continuous, factor

TABLES = ("pbc.csv", "ACTG175.txt")
SIGNALS, OUTCOMES_A_DRAW = 4, 5
# The family, and the amplitude at which its effects are about as clear as a Gaussian's of 5.
MODELS = {"ordinal": (Ordinal, 9), "negbin, exposure": (NegativeBinomial, 6), "strata": (Cox, 6)}


def scores(dataset: Dataset, outcomes: list, statistic: StatisticName) -> Floats:
    """Mean FDP and TPP of the knockoffs, and then of Benjamini–Hochberg."""
    knockoffs = SharedKnockoffs(dataset, Settings(KnockoffOptions(statistic=statistic)))
    bh, rng, found = Competitors(dataset.variables), np.random.default_rng(0), []
    for start in range(0, len(outcomes), OUTCOMES_A_DRAW):
        for y, truth in outcomes[start : start + OUTCOMES_A_DRAW]:
            own = knockoffs.filter(y, range(start, start + 1))
            other = bh.run(y, 0.2, rng, ["bh"]).selected.get("bh")
            found.append([score(own.selected, truth)[:2], score(other, truth)[:2]])
    return np.mean(found, axis=0)


def effects(dataset: Dataset, count: int, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """The standardised values of some variables, and which they are."""
    truth = rng.permutation(len(dataset.variables)) < count
    chosen = rng.permutation(np.flatnonzero(truth))
    values = [z_scores(dataset.variables[j].values) for j in chosen]
    return np.reshape(values, (count, len(dataset.rows))), truth


def interactions(
    dataset: Dataset, family: type[Family], amplitude: float, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    """Products of pairs of continuous variables, less what each explains by itself."""
    mixed = [j for j, variable in enumerate(dataset.variables) if not variable.is_factor]
    chosen = rng.choice(mixed, SIGNALS if amplitude else 0, replace=False)
    predictor = np.zeros(len(dataset.rows))
    for pair in chosen.reshape(-1, 2):
        a, b = (dataset.variables[j].values for j in pair)
        own = np.column_stack([a**0, a, b, a * a, b * b])
        predictor += z_scores(a * b - own @ np.linalg.lstsq(own, a * b)[0])
    outcome = family.simulate(predictor * amplitude / np.sqrt(len(predictor)), rng)
    return outcome, np.isin(range(len(dataset.variables)), chosen)


def linear(dataset: Dataset, count: int, rng: np.random.Generator) -> tuple[Outcome, Bools]:
    x, truth = effects(dataset, count, rng)
    return Gaussian.simulate(5 * x.sum(axis=0) / np.sqrt(x.shape[1]), rng), truth


def modelled(dataset: Dataset, model: str, count: int, seed: int = 0) -> tuple[Dataset, list]:
    """Exposure and strata follow some variables, which have no effect beyond them."""
    rng, (family, amplitude), rows = np.random.default_rng(seed), MODELS[model], len(dataset.rows)
    related = z_scores(effects(dataset, 3, rng)[0].sum(axis=0)) + rng.normal(size=rows)
    shift, known = np.zeros(rows), {}
    if family is not Ordinal:
        strata = np.searchsorted([-0.6, 0.6], related)
        shift = strata - 1.0 if family is Cox else related / 2
        known = {"strata": strata} if family is Cox else {"exposure": np.exp(shift)}
        given = factor("site", strata, "abc") if family is Cox else continuous("years", shift)
        dataset = replace(dataset, adjusted=(replace(given, is_regressor=False),))
        if given.is_factor:
            dataset = replace(dataset, strata_names=(given.name,))
    outcomes = []
    for _ in range(count):
        x, truth = effects(dataset, SIGNALS, rng)
        predictor = rng.choice((-1, 1), SIGNALS) @ x * amplitude / np.sqrt(rows)
        outcomes.append((replace(family.simulate(predictor + shift, rng), **known), truth))
    return dataset, outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outcomes", type=int, default=100)
    parser.add_argument("tables", nargs="*", default=TABLES)
    arguments = parser.parse_args()
    count, rng = arguments.outcomes, np.random.default_rng(0)

    def cells(found: Floats) -> str:
        return " | ".join(f"{fdr:.2f} / {power:.2f}" for fdr, power in found)

    for name in arguments.tables:
        dataset = real_table(name)
        for model in MODELS:
            found = scores(*modelled(dataset, model, count), StatisticName.ADDITIVE)
            print(f"| {name} | {model} | | {cells(found)} |", flush=True)
        for title, planted in {
            "none": lambda d=dataset: linear(d, 0, rng),
            "linear": lambda d=dataset: linear(d, SIGNALS, rng),
            "interactions": lambda d=dataset: interactions(d, Gaussian, 10, rng),
            "interactions, binary": lambda d=dataset: interactions(d, Binomial, 25, rng),
        }.items():
            outcomes = [planted() for _ in range(count)]
            forest = scores(dataset, outcomes, StatisticName.FOREST)[0]
            found = scores(dataset, outcomes, StatisticName.ADDITIVE)
            print(f"| {name} | {title} | {cells([forest, *found])} |", flush=True)


if __name__ == "__main__":
    main()
