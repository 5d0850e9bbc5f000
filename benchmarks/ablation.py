"""What each part of the default is worth: the same outcomes with one part switched off.

    SEQKO_REAL_DATA=folder python -m benchmarks.ablation [PART ...]

It prints a table with a row for each part.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from benchmarks import scorecard_multi, scorecard_peers, scorecard_wide
from benchmarks.real_tables import TABLES, real_table
from benchmarks.run import print_table
from seqko_cli import constants
from seqko_cli.data import Bools, Dataset, Floats, Outcome, Partition
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import Cox, Gaussian
from seqko_cli.method import residuals
from seqko_cli.method.selection.rules import Selection
from seqko_cli.method.selection.threshold import stable_selection
from seqko_cli.method.statistics.additive import _cached_surface
from seqko_cli.options import (
    Covariance,
    Design,
    KnockoffOptions,
    PrepareOptions,
    RuleName,
    RuleOptions,
    Settings,
)

DRAWS = 5
REAL = [name for name in TABLES if name != "ames.csv"]  # which is slower than all others together
Cases = tuple[Dataset, list[tuple[Outcome, Bools]]]


@dataclass(frozen=True)
class Variant:
    constants: dict[str, float] = field(default_factory=dict)
    generation: KnockoffOptions = field(default_factory=KnockoffOptions)
    rule: RuleName = RuleName.COMBINED
    found: Callable[[Selection], Bools] = attrgetter("selected")
    change: Callable[[], AbstractContextManager[object]] = nullcontext


def with_any_p_value(selection: Selection) -> Bools:
    return stable_selection(selection.indicators) | selection.by_tests


def line_in_scores() -> AbstractContextManager[object]:
    return patch.object(residuals, "_line_of", lambda variable: variable.values[None])


VARIANTS = {
    "Nothing": Variant(),
    "The knockoffs, with BH at q": Variant({"tests_share": 1}, found=attrgetter("by_tests")),
    "The tests": Variant(rule=RuleName.STABLE),
    "The knockoffs' need of p ≤ q": Variant(found=with_any_p_value),
    "Relaxed steps": Variant(generation=KnockoffOptions(relax=False)),
    "More copies than one": Variant(generation=KnockoffOptions(copies=1)),
    "Fewer copies than five": Variant(generation=KnockoffOptions(copies=5)),
    "The growth of λ": Variant({"penalty_growth": 0}),
    "Squares": Variant({"square_weight": 1e-30}),
    "Their lesser weight": Variant({"square_weight": 0.5}),
    "The surface": Variant({"strong": math.inf}),
    "The limits of n/4": Variant({"rows_a_coefficient": 1e-9}),
    "The bound for using a surface": Variant({"curved": -math.inf}),
    "The line in the file's units": Variant(change=line_in_scores),
    "Adjustment for the others' such lines": Variant({"raw_size": 1e-9}),
    "Full adjustment for collinear variables": Variant({"collinear": math.inf}),
    "No test of a determined variable": Variant({"determined": 1e-8}),
    "The sandwich": Variant({"pooled_rows": 10**9}),
    "The allowance for Cox models": Variant({"cox_overfit": 0}),
    "Nothing, and `--balance` on": Variant(generation=KnockoffOptions(balance=True)),
}


def on_real(parts: Sequence[str], table: str, rng: np.random.Generator) -> Cases:
    dataset = real_table(table, read_outcome=True)
    return dataset, [scorecard_multi.PARTS[name].planter(dataset, rng) for name in parts]


def on_a_chain(rng: np.random.Generator) -> Cases:
    x = scorecard_peers.markov_chain(rng)
    return as_dataset(x), [
        scorecard_peers.planted(x, e, rng) for e in [*scorecard_peers.EFFECTS] * 8
    ]


def on_a_wide_table(rng: np.random.Generator) -> Cases:
    x, blocks = scorecard_wide.expression(500, rng)
    cases = (scorecard_wide.planted(x, Partition(blocks), "single columns", rng) for _ in range(20))
    return as_dataset(x), [(case.outcome, case.is_true) for case in cases]


def with_a_common_factor(rho: float, rng: np.random.Generator) -> Cases:
    """The paper's equicorrelated design at half its size, with 25 effects of one sign."""
    design = Design(1000, 100, binary=50, covariance=Covariance.EQUICORRELATED, rho=rho)
    design = replace(design, signals=25, amplitude=3)
    x = draw_covariates(design, rng)
    return as_dataset(x), [draw_response(x, design, rng) for _ in range(10)]


def awkward(rng: np.random.Generator) -> Cases:
    """200 rows and 50 columns. Of six signals, two have a near copy and two are U-shaped.

    The outcome is by turns a time, or continuous with a noise that grows with three nulls.
    """
    x = rng.standard_normal((200, 50))
    x[:, 6:8] = x[:, :2] + x[:, 6:8] / 50
    mean = x[:, :2].sum(axis=1) + np.sin(3 * x[:, :2]).sum(axis=1) / 2
    mean += (x[:, 2:4].sum(axis=1) + np.square(x[:, 4:6]).sum(axis=1)) / 2
    outcomes = [Cox.simulate(mean, rng) for _ in range(3)]
    for noise in x[:, 8:11].prod(axis=1) * rng.normal(0, 2, (3, len(x))):
        outcomes.append(Outcome("y", Gaussian.name, mean + noise))
    return as_dataset(x), [(each, np.arange(50) < 6) for each in outcomes]


FAMILIES = scorecard_multi.FAMILIES
TREES = [f"trees, {name}, out of fold" for name in FAMILIES] * 10
STRAIGHT = [f"{truth}, {name}" for truth in ("linear", "weak") for name in FAMILIES] * 5
DESIGNS = {
    "trees": [partial(on_real, TREES, table) for table in REAL],
    "linear and weak": [partial(on_real, STRAIGHT, table) for table in REAL],
    "steps and cubics": [on_a_chain] * 4,
    "one sign": [partial(with_a_common_factor, rho) for rho in (0.1, 0.5) * 3],
    "wide": [on_a_wide_table] * 3,
    "awkward": [awkward] * 20,
}


def table_scores(design: str, number: int, names: Sequence[str]) -> Floats:
    """FDP, TPP and CPU seconds (variant, outcome, 3). The seconds leave the knockoffs out."""
    dataset, cases = DESIGNS[design][number](rng=np.random.default_rng([*design.encode(), number]))
    outcomes = [y.on_scale(PrepareOptions.outcome_scale) for y, _ in cases]
    tuned: dict[KnockoffOptions, SharedKnockoffs] = {}
    scores = []
    for variant in map(VARIANTS.get, names):
        settings = Settings(
            variant.generation, RuleOptions(rule=variant.rule), range(DRAWS), number
        )
        key = replace(variant.generation, copies=1)
        with patch.dict(vars(constants.CONSTANTS), variant.constants), variant.change():
            knockoffs = tuned.get(key) or tuned.setdefault(key, SharedKnockoffs(dataset, settings))
            for copies in (1, 2, 5):  # Draws are kept, so this makes them before the clock runs.
                generation = replace(variant.generation, copies=copies)
                knockoffs.filter(outcomes[0], settings=replace(settings, generation=generation))
            _cached_surface.cache_clear()
            for y, (_, truth) in zip(outcomes, cases, strict=True):
                start = time.process_time()
                (selection,) = knockoffs.filter(y, settings=settings).selections
                seconds = time.process_time() - start
                scores.append([*score(variant.found(selection), truth)[:2], seconds])
    return np.reshape(scores, (len(names), len(cases), 3))


def rows(names: Sequence[str]) -> Iterator[list[str]]:
    yield ["switched off", *DESIGNS, "time"]
    tasks = [(design, number) for design, each in DESIGNS.items() for number in range(len(each))]
    found = Parallel(-1)(delayed(table_scores)(*task, names) for task in tasks)
    means = np.array(
        [
            np.hstack([s for s, (of, _) in zip(found, tasks, strict=True) if of == design]).mean(1)
            for design in DESIGNS
        ]
    )
    for v, name in enumerate(names):
        cells = (f"{fdr:.2f} / {power:.2f}" for fdr, power, _ in means[:, v])
        yield [name, *cells, f"{np.mean(means[:, v, 2] / means[:, 0, 2]):.1f}"]


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(VARIANTS):
        sys.exit(f"The parts are {', '.join(map(repr, VARIANTS))}.")
    print_table(rows([*dict.fromkeys(["Nothing", *(sys.argv[1:] or VARIANTS)])]))
