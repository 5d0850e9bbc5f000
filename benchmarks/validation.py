"""The simulations of docs/validation.md that no seqko command runs, printed as Markdown.

Run it as `python benchmarks/validation.py [PART ...]`, in seqko's environment.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from joblib import Parallel, delayed

from benchmarks.real_tables import CLINICAL, real_table
from benchmarks.related import (
    SUBJECTS,
    WITH_FAMILIES,
    changing_scores,
    group_scores,
    subject_scores,
)
from benchmarks.run import print_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Variable
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.planting import Shape, plant, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.experiments.swap_test import Check, matched_swap_test
from seqko_cli.glm.families import Gaussian
from seqko_cli.method.filter import Filtered
from seqko_cli.method.selection.rules import LOOKS, Selection, has_settled, select
from seqko_cli.options import (
    USUAL_DRAWS,
    Covariance,
    Design,
    FamilyName,
    KnockoffOptions,
    Missing,
    Penalty,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleName,
    RuleOptions,
    Settings,
)
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.encoding import factor
from seqko_cli.tables.read import read_table

Rows = Iterator[list[str]]

Q = 0.2
MIXED = Design(rows=800, variables=40, binary=15, signals=10, amplitude=4)


@cache
def trial(treatment: str | None = None) -> Dataset:
    """The sample trial's complete rows."""
    path = Path(__file__).parents[1] / "sample_data" / "trial.csv"
    roles = Roles(exclude=("patient_id,acr20,post_*",), treatment=treatment)
    table = read_table(str(path), ReadOptions())
    return prepare(table, roles, PrepareOptions(Missing.DROP), read_outcome=False)


def cells(replicates: Iterable[Floats]) -> list[str]:
    """Each column's mean and standard error."""
    values = np.array(list(replicates), dtype=float)
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return [
        f"{mean:.2f} ± {error:.2f}" for mean, error in zip(values.mean(axis=0), errors, strict=True)
    ]


def default(dataset: Dataset, seed: int, penalty: Penalty = Penalty.REUSED) -> SharedKnockoffs:
    settings = Settings(KnockoffOptions(penalty=penalty), RuleOptions(Q), seed=seed)
    return SharedKnockoffs(dataset, settings)


def run(knockoffs: SharedKnockoffs, outcome: Outcome, draws: range) -> Filtered:
    return knockoffs.filter(outcome.on_scale(PrepareOptions.outcome_scale), draws)


def filtered(knockoffs: SharedKnockoffs, outcome: Outcome, truth: Bools, b: int) -> Floats:
    return score(run(knockoffs, outcome, range(b, b + 1)).selected, truth)[:2]


def selected_by(rule: RuleOptions, found: Filtered, draws: int | None = None) -> Selection:
    """From the same statistics, or from their first draws, as `seqko select` would."""
    p_values = found.tested.by_effect[0].p_values
    return select(found.w()[:, :draws], rule, found.choice.copies, p_values=p_values)


def by_bh(
    variables: Sequence[Variable], outcome: Outcome, truth: Bools, rng: np.random.Generator
) -> Floats:
    return score(Competitors(variables).run(outcome, Q, rng, ["bh"]).selected.get("bh"), truth)[:2]


def simulated(design: Design, penalty: Penalty, seed: int) -> Floats:
    """FDP and TPP (outcome, 4), ours and BH's, on one table and three draws."""
    rng = np.random.default_rng(seed)
    x = draw_covariates(design, rng)
    ours = default(as_dataset(x), seed, penalty)
    cases = [(draw_response(x, design, rng), b) for b in [*range(3)] * 8]
    variables = ours.dataset.variables
    return np.array([[*filtered(ours, *c, b), *by_bh(variables, *c, rng)] for c, b in cases])


def families() -> Rows:
    yield ["outcome", "amplitude", "penalty", "FDR", "power", "BH's FDR", "BH's power"]
    amplitudes = {
        FamilyName.GAUSSIAN: 4,
        FamilyName.BINOMIAL: 8,
        FamilyName.MULTINOMIAL: 5,
        FamilyName.POISSON: 4,
        FamilyName.COX: 5,
    }
    cases = [
        (FamilyName.GAUSSIAN, Penalty.PER_STEP),
        (FamilyName.GAUSSIAN, Penalty.SHARED),
        *((family, Penalty.REUSED) for family in amplitudes),
    ]
    for family, penalty in cases:
        design = replace(MIXED, family=family, amplitude=amplitudes[family])
        scores = np.vstack([simulated(design, penalty, seed) for seed in range(5)])
        yield [family, str(design.amplitude), penalty, *cells(scores)]


def rules() -> Rows:
    yield ["signals", "rule", "FDR", "power", "false selections"]
    compared = {
        "combined": RuleOptions(),
        "`--rule stable`": RuleOptions(rule=RuleName.STABLE),
        "`--rule evalue`": RuleOptions(rule=RuleName.EVALUE),
        "`--rule posthoc`": RuleOptions(rule=RuleName.POSTHOC),
        "`--pfer 1`": RuleOptions(rule=RuleName.STABLE, pfer=1),
        "`--kfwer 5`": RuleOptions(rule=RuleName.STABLE, kfwer=5),
    }
    ours, variables, rng = default(trial(), 0), trial().variables, np.random.default_rng(0)
    for signals, amplitude in (3, 5), (9, 3.5), (20, 6):
        scores: dict[str, list[Floats]] = {name: [] for name in (*compared, "BH")}
        for _ in range(40):
            outcome, truth = plant(variables, signals, amplitude, Shape.SCORES, Gaussian, rng)
            found = run(ours, outcome, range(10))
            selected = {name: selected_by(rule, found).selected for name, rule in compared.items()}
            selected["BH"] = Competitors(variables).run(outcome, Q, rng, ["bh"]).selected["bh"]
            for name, own in selected.items():
                scores[name].append(score(own, truth))
        for name, own in scores.items():
            figures = cells((fdp, tpp, fdp * size) for fdp, tpp, size in own)
            yield [f"{signals} of amplitude {amplitude}", name, *figures]


def predictive() -> Rows:
    yield [
        "main effects",
        "modifiers",
        "prognostic called predictive",
        "no effect called predictive",
        "modifiers found",
    ]
    dataset, rng = trial("arm"), np.random.default_rng(0)
    assert dataset.treatment is not None
    treated = dataset.treatment.observed != dataset.treatment.labels.index("placebo")
    dataset = replace(dataset, treatment=factor("arm", treated.astype(int), ("placebo", "active")))
    ours = default(dataset, 0)
    x = np.array([variable.values for variable in dataset.variables])
    measured = np.flatnonzero([not variable.is_factor for variable in dataset.variables])
    mains = {
        "linear, amplitude 5": 5 * x,
        "linear, amplitude 20": 20 * x,
        "linear and square, amplitude 20": 20 * (x + x**2) / np.sqrt(3),
    }
    for name, effects in mains.items():
        for count in 0, 6:
            found = []
            for b in [*range(10)] * 5:
                prognostic, modifiers = np.split(rng.permutation(measured)[: 8 + count], [8])
                signal = rng.choice([-1, 1], 8) @ effects[prognostic]
                signal += 5 * (treated - treated.mean()) / treated.std() * x[modifiers].sum(axis=0)
                y = treated + signal / np.sqrt(len(signal)) + rng.standard_normal(len(signal))
                outcome = Outcome("y", FamilyName.GAUSSIAN, y)
                selected = run(ours, outcome, range(b, b + 1)).selections[1].selected
                inert = np.delete(selected, [*prognostic, *modifiers])
                found.append(
                    [
                        selected[prognostic].mean(),
                        inert.mean(),
                        selected[modifiers].sum() / max(count, 1),
                    ]
                )
            *false, true = cells(found)
            yield [name, str(count), *false, true if count else ""]


def check() -> Rows:
    """The accuracies are the highest among a row's tables."""
    yield ["covariates", "passed", "accuracy for one variable", "for half of them"]

    def row(name: str, datasets: Iterable[Dataset]) -> list[str]:
        checks = [_check(dataset, seed) for seed, dataset in enumerate(datasets)]
        one, half = np.max([(c.accuracies[:-1].max(), c.swap_accuracy) for c in checks], axis=0)
        return [
            name,
            f"{sum(c.passed for c in checks)} of {len(checks)}",
            f"{one:.2f}",
            f"{half:.2f}",
        ]

    for covariance in Covariance:
        yield row(covariance, (_to_check(covariance, seed) for seed in range(10)))
    yield row("ar1, with a noisy square", (_to_check(Covariance.AR1, s, True) for s in range(10)))
    for name in CLINICAL:
        yield row(name, [real_table(name)])


def _to_check(covariance: Covariance, seed: int, has_square: bool = False) -> Dataset:
    rng, design = np.random.default_rng(seed), Design(1500, 30, binary=10, signals=0)
    x = draw_covariates(replace(design, covariance=covariance), rng) * np.sqrt(design.rows)
    if has_square:
        x[:, 0] = rng.standard_normal(design.rows)
        x[:, 1] = x[:, 0] ** 2 + rng.standard_normal(design.rows)
    return as_dataset(x)


def _check(dataset: Dataset, seed: int) -> Check:
    sampler = default(dataset, seed).sampler(1)
    tests = [matched_swap_test(sampler.draw(b), rng_for(seed, Stream.CHECK, b)) for b in range(5)]
    return Check.of(dataset.names, len(dataset.rows), tests)


def pairs(scores: Floats) -> list[str]:
    """FDR / power for each method, from (replicate, method, 2)."""
    return [" / ".join(cells(own[~np.isnan(own[:, 0])])) for own in np.swapaxes(scores, 0, 1)]


def groups() -> Rows:
    yield ["table", "`--groups auto`", "single variables", "`--cluster 0.95`", "BH on the groups"]
    for table in WITH_FAMILIES:
        seeds, count = (3, 40) if table == "simulated" else (1, 120)
        yield [table, *pairs(np.vstack([group_scores(table, b, count) for b in range(seeds)]))]


def subjects() -> Rows:
    yield ["outcome", "`--subject`", "one row each", "BH on one row each", "BH on all rows"]
    for family, amplitude in (
        (FamilyName.GAUSSIAN, 5),
        (FamilyName.BINOMIAL, 7),
        (FamilyName.COX, 6),
    ):
        design = replace(SUBJECTS, family=family, amplitude=amplitude)
        yield [family, *pairs(np.vstack([subject_scores(design, seed, 40) for seed in range(3)]))]


def changing() -> Rows:
    yield ["FDR and power"]
    yield pairs(np.vstack(Parallel(-1)(delayed(changing_scores)(seed, 20) for seed in range(6))))


def settling() -> Rows:
    """--draws auto against 1,000 draws. Ten outcomes share each seed."""
    yield ["covariates", "runs", "differ by at most one", "equal", "mean draws"]
    small = as_dataset(draw_covariates(Design(200, 20, 6, signals=0), np.random.default_rng(0)))
    tables = (
        ("pbc.csv", real_table("pbc.csv"), 5),
        ("simulated", small, 5),
        ("trial", trial(), 2),
    )
    for name, dataset, seeds in tables:
        runs = np.vstack(Parallel(-1)(delayed(_auto_runs)(dataset, seed) for seed in range(seeds)))
        changes, draws = runs.T
        counts = (len(runs), np.sum(changes <= 1), np.sum(changes == 0))
        yield [name, *map(str, counts), f"{draws.mean():.0f}"]


def _auto_runs(dataset: Dataset, seed: int) -> Floats:
    """(outcome, 2): by how many variables the selections differ, and the draws that auto takes."""
    rng = np.random.default_rng(seed)
    knockoffs = default(dataset, seed)
    outcomes = [
        plant(dataset.variables, signals, amplitude, Shape.SCORES, Gaussian, rng)[0]
        for signals, amplitude in [(1, 5), (3, 3.5), (3, 5), (6, 3), (9, 3.5)] * 2
    ]
    runs = []
    rule = knockoffs.settings.rule
    for outcome in outcomes:
        found = run(knockoffs, outcome, range(USUAL_DRAWS))
        w, k = found.w(), found.choice.copies
        at = {b: selected_by(rule, found, b) for b in (*LOOKS, USUAL_DRAWS)}
        used = next((b for b in LOOKS if has_settled(w[:, :b], at[b], rule, k)), USUAL_DRAWS)
        early, late = at[used].selected, at[USUAL_DRAWS].selected
        runs.append([np.count_nonzero(early != late), used])
    return np.array(runs)


PARTS = {
    part.__name__: part
    for part in (
        families,
        rules,
        groups,
        subjects,
        changing,
        predictive,
        check,
        settling,
    )
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            print(f"\n### {name}\n")
            print_table(PARTS[name]())
