"""Run task(0) ... task(count - 1), here, in worker processes or on a cluster.

A task is a pure function of its index, so the results do not depend on where or when it ran.
`make_task` does the tuning. It is called only if work remains, while the workers start.
"""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar

from seqko_cli.data.arrays import Floats
from seqko_cli.options import WorkerOptions
from seqko_cli.runs.batch import Pool, Task
from seqko_cli.runs.capacity import default_jobs
from seqko_cli.runs.checkpoint import Checkpoint

T = TypeVar("T")

WORKER_BYTES = 300 * 2**20
_MAX_BATCH = 1000
# Batches per slot that may start after the oldest unfinished one. It bounds what a stream holds.
_MAX_LEAD = 16

_log = logging.getLogger(__name__)


def run_tasks(
    make_task: Callable[[], Callable[[int], Floats]],
    count: int,
    workers: WorkerOptions,
    checkpoint: Checkpoint | None = None,
    on_progress: Callable[[int], None] = lambda _: None,
    *,
    worker_bytes: int = WORKER_BYTES,
) -> list[Floats]:
    """All results, in order. `on_progress` gets the number finished so far.

    `worker_bytes` estimates the memory of one worker, and limits the default number of them.
    """
    results = checkpoint.load(count) if checkpoint else {}
    if results:
        _log.info(f"Reusing {len(results):,} of {count:,} from an earlier run.")
    remaining = [index for index in range(count) if index not in results]
    with closing(_execute(make_task, remaining, workers, worker_bytes)) as arrivals:
        for finished in arrivals:
            if checkpoint and finished:
                checkpoint.save(finished)
            results.update(finished)
            on_progress(len(results))
    return [results[index] for index in range(count)]


def stream_tasks(
    make_task: Callable[[], Callable[[int], T]],
    count: int,
    workers: WorkerOptions,
    on_progress: Callable[[int], None] = lambda _: None,
    *,
    worker_bytes: int = WORKER_BYTES,
) -> Generator[T, None, None]:
    """Any picklable results, in order, with only a few in memory. Close it to stop early."""
    waiting: dict[int, T] = {}
    turn = 0
    with closing(_execute(make_task, range(count), workers, worker_bytes)) as arrivals:
        for finished in arrivals:
            waiting.update(finished)
            while turn in waiting:
                yield waiting.pop(turn)
                turn += 1
            on_progress(turn)


def _execute(
    make_task: Callable[[], Task], indices: Sequence[int], workers: WorkerOptions, worker_bytes: int
) -> Generator[dict[int, Any], None, None]:
    """Results by index as they arrive, after an empty lot that marks the end of tuning."""
    if not indices:
        yield {}
    elif pool := _start_pool(workers, len(indices), worker_bytes):
        with closing(pool):
            pool.load(make_task())
            yield {}
            yield from _distribute(pool, indices)
    else:
        task = make_task()
        yield {}
        yield from ({index: task(index)} for index in indices)


def _start_pool(workers: WorkerOptions, count: int, worker_bytes: int) -> Pool | None:
    if workers.scheduler:
        from seqko_cli.runs.cluster import ClusterPool

        return ClusterPool(workers.scheduler)
    jobs = 1 if count == 1 else min(workers.jobs or default_jobs(worker_bytes), count)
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
