"""From a data set to its draws: imputation and a generator, on one row for each subject."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Ints
from seqko_cli.data.dataset import by_subject
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.knockoffs.gaussian import GaussianGenerator
from seqko_cli.method.knockoffs.generator import Generator, block_of, fitting_draw, lot_of
from seqko_cli.method.knockoffs.sequential import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions
from seqko_cli.runner import SILENT, Runner

GENERATORS: dict[GeneratorName, type[Generator[Any]]] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator,
    GeneratorName.GAUSSIAN: GaussianGenerator,
}


@dataclass(eq=False)
class _Block:
    """What its draws share: one imputation, by row and as the generator sees it, and the fits.

    `knockoffs` (draw, copy, p, n) are those of its latest `lot` of draws, in the file's order.
    """

    filled: Dataset
    by_subject: Dataset
    fits: Any = None
    lot: range = range(0)
    knockoffs: Floats = field(default_factory=lambda: np.empty(0))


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
    _latest: _Block | None = field(default=None, init=False)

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

    def draw(self, index: int) -> Draw:
        first = fitting_draw(self.options, index)
        if not (self._latest and first <= self._latest.lot.start <= index):
            self._latest = None  # A long table has no room for two.
            rng = rng_for(self.seed, Stream.KNOCKOFFS, first)
            block = self._new_block(rng)
            self._make(block, self._lot_of(first), rng)
            self._latest = block
        block = self._latest
        if index not in block.lot:
            lot = self._lot_of(index)
            self._make(block, lot, rng_for(self.seed, Stream.KNOCKOFFS, lot.start))

        knockoffs = block.knockoffs[index - block.lot.start]
        return Draw(block.filled, self.dataset.subjects.spread(knockoffs), self.order)

    def _lot_of(self, index: int) -> range:
        width = sum(variable.width for variable in self.dataset.variables)
        values = self.options.copy_count * width * len(self.tuned_on.rows)
        return lot_of(block_of(self.options, index), index, values)

    def _make(self, block: _Block, lot: range, rng: np.random.Generator) -> None:
        complete = block.by_subject
        knockoffs, block.fits = self.generator.draw(complete, len(lot), rng, block.fits)
        if (screened := complete.screening_rows) is not None:
            # These rows chose the candidates, so there a knockoff must equal its original.
            knockoffs[..., screened] = [each.values[screened] for each in complete.variables]
        block.lot = lot
        block.knockoffs = knockoffs.take(np.argsort(self.order), axis=2)
        block.knockoffs.flags.writeable = False  # Each `Draw` has a view of them.

    def _new_block(self, rng: np.random.Generator) -> _Block:
        if not self.dataset.incomplete:
            return _Block(self.dataset, self.tuned_on)
        filled = self.imputer.carried_on(rng).fill(self.dataset)
        return _Block(filled, by_subject(filled).reordered(self.order))
