"""From a data set to draws of knockoffs, and from each draw to its statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Dataset, Variable
from seqko_cli.draw import Draw, canonical_order
from seqko_cli.knockoffs.generators import GENERATORS, Generator
from seqko_cli.knockoffs.imputation import Imputer
from seqko_cli.knockoffs.units import in_own_units
from seqko_cli.options import KnockoffOptions
from seqko_cli.seeds import Stream, rng_for
from seqko_cli.selection.statistic import statistics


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
class DrawStatistics:
    """The task of draw b: an array (effect, 2, p) of W and of signed effects.

    The effects are the prognostic one and, with a treatment, the predictive one.
    """

    draw: Callable[[int], Draw]
    seed: int

    def __call__(self, index: int) -> Floats:
        draw = self.draw(index)
        assert draw.dataset.outcome is not None
        found = statistics(draw, draw.dataset.outcome, rng_for(self.seed, Stream.STATISTIC, index))
        effects = [found] if found.predictive is None else [found, found.predictive]
        return np.array([(effect.w, effect.slopes) for effect in effects])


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
