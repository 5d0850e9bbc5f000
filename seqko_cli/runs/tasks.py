"""Run task(0) ... task(count - 1), here, in worker processes or on a cluster.

A task is a pure function of its index, so the results do not depend on where or when it ran.
`make_task` does the tuning. It is called only if work remains, while the workers start.
"""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, TypeVar

from seqko_cli.options import Progress, WorkerOptions
from seqko_cli.runs.batch import Pool, Task
from seqko_cli.runs.capacity import default_jobs
from seqko_cli.runs.checkpoint import Checkpoint

T = TypeVar("T")

_MAX_BATCH = 1000
# Batches per slot that may start after the oldest unfinished one. It bounds what a stream holds.
_MAX_LEAD = 16

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """The set-up of every run. `worker_bytes`, from `capacity`, limits the default workers."""

    count: int
    workers: WorkerOptions
    worker_bytes: int
    progress: Progress
    label: str = "Draws"

    def results(
        self, make_task: Callable[[], Callable[[int], T]], checkpoint: Checkpoint[T] | None = None
    ) -> list[T]:
        """All results, in order."""
        results = checkpoint.load(self.count) if checkpoint else {}
        if results:
            _log.info(f"Reusing {len(results):,} of {self.count:,} from an earlier run.")
        remaining = [index for index in range(self.count) if index not in results]
        with closing(self._arrivals(make_task, remaining)) as arrivals:
            for finished in arrivals:
                if checkpoint and finished:
                    checkpoint.save(finished)
                results.update(finished)
        return [results[index] for index in range(self.count)]

    def stream(self, make_task: Callable[[], Callable[[int], T]]) -> Generator[T, None, None]:
        """The results in order, with only a few in memory. Close it to stop early."""
        waiting: dict[int, T] = {}
        turn = 0
        with closing(self._arrivals(make_task, range(self.count))) as arrivals:
            for finished in arrivals:
                waiting.update(finished)
                while turn in waiting:
                    yield waiting.pop(turn)
                    turn += 1

    def _arrivals(
        self, make_task: Callable[[], Task], indices: Sequence[int]
    ) -> Generator[dict[int, Any], None, None]:
        """Results by index, in lots as they are finished."""
        if not indices:
            return
        with self.progress(self.label, self.count) as advance, ExitStack() as stack:
            if pool := self._start_pool(len(indices)):
                stack.enter_context(closing(pool)).load(make_task())
                lots = _distribute(pool, indices)
            else:
                task = make_task()
                lots = ({index: task(index)} for index in indices)
            advance(done := self.count - len(indices))
            for lot in lots:
                yield lot
                advance(done := done + len(lot))

    def _start_pool(self, count: int) -> Pool | None:
        if self.workers.scheduler:
            from seqko_cli.runs.cluster import ClusterPool

            return ClusterPool(self.workers.scheduler)
        jobs = 1 if count == 1 else min(self.workers.jobs or default_jobs(self.worker_bytes), count)
        if jobs == 1:
            return None
        from seqko_cli.runs.local import LocalPool

        _log.debug(f"Starting {jobs} workers.")
        return LocalPool(jobs)


def _distribute(pool: Pool, indices: Sequence[int]) -> Iterator[dict[int, Any]]:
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
            batch = indices[position : position + min(size, share)]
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
