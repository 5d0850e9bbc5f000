"""Sequential knockoffs for continuous variables and factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.groups import members_of
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.knockoffs.damping import damp_categorical, damp_continuous
from seqko_cli.knockoffs.distances import balanced_distances
from seqko_cli.knockoffs.levels import carried_over, level_at
from seqko_cli.knockoffs.predictors import Predictors
from seqko_cli.limits import FOLDS
from seqko_cli.options import KnockoffOptions, Penalty
from seqko_cli.solver.fit import Tuned, cross_validate, fit_at
from seqko_cli.solver.problem import ElasticNet, Path, Problem

_REACH = 1.25  # times the MVR distance: later steps fall short of theirs, which leaves room
_ENOUGH_HELD_OUT = 600  # rows, so that a long table needs only some of its folds


@dataclass(frozen=True, eq=False)
class Chain:
    """One pass over the variables: the order of the groups, and each variable's fit."""

    order: Ints
    fits: dict[int, Tuned] = field(default_factory=dict)
    relaxed: dict[int, Path | None] = field(default_factory=dict)


def sequential_knockoffs(
    dataset: Dataset,
    tuning: "SequentialGenerator",
    rng: np.random.Generator,
    earlier: Chain | None = None,
    runner: Runner = SILENT,
) -> tuple[Floats, Chain]:
    """Algorithm 2 of Kormaksson et al. (2021): knockoffs (copy, p, n), and the fits behind them.

    In random order, X_j is regressed on the other variables and on the knockoffs made so far, and
    X̃_j is sampled from the fit. Of several copies, later steps see the mean (their sum, scaled).
    In the paper every step is cross-validated, and none is relaxed or damped. Given an `earlier`
    chain, its order and coefficients serve again, and only the noise is new.

    A group is drawn as a chain: each member is regressed on the earlier ones and not the later,
    and sampled with the earlier ones' knockoffs in their place. Its members must be neighbours.
    """
    variables, options, shared = dataset.variables, tuning.options, tuning.shared
    predictors = Predictors(dataset, None if shared else rng)
    knockoffs = np.empty((options.copy_count, len(variables), len(dataset.rows)))
    groups = members_of(dataset.group_numbers)
    chain = earlier or Chain(rng.permutation(len(groups)))
    fits = chain.fits
    for group in runner.in_order([groups[g].tolist() for g in chain.order], "Tuning"):
        for j in group:
            if not earlier:
                regression = predictors.regression(j, ElasticNet(options.alpha))
                fits[j] = (shared and shared[j].fit(regression)) or cross_validate(regression, rng)
            etas = predictors.linear_predictors(j, fits[j].fit, knockoffs[:, group[0] : j])
            if options.relax and len(fits[j].fit.columns):
                etas = predictors.relaxed(j, etas, chain.relaxed)
            knockoffs[:, j] = _step(predictors, j, fits[j].fit, etas, tuning, rng)
        for j in group:
            predictors.append(variables[j].encode(knockoffs[:, j]).sum(axis=0))
    return knockoffs, chain


def _step(
    predictors: Predictors,
    j: int,
    fit: Path,
    etas: Floats,
    tuning: "SequentialGenerator",
    rng: np.random.Generator,
) -> Floats:
    """Variable j's knockoffs (copy, n). `etas` has the original's η, and then any copy's own."""
    variable, s, copies = predictors.variables[j], tuning.distances[j], tuning.options.copy_count
    eta, of_copies = etas[0], etas[-copies:]
    if variable.is_factor:
        fresh, own = sample_categorical(of_copies, copies, rng), variable.values
        kept = carried_over(own, eta, of_copies, rng) if len(etas) > 1 else own
        return damp_categorical(fresh, kept, eta, s, rng)
    own = predictors.column(j)
    sigma = residual_sd(own, eta, fit)
    if tuning.options.reuses_fits:  # Then the noise is most of the work.
        eta, of_copies = eta.astype(np.float32), of_copies.astype(np.float32)
    fresh = sample_continuous(eta, sigma, copies, rng)
    damped = damp_continuous(fresh, own, eta, sigma, s, rng)
    return damped if len(etas) == 1 else np.asarray(damped + (of_copies - eta)[:, 0])


def sample_continuous(eta: Floats, sigma: float, copies: int, rng: np.random.Generator) -> Floats:
    """Algorithm 2, first case: values (copy, n) from N(μ̂, σ̂²), where μ̂ is `eta` (1, n)."""
    return np.asarray(eta + sigma * rng.standard_normal((copies, eta.shape[1]), eta.dtype))


def sample_categorical(eta: Floats, copies: int, rng: np.random.Generator) -> Floats:
    """Algorithm 2, second case: level codes (copy, n) from Multinom(π̂).

    `eta` is (class, n), or (copy, class, n) where each copy has its own.
    """
    return level_at(rng.random((copies, eta.shape[-1])), eta)


def residual_sd(values: Floats, eta: Floats, fit: Path) -> float:
    """σ̂ = √(RSS / (n − ŝ)) of Appendix A.1, but at most the variable's own, which is 1."""
    (residuals,), freedom = values - eta, max(len(values) - len(fit.columns), 1)
    return min(float(np.sqrt(residuals @ residuals / freedom)), 1.0)


@dataclass(frozen=True, eq=False)
class SharedPenalty:
    """One variable's λ for all draws, and a fit near the solution from which to start."""

    penalty: float
    start: Path | None

    def fit(self, regression: Problem) -> Tuned | None:
        fit = fit_at(regression, self.penalty, self.start)
        return Tuned(self.penalty, fit) if fit else None


@dataclass(frozen=True, eq=False)
class _Tuner:
    """Task j: variable j's λ, by cross-validation on the other originals."""

    dataset: Dataset
    net: ElasticNet
    seed: int

    @cached_property
    def _originals(self) -> Predictors:
        return Predictors(self.dataset, rng_for(self.seed, Stream.TUNING))

    def __call__(self, j: int) -> SharedPenalty:
        regression = self._originals.regression(j, self.net)
        folds = max(math.ceil(FOLDS * _ENOUGH_HELD_OUT / len(self.dataset.rows)), 2)
        tuned = cross_validate(regression, rng_for(self.seed, Stream.TUNING, j), folds)
        return SharedPenalty(tuned.penalty, tuned.fit)


@dataclass(frozen=True, eq=False)
class SequentialGenerator:
    """`distances` (p,) limit how far each step moves its knockoffs; the paper's are infinite."""

    options: KnockoffOptions
    distances: Floats
    shared: Sequence[SharedPenalty] = ()

    @classmethod
    def fit(
        cls,
        dataset: Dataset,
        options: KnockoffOptions,
        rng: np.random.Generator,
        runner: Runner = SILENT,
    ) -> Self:
        untuned, net = cls(options, _distances(dataset, options)), ElasticNet(options.alpha)
        if options.penalty is Penalty.PER_STEP:
            return untuned
        if options.penalty is Penalty.REUSED:
            tuner = _Tuner(dataset, net, int(rng.integers(2**63)))
            return replace(untuned, shared=runner.map(tuner, len(dataset.variables)))
        fits = sequential_knockoffs(dataset, untuned, rng, runner=runner)[1].fits
        # Knockoff columns differ from draw to draw, so a start uses the originals alone.
        originals, shared = Predictors(dataset, None), []
        for j, tuned in sorted(fits.items()):
            regression = originals.regression(j, net)
            start = fit_at(regression, tuned.penalty, tuned.fit.within(originals.size))
            shared.append(SharedPenalty(tuned.penalty, start))
        return replace(untuned, shared=shared)

    def with_options(self, dataset: Dataset, options: KnockoffOptions) -> Self:
        """For other copies. Penalties from the originals alone serve any number."""
        return replace(self, options=options, distances=_distances(dataset, options))

    def draw(self, dataset: Dataset, rng: np.random.Generator) -> Floats:
        return sequential_knockoffs(dataset, self, rng)[0]


def _distances(dataset: Dataset, options: KnockoffOptions) -> Floats:
    if not options.balance:
        return np.full(len(dataset.variables), np.inf)
    return _REACH * balanced_distances(dataset, options.copy_count)
