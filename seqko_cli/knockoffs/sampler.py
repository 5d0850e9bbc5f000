"""A data set to draws of knockoffs, as scores or in the data's own units."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Ints, Variable
from seqko_cli.data.draw import Stream, canonical_order, leader_of, rng_for
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.subjects import by_row, by_subject, on_rows
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.imputation import Imputer
from seqko_cli.knockoffs.sequential import Chain, SequentialGenerator, sequential_knockoffs
from seqko_cli.options import GeneratorName, KnockoffOptions


class Generator(Protocol):
    def draw(self, dataset: Dataset, rng: np.random.Generator) -> Floats:
        """Knockoffs (copy, p, n) of the data set that it was fitted on, perhaps imputed afresh."""


Fitter = Callable[[Dataset, KnockoffOptions, np.random.Generator, Runner], Generator]
GENERATORS: dict[GeneratorName, Fitter] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator.fit,
    GeneratorName.GAUSSIAN: lambda data, options, rng, _: GaussianGenerator.fit(data, options, rng),
}


@dataclass(frozen=True, eq=False)
class Sampler:
    """Everything that is tuned once, with the variables in `order`. It never uses the outcome.

    The imputer and the generator see one row for each subject.
    """

    dataset: Dataset
    seed: int
    order: Ints
    generator: Generator
    imputer: Imputer
    tuned_on: Dataset
    _latest: dict[tuple[Stream, int], Chain] = field(default_factory=dict, init=False)

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, seed: int, runner: Runner = SILENT
    ) -> "Sampler":
        rng, order = rng_for(seed, Stream.TUNING), canonical_order(dataset)
        imputer = Imputer.fit(by_subject(dataset).reordered(order), rng, runner)
        complete = imputer.complete(rng)
        generator = GENERATORS[options.generator](complete, options, rng, runner)
        return cls(dataset, seed, order, generator, imputer, complete)

    @property
    def _reusing(self) -> SequentialGenerator | None:
        own = self.generator
        return own if isinstance(own, SequentialGenerator) and own.options.reuses_fits else None

    def with_options(self, options: KnockoffOptions, runner: Runner = SILENT) -> "Sampler":
        """What `fit` would give for other copies, without tuning again where that is possible."""
        if generator := self._reusing:
            return replace(self, generator=generator.with_options(self.tuned_on, options))
        return Sampler.fit(self.dataset, options, self.seed, runner)

    def completed(self, rng: np.random.Generator) -> Dataset:
        """A row for each subject, with a fresh imputation if there are gaps."""
        return self.imputer.complete(rng).reordered(np.argsort(self.order))

    def draw(self, index: int, stream: Stream = Stream.KNOCKOFFS) -> Draw:
        rng = rng_for(self.seed, stream, index)
        dataset = self.completed(rng)
        knockoffs = self._knockoffs(dataset.reordered(self.order), index, stream, rng)
        knockoffs = knockoffs[:, np.argsort(self.order)]
        if (spent := dataset.screening_rows) is not None:
            knockoffs[:, :, spent] = [variable.values[spent] for variable in dataset.variables]
        knockoffs = on_rows(knockoffs, self.dataset.subjects)
        return Draw(by_row(dataset, self.dataset), knockoffs, self.order)

    def _knockoffs(
        self, dataset: Dataset, index: int, stream: Stream, rng: np.random.Generator
    ) -> Floats:
        if not (generator := self._reusing):
            return self.generator.draw(dataset, rng)
        leader = leader_of(index)
        if index != leader and (stream, leader) not in self._latest:
            self.draw(leader, stream)
        earlier = None if index == leader else self._latest[stream, leader]
        knockoffs, chain = sequential_knockoffs(dataset, generator, rng, earlier)
        self._latest.clear()
        self._latest[stream, leader] = chain
        return knockoffs


def draw_in_own_units(draw: Draw, rng: np.random.Generator) -> Floats:
    """Its knockoffs (copy, p, n) as observed values."""
    single = draw.by_subject()
    knockoffs = np.empty_like(single.knockoffs)
    for j in draw.order:
        variable = single.dataset.variables[j]
        knockoffs[:, j] = [in_own_units(variable, copy, rng) for copy in single.knockoffs[:, j]]
    return on_rows(knockoffs, draw.dataset.subjects)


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
