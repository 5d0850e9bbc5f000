"""Worker processes on this machine, started by joblib's loky.

Each has a pipe of its own, where an executor would share one queue and its locks. So a worker
killed in the middle of a message blocks nobody, and either side sees the other's death at once.
"""

import importlib
import logging
import os
import pickle
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from queue import SimpleQueue

from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.reduction import dumps

from seqko_cli.errors import RunError
from seqko_cli.runs import ONE_THREAD
from seqko_cli.runs.batch import Batch, Task, run_batch, traced

_ATTEMPTS = 3
# What a task needs, and a worker can import while the main process is still tuning.
_NUMERIC_CORE = ("seqko_cli.knockoffs", "seqko_cli.selection", "seqko_cli.solver")

_log = logging.getLogger(__name__)


class LocalPool:
    batch_seconds = 0.25

    def __init__(self, jobs: int) -> None:
        self._workers = [_Worker() for _ in range(jobs)]
        self._payload = b""
        self._losses: Counter[int] = Counter()

    def load(self, task: Task) -> None:
        self._payload = bytes(dumps(task))
        for worker in self._workers:
            worker.send(self._payload)

    def slots(self) -> int:
        return len(self._workers)

    def submit(self, indices: Sequence[int]) -> None:
        next(worker for worker in self._workers if not worker.indices).assign(indices)

    def collect(self) -> Batch:
        while True:
            ready = wait([worker.pipe for worker in self._workers if worker.indices])
            worker = next(worker for worker in self._workers if worker.pipe in ready)
            try:
                reply: Batch | Exception = pickle.loads(worker.pipe.recv_bytes())
            except (EOFError, OSError):
                self._replace(worker)
                continue
            if isinstance(reply, Exception):
                raise reply
            worker.indices = ()
            return reply

    def close(self) -> None:
        # A worker ends when its pipe closes, but not while it is still starting up.
        for worker in self._workers:
            worker.process.terminate()
        for worker in self._workers:
            worker.release()

    def _replace(self, lost: "_Worker") -> None:
        lost.release()
        self._workers.remove(lost)
        self._losses[lost.indices[0]] += 1
        if self._losses[lost.indices[0]] == _ATTEMPTS:
            raise RunError(
                f"a worker process died {_ATTEMPTS} times on the same work "
                f"(exit status {lost.process.exitcode}).\n"
                "The usual cause is lack of memory: run again with a lower --jobs."
            )
        _log.warning("a worker process died. A new one takes over its work.")
        self._workers.append(_Worker())
        self._workers[-1].send(self._payload)
        self._workers[-1].assign(lost.indices)


class _Worker:
    def __init__(self) -> None:
        context = get_context("loky")
        self.indices: Sequence[int] = ()
        self.pipe, far_end = context.Pipe()
        modules = [name for name in list(sys.modules) if name.startswith(_NUMERIC_CORE)]
        self.process = context.Process(
            target=_serve, args=(far_end, modules), env=ONE_THREAD, daemon=True
        )
        with far_end, _sigint_ignored():
            self.process.start()

    def send(self, message: bytes) -> None:
        # If the worker is dead, reading its reply will show it.
        with suppress(OSError):
            self.pipe.send_bytes(message)

    def assign(self, indices: Sequence[int]) -> None:
        self.indices = indices
        self.send(pickle.dumps(indices))

    def release(self) -> None:
        self.pipe.close()
        self.process.join()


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


def _serve(pipe: Connection, modules: list[str]) -> None:
    """A worker's life: the first message is the task, and every later one a batch of indices."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    for name in modules:
        importlib.import_module(name)
    with suppress(OSError):
        for reply in _replies(inbox):
            pipe.send_bytes(dumps(reply))


def _replies(inbox: SimpleQueue[bytes]) -> Iterator[Batch | Exception]:
    try:
        task = pickle.loads(inbox.get())
        while True:
            yield run_batch(task, pickle.loads(inbox.get()))
    except Exception as error:
        yield traced(error)


def _listen(pipe: Connection, inbox: SimpleQueue[bytes]) -> None:
    """Ends the process when the parent goes, even by kill -9 and in the middle of a task."""
    try:
        while True:
            inbox.put(pipe.recv_bytes())
    finally:
        os._exit(0)
