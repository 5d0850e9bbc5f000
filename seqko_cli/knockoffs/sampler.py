"""From a data set to its draws: imputation and a generator, on one row for each subject."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from seqko_cli.data import Dataset, Draw, Ints
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.data.subjects import by_subject
from seqko_cli.imputation.imputer import Imputer
from seqko_cli.knockoffs.blocks import fitting_draw
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.generator import Generator
from seqko_cli.knockoffs.sequential_generator import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions

GENERATORS: dict[GeneratorName, type[Generator[Any]]] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator,
    GeneratorName.GAUSSIAN: GaussianGenerator,
}


@dataclass(frozen=True, eq=False)
class _Block:
    """What its draws share: one imputation, by row and as the generator sees it, and the fits."""

    filled: Dataset
    by_subject: Dataset
    fits: Any = None


@dataclass(eq=False)
class Sampler:
    """Everything that is tuned once. The generator never uses the outcome.

    It sees a row for each subject, with the variables in `order`. Draw b depends on the seed and on
    b alone: each block's imputation carries the chain on from the one state in `imputer`. Keeping
    the latest block only saves time.
    """

    dataset: Dataset
    options: KnockoffOptions
    seed: int
    order: Ints
    imputer: Imputer
    generator: Generator[Any]
    tuned_on: Dataset
    tuning_rng: np.random.Generator  # as it was before the generator was tuned
    _latest: dict[tuple[Stream, int], _Block] = field(default_factory=dict, init=False)

    @classmethod
    def fit(
        cls,
        dataset: Dataset,
        options: KnockoffOptions,
        seed: int,
        runner: Runner = SILENT,
        imputer: Imputer | None = None,
    ) -> Self:
        rng = rng_for(seed, Stream.TUNING)
        order = canonical_order(dataset)
        imputer = imputer or Imputer.learn(dataset, runner)
        complete = by_subject(imputer.fill(dataset)).reordered(order)
        generator = GENERATORS[options.generator].fit(complete, options, deepcopy(rng), runner)
        return cls(dataset, options, seed, order, imputer, generator, complete, rng)

    def with_copies(self, copies: int, runner: Runner = SILENT) -> Self:
        """What `fit` would give for other copies, with no more tuning than that needs."""
        options = replace(self.options, copies=copies)
        rng = deepcopy(self.tuning_rng)
        generator = self.generator.with_copies(self.tuned_on, options, rng, runner)
        return replace(self, options=options, generator=generator)

    def with_imputer(self, imputer: Imputer) -> Self:
        return self if imputer is self.imputer else replace(self, imputer=imputer)

    def draw(self, index: int, stream: Stream = Stream.KNOCKOFFS) -> Draw:
        first = fitting_draw(self.options, index)
        if index != first and (stream, first) not in self._latest:
            self.draw(first, stream)
        rng = rng_for(self.seed, stream, index)
        block = self._new_block(rng) if index == first else self._latest[stream, first]

        complete = block.by_subject
        knockoffs, fits = self.generator.draw(complete, rng, block.fits)
        self._latest = {(stream, first): replace(block, fits=fits)}

        if (screened := complete.screening_rows) is not None:
            # These rows chose the candidates, so there a knockoff must equal its original.
            knockoffs[:, :, screened] = [each.values[screened] for each in complete.variables]
        in_file_order = knockoffs[:, np.argsort(self.order)]
        return Draw(block.filled, self.dataset.subjects.spread(in_file_order), self.order)

    def _new_block(self, rng: np.random.Generator) -> _Block:
        if not self.dataset.incomplete:
            return _Block(self.dataset, self.tuned_on)
        filled = self.imputer.carried_on(rng).fill(self.dataset)
        return _Block(filled, by_subject(filled).reordered(self.order))
