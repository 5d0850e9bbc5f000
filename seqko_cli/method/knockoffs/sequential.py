"""Algorithm 2 of Kormaksson et al. (2021): sequential knockoffs for mixed data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.tuning import choose_penalty, fit_at
from seqko_cli.limits import FOLDS
from seqko_cli.method.knockoffs.conditional import Conditional, balanced_sample
from seqko_cli.method.knockoffs.distances import balanced_distances
from seqko_cli.method.knockoffs.generator import Generator
from seqko_cli.method.knockoffs.regressions import Predictors, Regressions, TunedPenalty
from seqko_cli.options import KnockoffOptions, Penalty
from seqko_cli.runner import SILENT, Runner


def sequential_knockoffs(
    dataset: Dataset,
    regressions: Regressions,
    distances: Floats,
    draws: int,
    rng: np.random.Generator,
    runner: Runner = SILENT,
) -> Floats:
    """Knockoffs (draw, copy, p, n). For each variable j in turn, in the order of `regressions`:

    1. Regress X_j on X_−j and on the knockoffs made so far.
    2. That gives a law for X_j in every row: N(μ̂, σ̂²), or Multinom(π̂) for a factor.
    3. Sample X̃_j from the law.
    4. Add X̃_j to the predictors.

    In the paper there is one draw and one copy, every group is a single variable, and all
    `distances` (p,) are infinite, which makes step 3 a plain `law.sample`. Several `draws` share
    the coefficients of step 1, and take the other steps side by side, each with its own noise.

    The members of a group must be neighbours. A later member is regressed on the earlier ones, and
    its copies are sampled with the earlier ones' copies in their place: that is `law_of_copies`.
    """
    options = regressions.options
    copies = options.copy_count
    # Where fits are reused the sampling is most of the work, and single precision halves that.
    precision = np.float32 if options.reuses_fits else np.float64
    knockoffs = np.empty((draws, copies, len(dataset.variables), len(dataset.rows)), precision)
    predictors = Predictors(dataset, rng if regressions.cross_validates else None, draws, precision)
    for group in runner.in_order(regressions.order, "Tuning"):
        for j in group:
            fit = regressions.fit(j, predictors, rng)
            conditional = Conditional(j, fit, predictors, options)
            law = conditional.law
            law_of_copies = conditional.law_of_copies(earlier_members=knockoffs[:, :, group[0] : j])
            knockoffs[:, :, j] = balanced_sample(
                law, law_of_copies, predictors.original(j), distances.item(j), copies, rng
            )
        for j in group:
            predictors.add_knockoffs(j, knockoffs[:, :, j])
    return knockoffs


# JOINED: --penalty: each variable's λ, cross-validated once for all draws.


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


# JOINED: --generator sequential: what is tuned once, before the draws of Algorithm 2.


@dataclass(frozen=True, eq=False)
class SequentialGenerator(Generator[Regressions]):
    """`distances` (p,) limit how far each step moves its knockoffs; the paper's are infinite."""

    options: KnockoffOptions
    distances: Floats
    penalties: Sequence[TunedPenalty]

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        distances = _distances(dataset, options)
        match options.penalty:
            case Penalty.REUSED:
                penalties = tune_on_originals(dataset, options, rng, runner)
            case Penalty.SHARED:
                penalties = tune_in_a_draw(dataset, options, distances, rng, runner)
            case Penalty.PER_STEP:
                penalties = []
        return cls(options, distances, penalties)

    def with_copies(
        self, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        if options.penalty is Penalty.REUSED:  # Tuned on the originals, they suit any number.
            return type(self)(options, _distances(dataset, options), self.penalties)
        return self.fit(dataset, options, rng, runner)

    def draw(
        self, dataset: Dataset, draws: int, rng: np.random.Generator, fits: Regressions | None
    ) -> tuple[Floats, Regressions]:
        if fits is None:
            fits = Regressions(dataset.groups, self.penalties, self.options, rng)
        return sequential_knockoffs(dataset, fits, self.distances, draws, rng), fits


def _distances(dataset: Dataset, options: KnockoffOptions) -> Floats:
    if options.balance:
        return balanced_distances(dataset, options.copy_count)
    return np.full(len(dataset.variables), np.inf)
