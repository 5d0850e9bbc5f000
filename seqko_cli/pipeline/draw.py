"""Draws of knockoffs, set up to run, and the job that only writes them."""

import logging
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import BinaryIO, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.groups import unit
from seqko_cli.knockoffs.sampler import Sampler, draw_in_own_units
from seqko_cli.options import Job, StatisticName
from seqko_cli.pipeline.load import load
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import StoredKnockoffs, check_names, writer_for
from seqko_cli.runs.capacity import affordable_copies, draw_memory
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.runs.tasks import Run
from seqko_cli.selection.filter import Choice, KnockoffFilter
from seqko_cli.selection.reasons import obstacle
from seqko_cli.selection.statistic import Statistics, lasso_statistics

T = TypeVar("T")
Work = Callable[[Draw, np.random.Generator], T]

_log = logging.getLogger(__name__)


def filter_for(job: Job, dataset: Dataset) -> KnockoffFilter:
    options = job.analysis.generation
    most = affordable_copies(dataset, options)
    return KnockoffFilter(dataset, options, job.analysis.rule, job.seed, most)


class Draws:
    """A job's draws, from a file or else sampled. Too large a run is refused as it is set up."""

    def __init__(
        self, job: Job, dataset: Dataset, stored: StoredKnockoffs | None = None, held: int = 0
    ) -> None:
        """`held` is how many draws' results stay in memory, if not all."""
        self._job, self._stored, self._filter = job, stored, filter_for(job, dataset)
        options = job.analysis.generation
        self._memory = partial(draw_memory, dataset, options, held=held or job.draws)
        self._memory(stored.copies if stored else options.copy_count)

    @cached_property
    def choice(self) -> Choice:
        if self._stored:
            return Choice(self._stored.copies)
        with self._job.progress("Pilot", 1):
            choice = self._filter.choose_copies(self._filter.dataset.outcome)
        if choice.reason:
            _log.info(choice.reason)
        return choice

    @property
    def source(self) -> Sampler | StoredKnockoffs:
        """Beyond the pilot, tuning happens here: while the workers start, and only if needed."""
        return self._stored or self._filter.sampler(self.choice.copies)

    def statistics(self, checkpoint: Checkpoint[Statistics] | None = None) -> list[Statistics]:
        dataset, analysis = self._filter.dataset, self._job.analysis
        count, noun = dataset.group_count, unit(dataset.groups)
        if reason := obstacle(analysis.rule, self.choice.copies, count, noun):
            _log.warning(reason)
        work = partial(_statistics, analysis.generation.statistic)
        return self.map(work, Stream.STATISTIC, checkpoint)

    def map(
        self, work: Work[T], stream: Stream, checkpoint: Checkpoint[T] | None = None
    ) -> list[T]:
        return self._run().results(partial(self._task, work, stream), checkpoint)

    def stream(self, work: Work[T], stream: Stream) -> Generator[T, None, None]:
        return self._run().stream(partial(self._task, work, stream))

    def _run(self) -> Run:
        job = self._job
        return Run(job.draws, job.analysis.workers, self._memory(self.choice.copies), job.progress)

    def _task(self, work: Work[T], stream: Stream) -> Callable[[int], T]:
        source, seed = self.source, self._job.seed
        return lambda index: work(source.draw(index), rng_for(seed, stream, index))


def _statistics(statistic: StatisticName, draw: Draw, rng: np.random.Generator) -> Statistics:
    assert draw.dataset.outcome is not None
    return lasso_statistics(draw, draw.dataset.outcome, rng, statistic)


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
