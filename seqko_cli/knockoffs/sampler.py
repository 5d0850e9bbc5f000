"""From a data set to its draws: imputation and a generator, on one row for each subject."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from seqko_cli.data import Dataset, Draw, Ints
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.data.subjects import by_row, by_subject
from seqko_cli.knockoffs.blocks import fitting_draw
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.generator import Generator
from seqko_cli.knockoffs.imputation import Imputer
from seqko_cli.knockoffs.sequential_generator import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions

GENERATORS: dict[GeneratorName, type[Generator[Any]]] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator,
    GeneratorName.GAUSSIAN: GaussianGenerator,
}


@dataclass(eq=False)
class Sampler:
    """Everything that is tuned once. It never uses the outcome.

    The imputer and the generator see a row for each subject, with the variables in `order`.
    Draw b depends on the seed and on b alone. Keeping the latest block's fits only saves time.
    """

    dataset: Dataset
    options: KnockoffOptions
    seed: int
    order: Ints
    imputer: Imputer
    generator: Generator[Any]
    tuned_on: Dataset
    tuning_rng: np.random.Generator  # as it was before the generator was tuned
    _latest_fits: dict[tuple[Stream, int], Any] = field(default_factory=dict, init=False)

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, seed: int, runner: Runner = SILENT
    ) -> Self:
        rng = rng_for(seed, Stream.TUNING)
        order = canonical_order(dataset)
        imputer = Imputer.fit(by_subject(dataset).reordered(order), rng, runner)
        complete = imputer.complete(rng)
        generator = GENERATORS[options.generator].fit(complete, options, deepcopy(rng), runner)
        return cls(dataset, options, seed, order, imputer, generator, complete, rng)

    def with_copies(self, copies: int, runner: Runner = SILENT) -> Self:
        """What `fit` would give for other copies, with no more tuning than that needs."""
        options = replace(self.options, copies=copies)
        rng = deepcopy(self.tuning_rng)
        generator = self.generator.with_copies(self.tuned_on, options, rng, runner)
        return replace(self, options=options, generator=generator)

    def completed(self, rng: np.random.Generator) -> Dataset:
        """A row for each subject, in the file's order, with a fresh imputation of any gaps."""
        return self.imputer.complete(rng).reordered(np.argsort(self.order))

    def draw(self, index: int, stream: Stream = Stream.KNOCKOFFS) -> Draw:
        first = fitting_draw(self.options, index)
        if index != first and (stream, first) not in self._latest_fits:
            self.draw(first, stream)
        fits = None if index == first else self._latest_fits[stream, first]

        rng = rng_for(self.seed, stream, index)
        complete = self.imputer.complete(rng)
        knockoffs, fits = self.generator.draw(complete, rng, fits)
        self._latest_fits = {(stream, first): fits}

        if (screened := complete.screening_rows) is not None:
            # These rows chose the candidates, so there a knockoff must equal its original.
            knockoffs[:, :, screened] = [each.values[screened] for each in complete.variables]
        file_order = np.argsort(self.order)
        return Draw(
            by_row(complete.reordered(file_order), self.dataset),
            self.dataset.subjects.spread(knockoffs[:, file_order]),
            self.order,
        )
