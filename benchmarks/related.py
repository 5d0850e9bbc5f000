"""Simulations of related columns (--groups) and related rows (--subject), for validation.py."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.real_tables import real_table
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Partition, Units
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.designs import as_dataset, draw_covariates
from seqko_cli.experiments.planting import Shape, plant, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import FAMILIES, Gaussian
from seqko_cli.method.imputer import Imputer
from seqko_cli.options import Design, Roles, RuleOptions, Settings
from seqko_cli.prepare.encoding import continuous, factor
from seqko_cli.prepare.groups import grouped, keep_representatives

Q, AT_ONCE = 0.2, 10
SUBJECTS = Design(rows=300, variables=30, binary=12, signals=6, amplitude=5)


def families_of_columns(rng: np.random.Generator, rows: int = 500) -> Dataset:
    """Six quantities measured thrice and graded, eleven other variables, and a sum of three."""
    x = draw_covariates(Design(rows, 17, signals=0), rng).T * np.sqrt(rows)
    variables = [continuous(f"x{j}", x[j]) for j in range(6, 13)]
    variables += [factor(f"x{j}", (x[j] > 0).astype(int), "ab") for j in range(13, 17)]
    variables.append(continuous("sum", x[6] + x[8] + x[10]))
    for j in range(6):
        *measures, graded = x[j] + 0.15 * rng.standard_normal((4, rows))
        variables += [continuous(f"x{j}_{k}", values) for k, values in enumerate(measures)]
        variables.append(factor(f"x{j}_grade", np.digitize(graded, [-0.43, 0.43]), "abc"))
    return Dataset(tuple(variables), np.arange(1, rows + 1))


_ACTG = Roles(factors=("arms,strat",), exclude=("pidnum,cd4[29]*,r,cd820,cens,days,offtrt",))
WITH_FAMILIES: dict[str, Callable[[np.random.Generator], Dataset]] = {
    "simulated": families_of_columns,
    "nhefs.csv": lambda _: real_table("nhefs.csv"),
    "hitters.csv": lambda _: real_table("hitters.csv"),
    "ACTG175.txt": lambda _: real_table("ACTG175.txt", _ACTG),
}


def selections(dataset: Dataset, outcomes: list[Outcome], seed: int) -> Iterator[Bools]:
    """The default's, from one draw for every few outcomes."""
    knockoffs = SharedKnockoffs(dataset, Settings(rule=RuleOptions(Q), seed=seed))
    for start in range(0, len(outcomes), AT_ONCE):
        for outcome in outcomes[start : start + AT_ONCE]:
            yield knockoffs.filter(outcome, range(start, start + 1)).selected


def group_scores(table: str, seed: int, count: int) -> Floats:
    """FDP and TPP (outcome, method, 2) of groups, single variables, --cluster 0.95 and BH.

    One member acts in each of up to three groups with several. All is counted in those groups, so a
    method gets the credit for any member.
    """
    rng = np.random.default_rng(seed)
    single = WITH_FAMILIES[table](rng)
    together = grouped(single, "auto", (), Imputer())
    groups, outcomes, truths = together.groups, [], []
    several = [members for members in groups.members if len(members) > 1]
    for _ in range(count):
        acting = [rng.choice(several[g]) for g in rng.permutation(len(several))[:3]]
        causes = [single.variables[j] for j in acting]
        outcomes.append(plant(causes, len(causes), 4.5, Shape.SCORES, Gaussian, rng)[0])
        truths.append(np.isin(np.arange(len(single.variables)), acting))
    found = [
        [
            np.isin(single.names, np.array(each.names)[own])
            for own in selections(each, outcomes, seed)
        ]
        for each in (together, single, keep_representatives(single, 0.95))
    ]
    competitors = Competitors(single.variables, groups=groups)
    found.append([competitors.run(y, Q, rng, ["bh"]).selected.get("bh") for y in outcomes])
    scores = [[*map(partial(score, groups=groups), own, truths)] for own in found]
    return np.swapaxes(scores, 0, 1)[..., :2]


def subject_scores(design: Design, seed: int, count: int) -> Floats:
    """FDP and TPP (outcome, method, 2) of --subject, one row each, BH on that, and on all rows.

    A subject has 2 to 6 rows, and an effect of its own with a standard deviation of 1.
    """
    rng = np.random.default_rng(seed)
    x = draw_covariates(design, rng)
    single = as_dataset(x)
    subjects = np.repeat(np.arange(design.rows), rng.integers(2, 7, design.rows))
    repeated = single.take(subjects)
    truths = [rng.permutation(design.variables) < design.signals for _ in range(count)]
    predictors = (x @ (design.amplitude * truth) + rng.normal(size=len(x)) for truth in truths)
    outcomes = [FAMILIES[design.family].simulate(each[subjects], rng) for each in predictors]
    one_each = [outcome.take(Partition(subjects).firsts) for outcome in outcomes]
    competitors, on_all_rows = Competitors(single.variables), Competitors(repeated.variables)
    found = [
        selections(replace(repeated, sampling=Units(Partition(subjects))), outcomes, seed),
        selections(single, one_each, seed),
        (competitors.run(y, Q, rng, ["bh"]).selected.get("bh") for y in one_each),
        (on_all_rows.run(y, Q, rng, ["bh"]).selected.get("bh") for y in outcomes),
    ]
    return np.swapaxes([[*map(score, own, truths)] for own in found], 0, 1)[..., :2]


def changing_scores(seed: int, count: int) -> Floats:
    """FDP and TPP (outcome, 1, 2) beside an adjusted dose with a curved effect.

    The dose varies over a subject's four rows, and ten nulls go with how much.
    """
    rng = np.random.default_rng(seed)
    x = draw_covariates(replace(SUBJECTS, binary=0, rho=0), rng) * np.sqrt(SUBJECTS.rows)
    unrest = rng.normal(size=len(x))
    x[:, -10:] += unrest[:, None]
    subjects = np.repeat(np.arange(len(x)), 4)
    dose = continuous("dose", np.exp(unrest / 2)[subjects] * rng.normal(size=len(subjects)))
    dataset = replace(
        as_dataset(x).take(subjects), adjusted=(dose,), sampling=Units(Partition(subjects))
    )
    truths = [np.append(rng.permutation(20) < SUBJECTS.signals, [False] * 10) for _ in range(count)]
    outcomes = [
        Gaussian.simulate((0.3 * x @ truth)[subjects] + np.square(dose.values), rng)
        for truth in truths
    ]
    scores = [*map(score, selections(dataset, outcomes, seed), truths)]
    return np.array(scores)[:, None, :2]
