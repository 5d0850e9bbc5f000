"""Draws of knockoffs, set up to run, and the job that only writes them."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import BinaryIO, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw
from seqko_cli.data.draw import Stream, leader_of, rng_for
from seqko_cli.data.groups import unit
from seqko_cli.knockoffs.sampler import Sampler, draw_in_own_units
from seqko_cli.options import Job, StatisticName
from seqko_cli.pipeline.load import load
from seqko_cli.pipeline.runners import tuning_runner
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import StoredKnockoffs, check_names, writer_for
from seqko_cli.runs.capacity import affordable_copies, draw_memory
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.runs.tasks import Run, Team
from seqko_cli.selection.filter import Choice, KnockoffFilter
from seqko_cli.selection.reasons import obstacle
from seqko_cli.selection.settling import LOOKS, has_settled
from seqko_cli.selection.statistic import Statistics, lasso_statistics

T = TypeVar("T")
Work = Callable[[Draw, np.random.Generator], T]

_log = logging.getLogger(__name__)


def filter_for(job: Job, dataset: Dataset) -> KnockoffFilter:
    options = job.analysis.generation
    most = affordable_copies(dataset, options)
    return KnockoffFilter(dataset, options, job.analysis.rule, job.seed, most)


class Draws:
    """A job's draws, from a file or else sampled. Too large a run is refused as it is set up.

    Close it, to end its workers.
    """

    def __init__(
        self, job: Job, dataset: Dataset, stored: StoredKnockoffs | None = None, held: int = 0
    ) -> None:
        """`held` is how many draws' results stay in memory, if not all."""
        self._job, self._stored, self._filter = job, stored, filter_for(job, dataset)
        options, self._team = job.analysis.generation, Team()
        self._memory = partial(draw_memory, dataset, options, held=held or job.draws)
        memory = self._memory(stored.copies if stored else options.copy_count)
        self._tuning = tuning_runner(job, dataset, memory, self._team)

    def close(self) -> None:
        self._team.close()

    @cached_property
    def choice(self) -> Choice:
        if self._stored:
            return Choice(self._stored.copies)
        choice = self._filter.choose_copies(self._filter.dataset.outcome, self._tuning)
        if choice.reason:
            _log.info(choice.reason)
        return choice

    @property
    def source(self) -> Sampler | StoredKnockoffs:
        """Beyond the pilot, tuning happens here, and only if it is needed."""
        return self._stored or self._filter.sampler(self.choice.copies, self._tuning)

    def statistics(self, checkpoint: Checkpoint[Statistics] | None = None) -> list[Statistics]:
        dataset, analysis = self._filter.dataset, self._job.analysis
        count, noun = dataset.group_count, unit(dataset.groups)
        if reason := obstacle(analysis.rule, self.choice.copies, count, noun):
            _log.warning(reason)
        work, found = partial(_statistics, analysis.generation.statistic), []
        with closing(self.stream(work, Stream.STATISTIC, checkpoint)) as draws:
            for statistics in draws:
                found.append(statistics)
                if self._job.stops_early and len(found) in LOOKS and self._has_settled(found):
                    break
        return found

    def map(self, work: Work[T], stream: Stream) -> list[T]:
        return list(self.stream(work, stream))

    def stream(
        self, work: Work[T], stream: Stream, checkpoint: Checkpoint[T] | None = None
    ) -> Generator[T, None, None]:
        job, memory = self._job, self._memory(self.choice.copies)
        block = leader_of if job.analysis.generation.reuses_fits and not self._stored else int
        run = Run(
            job.draws, job.analysis.workers, memory, job.progress, block=block, team=self._team
        )
        return run.stream(partial(self._task, work, stream), checkpoint)

    def _has_settled(self, draws: Sequence[Statistics]) -> bool:
        settings = (self._job.analysis.rule, self.choice.copies, self._filter.dataset.group_numbers)
        by_effect = zip(*(draw.effects for draw in draws), strict=True)
        return all(has_settled(np.transpose([e.w for e in own]), *settings) for own in by_effect)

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
    dataset = load(job.analysis, job.progress, read_outcome=False).dataset
    check_names(dataset)
    with closing(Draws(job, dataset, held=1)) as source, ExitStack() as stack:
        draws = stack.enter_context(closing(source.stream(draw_in_own_units, Stream.OUTPUT)))
        if job.out:
            stream = stack.enter_context(stack.enter_context(replacing(job.out)).open("wb"))
        write(stream, dataset, draws)
