"""A table's knockoff draws, from a file or else sampled, and some work done with each."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.knockoffs.sampler import Sampler, block_start
from seqko_cli.method.memory import draw_memory
from seqko_cli.options import Settings
from seqko_cli.runner import SILENT, Runner

T = TypeVar("T")
Work = Callable[[Draw, np.random.Generator], T]


class Draws(Protocol):
    """A `Sampler`, or a file's knockoffs."""

    def draw(self, index: int) -> Draw: ...


class KnockoffSource:
    """Knockoffs never depend on the outcome, but for the values that fill gaps.

    The generator is tuned once, when it is first needed, for any number of copies and outcomes.
    `imputer` is the one that ignores the outcome.
    """

    def __init__(
        self,
        dataset: Dataset,
        settings: Settings,
        imputer: Imputer | None = None,
        stored: Draws | None = None,
    ) -> None:
        self.dataset = dataset
        self.imputer = imputer or Imputer.learn(dataset)
        self._options = settings.generation
        self._seed = settings.seed
        self._stored = stored
        self._samplers: dict[int, Sampler] = {}

    def each(
        self,
        work: Work[T],
        random_stream: Stream,
        draws: range,
        copies: int,
        imputer: Imputer,
        runner: Runner,
        checkpoint_key: object = None,
        *,
        is_large: bool = False,
    ) -> Generator[T, None, None]:
        """What `work` gives for each draw in turn, with random numbers from `random_stream`.

        A `checkpoint_key` is all that `work` and `imputer` add, and lets the runner save results.
        A result that `is_large`, as a draw itself is, is handed over by the batch, to save memory.
        """
        options = replace(self._options, copies=copies)
        key = None
        if checkpoint_key is not None:
            dataset = replace(self.dataset, findings=())  # No number depends on those.
            key = (checkpoint_key, dataset, options, self._seed, draws.start, self._stored)

        def task() -> _Task[T]:
            return _Task(
                self.draws_for(copies, imputer, runner), work, self._seed, random_stream, draws
            )

        def block(position: int) -> int:
            if self._stored:
                return position
            b = draws[position]
            return self.sampler(copies).batch_of(b).start if is_large else block_start(options, b)

        memory = draw_memory(self.dataset, options, copies)
        return runner.stream(
            task, len(draws), "Draws", memory=memory, block=block, checkpoint_key=key
        )

    def draws_for(self, copies: int, imputer: Imputer, runner: Runner) -> Draws:
        return self._stored or self.sampler(copies, runner).with_imputer(imputer)

    def sampler(self, copies: int, runner: Runner = SILENT) -> Sampler:
        if not self._samplers:
            options = replace(self._options, copies=copies)
            sampler = Sampler.fit(self.dataset, options, self._seed, runner, self.imputer)
            self._samplers[copies] = sampler
        elif copies not in self._samplers:
            tuned = next(iter(self._samplers.values()))
            self._samplers[copies] = tuned.with_copies(copies, runner)
        return self._samplers[copies]


@dataclass(frozen=True, eq=False)
class _Task(Generic[T]):
    """What a worker does for draw b. It depends on the seed and on b alone."""

    source: Draws
    work: Work[T]
    seed: int
    random_stream: Stream
    draws: range

    def __call__(self, position: int) -> T:
        b = self.draws[position]
        return self.work(self.source.draw(b), rng_for(self.seed, self.random_stream, b))
