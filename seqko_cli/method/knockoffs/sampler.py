"""From a data set to its draws: imputation, and a generator for each level of candidates.

Draws count from 0. Those of one block share an imputation and the generator's fits. They are made
side by side, in batches that fit in memory.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Ints, Variable
from seqko_cli.data.draw import Stream, canonical_order, rng_for
from seqko_cli.data.levels import Level, levels_of
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.knockoffs.gaussian import GaussianGenerator
from seqko_cli.method.knockoffs.sequential import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions
from seqko_cli.runner import SILENT, Runner

_BLOCK = 25
_EARLY_ENDS = (0, 1, 4, 10, _BLOCK)  # The first blocks are short, for runs of few draws.
_VALUES_IN_A_BATCH = 2**22

Fits = TypeVar("Fits")


class Generator(Protocol[Fits]):
    """A way of drawing knockoffs. All draws share it, and those of one block share their `Fits`.

    Its data set has a row for each unit and no gaps, and a group's members are neighbours.
    """

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        """Whatever is tuned once for the whole run."""

    def with_copies(
        self, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        """What `fit` gives where only the copies differ. A generator may know a shorter way."""

    def draw(
        self, dataset: Dataset, draws: int, rng: np.random.Generator, fits: Fits | None
    ) -> tuple[Floats, Fits]:
        """Knockoffs (draw, copy, p, n) of the same data or another imputation, and the fits used.

        `fits` are those of the block's earlier draws, and None at its start.
        """


GENERATORS: dict[GeneratorName, type[Generator[Any]]] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator,
    GeneratorName.GAUSSIAN: GaussianGenerator,
}


@dataclass(eq=False)
class Sampler:
    """Everything that is tuned once. The generator never uses the outcome.

    Each level has one, which sees the variables in `order`. Draw b depends on the seed and on b
    alone: each block's imputation carries the chain on from the one state in `imputer`. Keeping the
    latest block only saves time.
    """

    dataset: Dataset
    options: KnockoffOptions
    seed: int
    order: Ints
    imputer: Imputer
    generators: list[Generator[Any]]
    tuned_on: list[Level]
    _latest: "_Block | None" = field(default=None, init=False)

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
        levels = levels_of(imputer.fill(dataset).reordered(order))
        kind = GENERATORS[options.generator]
        generators = [kind.fit(level.dataset, options, rng, runner) for level in levels]
        return cls(dataset, options, seed, order, imputer, generators, levels)

    def with_copies(self, copies: int, runner: Runner = SILENT) -> Self:
        """What `fit` would give for other copies, with no more tuning than that needs."""
        options = replace(self.options, copies=copies)
        rng = rng_for(self.seed, Stream.TUNING)
        generators = [
            generator.with_copies(level.dataset, options, rng, runner)
            for generator, level in zip(self.generators, self.tuned_on, strict=True)
        ]
        return replace(self, options=options, generators=generators)

    def with_imputer(self, imputer: Imputer) -> Self:
        return self if imputer is self.imputer else replace(self, imputer=imputer)

    def draw(self, index: int) -> Draw:
        first = block_start(self.options, index)
        if not (self._latest and first <= self._latest.batch.start <= index):
            self._latest = None  # A long table has no room for two.
            rng = rng_for(self.seed, Stream.KNOCKOFFS, first)
            block = self._new_block(rng)
            self._make(block, self.batch_of(first), rng)
            self._latest = block
        block = self._latest
        if index not in block.batch:
            batch = self.batch_of(index)
            self._make(block, batch, rng_for(self.seed, Stream.KNOCKOFFS, batch.start))

        return Draw(block.filled, block.knockoffs[index - block.batch.start], self.order)

    def batch_of(self, index: int) -> range:
        """It depends on the table alone, and is always made whole. So every run has the same."""
        width = sum(variable.width for variable in self.dataset.variables)
        values = self.options.copy_count * width * len(self.dataset.rows)
        size = max(_VALUES_IN_A_BATCH // values, 1)
        block = block_of(self.options, index)
        start = index - (index - block.start) % size
        return range(start, min(start + size, block.stop))

    def _make(self, block: "_Block", batch: range, rng: np.random.Generator) -> None:
        by_level = []
        for generator, level in zip(self.generators, block.levels, strict=True):
            table = level.dataset
            knockoffs, fits = generator.draw(table, len(batch), rng, block.fits.get(level))
            block.fits[level] = fits
            if (screened := table.screening_rows) is not None:
                # These rows chose the candidates, so there a knockoff must equal its original.
                knockoffs[..., screened] = [each.values[screened] for each in table.variables]
            by_level.append(level.units.spread(knockoffs))
        block.batch = batch
        shape = (*knockoffs.shape[:2], len(self.order), len(self.dataset.rows))
        block.knockoffs = np.empty(shape, knockoffs.dtype)
        for level, knockoffs in zip(block.levels, by_level, strict=True):
            block.knockoffs[:, :, self.order[level.positions]] = knockoffs
        block.knockoffs.flags.writeable = False  # Each `Draw` has a view of them.

    def _new_block(self, rng: np.random.Generator) -> "_Block":
        if not self.dataset.incomplete:
            return _Block(self.dataset, self.tuned_on)
        filled = self.imputer.carried_on(rng).fill(self.dataset)
        return _Block(filled, levels_of(filled.reordered(self.order)))


@dataclass(eq=False)
class _Block:
    """What its draws share: one imputation, by row and as the generators see it, and the fits.

    `knockoffs` (draw, copy, p, n) are those of its latest `batch` of draws, in the file's order.
    """

    filled: Dataset
    levels: list[Level]
    fits: dict[Level, Any] = field(default_factory=dict)
    batch: range = range(0)
    knockoffs: Floats = field(default_factory=lambda: np.empty(0))


def block_of(options: KnockoffOptions, index: int) -> range:
    """The draws that share this one's fits. The first of them makes those."""
    if not options.reuses_fits:
        return range(index, index + 1)
    for start, stop in pairwise(_EARLY_ENDS):
        if index < stop:
            return range(start, stop)
    start = index - index % _BLOCK
    return range(start, start + _BLOCK)


def block_start(options: KnockoffOptions, index: int) -> int:
    return block_of(options, index).start


def draw_as_observed(draw: Draw, rng: np.random.Generator) -> Floats:
    """The draw's knockoffs (copy, p, n) in the file's units and labels, as `generate` writes."""
    knockoffs = np.empty(draw.knockoffs.shape)
    for j in draw.order:
        variable = draw.dataset.variables[j]
        units = draw.dataset.units_of(variable)
        variable, copies = variable.take(units.firsts), units.first_values(draw.knockoffs[:, j])
        knockoffs[:, j] = [units.spread(as_observed(variable, copy, rng)) for copy in copies]
    return knockoffs


def as_observed(variable: Variable, knockoff: Floats, rng: np.random.Generator) -> Floats:
    """One knockoff (n,) as values like `variable.observed`, so that counts stay counts.

    Scores take the observed value of the same rank. A pooled level takes one of its labels.
    """
    known = ~variable.gaps
    observed = variable.observed[known]
    values = np.empty(len(knockoff))
    if variable.is_factor:
        for code in range(variable.levels):
            at_level = knockoff == code
            labels = observed[variable.values[known] == code]
            values[at_level] = rng.choice(labels, at_level.sum())
    else:
        # With gaps there are fewer observed values, so the i-th of n takes the quantile (i + ½)/n.
        ranks = (2 * np.arange(len(knockoff)) + 1) * len(observed) // (2 * len(knockoff))
        values[np.argsort(knockoff)] = np.sort(observed)[ranks]
    return values
