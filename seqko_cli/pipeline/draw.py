"""A job's draws of knockoffs, set up to run in workers."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from seqko_cli.data import Dataset, Draw
from seqko_cli.data.partition import unit
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.method.conditional.verdicts import Verdicts
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.knockoffs.generator import fitting_draw
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.method.memory import affordable_copies, draw_memory
from seqko_cli.method.selection.filter import Choice, KnockoffFilter
from seqko_cli.method.selection.reasons import obstacle
from seqko_cli.method.selection.rules import LOOKS, has_settled, select
from seqko_cli.method.statistics import Statistic, Statistics
from seqko_cli.options import Job
from seqko_cli.pipeline.runners import tuning_runner
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.runs.tasks import Run, Team, alone

T = TypeVar("T")
Work = Callable[[Draw, np.random.Generator], T]  # what is done with each draw

_log = logging.getLogger(__name__)


def filter_for(job: Job, dataset: Dataset, imputer: Imputer) -> KnockoffFilter:
    options = job.analysis.generation
    most_copies = affordable_copies(dataset, options)
    return KnockoffFilter(dataset, options, job.analysis.rule, job.seed, most_copies, imputer)


class Draws:
    """A job's draws, from a file or else sampled. Too large a run is refused as it is set up.

    Close it, to end its workers.
    """

    def __init__(
        self,
        job: Job,
        dataset: Dataset,
        imputer: Imputer,
        stored: StoredKnockoffs | None = None,
        held: int = 0,
        close_sets: Sequence[Sequence[str]] = (),
    ) -> None:
        """`held` is how many draws' results stay in memory, if not all."""
        self._job = job
        self._dataset = dataset
        self._stored = stored
        self._close_sets = close_sets
        self._held = held or job.draws
        self._filter = filter_for(job, dataset, imputer)
        self._team = Team()
        copies = stored.copies if stored else job.analysis.generation.copy_count
        self._tuning = tuning_runner(job, dataset, self._memory(copies), self._team)

    def close(self) -> None:
        self._team.close()

    @cached_property
    def verdicts(self) -> list[Verdicts]:
        """Of the conditional tests: the prognostic ones, and any predictive ones."""
        outcome = self._dataset.outcome
        return self._filter.tests(outcome, self._close_sets) if outcome else []

    @property
    def imputed_given_outcome(self) -> tuple[str, ...]:
        names = self._filter.imputer_given(self._dataset.outcome).given_the_outcome
        return tuple(name for name in self._dataset.incomplete if name in names)

    @cached_property
    def choice(self) -> Choice:
        if self._stored:
            return Choice(self._stored.copies)
        choice = self._filter.choose_copies(self.verdicts if self._filter.chooses_copies else [])
        if choice.reason:
            _log.debug(choice.reason)
        return choice

    @property
    def source(self) -> Sampler | StoredKnockoffs:
        """Tuning happens here, and only if it is needed."""
        return self._stored or self._filter.sampler(
            self.choice.copies, self._tuning, self._dataset.outcome
        )

    def statistics(self, checkpoint: Checkpoint[Statistics] | None = None) -> list[Statistics]:
        """W of every draw, or with --draws auto of as many as the selection needs to settle."""
        groups = self._dataset.groups
        rule = self._job.analysis.rule
        if reason := obstacle(rule, self.choice.copies, groups.count, unit(groups)):
            _log.warning(reason)
        work = partial(_statistics, self._filter.statistic)
        found = []
        with closing(self.results(work, Stream.STATISTIC, checkpoint)) as draws:
            for statistics in draws:
                found.append(statistics)
                if self._job.stops_early and len(found) in LOOKS and self._has_settled(found):
                    break
        return found

    def results(
        self, work: Work[T], stream: Stream, checkpoint: Checkpoint[T] | None = None
    ) -> Generator[T, None, None]:
        """What `work` gives for each draw in turn, with random numbers from `stream`."""
        job = self._job
        run = Run(
            job.draws,
            job.analysis.workers,
            self._memory(self.choice.copies),
            job.progress,
            block=alone if self._stored else partial(fitting_draw, job.analysis.generation),
            team=self._team,
        )
        return run.stream(lambda: _Task(self.source, work, job.seed, stream), checkpoint)

    def _memory(self, copies: int) -> int:
        return draw_memory(self._dataset, self._job.analysis.generation, copies, self._held)

    def _has_settled(self, draws: Sequence[Statistics]) -> bool:
        """With a treatment, both selections must have."""
        rule = self._job.analysis.rule
        copies = self.choice.copies
        firsts = self._dataset.groups.firsts
        for kind, verdicts in enumerate(self.verdicts):
            w = np.column_stack([draw.effects[kind].w[firsts] for draw in draws])
            whole = select(w, rule, copies, p_values=verdicts.p_values[firsts])
            if not has_settled(w, whole, rule, copies):
                return False
        return True


@dataclass(frozen=True, eq=False)
class _Task(Generic[T]):
    """What a worker does for draw b. It depends on the seed and on b alone."""

    source: Sampler | StoredKnockoffs
    work: Work[T]
    seed: int
    stream: Stream

    def __call__(self, index: int) -> T:
        return self.work(self.source.draw(index), rng_for(self.seed, self.stream, index))


def _statistics(statistic: Statistic, draw: Draw, rng: np.random.Generator) -> Statistics:
    assert draw.dataset.outcome is not None
    return statistic.of(draw, draw.dataset.outcome, rng)
