"""Step 1 of Algorithm 2: each variable's elastic net on the others and on the knockoffs so far.

Shrinkage ties a knockoff less closely to the other variables than its original is tied. With many
weak relations that adds up, and nulls then beat their knockoffs too often. So unless --no-relax,
each variable is refitted on nothing but its standardised linear predictor, all but unpenalised.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Dataset, Floats, Partition, Unit
from seqko_cli.data.arrays import standardised, weighted_sums
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.variable import column_starts
from seqko_cli.glm.families import categorical
from seqko_cli.glm.solver.gram import Covariances, GramProblem
from seqko_cli.glm.solver.problem import ElasticNet, Path, Problem
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import Tuned, cross_validate, fit_at
from seqko_cli.options import KnockoffOptions

# The refit is an elastic net whose λ is just enough to keep separated classes finite.
_REFIT_ALPHA = 0.5
_LEAST_SPREAD = 1e-6


@dataclass(frozen=True, eq=False)
class StepFit:
    """One variable's regression at λ = `penalty`. A relaxed factor has its `refit` too."""

    penalty: float
    coefficients: Path
    refit: Path | None = None


class Regressions:
    """A random order of the groups, and each variable's fit in that order.

    A variable is fitted when it is first asked for, on the knockoffs of the first draw. All other
    draws with the same `Regressions` keep the order and the coefficients. Only their noise is new.
    """

    def __init__(
        self,
        groups: Partition,
        penalties: Sequence[Tuned],
        options: KnockoffOptions,
        rng: np.random.Generator,
    ) -> None:
        """Without `penalties`, every step is cross-validated, as in the paper."""
        self.order: list[list[int]] = [
            groups.members[g].tolist() for g in rng.permutation(groups.count)
        ]
        self.options = options
        self.fits: dict[int, StepFit] = {}
        self._penalties = penalties

    @property
    def cross_validates(self) -> bool:
        return not self._penalties

    def fit(self, j: int, predictors: "Predictors", rng: np.random.Generator) -> StepFit:
        if j not in self.fits:
            penalty, coefficients = self._elastic_net(j, predictors, rng)
            variable = predictors.variables[j]
            refit = None
            if self.options.relax and variable.is_factor and len(coefficients.columns):
                refit = _refit_factor(variable.values, coefficients.predict(predictors.design)[0])
            self.fits[j] = StepFit(penalty, coefficients, refit)
        return self.fits[j]

    def _elastic_net(
        self, j: int, predictors: "Predictors", rng: np.random.Generator
    ) -> tuple[float, Path]:
        """At the tuned λ. If there is none, or its fit does not converge, by cross-validation."""
        problem = predictors.regression(j, ElasticNet(self.options.alpha))
        if self._penalties:
            tuned = self._penalties[j]
            if coefficients := fit_at(problem, tuned.penalty, tuned.fit):
                return tuned.penalty, coefficients
        best = cross_validate(problem, rng)
        return best.penalty, best.fit


class Predictors:
    """Standardised columns: the covariates, and the knockoffs of each of several `draws`.

    The regressions are fitted on `design`, which has the covariates and then the first draw's
    knockoffs. With `fold_rng`, its covariances are kept for each fold, ready for cross-validation.
    """

    def __init__(
        self, dataset: Dataset, fold_rng: np.random.Generator | None = None, draws: int = 1
    ) -> None:
        self.variables = dataset.variables
        self._groups = dataset.groups
        self._starts = column_starts(dataset.covariates)
        self._fold_rng = fold_rng

        rows = len(dataset.rows)
        columns = _covariate_columns(dataset)
        room = self._starts[len(self.variables)]
        self.size = self._first_knockoff = len(columns)
        self._buffer = np.empty((self.size + room, rows), np.float32)
        self._buffer[: self.size] = columns
        self._knockoffs = self._buffer[self.size :, None]  # (column, draw, n)
        if draws > 1:
            self._knockoffs = np.empty((room, draws, rows), np.float32)

    @property
    def design(self) -> Floats:
        return self._buffer[: self.size]

    def add_knockoffs(self, j: int, knockoffs: Floats) -> None:
        """Step 4 of Algorithm 2. Of the copies (draw, copy, n), later steps see only the mean.

        Standardised, the mean is the same as the sum.
        """
        sums = self.variables[j].encode(knockoffs).sum(axis=1)
        draws, width, rows = sums.shape
        columns = standardised(sums.reshape(-1, rows)).reshape(draws, width, rows)
        made = self.size - self._first_knockoff
        self._knockoffs[made : made + width] = columns.swapaxes(0, 1)
        self._buffer[self.size : self.size + width] = columns[0]
        self.size += width

    def regression(self, j: int, net: ElasticNet) -> Problem:
        """Variable j on every other column so far, except those of its group's later members."""
        variable = self.variables[j]
        last_member = self._groups.members[self._groups.numbers[j]][-1]
        excluded = slice(int(self._starts[j]), int(self._starts[last_member + 1]))
        if variable.is_factor:
            response = categorical(variable.values)
            return RowProblem(self.design, response, net, excluded)
        self._covariances.extend(self.size)
        return GramProblem(self._covariances, excluded.start, net, excluded.stop - excluded.start)

    def original(self, j: int) -> Floats:
        """X_j (n,) as its law describes it: level codes, or the standardised column."""
        variable = self.variables[j]
        return variable.values if variable.is_factor else self._buffer[self._starts[j]]

    def linear_predictor(self, coefficients: Path) -> Floats:
        """η (draw, class, n). A continuous variable has one class."""
        first = self._first_knockoff
        made = self._knockoffs[: self.size - first]
        _, draws, rows = made.shape
        slopes = coefficients.dense(self.size)[0]
        of_covariates = weighted_sums(slopes[:, :first], self._buffer[:first])
        of_knockoffs = weighted_sums(slopes[:, first:], made.reshape(len(made), draws * rows))
        shared = of_covariates + coefficients.intercepts.T.astype(np.float32)
        return np.add(shared, of_knockoffs.reshape(-1, draws, rows).swapaxes(0, 1), order="C")

    def change_in_eta(self, j: int, coefficients: Path, stand_ins: Floats) -> Floats:
        """(..., class, n), if the k variables before j had the values `stand_ins` (..., k, n)."""
        first = j - stand_ins.shape[2]
        changes = [self._change(k, stand_ins[:, :, k - first]) for k in range(first, j)]
        slopes = coefficients.dense(self.size)[0, :, self._starts[first] : self._starts[j]]
        return (slopes @ np.concatenate(changes, axis=2)).astype(np.float32, copy=False)

    def _change(self, j: int, stand_ins: Floats) -> Floats:
        """What to add (..., column, n) to variable j's columns to get those of its stand-ins."""
        variable = self.variables[j]
        if not variable.is_factor:
            return variable.encode(stand_ins) - self.original(j)
        indicators = variable.encode(variable.values)
        return (variable.encode(stand_ins) - indicators) / indicators.std(axis=1, keepdims=True)

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances(self._buffer, self._fold_rng)


@lru_cache(maxsize=len(Unit))
def _covariate_columns(dataset: Dataset) -> Floats:
    """They are the same in every draw of one imputation."""
    blocks = [
        standardised(each.encode(each.values)).astype(np.float32) for each in dataset.covariates
    ]
    if dataset.groups.count == 1 and not dataset.fixed:
        # The first member of the only group has no predictor, and glmnet needs one.
        blocks.append(standardised(rng_for(0, Stream.TUNING).normal(size=(1, len(dataset.rows)))))
    return np.concatenate(blocks, dtype=np.float32)


def relax_continuous(etas: Sequence[Floats], original: Floats) -> list[Floats]:
    """μ̂ = b z, where z is η standardised, and b = max(cor(z, X_j) − αλ, 0) / (1 + (1 − α)λ).

    That is the elastic net on one column, with λ = 0.1/√n. The first η (..., 1, n) is the
    original's, and gives the others its scale and its b.
    """
    rows = len(original)
    zs, _, _ = _on_scale_of_first(etas)
    correlation = np.vecdot(zs[0], original)[..., None] / rows
    penalty = CONSTANTS.relaxed_penalty / math.sqrt(rows)
    slope = np.maximum(correlation - _REFIT_ALPHA * penalty, 0) / (1 + (1 - _REFIT_ALPHA) * penalty)
    return [z * slope for z in zs]


def relax_factor(etas: Sequence[Floats], refit: Path) -> list[Floats]:
    """The logits that the step's `refit` predicts from each standardised η (..., class, n)."""
    zs, _, _ = _on_scale_of_first(etas)
    slopes = refit.dense(zs[0].shape[-2])[0].astype(np.float32)
    intercepts = refit.intercepts.T.astype(np.float32)
    times = np.multiply if len(slopes) == 1 else np.matmul  # One-by-one matrices are slow.
    return [times(slopes, z) + intercepts for z in zs]


def _refit_factor(codes: Floats, eta: Floats) -> Path | None:
    """The logistic regression of a factor on its standardised logits; None if it fails.

    It has no closed form, so it is kept with the step's fit, for the draws that reuse that.
    """
    (z,), centre, spread = _on_scale_of_first([eta])
    problem = RowProblem(z, categorical(codes), ElasticNet(_REFIT_ALPHA))
    # The start is the fit that gives η back.
    start = Path(np.arange(len(eta)), np.diag(spread[:, 0])[None], centre.T)
    return fit_at(problem, CONSTANTS.relaxed_penalty * problem.noise, start)


def _on_scale_of_first(etas: Sequence[Floats]) -> tuple[list[Floats], Floats, Floats]:
    """Each η standardised by the first one's mean and deviation (..., class, 1), and those two."""
    first, *others = etas
    rows = first.shape[-1]
    centre = first.sum(axis=-1, keepdims=True) / rows
    centred = first - centre
    spread = np.maximum(np.sqrt(np.vecdot(centred, centred) / rows), _LEAST_SPREAD)[..., None]
    return [centred * (1 / spread), *((eta - centre) / spread for eta in others)], centre, spread
