"""What each part of the default is worth: the same outcomes with one part switched off.

    SEQKO_REAL_DATA=folder python -m benchmarks.ablation [DESIGN ...]

It renews those designs in docs/ablation.csv, and prints the table of docs/validation.md. With
`show` it only prints.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.ablation_designs import DESIGNS
from benchmarks.run import print_table
from benchmarks.stored import renew
from seqko_cli import constants
from seqko_cli.data import Bools, Dataset, Floats, Outcome
from seqko_cli.experiments.planting import score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.method import residuals
from seqko_cli.method.selection.rules import Selection
from seqko_cli.method.selection.threshold import stable_selection
from seqko_cli.method.statistics.additive import _cached_surface
from seqko_cli.options import (
    KnockoffOptions,
    PrepareOptions,
    RuleName,
    RuleOptions,
    Settings,
)

DRAWS = 5
SCORES = Path(__file__).parents[1] / "docs" / "ablation.csv"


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
    "The knockoffs, so that BH at q remains": Variant(
        {"tests_share": 1}, found=attrgetter("by_tests")
    ),
    "The tests, so that the stable selection remains": Variant(rule=RuleName.STABLE),
    "The condition p ≤ q": Variant(found=with_any_p_value),
    "Undoing the knockoffs' shrinkage": Variant(generation=KnockoffOptions(relax=False)),
    "The choice of copies: always 1": Variant(generation=KnockoffOptions(copies=1)),
    "The choice of copies: always 5": Variant(generation=KnockoffOptions(copies=5)),
    "The growth of λ with log m": Variant({"penalty_growth": 0}),
    "Squares": Variant({"square_weight": 1e-30}),
    "The squares' lesser weight": Variant({"square_weight": 0.5}),
    "The surface": Variant({"strong": math.inf}),
    "The limits of n/4": Variant({"rows_a_coefficient": 1e-9}),
    "The surface's bound of 0.7": Variant({"curved": -math.inf}),
    "Raw values in a variable's own test": Variant(change=line_in_scores),
    "Raw values in the others' tests": Variant({"raw_size": 1e-9}),
    "Sharing L between variables that correlate above 0.9": Variant({"collinear": math.inf}),
    "The bound of 1% for a determined variable": Variant({"determined": 1e-8}),
    "The sandwich": Variant({"pooled_rows": 10**9}),
    "The larger φ of Cox models": Variant({"cox_overfit": 0}),
    "Nothing, with `--balance` added": Variant(generation=KnockoffOptions(balance=True)),
}


def with_its_draws(dataset: Dataset, settings: Settings, outcome: Outcome) -> SharedKnockoffs:
    """Draws are kept, so this makes them before the clock runs."""
    knockoffs = SharedKnockoffs(dataset, settings)
    for copies in (1, 2, 5):
        generation = replace(settings.generation, copies=copies)
        knockoffs.filter(outcome, settings=replace(settings, generation=generation))
    return knockoffs


def table_scores(design: str, number: int) -> Floats:
    """FDP, TPP and CPU seconds (variant, outcome, 3). The seconds leave the knockoffs out."""
    dataset, cases = DESIGNS[design][number](rng=np.random.default_rng([*design.encode(), number]))
    outcomes = [y.on_scale(PrepareOptions.outcome_scale) for y, _ in cases]
    tuned: dict[KnockoffOptions, SharedKnockoffs] = {}
    scores = []
    for variant in VARIANTS.values():
        settings = Settings(
            variant.generation, RuleOptions(rule=variant.rule), range(DRAWS), number
        )
        key = replace(variant.generation, copies=1)
        with patch.dict(vars(constants.CONSTANTS), variant.constants), variant.change():
            if key not in tuned:
                tuned[key] = with_its_draws(dataset, settings, outcomes[0])
            _cached_surface.cache_clear()
            for y, (_, truth) in zip(outcomes, cases, strict=True):
                start = time.process_time()
                (selection,) = tuned[key].filter(y, settings=settings).selections
                seconds = time.process_time() - start
                scores.append([*score(variant.found(selection), truth)[:2], seconds])
    return np.reshape(scores, (len(VARIANTS), len(cases), 3))


def scores_of(design: str, by_table: Sequence[Floats]) -> Iterator[dict[str, object]]:
    """The standard errors are those of the change from the default, on the same outcomes."""
    scores = np.hstack(by_table)
    for name, each in zip(VARIANTS, scores, strict=True):
        fdr, power, seconds = each.mean(axis=0)
        fdr_se, power_se, _ = stats.sem(each - scores[0])
        row = {"design": design, "switched_off": name, "outcomes": len(each)}
        row |= {"fdr": fdr, "power": power, "fdr_change_se": fdr_se, "power_change_se": power_se}
        yield row | {"time": seconds / scores[0, :, 2].mean()}


def summary_rows(scores: pl.DataFrame) -> Iterator[list[str]]:
    yield ["switched off", "on real tables", "most missed in", "with it", "without", "z"]
    default = scores.filter(switched_off="Nothing")

    def cell(part: pl.DataFrame) -> str:
        return f"{part['fdr'].mean():.2f} / {part['power'].mean():.2f}"

    for (name,), part in scores.group_by("switched_off", maintain_order=True):
        on_real = cell(part.filter(pl.col("design").is_in(["trees", "linear and weak"])))
        rise = (part["fdr"] - default["fdr"]) / part["fdr_change_se"]
        fall = (default["power"] - part["power"]) / part["power_change_se"]
        harm = np.maximum(rise.fill_nan(0), fall.fill_nan(0)).to_numpy()
        k = int(harm.argmax())
        worst = [part["design"][k], cell(default[k]), cell(part[k]), f"{harm[k]:.0f}"]
        yield [name, on_real, *(worst if harm[k] > 0 else [""] * 4)]


if __name__ == "__main__":
    designs = [] if sys.argv[1:] == ["show"] else sys.argv[1:] or [*DESIGNS]
    if not set(designs) <= set(DESIGNS):
        sys.exit(f"The designs are {', '.join(map(repr, DESIGNS))}.")
    for design in designs:
        found = Parallel(-1)(delayed(table_scores)(design, k) for k in range(len(DESIGNS[design])))
        renew(SCORES, pl.DataFrame(scores_of(design, found)), {"design": DESIGNS}, decimals=4)
    print_table(summary_rows(pl.read_csv(SCORES)))
