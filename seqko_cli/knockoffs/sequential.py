"""Sequential knockoffs for continuous variables and factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Variable
from seqko_cli.data.design import column_starts, encoded, standardised
from seqko_cli.families import categorical
from seqko_cli.knockoffs.damping import damp_categorical, damp_continuous
from seqko_cli.knockoffs.distances import balanced_distances
from seqko_cli.options import KnockoffOptions, Penalty
from seqko_cli.solver.fit import Tuned, cross_validate, fit_at
from seqko_cli.solver.gram import Covariances, GramProblem
from seqko_cli.solver.problem import ElasticNet, Path, Problem
from seqko_cli.solver.rows import RowProblem

_RELAXED_PENALTY = 0.1  # in standard errors: just enough to keep separated classes finite
_REACH = 1.25  # times the MVR distance: later steps fall short of theirs, which leaves room


def sequential_knockoffs(
    dataset: Dataset, tuning: "SequentialGenerator", rng: np.random.Generator
) -> tuple[Floats, list[Tuned]]:
    """Algorithm 2 of Kormaksson et al. (2021): knockoffs (copy, p, n), and each variable's fit.

    In random order, X_j is regressed on the other variables and on the knockoffs made so far, and
    X̃_j is sampled from the fit. Of several copies, later steps see the mean (their sum, scaled).
    In the paper every step is cross-validated, and none is relaxed or damped.
    """
    variables, options, shared = dataset.variables, tuning.options, tuning.shared
    spare, copies = sum(variable.width for variable in variables), options.copy_count
    predictors = Predictors(dataset.covariates, spare, None if shared else rng)
    knockoffs = np.empty((copies, len(variables), len(dataset.rows)))
    fits = {}
    for j in rng.permutation(len(variables)).tolist():
        regression = predictors.regression(j, ElasticNet(options.alpha))
        fits[j] = (shared[j].fit(regression) if shared else None) or cross_validate(regression, rng)
        eta, s = predictors.linear_predictor(j, fits[j].fit, options.relax), tuning.distances[j]
        if variables[j].is_factor:
            fresh = sample_categorical(eta, copies, rng)
            knockoffs[:, j] = damp_categorical(fresh, variables[j].values, eta, s, rng)
        else:
            sigma = residual_sd(predictors.column(j), eta, fits[j].fit)
            fresh = sample_continuous(eta, sigma, copies, rng)
            knockoffs[:, j] = damp_continuous(fresh, predictors.column(j), eta, sigma, s, rng)
        predictors.append(variables[j].encode(knockoffs[:, j]).sum(axis=0))
    return knockoffs, [fits[j] for j in range(len(variables))]


def sample_continuous(eta: Floats, sigma: float, copies: int, rng: np.random.Generator) -> Floats:
    """Algorithm 2, first case: values (copy, n) from N(μ̂, σ̂²), where μ̂ is `eta` (1, n)."""
    return np.asarray(eta + sigma * rng.standard_normal((copies, eta.shape[1])))


def sample_categorical(eta: Floats, copies: int, rng: np.random.Generator) -> Floats:
    """Algorithm 2, second case: level codes (copy, n) from Multinom(π̂).

    `eta` (class, n) has the logit of each level, or for two levels only that of the second.
    """
    logits = eta if len(eta) > 1 else np.concatenate([np.zeros_like(eta), eta])
    cumulative_odds = np.exp(logits - logits.max(axis=0)).cumsum(axis=0)
    points = rng.random((copies, 1, eta.shape[1])) * cumulative_odds[-1]
    return np.asarray((points > cumulative_odds[:-1]).sum(axis=1), dtype=np.float64)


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
class SequentialGenerator:
    """`distances` (p,) limit how far each step moves its knockoffs; the paper's are infinite."""

    options: KnockoffOptions
    distances: Floats
    shared: Sequence[SharedPenalty] = ()

    @classmethod
    def fit(cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator) -> Self:
        distances = np.full(len(dataset.variables), np.inf)
        if options.balance:
            distances = _REACH * balanced_distances(dataset, options.copy_count)
        if options.penalty is Penalty.PER_STEP:
            return cls(options, distances)
        _, fits = sequential_knockoffs(dataset, cls(options, distances), rng)
        # Knockoff columns differ from draw to draw, so a start uses the originals alone.
        originals, shared = Predictors(dataset.covariates, 0, None), []
        for j, tuned in enumerate(fits):
            regression = originals.regression(j, ElasticNet(options.alpha))
            start = fit_at(regression, tuned.penalty, tuned.fit.within(originals.size))
            shared.append(SharedPenalty(tuned.penalty, start))
        return cls(options, distances, shared)

    def draw(self, dataset: Dataset, rng: np.random.Generator) -> Floats:
        return sequential_knockoffs(dataset, self, rng)[0]


class Predictors:
    """One buffer of standardised columns: the variables first, then room for `spare` more.

    With `fold_rng`, regressions of continuous variables can be cross-validated.
    """

    def __init__(
        self, variables: Sequence[Variable], spare: int, fold_rng: np.random.Generator | None
    ) -> None:
        self.variables = variables
        self._starts = column_starts(variables)
        self._buffer = np.empty((self._starts[-1] + spare, len(variables[0].values)), np.float32)
        self.size = 0
        self._fold_rng = fold_rng
        self.append(encoded(variables))

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances(self._buffer, self._fold_rng)

    def append(self, columns: Floats) -> None:
        self._buffer[self.size : self.size + len(columns)] = standardised(columns)
        self.size += len(columns)

    def regression(self, index: int, net: ElasticNet) -> Problem:
        """Variable `index` on every other column in the buffer."""
        variable, start = self.variables[index], int(self._starts[index])
        if variable.is_factor:
            own = slice(start, start + variable.width)
            return RowProblem(self._buffer[: self.size], categorical(variable.values), net, own)
        self._covariances.extend(self.size)
        return GramProblem(self._covariances, start, net)

    def column(self, index: int) -> Floats:
        return np.asarray(self._buffer[self._starts[index]])

    def linear_predictor(self, index: int, fit: Path, relax: bool) -> Floats:
        """η (class, n) of variable `index`. `relax` refits it on η, all but unpenalised.

        Shrinkage ties a knockoff less closely to the other variables than its original is tied.
        With many weak relations that adds up, and nulls then beat their knockoffs too often.
        """
        eta: Floats = fit.predict(self._buffer)[0]
        if not (relax and len(fit.columns)):
            return eta
        variable, x = self.variables[index], standardised(eta)
        if not variable.is_factor:  # The same elastic net, which on one column has a closed form.
            half = _RELAXED_PENALTY / np.sqrt(x.size) / 2
            return np.asarray(x * max(np.mean(x * self.column(index)) - half, 0) / (1 + half))
        problem = RowProblem(x, categorical(variable.values), ElasticNet(alpha=0.5))
        relaxed = fit_at(problem, _RELAXED_PENALTY * problem.noise)
        return relaxed.predict(problem.design)[0] if relaxed else eta
