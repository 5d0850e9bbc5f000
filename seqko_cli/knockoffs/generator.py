"""What a way of drawing knockoffs must offer."""

from typing import Protocol, Self, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.runner import Runner
from seqko_cli.options import KnockoffOptions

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
