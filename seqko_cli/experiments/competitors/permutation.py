"""The permutation lasso: false selections are counted on data whose outcome has been shuffled."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome
from seqko_cli.experiments.competitors.regressors import NotApplicable, Regressors
from seqko_cli.glm.families import response_of
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_path, largest_penalty

# Penalties relative to the first, in blocks that are fitted one at a time.
_GRID = np.exp(-0.03 * np.arange(225)).reshape(-1, 15)
# The search ends once this many false selections put the estimate this far above the level.
_ENOUGH_FALSE = 3
_FAR_ABOVE = 0.1


def permutation_lasso(
    regressors: Regressors,
    outcome: Outcome,
    fdr: float,
    rng: np.random.Generator,
    permutations: int,
) -> Bools:
    """The lasso's variables (p,) at the smallest λ with mean_b |S_b(λ)| / |S(λ)| ≤ fdr."""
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
