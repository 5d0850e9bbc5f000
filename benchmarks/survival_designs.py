"""Late entry, competing events, repeated events and matched pairs: FDR and power.

    SEQKO_REAL_DATA=folder python -m benchmarks.survival_designs

It prints the table of docs/validation.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks.real_tables import real_table
from benchmarks.run import print_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Partition, Units
from seqko_cli.data.arrays import standardised
from seqko_cli.data.variable import unpenalised_columns
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.partial_tests import benjamini_hochberg
from seqko_cli.experiments.planting import score
from seqko_cli.glm.families import Cox, FineGray
from seqko_cli.glm.inference import fit
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.options import RuleOptions, Settings
from seqko_cli.prepare.encoding import continuous

TABLES = ("pbc.csv", "ACTG175.txt", "rhc.csv")
OUTCOMES, DRAWS, SIGNALS, FDR = 100, 5, 4, 0.2
AMPLITUDE = 7.0

# From the covariates, the true linear predictor, and a strong function of three nulls.
Design = Callable[[Dataset, Floats, Floats, np.random.Generator], Dataset]


def late_entry(
    dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator, noise: float = 1.0
) -> Dataset:
    """Age is the time. The hazard rises with it as eᵗ, and the nulls decide the age at entry."""
    entry = (nulls + noise * rng.normal(size=len(eta))) / 2
    death = np.log(np.exp(entry) + rng.exponential(np.exp(-eta)))
    end = entry + rng.exponential(2, len(eta))
    outcome = Outcome("y", Cox.name, np.minimum(death, end), 1.0 * (death < end), entry=entry)
    fixed = replace(continuous("entry", entry), is_regressor=False)
    return replace(dataset, outcome=outcome, adjusted=(fixed,))


def frail_entry(
    noise: float, dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator
) -> Dataset:
    """With a gamma frailty of variance 1. At any age, the last to enter are then the frailest."""
    frailty = rng.exponential(size=len(eta))
    return late_entry(dataset, 1.5 * eta + np.log(frailty), nulls, rng, noise)


def competing(dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator) -> Dataset:
    """The nulls act on the competing event alone."""
    times = rng.exponential(np.exp([0 * eta + 1.5, -eta, 0.7 - nulls]))
    first = times.argmin(axis=0)
    outcome = Outcome("y", Cox.name, times.min(axis=0), 1.0 * (first == 1))
    return replace(dataset, outcome=replace(outcome, competing=1.0 * (first == 2)))


def fine_gray(dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator) -> Dataset:
    return replace(dataset, outcome=FineGray.simulate(eta, rng))


def repeated(dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator) -> Dataset:
    """A Poisson process for each subject, with a gamma frailty of variance 1."""
    ends = rng.uniform(0.5, 1.5, len(eta))
    counts = rng.poisson(rng.exponential(np.exp(eta)) * ends)
    subjects = Partition.consecutive((counts + 1).tolist())
    exit = np.concatenate(
        [[*np.sort(rng.uniform(0, end, k)), end] for k, end in zip(counts, ends, strict=True)]
    )
    entry = np.roll(exit, 1)
    entry[subjects.firsts] = 0
    outcome = Outcome("y", Cox.name, exit, 1.0 * (exit < subjects.spread(ends)), entry=entry)
    rows = dataset.take(subjects.numbers)
    return replace(rows, outcome=outcome, sampling=Units(subjects), has_intervals=True)


def pairs(dataset: Dataset, eta: Floats, nulls: Floats, rng: np.random.Generator) -> Dataset:
    """Matched on the nulls, which set each pair's own baseline hazard."""
    sets = Partition(np.argsort(np.argsort(nulls + rng.normal(size=len(eta)) / 4)) // 2)
    outcome = Cox.simulate(1.5 * eta + sets.spread(sets.means(nulls)), rng)
    return replace(dataset, outcome=replace(outcome, strata=sets.numbers))


# These come nearest to the level, so they get more outcomes.
FRAIL_ENTRY: dict[str, Design] = {
    "The same, with frailty and amplitude 10.5": partial(frail_entry, 1.0),
    "The same, and the nulls nearly decide the entry": partial(frail_entry, 0.4),
}
DESIGNS: dict[str, Design] = {
    "Late entry, which depends on nulls": late_entry,
    **FRAIL_ENTRY,
    "Cause-specific; nulls act on the competing event": competing,
    "Fine–Gray": fine_gray,
    "Repeated events, with frailty": repeated,
    "Pairs, matched on nulls": pairs,
}


def planted(covariates: Dataset, design: Design, seed: list[int]) -> tuple[Dataset, Bools]:
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(covariates.variables))

    def effect(j: int) -> Floats:
        variable = covariates.variables[j]
        columns = variable.encode(variable.values)
        return standardised(rng.normal(size=(1, len(columns))) @ columns)[0]

    eta = AMPLITUDE * sum(map(effect, order[:SIGNALS])) / np.sqrt(len(covariates.rows))
    nulls = sum(map(effect, order[-3:])) / np.sqrt(3)
    return design(covariates, eta, nulls, rng), np.isin(np.arange(len(order)), order[:SIGNALS])


def default(dataset: Dataset, draws: int, seed: int) -> Bools:
    settings = Settings(rule=RuleOptions(FDR), draws=range(draws), seed=seed)
    return knockoff_filter(dataset, settings).selected


def bh(dataset: Dataset) -> Bools | None:
    """On the right model's likelihood ratios, or with subjects on its robust Wald tests."""
    if dataset.subjects.is_trivial:
        others = Competitors(dataset.variables)
        return others.run(dataset.outcome, FDR, np.random.default_rng(0), ["bh"]).selected.get("bh")
    blocks = [unpenalised_columns([each], len(dataset.rows)) for each in dataset.variables]
    fitted = fit(np.concatenate(blocks).T, dataset.outcome, dataset.units)
    columns = Partition.consecutive([len(block) for block in blocks]).members
    return benjamini_hochberg(np.array([fitted.joint_p_value(each) for each in columns]), FDR)


def one_score(covariates: Dataset, name: str, number: int) -> list[tuple[float, ...]]:
    dataset, truth = planted(covariates, DESIGNS[name], [number, *name.encode()])
    return [score(each, truth)[:2] for each in (default(dataset, DRAWS, number), bh(dataset))]


def score_rows() -> Iterator[list[str]]:
    yield ["design", *(cell for table in TABLES for cell in (f"`{table}`: default", "BH"))]
    tables = [real_table(table) for table in TABLES]
    for name in DESIGNS:
        cells = []
        numbers = range(OUTCOMES * (4 if name in FRAIL_ENTRY else 1))
        for table in tables:
            scores = Parallel(-1)(delayed(one_score)(table, name, n) for n in numbers)
            # BH has no result where its regression does not converge.
            cells += [f"{fdr:.2f} / {power:.2f}" for fdr, power in np.nanmean(scores, axis=0)]
        yield [name, *cells]


if __name__ == "__main__":
    print_table(score_rows())
