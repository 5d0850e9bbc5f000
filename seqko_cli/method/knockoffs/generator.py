"""What a way of drawing knockoffs must offer."""

from itertools import pairwise
from typing import Protocol, Self, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.options import KnockoffOptions
from seqko_cli.runner import Runner

Fits = TypeVar("Fits")


class Generator(Protocol[Fits]):
    """Draws share two things: all share the generator, and those of one block share their `Fits`.

    Its data set has a row for each subject and no gaps, and a group's members are neighbours.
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
        return self.fit(dataset, options, rng, runner)

    def draw(
        self, dataset: Dataset, draws: int, rng: np.random.Generator, fits: Fits | None
    ) -> tuple[Floats, Fits]:
        """Knockoffs (draw, copy, p, n) of the same data or another imputation, and the fits used.

        `fits` are those of the block's earlier draws, and None at its start.
        """


# JOINED: Which draws share their fits, and which are made together. Draws count from 0 here.


_BLOCK = 25
_EARLY_ENDS = (0, 1, 4, 10, _BLOCK)  # The first blocks are short, for runs of few draws.
_VALUES_AT_ONCE = 2**22


def block_of(options: KnockoffOptions, index: int) -> range:
    """The draws that share this one's fits. The first of them makes those."""
    if not options.reuses_fits:
        return range(index, index + 1)
    for start, stop in pairwise(_EARLY_ENDS):
        if index < stop:
            return range(start, stop)
    start = index - index % _BLOCK
    return range(start, start + _BLOCK)


def fitting_draw(options: KnockoffOptions, index: int) -> int:
    return block_of(options, index).start


def lot_of(block: range, index: int, values_a_draw: int) -> range:
    """The draws that are made together with this one: its block, or as much of it as is small.

    A lot depends on the table alone, and is always made whole. So it is the same in every run.
    """
    size = max(_VALUES_AT_ONCE // values_a_draw, 1)
    start = index - (index - block.start) % size
    return range(start, min(start + size, block.stop))
