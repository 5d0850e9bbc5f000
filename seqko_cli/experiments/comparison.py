"""The methods that the paper compares knockoffs with, on one table and any number of outcomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Outcome, Partition, Unit, Units, Variable
from seqko_cli.data.dataset import until_first_event
from seqko_cli.experiments.partial_tests import (
    NotApplicable,
    PartialTests,
    Regressors,
    benjamini_hochberg,
    benjamini_yekutieli,
    robust_p_values,
)
from seqko_cli.experiments.post_selection import (
    Walk,
    forward_stepwise,
    lasso,
    least_angle,
    select_along,
)
from seqko_cli.glm.families import Scale, family_of, response_of
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_path, largest_penalty
from seqko_cli.method.screening import fresh_rows

METHODS = {
    "bh": "Benjamini–Hochberg",
    "by": "Benjamini–Yekutieli",
    "permutation_lasso": "the permutation lasso",
    "forward_stepwise": "post-selection stepwise",
    "lar": "post-selection LAR",
    "lasso": "post-selection lasso",
}
_OF_TESTS = ("bh", "by")
COMPARED = ("knockoffs", *METHODS)
_ENOUGH_FREEDOM = 50

_PERMUTATIONS = 100
# The permutation lasso's penalties, relative to the first, in blocks that are fitted one at a time.
_GRID = np.exp(-0.03 * np.arange(225)).reshape(-1, 15)
# The search ends once this many false selections put the estimate this far above the level.
_ENOUGH_FALSE = 3
_FAR_ABOVE = 0.1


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
        units: Units | None = None,
    ) -> None:
        """Only the tests can allow for `units`."""
        self._regressors = Regressors(variables, fixed)
        self._tests = PartialTests(self._regressors, groups)
        self._permutations = permutations
        self._p_values: Callable[[Outcome], Floats] = self._tests.p_values
        if units and not units.are_plain:
            self._p_values = partial(robust_p_values, variables, fixed, self._tests.groups, units)

    def run(
        self,
        outcome: Outcome,
        fdr: float,
        rng: np.random.Generator,
        methods: Sequence[str] = tuple(METHODS),
    ) -> Comparison:
        regressors = self._regressors
        groups = self._tests.groups.numbers
        p_values = cache(lambda: self._p_values(outcome))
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
    """Not on the rows of a screening, which favour what it kept.

    The tests allow for any units. The other methods get independent rows, if there are such.
    """

    def run(data: Dataset, methods: Sequence[str], units: Units | None = None) -> Comparison:
        assert data.outcome is not None
        competitors = Competitors(data.variables, data.regressors, groups=data.groups, units=units)
        return competitors.run(data.outcome, fdr, rng, methods)

    fresh = fresh_rows(dataset)
    if fresh.units.are_plain:
        return run(fresh, tuple(METHODS))
    tests = run(fresh, _OF_TESTS, fresh.units)
    others = [method for method in METHODS if method not in _OF_TESTS]
    if Unit.SITE in fresh.units.related or fresh.units.weights is not None:
        reasons = dict.fromkeys(others, "it cannot allow for sites or weights")
        return replace(tests, not_applicable={**tests.not_applicable, **reasons})
    rest = run(fresh.take(until_first_event(fresh)), others)
    reasons = {**tests.not_applicable, **rest.not_applicable}
    return Comparison({**tests.selected, **rest.selected}, reasons, tests.p_values)


def permutation_lasso(
    regressors: Regressors,
    outcome: Outcome,
    fdr: float,
    rng: np.random.Generator,
    permutations: int,
) -> Bools:
    """The lasso's variables (p,) at the smallest λ with mean_b |S_b(λ)| / |S(λ)| ≤ fdr.

    S_b is its selection for the b-th permutation of the outcome, in which all are false.
    """
    lassos = _Lassos(regressors, outcome, rng, permutations)
    # Above this λ no permutation selects anything, so no larger one can be the smallest.
    first = 1.001 * max(map(largest_penalty, islice(lassos.problems(), 1, None)))
    selected = np.zeros(regressors.count, bool)
    for block in _GRID:
        real, *permuted = lassos.selections(first * block)
        false = np.sum(permuted, axis=2).mean(axis=0)
        estimates = false / np.maximum(real.sum(axis=1), 1)
        if (estimates <= fdr).any():
            selected = real[np.flatnonzero(estimates <= fdr)[-1]]
        is_hopeless = false[-1] >= _ENOUGH_FALSE and estimates[-1] > fdr + _FAR_ABOVE
        if is_hopeless or false[-1] > fdr * regressors.count:
            break
    return selected


class _Lassos:
    """The lasso on the data, then on each permutation. Fixed covariates move with the outcome."""

    def __init__(
        self, regressors: Regressors, outcome: Outcome, rng: np.random.Generator, permutations: int
    ) -> None:
        rows = regressors.rows
        self._regressors = regressors
        self._response = response_of(outcome)
        self._fixed = regressors.fixed[1:] * np.sqrt(rows)
        self._design = np.concatenate([self._fixed, regressors.columns * np.sqrt(rows)])
        self._orders = [np.arange(rows), *(rng.permutation(rows) for _ in range(permutations))]
        self._latest: dict[int, Path] = {}

    def problems(self) -> Iterator[RowProblem]:
        """They share one buffer, so each is valid until the next is taken."""
        free = len(self._fixed)
        for order in self._orders:
            self._design[:free] = self._fixed[:, order]
            yield RowProblem(self._design, self._response.take(order), ElasticNet(free=free))

    def selections(self, lambdas: Floats) -> Iterator[Bools]:
        """For each problem, the variables (λ, p) with a non-zero coefficient."""
        free = len(self._fixed)
        for index, problem in enumerate(self.problems()):
            path = self._latest[index] = fit_path(problem, lambdas, self._latest.get(index))
            if len(path) < len(lambdas):
                raise NotApplicable("the lasso does not converge on these data")
            sizes = np.abs(path.dense(len(self._design))[:, :, free:]).sum(axis=1)
            yield np.array([self._regressors.variables_of(np.flatnonzero(row)) for row in sizes])
