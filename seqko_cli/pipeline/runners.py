"""Tuning that shows its progress, and uses the workers where its steps are independent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from seqko_cli.data import Dataset
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.memory import draw_memory
from seqko_cli.options import Analysis, Job, Progress, WorkerOptions
from seqko_cli.runner import Runner
from seqko_cli.runs.tasks import Run, Team

T = TypeVar("T")

_SLOW_TO_TUNE = 15_000_000  # rows × columns²
_SLOW_TO_LEARN = 100_000_000  # rows × columns × incomplete columns


@dataclass(frozen=True)
class _TeamRunner(Runner):
    progress: Progress
    workers: WorkerOptions
    worker_bytes: int
    team: Team | None

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        run = Run(count, self.workers, self.worker_bytes, self.progress, label, team=self.team)
        return run.results(lambda: task)

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        if not steps:
            return
        with self.progress(label, len(steps)) as advance:
            for done, step in enumerate(steps):
                advance(done)
                yield step


def tuning_runner(job: Job, dataset: Dataset, memory: int, team: Team) -> Runner:
    """With the workers, unless they would start for a few seconds of tuning alone."""
    size = len(dataset.rows) * sum(variable.width for variable in dataset.covariates) ** 2
    if job.draws > 1 or size > _SLOW_TO_TUNE:
        return _TeamRunner(job.progress, job.analysis.workers, memory, team)
    return local_runner(job.progress)


def local_runner(progress: Progress) -> Runner:
    return _TeamRunner(progress, WorkerOptions(jobs=1), 0, team=None)


def learn_imputer(dataset: Dataset, analysis: Analysis, progress: Progress) -> Imputer:
    """In the workers, if it would take longer than they need to start."""
    if not dataset.incomplete:
        return Imputer()
    columns = sum(variable.width for variable in dataset.covariates)
    is_slow = len(dataset.rows) * columns * len(dataset.incomplete) > _SLOW_TO_LEARN
    workers = analysis.workers if is_slow else WorkerOptions(jobs=1)
    memory = draw_memory(dataset, analysis.generation, copies=1)
    with closing(Team()) as team:
        return Imputer.learn(dataset, _TeamRunner(progress, workers, memory, team))
