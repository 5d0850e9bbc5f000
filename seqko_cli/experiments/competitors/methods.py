"""All of the paper's competing methods on one table of covariates, for any number of outcomes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Outcome, Partition, Variable
from seqko_cli.data.dataset import until_first_event
from seqko_cli.experiments.competitors.partial import (
    PartialTests,
    benjamini_hochberg,
    benjamini_yekutieli,
)
from seqko_cli.experiments.competitors.permutation import permutation_lasso
from seqko_cli.experiments.competitors.regressors import NotApplicable, Regressors
from seqko_cli.experiments.competitors.selective import (
    Walk,
    forward_stepwise,
    lasso,
    least_angle,
    select_along,
)
from seqko_cli.glm.families import Scale, family_of

METHODS = {
    "bh": "Benjamini–Hochberg",
    "by": "Benjamini–Yekutieli",
    "permutation_lasso": "the permutation lasso",
    "forward_stepwise": "post-selection stepwise",
    "lar": "post-selection LAR",
    "lasso": "post-selection lasso",
}
COMPARED = ("knockoffs", *METHODS)
_PERMUTATIONS = 100
_ENOUGH_FREEDOM = 50


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each method is in `selected`, with its variables (p,), or in `not_applicable`, with why.

    `p_values` (p,) are those of the partial tests, and NaN where there is none.
    """

    selected: Mapping[str, Bools]
    not_applicable: Mapping[str, str]
    p_values: Floats

    @property
    def order(self) -> list[int]:
        """Variables that more methods select come first, then those with the smaller p-value."""
        votes = np.sum(list(self.selected.values()), axis=0)
        return list(np.lexsort((self.p_values, -votes)))

    def marks(self, variable: int) -> list[bool | None]:
        """For each of `COMPARED`, None where it does not apply."""
        selected = self.selected
        return [bool(selected[name][variable]) if name in selected else None for name in COMPARED]


class Competitors:
    def __init__(
        self,
        variables: Sequence[Variable],
        fixed: Sequence[Variable] = (),
        permutations: int = _PERMUTATIONS,
        groups: Partition | None = None,
    ) -> None:
        self._regressors = Regressors(variables, fixed)
        self._tests = PartialTests(self._regressors, groups)
        self._permutations = permutations

    def run(
        self,
        outcome: Outcome,
        fdr: float,
        rng: np.random.Generator,
        methods: Sequence[str] = tuple(METHODS),
    ) -> Comparison:
        regressors = self._regressors
        groups = self._tests.groups.numbers
        p_values = cache(lambda: self._tests.p_values(outcome))
        procedures: dict[str, Callable[[], Bools]] = {
            "bh": lambda: benjamini_hochberg(p_values(), fdr)[groups],
            "by": lambda: benjamini_yekutieli(p_values(), fdr)[groups],
            "permutation_lasso": lambda: permutation_lasso(
                regressors, outcome, fdr, rng, self._permutations
            ),
            "forward_stepwise": lambda: self._post_selection(forward_stepwise, outcome, fdr),
            "lar": lambda: self._post_selection(least_angle, outcome, fdr),
            "lasso": lambda: self._post_selection(lasso, outcome, fdr),
        }
        selected = {}
        not_applicable = {}
        for method in methods:
            try:
                selected[method] = procedures[method]()
            except NotApplicable as reason:
                not_applicable[method] = str(reason)
        tested = "bh" in selected or "by" in selected
        untested = np.full(regressors.count, np.nan)
        return Comparison(selected, not_applicable, p_values()[groups] if tested else untested)

    def _post_selection(self, walk: Walk, outcome: Outcome, fdr: float) -> Bools:
        if family_of(outcome).scale is not Scale.CONTINUOUS:
            raise NotApplicable(f"the outcome is {outcome.family} and not gaussian")
        y = self._regressors.adjust(outcome.scaled_values)
        return select_along(walk, self._regressors, y / np.sqrt(self._noise_variance(y)), fdr)

    def _noise_variance(self, y: Floats) -> float:
        """The full regression's if that is precise; else all of y's, which is on the safe side."""
        rows = self._regressors.rows
        if self._tests.residual_freedom >= min(_ENOUGH_FREEDOM, rows / 2):
            return self._tests.residual_variance(y)
        return float(y @ y / (rows - len(self._regressors.fixed)))


def compare_on(dataset: Dataset, fdr: float, rng: np.random.Generator) -> Comparison:
    """On independent rows, but not those of a screening, which favour what it kept."""
    spent = () if dataset.screening_rows is None else dataset.screening_rows
    fresh = dataset.take(np.setdiff1d(until_first_event(dataset), spent))
    assert fresh.outcome is not None
    competitors = Competitors(fresh.variables, fresh.regressors, groups=fresh.groups)
    return competitors.run(fresh.outcome, fdr, rng)
