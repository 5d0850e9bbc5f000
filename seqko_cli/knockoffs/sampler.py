"""A data set to draws of knockoffs, as scores or in the data's own units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset, Variable
from seqko_cli.data.draw import Draw, Stream, canonical_order, rng_for
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.imputation import Imputer
from seqko_cli.knockoffs.sequential import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions


class Generator(Protocol):
    def draw(
        self, variables: Sequence[Variable], fixed: Sequence[Variable], rng: np.random.Generator
    ) -> Floats:
        """Knockoffs (copy, p, n) of the variables it was fitted on, perhaps imputed afresh."""


Fitter = Callable[
    [Sequence[Variable], Sequence[Variable], KnockoffOptions, np.random.Generator], Generator
]


GENERATORS: dict[GeneratorName, Fitter] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator.fit,
    GeneratorName.GAUSSIAN: GaussianGenerator.fit,
}


@dataclass(frozen=True, eq=False)
class Sampler:
    """Everything that is tuned once. It never looks at the outcome."""

    dataset: Dataset
    seed: int
    order: Ints
    generator: Generator
    imputer: Imputer | None

    @classmethod
    def fit(cls, dataset: Dataset, options: KnockoffOptions, seed: int) -> "Sampler":
        rng = rng_for(seed, Stream.TUNING)
        order = canonical_order(dataset.variables)
        covariates = _covariates(dataset, order)
        imputer = Imputer.fit(covariates, rng)
        if imputer is not None:
            covariates = imputer.complete(covariates, rng)
        count = len(order)
        generator = GENERATORS[options.generator](
            covariates[:count], covariates[count:], options, rng
        )
        return cls(dataset, seed, order, generator, imputer)

    def completed(self, rng: np.random.Generator) -> Dataset:
        """The data set with a fresh imputation, if it has gaps."""
        if self.imputer is None:
            return self.dataset
        covariates = self.imputer.complete(_covariates(self.dataset, self.order), rng)
        return _with_covariates(self.dataset, covariates)

    def draw(self, index: int) -> Draw:
        rng = rng_for(self.seed, Stream.KNOCKOFFS, index)
        dataset = self.completed(rng)
        variables = [dataset.variables[index] for index in self.order]
        knockoffs = self.generator.draw(variables, dataset.fixed, rng)
        knockoffs = knockoffs[:, np.argsort(self.order)]
        if (spent := dataset.screening_rows) is not None:
            knockoffs[:, :, spent] = [variable.values[spent] for variable in dataset.variables]
        return Draw(dataset, knockoffs, self.order)


@dataclass(frozen=True, eq=False)
class DrawInOwnUnits:
    """The task of draw b for `generate`: knockoffs (copy, p, n) as observed values."""

    sampler: Sampler

    def __call__(self, index: int) -> Floats:
        draw, rng = self.sampler.draw(index), rng_for(self.sampler.seed, Stream.OUTPUT, index)
        knockoffs = np.empty_like(draw.knockoffs)
        for j in draw.order:
            variable = draw.dataset.variables[j]
            knockoffs[:, j] = [in_own_units(variable, copy, rng) for copy in draw.knockoffs[:, j]]
        return knockoffs


def _covariates(dataset: Dataset, order: Ints) -> list[Variable]:
    return [*(dataset.variables[index] for index in order), *dataset.fixed]


def _with_covariates(dataset: Dataset, covariates: Sequence[Variable]) -> Dataset:
    by_name = {variable.name: variable for variable in covariates}
    return replace(
        dataset,
        variables=tuple(by_name[name] for name in dataset.names),
        adjusted=tuple(by_name[variable.name] for variable in dataset.adjusted),
    )


def in_own_units(variable: Variable, knockoff: Floats, rng: np.random.Generator) -> Floats:
    """One knockoff (n,) as values like `variable.observed`, so that counts stay counts.

    Scores take the observed value of the same rank. A pooled level takes one of its labels.
    """
    known = ~np.isnan(variable.observed)
    observed, result = variable.observed[known], np.empty(len(knockoff))
    if variable.is_factor:
        for code in range(variable.levels):
            rows = knockoff == code
            result[rows] = rng.choice(observed[variable.values[known] == code], rows.sum())
    else:
        ranks = (2 * np.arange(len(knockoff)) + 1) * len(observed) // (2 * len(knockoff))
        result[np.argsort(knockoff)] = np.sort(observed)[ranks]
    return result
