"""Stochastic imputation by chained elastic-net regressions, from the covariates alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Dataset, Floats, Variable
from seqko_cli.data.design import column_starts, encoded
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.families import Gaussian, categorical
from seqko_cli.knockoffs.sequential import residual_sd, sample_categorical, sample_continuous
from seqko_cli.solver.fit import cross_validate
from seqko_cli.solver.problem import ElasticNet, Path
from seqko_cli.solver.rows import RowProblem

_FITTING_ROUNDS = 3
_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class _Law:
    fit: Path
    sigma: float


class _Chain:
    """The covariates with their gaps filled, at first by observed values picked at random."""

    def __init__(self, variables: Sequence[Variable], rng: np.random.Generator) -> None:
        self.gaps = [np.isnan(variable.values) for variable in variables]
        self.filled = [replace(variable, values=variable.values.copy()) for variable in variables]
        for variable, gaps in zip(self.filled, self.gaps, strict=True):
            variable.values[gaps] = rng.choice(variable.values[~gaps], gaps.sum())
        self._starts = column_starts(variables)
        # From the observed values only, so that a law fitted on one chain fits every other.
        self._scales = [
            variable.encode(variable.values[~gaps]).std(axis=1, keepdims=True)
            for variable, gaps in zip(variables, self.gaps, strict=True)
        ]
        self._design: Floats = encoded(self.filled) / np.concatenate(self._scales)

    def learn(self, index: int, rng: np.random.Generator) -> _Law:
        variable, seen = self.filled[index], ~self.gaps[index]
        design, values = self._design.compress(seen, axis=1), variable.values[seen]
        response = categorical(values) if variable.is_factor else Gaussian(values)
        problem = RowProblem(design, response, ElasticNet(alpha=0.5), self._own(index))
        fit = cross_validate(problem, rng).fit
        sigma = 0.0 if variable.is_factor else residual_sd(values, fit.predict(design)[0], fit)
        return _Law(fit, sigma)

    def redraw(self, index: int, law: _Law, rng: np.random.Generator) -> None:
        variable, gaps = self.filled[index], self.gaps[index]
        eta = law.fit.predict(self._design)[0].compress(gaps, axis=1)
        if variable.is_factor:
            variable.values[gaps] = sample_categorical(eta, 1, rng)[0]
        else:
            variable.values[gaps] = sample_continuous(eta, law.sigma, 1, rng)[0]
        self._design[self._own(index)] = variable.encode(variable.values) / self._scales[index]

    def _own(self, index: int) -> slice:
        return slice(self._starts[index], self._starts[index + 1])


@dataclass(frozen=True, eq=False)
class Imputer:
    """The law of each incomplete covariate given the others, by position."""

    dataset: Dataset
    laws: dict[int, _Law]

    @classmethod
    def fit(cls, dataset: Dataset, rng: np.random.Generator, runner: Runner = SILENT) -> "Imputer":
        laws = {}
        if gappy := [i for i, v in enumerate(dataset.covariates) if np.isnan(v.values).any()]:
            chain = _Chain(dataset.covariates, rng)
            for index in runner.in_order(gappy * _FITTING_ROUNDS, "Learning to impute"):
                laws[index] = chain.learn(index, rng)
                chain.redraw(index, laws[index], rng)
        return cls(dataset, laws)

    def complete(self, rng: np.random.Generator) -> Dataset:
        if not self.laws:
            return self.dataset
        chain, count = _Chain(self.dataset.covariates, rng), len(self.dataset.variables)
        for index, law in [*self.laws.items()] * _SWEEPS:
            chain.redraw(index, law, rng)
        adjusted = tuple(chain.filled[count : count + len(self.dataset.adjusted)])
        return replace(self.dataset, variables=tuple(chain.filled[:count]), adjusted=adjusted)
