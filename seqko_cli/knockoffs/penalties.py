"""--penalty: each variable's λ, cross-validated once for all draws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.runner import Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.knockoffs.predictors import Predictors
from seqko_cli.knockoffs.regressions import Regressions, TunedPenalty
from seqko_cli.knockoffs.sequential import sequential_knockoffs
from seqko_cli.limits import FOLDS
from seqko_cli.options import KnockoffOptions
from seqko_cli.solver.fit import fit_at
from seqko_cli.solver.problem import ElasticNet
from seqko_cli.solver.tuning import choose_penalty

_ENOUGH_HELD_OUT = 600  # rows, so that a long table needs only some of its folds
_FEWEST_FOLDS = 2


def tune_on_originals(
    dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
) -> list[TunedPenalty]:
    """`reused`: each variable on the other originals. The variables can go to different workers."""
    task = _TuneVariable(dataset, ElasticNet(options.alpha), seed=int(rng.integers(2**63)))
    return runner.map(task, len(dataset.variables))


def tune_in_a_draw(
    dataset: Dataset,
    options: KnockoffOptions,
    distances: Floats,
    rng: np.random.Generator,
    runner: Runner,
) -> list[TunedPenalty]:
    """`shared`: one run of Algorithm 2 with every step cross-validated, of which the λ are kept."""
    regressions = Regressions(dataset.groups, (), options, rng)
    sequential_knockoffs(dataset, regressions, distances, 1, rng, runner)

    # Knockoff columns differ from draw to draw, so a start uses the originals alone.
    originals = Predictors(dataset)
    penalties = []
    for j in range(len(dataset.variables)):
        fit = regressions.fits[j]
        problem = originals.regression(j, ElasticNet(options.alpha))
        start = fit_at(problem, fit.penalty, fit.coefficients.within(originals.size))
        penalties.append(TunedPenalty(fit.penalty, start))
    return penalties


@dataclass(frozen=True, eq=False)
class _TuneVariable:
    """A task for the workers, which each compute the covariances once."""

    dataset: Dataset
    net: ElasticNet
    seed: int

    @cached_property
    def _originals(self) -> Predictors:
        return Predictors(self.dataset, rng_for(self.seed, Stream.TUNING))

    def __call__(self, j: int) -> TunedPenalty:
        needed = math.ceil(FOLDS * _ENOUGH_HELD_OUT / len(self.dataset.rows))
        problem = self._originals.regression(j, self.net)
        rng = rng_for(self.seed, Stream.TUNING, j)
        best = choose_penalty(problem, rng, folds_used=max(needed, _FEWEST_FOLDS))
        return TunedPenalty(best.penalty, best.fit)
