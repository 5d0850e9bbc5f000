"""Tuning that shows its progress, and uses the workers where its steps are independent."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from seqko_cli.data import Dataset
from seqko_cli.data.runner import Runner
from seqko_cli.options import Job, Progress, WorkerOptions
from seqko_cli.runs.tasks import Run, Team

T = TypeVar("T")

_SLOW_TO_TUNE = 15_000_000  # rows × columns²


@dataclass(frozen=True)
class ShownRunner(Runner):
    progress: Progress

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        if not steps:
            return
        with self.progress(label, len(steps)) as advance:
            for done, step in enumerate(steps):
                advance(done)
                yield step


@dataclass(frozen=True)
class _TeamRunner(ShownRunner):
    workers: WorkerOptions
    worker_bytes: int
    team: Team | None

    def map(self, task: Callable[[int], T], count: int) -> list[T]:
        run = Run(count, self.workers, self.worker_bytes, self.progress, "Tuning", team=self.team)
        return run.results(lambda: task)


def tuning_runner(job: Job, dataset: Dataset, memory: int, team: Team) -> Runner:
    """With the workers, unless they would start for a few seconds of tuning alone."""
    size = len(dataset.rows) * sum(variable.width for variable in dataset.covariates) ** 2
    if job.draws > 1 or size > _SLOW_TO_TUNE:
        return _TeamRunner(job.progress, job.analysis.workers, memory, team)
    return _TeamRunner(job.progress, WorkerOptions(jobs=1), memory, team=None)
