"""An ordered map over tasks: here, in worker processes or on a Dask cluster."""

import logging
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from copy import copy
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from seqko_cli import machine
from seqko_cli.options import Progress, WorkerOptions
from seqko_cli.parallel.checkpoint import Checkpoint
from seqko_cli.runner import Runner, alone

if TYPE_CHECKING:
    from concurrent.futures import Future

    from seqko_cli.parallel.cluster import Cluster
    from seqko_cli.parallel.processes import Processes

T = TypeVar("T")

# Workers take about half a second to start, and the first task here pays for what all share.
_SECONDS_TO_JUDGE, _SECONDS_WORTH_WORKERS = 0.2, 1
_MOST_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # Windows waits on no more.

_log = logging.getLogger(__name__)


class Workers(Runner):
    """They start when they are needed, and end with the `with` block.

    Checkpoints go into the folder `scratch`.
    """

    def __init__(
        self, options: WorkerOptions, progress: Progress, scratch: Path | None = None
    ) -> None:
        self._options = options
        self._progress = progress
        self._scratch = scratch
        self._pool: Processes | Cluster | None = None
        self._memory = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def stream(
        self,
        make_task: Callable[[], Callable[[int], T]],
        count: int,
        label: str,
        *,
        memory: int = 0,
        block: Callable[[int], int] = alone,
        inputs: object = None,
    ) -> Generator[T, None, None]:
        checkpoint = None
        if self._scratch and inputs is not None:
            checkpoint = Checkpoint(self._scratch, label.split()[0].lower(), inputs)
        saved = checkpoint.load() if checkpoint else {}
        to_do = [index for index in range(count) if index not in saved] if saved else range(count)
        if reused := count - len(to_do):
            _log.info(f"Reusing {reused:,} of {count:,} from an earlier run.")

        def new_results() -> Generator[T, None, None]:
            self._memory = memory
            self._start(len(to_do))
            task = make_task()  # while the workers start
            self._start(len(to_do))  # Tuning may have used up memory.
            # Saved results are small. Others may be whole knockoffs, so few may wait their turn.
            chunks = self._run(task, to_do, block, chunks_ahead=16 if checkpoint else 2)
            with self._progress(label, count) as advance, closing(chunks):
                advance(done := reused)
                for chunk, results in chunks:
                    if self._pool:  # Its results come at once, which would distort the pace.
                        advance(done := done + len(chunk))
                    for result in _saving(checkpoint, chunk, results) if checkpoint else results:
                        if not self._pool:
                            advance(done := done + 1)
                        yield result

        with closing(new_results()) as new:
            for index in range(count):
                yield saved.pop(index) if index in saved else next(new)

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        """Works here until workers are ready, and starts them only if that will save time."""
        results: list[T] = []
        here = copy(task)  # so that what it caches is not sent to the workers
        began = time.process_time()
        with self._progress(label, count) as advance:
            advance(0)
            while (done := len(results)) < count and not (self._pool and self._pool.is_ready()):
                spent = time.process_time() - began
                is_long = done and spent / done * (count - done) > _SECONDS_WORTH_WORKERS
                if is_long and spent > _SECONDS_TO_JUDGE and not self._pool:
                    self._start(count - done)
                results.append(here(done))
                advance(len(results))
            if done < count:
                with closing(self._run(task, range(done, count), alone, count)) as chunks:
                    for _, finished in chunks:
                        results.extend(finished)
                        advance(len(results))
        return results

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        if not steps:
            return
        with self._progress(label, len(steps)) as advance:
            for done, step in enumerate(steps):
                advance(done)
                yield step

    def _start(self, tasks: int) -> None:
        """Have the workers that this many tasks can use. A single one would be no help."""
        if address := self._options.scheduler:
            from seqko_cli.parallel.cluster import Cluster

            self._pool = self._pool or Cluster(address)
            return
        most = 1 if tasks == 1 else self._options.jobs or machine.default_jobs(self._memory)
        jobs = min(most, tasks, _MOST_PROCESSES)
        if self._pool and jobs <= self._pool.size <= most:
            return
        self._stop()
        if jobs > 1:
            from seqko_cli.parallel.processes import Processes

            _log.debug(f"Starting {jobs} workers.")
            self._pool = Processes(jobs)

    def _stop(self) -> None:
        if pool := self._pool:
            self._pool = None
            pool.close()

    def _run(
        self,
        task: Callable[[int], T],
        indices: Sequence[int],
        block: Callable[[int], int],
        chunks_ahead: int,
    ) -> Generator[tuple[list[int], Iterable[T]], None, None]:
        """Each chunk in turn, with its results. `chunks_ahead` counts for each worker."""
        if not (pool := self._pool):
            yield from ((chunk, map(task, chunk)) for chunk in _chunks(indices, block, workers=1))
            return
        pending: deque[tuple[list[int], Future[list[T]]]] = deque()

        def oldest() -> tuple[list[int], list[T]]:
            results = pool.result(pending[0][1])
            return pending.popleft()[0], results

        try:
            submit = pool.load(task)
            for chunk in _chunks(indices, block, pool.size):
                pending.append((chunk, submit(chunk)))
                if len(pending) > chunks_ahead * pool.size:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            if pending:  # Nothing else would interrupt the workers.
                self._stop()


def _chunks(
    indices: Sequence[int], block: Callable[[int], int], workers: int
) -> Iterator[list[int]]:
    """What is handed out and saved at once: a block, or of very many a hundredth of a share."""
    least = min(len(indices) // (100 * workers), 100)
    chunk: list[int] = []
    for _, members in groupby(indices, block):
        chunk.extend(members)
        if len(chunk) >= least:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


def _saving(checkpoint: Checkpoint, chunk: list[int], results: Iterable[T]) -> Iterator[T]:
    """Saves before it yields the last, after which the caller may stop."""
    finished = []
    for result in results:
        finished.append(result)
        if len(finished) == len(chunk):
            checkpoint.save(chunk, finished)
        yield result
