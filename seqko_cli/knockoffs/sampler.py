"""A data set to draws of knockoffs, as scores or in the data's own units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Ints, Variable
from seqko_cli.data.draw import Stream, canonical_order, rng_for
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.imputation import Imputer
from seqko_cli.knockoffs.sequential import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions


class Generator(Protocol):
    def draw(self, dataset: Dataset, rng: np.random.Generator) -> Floats:
        """Knockoffs (copy, p, n) of the data set that it was fitted on, perhaps imputed afresh."""


Fitter = Callable[[Dataset, KnockoffOptions, np.random.Generator], Generator]
GENERATORS: dict[GeneratorName, Fitter] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator.fit,
    GeneratorName.GAUSSIAN: GaussianGenerator.fit,
}


@dataclass(frozen=True, eq=False)
class Sampler:
    """Everything that is tuned once, with the variables in `order`. It never uses the outcome."""

    seed: int
    order: Ints
    generator: Generator
    imputer: Imputer

    @classmethod
    def fit(cls, dataset: Dataset, options: KnockoffOptions, seed: int) -> "Sampler":
        rng, order = rng_for(seed, Stream.TUNING), canonical_order(dataset.variables)
        imputer = Imputer.fit(dataset.reordered(order), rng)
        generator = GENERATORS[options.generator](imputer.complete(rng), options, rng)
        return cls(seed, order, generator, imputer)

    def completed(self, rng: np.random.Generator) -> Dataset:
        """The data set with a fresh imputation, if it has gaps."""
        return self.imputer.complete(rng).reordered(np.argsort(self.order))

    def draw(self, index: int, stream: Stream = Stream.KNOCKOFFS) -> Draw:
        rng = rng_for(self.seed, stream, index)
        dataset = self.completed(rng)
        knockoffs = self.generator.draw(dataset.reordered(self.order), rng)
        knockoffs = knockoffs[:, np.argsort(self.order)]
        if (spent := dataset.screening_rows) is not None:
            knockoffs[:, :, spent] = [variable.values[spent] for variable in dataset.variables]
        return Draw(dataset, knockoffs, self.order)


def draw_in_own_units(draw: Draw, rng: np.random.Generator) -> Floats:
    """Its knockoffs (copy, p, n) as observed values."""
    knockoffs = np.empty_like(draw.knockoffs)
    for j in draw.order:
        variable = draw.dataset.variables[j]
        knockoffs[:, j] = [in_own_units(variable, copy, rng) for copy in draw.knockoffs[:, j]]
    return knockoffs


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
