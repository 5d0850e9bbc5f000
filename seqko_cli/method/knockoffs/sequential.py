"""Algorithm 2 of Kormaksson et al. (2021): sequential knockoffs for mixed data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.tuning import Tuned, cross_validate, fit_at
from seqko_cli.limits import FOLDS
from seqko_cli.method.knockoffs.distances import balanced_distances
from seqko_cli.method.knockoffs.laws import Categorical, Law, Normal, residual_sd
from seqko_cli.method.knockoffs.regressions import (
    Predictors,
    Regressions,
    StepFit,
    relax_continuous,
    relax_factor,
)
from seqko_cli.options import KnockoffOptions, Penalty
from seqko_cli.runner import SILENT, Runner

_ENOUGH_HELD_OUT = 600  # rows, so that a long table needs only some of its folds
_FEWEST_FOLDS = 2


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
    `distances` (p,) are infinite, which makes step 3 a plain sample. Several `draws` share
    the coefficients of step 1, and take the other steps side by side, each with its own noise.
    """
    options = regressions.options
    copies = options.copy_count
    # Single precision halves the work of sampling.
    knockoffs = np.empty((draws, copies, len(dataset.variables), len(dataset.rows)), np.float32)
    predictors = Predictors(dataset, rng if regressions.cross_validates else None, draws)
    for group in runner.in_order(regressions.order, "Tuning"):
        for j in group:
            fit = regressions.fit(j, predictors, rng)
            earlier_members = knockoffs[:, :, group[0] : j]
            law, law_of_copies = conditional_laws(j, fit, predictors, earlier_members, options)
            knockoffs[:, :, j] = law.balanced_sample(
                predictors.original(j), law_of_copies, distances.item(j), copies, rng
            )
        for j in group:
            predictors.add_knockoffs(j, knockoffs[:, :, j])
    return knockoffs


def conditional_laws(
    j: int, fit: StepFit, predictors: Predictors, earlier_members: Floats, options: KnockoffOptions
) -> tuple[Law, Law]:
    """Step 2: the law of X_j, and that of its copies. The linear predictor η is μ̂, or π̂'s logits.

    The two differ only for a later member of a group. It is regressed on the earlier members, and
    each copy has their copies (draw, copy, k, n) in their place.
    """
    etas = [predictors.linear_predictor(fit.coefficients)[:, None]]  # for all copies
    if earlier_members.size:
        etas.append(etas[0] + predictors.change_in_eta(j, fit.coefficients, earlier_members))

    laws: list[Law]
    if predictors.variables[j].is_factor:
        if fit.refit:
            etas = relax_factor(etas, fit.refit)
        laws = [Categorical(eta) for eta in etas]
    else:
        original, nonzero = predictors.original(j), len(fit.coefficients.columns)
        if options.relax and nonzero:
            etas = relax_continuous(etas, original)
        sd = residual_sd(original, etas[0][:, :, 0], nonzero)
        laws = [Normal(eta[:, :, 0], sd) for eta in etas]
    return laws[0], laws[-1]


@dataclass(frozen=True, eq=False)
class SequentialGenerator:
    """What is tuned once, before the draws.

    `distances` (p,) limit how far each step moves its knockoffs; the paper's are infinite. Each of
    the `penalties` is one variable's λ, with a fit on the originals from which its steps start.
    """

    options: KnockoffOptions
    distances: Floats
    penalties: Sequence[Tuned]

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


def tune_on_originals(
    dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
) -> list[Tuned]:
    """--penalty reused: each variable on the other originals. Workers can share them out."""
    task = _TuneVariable(dataset, ElasticNet(options.alpha), seed=int(rng.integers(2**63)))
    return runner.map(task, len(dataset.variables))


@dataclass(frozen=True, eq=False)
class _TuneVariable:
    """A task for the workers, which each compute the covariances once."""

    dataset: Dataset
    net: ElasticNet
    seed: int

    @cached_property
    def _originals(self) -> Predictors:
        return Predictors(self.dataset, rng_for(self.seed, Stream.TUNING))

    def __call__(self, j: int) -> Tuned:
        needed = math.ceil(FOLDS * _ENOUGH_HELD_OUT / len(self.dataset.rows))
        problem = self._originals.regression(j, self.net)
        rng = rng_for(self.seed, Stream.TUNING, j)
        return cross_validate(problem, rng, folds_used=max(needed, _FEWEST_FOLDS))


def tune_in_a_draw(
    dataset: Dataset,
    options: KnockoffOptions,
    distances: Floats,
    rng: np.random.Generator,
    runner: Runner,
) -> list[Tuned]:
    """--penalty shared: the λ of one run of Algorithm 2, in which every step is cross-validated."""
    regressions = Regressions(dataset.groups, (), options, rng)
    sequential_knockoffs(dataset, regressions, distances, 1, rng, runner)

    # Knockoff columns differ from draw to draw, so a start uses the originals alone.
    originals = Predictors(dataset)
    penalties = []
    for j in range(len(dataset.variables)):
        fit = regressions.fits[j]
        problem = originals.regression(j, ElasticNet(options.alpha))
        start = fit.coefficients.within(originals.size)
        penalties.append(Tuned(fit.penalty, fit_at(problem, fit.penalty, start) or start))
    return penalties
