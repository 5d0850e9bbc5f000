"""Draws of knockoffs, set up to run, and the job that only writes them."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import BinaryIO, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.knockoffs.sampler import Sampler, draw_in_own_units
from seqko_cli.options import Job
from seqko_cli.pipeline.load import load
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import StoredKnockoffs, check_names, writer_for
from seqko_cli.runs.capacity import draw_memory
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.runs.tasks import Run

T = TypeVar("T")
Work = Callable[[Draw, np.random.Generator], T]


class Draws:
    """A job's draws, from a file or else sampled. Too large a run is refused as it is set up."""

    def __init__(
        self, job: Job, dataset: Dataset, stored: StoredKnockoffs | None = None, held: int = 0
    ) -> None:
        """`held` is how many draws' results stay in memory, if not all."""
        memory = draw_memory(dataset, job.analysis.generation.copies, held or job.draws)
        self._run = Run(job.draws, job.analysis.workers, memory, job.progress)
        self._job, self._dataset, self._stored = job, dataset, stored

    @cached_property
    def source(self) -> Sampler | StoredKnockoffs:
        """Tuning happens here: while the workers start, and not at all if no work remains."""
        job = self._job
        return self._stored or Sampler.fit(self._dataset, job.analysis.generation, job.seed)

    def map(
        self, work: Work[T], stream: Stream, checkpoint: Checkpoint[T] | None = None
    ) -> list[T]:
        return self._run.results(partial(self._task, work, stream), checkpoint)

    def stream(self, work: Work[T], stream: Stream) -> Generator[T, None, None]:
        return self._run.stream(partial(self._task, work, stream))

    def _task(self, work: Work[T], stream: Stream) -> Callable[[int], T]:
        source, seed = self.source, self._job.seed
        return lambda index: work(source.draw(index), rng_for(seed, stream, index))


def write_knockoffs(job: Job, stream: BinaryIO) -> None:
    """To `job.out`, or else to `stream`."""
    write = writer_for(job.out)
    if job.out:
        check_output(job.out, [job.analysis.data])
    dataset = load(job.analysis, read_outcome=False).dataset
    check_names(dataset)
    draws = Draws(job, dataset, held=1).stream(draw_in_own_units, Stream.OUTPUT)
    with closing(draws), ExitStack() as stack:
        if job.out:
            stream = stack.enter_context(stack.enter_context(replacing(job.out)).open("wb"))
        write(stream, dataset, draws)
