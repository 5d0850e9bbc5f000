"""Run task(0) ... task(count - 1), here, in worker processes or on a cluster.

A task is a pure function of its index, so the results do not depend on where or when it ran.
`make_task` does the tuning. It is called only if work remains, while the workers start.
"""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from seqko_cli.machine import default_jobs
from seqko_cli.options import Progress, WorkerOptions
from seqko_cli.runs.batch import Pool, Task
from seqko_cli.runs.checkpoint import Checkpoint

T = TypeVar("T")

_MAX_BATCH = 1000
# Batches per slot that may start after the oldest unfinished one. It bounds what a stream holds.
_MAX_LEAD = 16

_log = logging.getLogger(__name__)


def alone(index: int) -> int:
    """The `block` of a task that shares no work with another."""
    return index


class Team:
    """A pool that outlasts one run, so that tuning and the draws start their workers once."""

    def __init__(self) -> None:
        self._pool: Pool | None = None
        self._jobs = 0

    def pool(self, workers: WorkerOptions, worker_bytes: int, count: int) -> Pool | None:
        jobs = 1 if count == 1 else min(workers.jobs or default_jobs(worker_bytes), count)
        if self._pool and (workers.scheduler or jobs == self._jobs):
            return self._pool
        self.close()
        if workers.scheduler:
            from seqko_cli.runs.cluster import ClusterPool

            self._pool = ClusterPool(workers.scheduler)
        elif jobs > 1:
            from seqko_cli.runs.local import LocalPool

            _log.debug(f"Starting {jobs} workers.")
            self._pool, self._jobs = LocalPool(jobs), jobs
        return self._pool

    def close(self) -> None:
        if pool := self._pool:
            self._pool = None
            pool.close()


@dataclass(frozen=True)
class Run:
    """The set-up of every run. `worker_bytes`, from `capacity`, limits the default workers.

    Neighbouring tasks with one `block` share work, and so stay together. A `team` is its owner's to
    close.
    """

    count: int
    workers: WorkerOptions
    worker_bytes: int
    progress: Progress
    label: str = "Draws"
    block: Callable[[int], int] = alone
    team: Team | None = None

    def results(
        self, make_task: Callable[[], Callable[[int], T]], checkpoint: Checkpoint[T] | None = None
    ) -> list[T]:
        """All results, in order."""
        return list(self.stream(make_task, checkpoint))

    def stream(
        self, make_task: Callable[[], Callable[[int], T]], checkpoint: Checkpoint[T] | None = None
    ) -> Generator[T, None, None]:
        """The results in order, with only a few new ones in memory. Close it to stop early."""
        waiting = checkpoint.load(self.count) if checkpoint else {}
        remaining: Sequence[int] = range(self.count)
        if waiting:
            _log.info(f"Reusing {len(waiting):,} of {self.count:,} from an earlier run.")
            remaining = [index for index in remaining if index not in waiting]
        with closing(self._arrivals(make_task, remaining)) as arrivals:
            for turn in range(self.count):
                while turn not in waiting:
                    waiting.update(finished := next(arrivals))
                    if checkpoint and finished:
                        checkpoint.save(finished)
                yield waiting.pop(turn)

    def _arrivals(
        self, make_task: Callable[[], Task], indices: Sequence[int]
    ) -> Generator[dict[int, Any], None, None]:
        """Results by index, in lots as they are finished."""
        with nullcontext(self.team) if self.team else closing(Team()) as team:
            start = partial(team.pool, self.workers, self.worker_bytes, len(indices))
            start()
            task = make_task()
            if pool := start():
                pool.load(task)
                lots = _distribute(pool, indices, self.block)
            else:
                lots = ({index: task(index)} for index in indices)
            with self.progress(self.label, self.count) as advance:
                advance(done := self.count - len(indices))
                for lot in lots:
                    advance(done := done + len(lot))
                    yield lot


def _distribute(
    pool: Pool, indices: Sequence[int], block: Callable[[int], int] = alone
) -> Iterator[dict[int, Any]]:
    under_way: dict[int, int] = {}  # A batch's first index to its serial number, oldest first.
    position = serial = 0
    size = 1
    finished: dict[int, Any] = {}
    while under_way or position < len(indices):
        slots = pool.slots()
        limit = next(iter(under_way.values()), serial) + _MAX_LEAD * slots
        while position < len(indices) and len(under_way) < slots and serial < limit:
            # Batches shrink towards the end, so that all workers finish together.
            share = max(1, (len(indices) - position) // (2 * slots))
            end = position + min(size, share)
            while end < len(indices) and block(indices[end]) == block(indices[end - 1]):
                end += 1
            batch = indices[position:end]
            pool.submit(batch)
            under_way[batch[0]] = serial
            position, serial = position + len(batch), serial + 1
        # Only now, so that no worker waits while the caller saves.
        if finished:
            yield finished
        done = pool.collect()
        del under_way[done.indices[0]]
        finished = dict(zip(done.indices, done.results, strict=True))
        fitting = int(pool.batch_seconds * len(finished) / max(done.seconds, 1e-9))
        size = max(1, min(fitting, 2 * size, _MAX_BATCH))
    yield finished
