"""Worker processes on this machine: a `ProcessPoolExecutor` that ends with its run."""

import gc
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import chdir, contextmanager
from multiprocessing import connection
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from seqko_cli.errors import RunError
from seqko_cli.machine import ONE_THREAD

T = TypeVar("T")

# What a task needs, and a worker can import while the main process is still tuning.
_NUMERIC_CORE = ("seqko_cli.method", "seqko_cli.glm")
_DIED = (
    "a worker process died.\nThe usual cause is lack of memory: run again with a lower --jobs. "
    "Draws that were saved are reused."
)

# A worker's state.
_all_workers: threading.Barrier
_task: Callable[[int], Any]


class Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        self._loaded = b""
        modules = [name for name in list(sys.modules) if name.startswith(_NUMERIC_CORE)]
        context = multiprocessing.get_context("spawn")  # A fork is not safe among threads.
        with _inherited_settings():
            self._executor: Any = ProcessPoolExecutor(
                size, context, _set_up, (context.Barrier(size), modules)
            )
            try:  # Each call starts a process.
                self._started = [self._submit(_load, pickle.dumps(None)) for _ in range(size)]
            except BaseException:
                self.close()
                raise

    def is_ready(self) -> bool:
        return all(future.done() for future in self._started)

    def load(self, task: Callable[[int], T]) -> Callable[[list[int]], Future[list[T]]]:
        """Send each worker the task and its data, once. Returns what submits a chunk of indices."""
        self._loaded = pickled = cloudpickle.dumps(task)
        for future in [self._submit(_load, pickled) for _ in range(self.size)]:
            self.result(future)

        def submit(chunk: list[int]) -> Future[list[T]]:
            assert self._loaded is pickled, "the workers hold one task at a time"
            return self._submit(_run, chunk)

        return submit

    def result(self, future: Future[T]) -> T:
        # The executor misses a death in the middle of a message, and on Windows Ctrl-C does not
        # end an endless wait.
        while not wait([future], timeout=1).done:
            sentinels = [process.sentinel for process in self._executor._processes.values()]
            if connection.wait(sentinels, timeout=0):
                raise RunError(_DIED)
        if isinstance(error := future.exception(), BrokenExecutor):
            raise RunError(_DIED) from error
        return future.result()

    def close(self) -> None:
        """At once, for which the executor has no public way."""
        self._executor._call_queue.cancel_join_thread()
        for process in self._executor._processes.values():
            process.kill()
        self._executor._result_queue._writer.close()  # or it would wait for half a message
        self._executor.shutdown()

    def _submit(self, function: Callable[[Any], T], argument: object) -> Future[T]:
        try:
            return self._executor.submit(function, argument)
        except BrokenExecutor as error:
            raise RunError(_DIED) from error


@contextmanager
def _inherited_settings() -> Iterator[None]:
    """What a new process needs before any code of ours runs in it.

    It imports from the current folder, where a user's select.py would pass for Python's. And
    neither Ctrl-C nor the clearing up after kill -9 should make it print.
    """
    environment = os.environ.copy()
    os.environ.update(ONE_THREAD, PYTHONWARNINGS="ignore")
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with chdir(Path(__file__).parent):
            yield
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
        os.environ.clear()
        os.environ.update(environment)


def _set_up(all_workers: threading.Barrier, modules: list[str]) -> None:
    global _all_workers
    _all_workers = all_workers
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    null = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(null, stream)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(100_000)  # Searches for garbage would take a fifth of the imports' time.
    for name in modules:
        importlib.import_module(name)


def _end_with_parent() -> None:
    """Even after kill -9, and in the middle of a task."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)


def _load(pickled: bytes) -> None:
    global _task
    _all_workers.wait()  # so that none takes two of these calls
    _task = pickle.loads(pickled)


def _run(chunk: list[int]) -> list[Any]:
    return [_task(index) for index in chunk]
