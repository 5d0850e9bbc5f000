"""Stochastic imputation by chained elastic-net regressions, from the covariates alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Variable
from seqko_cli.data.design import column_starts, encoded
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.data.subjects import by_subject
from seqko_cli.families import Gaussian, categorical
from seqko_cli.knockoffs.laws import Categorical, Law, Normal, residual_sd
from seqko_cli.solver.problem import ElasticNet, Path
from seqko_cli.solver.rows import RowProblem
from seqko_cli.solver.tuning import cross_validate

_FITTING_ROUNDS = 3
_SWEEPS = 8
_NET = ElasticNet(alpha=0.5)


@dataclass(frozen=True, eq=False)
class _Equation:
    """One covariate's regression on all the others. A factor has no `sd`."""

    coefficients: Path
    sd: float | None

    def law(self, eta: Floats) -> Law:
        return Categorical(eta) if self.sd is None else Normal(eta[0], self.sd)


@dataclass(frozen=True, eq=False)
class Imputer:
    """The equation of each incomplete covariate, by its position in `dataset.covariates`."""

    dataset: Dataset
    equations: dict[int, _Equation]

    @classmethod
    def fit(cls, dataset: Dataset, rng: np.random.Generator, runner: Runner = SILENT) -> Self:
        """In each of three rounds, every incomplete covariate is fitted and then redrawn."""
        incomplete = [j for j, each in enumerate(dataset.covariates) if np.isnan(each.values).any()]
        equations = {}
        if incomplete:
            chain = _GibbsChain(dataset.covariates, rng)
            for j in runner.in_order(incomplete * _FITTING_ROUNDS, "Learning to impute"):
                equations[j] = chain.fit(j, rng)
                chain.redraw(j, equations[j], rng)
        return cls(dataset, equations)

    def complete(self, rng: np.random.Generator) -> Dataset:
        """A fresh imputation: eight Gibbs sweeps from a random start."""
        if not self.equations:
            return self.dataset
        chain = _GibbsChain(self.dataset.covariates, rng)
        for _ in range(_SWEEPS):
            for j, equation in self.equations.items():
                chain.redraw(j, equation, rng)
        candidates = len(self.dataset.variables)
        return replace(
            self.dataset,
            variables=tuple(chain.filled[:candidates]),
            adjusted=tuple(chain.filled[candidates : candidates + len(self.dataset.adjusted)]),
        )


def completed(dataset: Dataset, runner: Runner = SILENT) -> Dataset:
    """A row for each subject, imputed alike whatever the seed, in the canonical order."""
    rng = rng_for(0, Stream.TUNING)
    ordered = by_subject(dataset).reordered(canonical_order(dataset))
    return Imputer.fit(ordered, rng, runner).complete(rng)


class _GibbsChain:
    """The covariates with their gaps filled, at first by observed values picked at random."""

    def __init__(self, variables: Sequence[Variable], rng: np.random.Generator) -> None:
        self._gaps = [np.isnan(variable.values) for variable in variables]
        self._starts = column_starts(variables)
        self.filled: list[Variable] = []
        self._scales: list[Floats] = []
        for variable, gaps in zip(variables, self._gaps, strict=True):
            observed = variable.values[~gaps]
            values = variable.values.copy()
            values[gaps] = rng.choice(observed, gaps.sum())
            self.filled.append(replace(variable, values=values))
            # From the observed values only, so that an equation from one chain suits every other.
            self._scales.append(variable.encode(observed).std(axis=1, keepdims=True))
        self._design = encoded(self.filled) / np.concatenate(self._scales)

    def fit(self, j: int, rng: np.random.Generator) -> _Equation:
        """A cross-validated elastic net, on the rows where covariate j was observed."""
        variable = self.filled[j]
        is_observed = ~self._gaps[j]
        design = self._design.compress(is_observed, axis=1)
        values = variable.values[is_observed]
        response = categorical(values) if variable.is_factor else Gaussian(values)
        problem = RowProblem(design, response, _NET, excluded=self._columns_of(j))
        coefficients = cross_validate(problem, rng).fit
        if variable.is_factor:
            return _Equation(coefficients, None)
        mean = coefficients.predict(design)[0, 0]
        return _Equation(coefficients, residual_sd(values, mean, len(coefficients.columns)))

    def redraw(self, j: int, equation: _Equation, rng: np.random.Generator) -> None:
        """Fill covariate j's gaps from its law, given the others as they now are."""
        variable = self.filled[j]
        gaps = self._gaps[j]
        eta = equation.coefficients.predict(self._design)[0].compress(gaps, axis=1)
        variable.values[gaps] = equation.law(eta).sample(1, rng)[0]
        self._design[self._columns_of(j)] = variable.encode(variable.values) / self._scales[j]

    def _columns_of(self, j: int) -> slice:
        return slice(self._starts[j], self._starts[j + 1])
