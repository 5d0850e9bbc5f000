"""An ordered map over tasks: here, in worker processes or on a Dask cluster."""

import logging
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from seqko_cli import machine
from seqko_cli.findings import Finding, announce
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
        checkpoint_key: object = None,
    ) -> Generator[T, None, None]:
        checkpoint = None
        if self._scratch and checkpoint_key is not None:
            checkpoint = Checkpoint(self._scratch, label.split()[0].lower(), checkpoint_key)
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
            ahead = 16 if checkpoint else 2
            with (
                self._counting(label, count, reused) as finish,
                closing(self._run(task, to_do, block, ahead, finish)) as chunks,
            ):
                for chunk, results in chunks:
                    if checkpoint:
                        checkpoint.save(chunk, results)
                    yield from results

        with closing(new_results()) as new:
            for index in range(count):
                yield saved.pop(index) if index in saved else next(new)

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        """Works here until workers are ready, and starts them only if that will save time."""
        results: list[T] = []
        here = copy(task)  # so that what it caches is not sent to the workers
        began = time.process_time()
        with self._counting(label, count) as finish:
            while (done := len(results)) < count:
                if self._pool and self._pool.is_ready():
                    for _, finished in self._run(task, range(done, count), alone, count, finish):
                        results += finished
                    break
                spent = time.process_time() - began
                is_long = done and spent / done * (count - done) > _SECONDS_WORTH_WORKERS
                if is_long and spent > _SECONDS_TO_JUDGE and not self._pool:
                    self._start(count - done)
                results.append(here(done))
                finish(1)
        return results

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        if steps:
            with self._counting(label, len(steps)) as finish:
                for step in steps:
                    yield step
                    finish(1)

    @contextmanager
    def _counting(self, label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        """Shows progress. It yields what to call with the number of tasks that just finished."""

        def finish(tasks: int) -> None:
            nonlocal done
            advance(done := done + tasks)

        with self._progress(label, total) as advance:
            advance(done)
            yield finish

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
            try:
                self._pool = Processes(jobs)
            except (OSError, ImportError, NotImplementedError) as error:  # as without semaphores
                self._options = replace(self._options, jobs=1)
                text = (
                    f"Workers cannot start here, so this runs as with --jobs 1. The reason: {error}"
                )
                announce(Finding(text))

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
        finish: Callable[[int], None],
    ) -> Generator[tuple[list[int], list[T]], None, None]:
        """Each chunk in turn, with its results. `chunks_ahead` counts for each worker."""
        if not (pool := self._pool):
            for chunk in _chunks(indices, block, workers=1):
                results = []
                for index in chunk:
                    results.append(task(index))
                    finish(1)
                yield chunk, results
            return
        pending: deque[tuple[list[int], Future[list[T]]]] = deque()

        def oldest() -> tuple[list[int], list[T]]:
            results = pool.result(pending[0][1])
            finish(len(results))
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
