"""Worker processes on this machine.

Each has pipes of its own, where an executor would share one queue and its locks. So a worker
killed in the middle of a message blocks nobody, and either side sees the other's death at once.
"""

import logging
import pickle
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from subprocess import TimeoutExpired

import cloudpickle

from seqko_cli.errors import RunError
from seqko_cli.runs import worker as program
from seqko_cli.runs.batch import Batch, Task
from seqko_cli.system.children import start_module

_ATTEMPTS = 3
# What a task needs, and a worker can import while the main process is still tuning.
_NUMERIC_CORE = (
    "seqko_cli.method.knockoffs",
    "seqko_cli.method.statistics",
    "seqko_cli.method.selection",
    "seqko_cli.glm.solver",
)
_log = logging.getLogger(__name__)

_Replies = SimpleQueue[tuple["_Worker", bytes | None]]  # None says that the worker has died.


class LocalPool:
    batch_seconds = 0.25

    def __init__(self, jobs: int) -> None:
        self._replies: _Replies = SimpleQueue()
        self._workers = [_Worker(self._replies) for _ in range(jobs)]
        self._payload = b""
        self._losses: Counter[int] = Counter()

    def load(self, task: Task) -> None:
        self._payload = cloudpickle.dumps(task)
        for worker in self._workers:
            worker.send(self._payload)

    def slots(self) -> int:
        return len(self._workers)

    def submit(self, indices: Sequence[int]) -> None:
        next(worker for worker in self._workers if not worker.indices).assign(indices)

    def collect(self) -> Batch:
        while True:
            # With a timeout, since Ctrl-C does not end an endless wait on Windows.
            with suppress(Empty):
                worker, message = self._replies.get(timeout=1)
                if message is not None:
                    break
                self._replace(worker)
        reply: Batch | Exception = pickle.loads(message)
        if isinstance(reply, Exception):
            raise reply
        worker.indices = ()
        return reply

    def close(self) -> None:
        for worker in self._workers:
            worker.end()

    def _replace(self, lost: "_Worker") -> None:
        status = lost.end()
        self._workers.remove(lost)
        work = lost.indices[0] if lost.indices else -1
        self._losses[work] += 1
        if self._losses[work] >= _ATTEMPTS * (1 if lost.indices else len(self._workers) + 1):
            advice = (
                "Run again with --jobs 1, which needs no worker."
                if status == 1
                else "The usual cause is lack of memory: run again with a lower --jobs."
            )
            raise RunError(
                f"a worker process died {_ATTEMPTS} times on the same work "
                f"(exit status {status}).\n{advice}"
            )
        _log.warning("a worker process died. A new one takes over its work.")
        self._workers.append(_Worker(self._replies))
        self._workers[-1].send(self._payload)
        if lost.indices:
            self._workers[-1].assign(lost.indices)


class _Worker:
    def __init__(self, replies: _Replies) -> None:
        self.indices: Sequence[int] = ()
        modules = [name for name in list(sys.modules) if name.startswith(_NUMERIC_CORE)]
        with _sigint_ignored():
            self._process = start_module(program.__name__, *modules)
        threading.Thread(target=self._listen, args=(replies,), daemon=True).start()

    def send(self, message: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError):  # If the worker is dead, its listener says so.
            program.send(self._process.stdin, message)

    def assign(self, indices: Sequence[int]) -> None:
        self.indices = indices
        self.send(pickle.dumps(indices))

    def end(self) -> int:
        """It would end when its input closes, but not while it is still starting up."""
        assert self._process.stdin
        self._process.terminate()
        with suppress(OSError):
            self._process.stdin.close()
        return self._process.wait()

    def _listen(self, replies: _Replies) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for message in program.messages(pipe):
                replies.put((self, message))
        with suppress(TimeoutExpired):  # Its own exit status says more than that of `end`.
            self._process.wait(5)
        replies.put((self, None))


@contextmanager
def _sigint_ignored() -> Iterator[None]:
    """A child inherits this, so Ctrl-C draws no traceback from one that is still starting."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
