"""--generator sequential: what is tuned once, before the draws of Algorithm 2."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.runner import Runner
from seqko_cli.knockoffs.distances import balanced_distances
from seqko_cli.knockoffs.generator import Generator
from seqko_cli.knockoffs.penalties import tune_in_a_draw, tune_on_originals
from seqko_cli.knockoffs.regressions import Regressions, TunedPenalty
from seqko_cli.knockoffs.sequential import sequential_knockoffs
from seqko_cli.options import KnockoffOptions, Penalty


@dataclass(frozen=True, eq=False)
class SequentialGenerator(Generator[Regressions]):
    """`distances` (p,) limit how far each step moves its knockoffs; the paper's are infinite."""

    options: KnockoffOptions
    distances: Floats
    penalties: Sequence[TunedPenalty]

    @classmethod
    def fit(
        cls, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        distances = _distances(dataset, options)
        match options.penalty:
            case Penalty.REUSED:
                penalties = tune_on_originals(dataset, options, rng, runner)
            case Penalty.SHARED:
                penalties = tune_in_a_draw(dataset, options, distances, rng, runner)
            case Penalty.PER_STEP:
                penalties = []
        return cls(options, distances, penalties)

    def with_copies(
        self, dataset: Dataset, options: KnockoffOptions, rng: np.random.Generator, runner: Runner
    ) -> Self:
        if options.penalty is Penalty.REUSED:  # Tuned on the originals, they suit any number.
            return type(self)(options, _distances(dataset, options), self.penalties)
        return self.fit(dataset, options, rng, runner)

    def draw(
        self, dataset: Dataset, draws: int, rng: np.random.Generator, fits: Regressions | None
    ) -> tuple[Floats, Regressions]:
        if fits is None:
            fits = Regressions(dataset.groups, self.penalties, self.options, rng)
        return sequential_knockoffs(dataset, fits, self.distances, draws, rng), fits


def _distances(dataset: Dataset, options: KnockoffOptions) -> Floats:
    if options.balance:
        return balanced_distances(dataset, options.copy_count)
    return np.full(len(dataset.variables), np.inf)
