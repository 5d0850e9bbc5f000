"""Workers of an existing Dask cluster, with the methods of `Processes`."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from seqko_cli.errors import InputError, RunError
from seqko_cli.findings import Finding, announce
from seqko_cli.parallel.checkpoint import software

try:
    import distributed
except ImportError as missing:
    raise InputError(
        "--scheduler needs Dask, which is not installed.\n"
        "Install seqko with its extra 'cluster': python3 tools/install.py cluster"
    ) from missing

T = TypeVar("T")

_CONNECT_SECONDS = 5
_POLL_SECONDS = 2
_SECONDS_WITHOUT_WORKERS = 600
_ADVICE = "Install the same seqko and libraries on the scheduler and on every worker."


class Cluster:
    def __init__(self, address: str) -> None:
        self.size = 1
        self._address = address
        self._client = _connect(address)
        self._empty_since: float | None = None
        try:
            with self._explained():
                for worker, found in self._client.run(software, on_error="return").items():
                    _require_same(software(), found, worker)
                self._count_workers()
        except BaseException:
            self.close()
            raise

    def is_ready(self) -> bool:
        return True

    def load(self, task: Callable[[int], T]) -> Callable[[list[int]], Future[list[T]]]:
        # As a task's result, not scattered: the scheduler can then restore it when workers are
        # lost, and everyone forgets it when this process goes.
        with self._explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            pickled = self._client.submit(bytes, cloudpickle.dumps(task), pure=False)
        executor = self._client.get_executor(pure=False)
        if self._empty_since is not None:  # Tuning does not count as waiting.
            self._empty_since = time.monotonic()

        def submit(chunk: list[int]) -> Future[list[T]]:
            with self._explained():
                return executor.submit(_run, pickled, chunk, software())

        return submit

    def result(self, future: Future[T]) -> T:
        with self._explained():
            while True:
                if time.monotonic() - self._counted_at >= _POLL_SECONDS:
                    self._count_workers()
                if wait([future], timeout=_POLL_SECONDS).done:
                    return future.result()

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=_POLL_SECONDS)

    def _count_workers(self) -> None:
        """They come and go, as on a batch system."""
        threads = sum(self._client.nthreads().values())
        self.size, self._counted_at = max(threads, 1), time.monotonic()
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = self._counted_at
            text = (
                f"the Dask scheduler at {self._address} has no workers. "
                f"Waiting up to {_SECONDS_WITHOUT_WORKERS // 60} minutes for one."
            )
            announce(Finding(text))
        elif self._counted_at - self._empty_since > _SECONDS_WITHOUT_WORKERS:
            raise RunError(
                f"no worker has joined the Dask scheduler at {self._address}.\n"
                f"Start one with: dask worker {self._address}"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError, MemoryError):
            raise
        except distributed.KilledWorker as error:
            raise RunError(
                "several Dask workers died on the same work.\n"
                "The usual cause is lack of memory: see their logs, and raise --memory-limit."
            ) from error
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise RunError(f"the Dask cluster failed: {error}.\n{_ADVICE}") from error
            raise RunError(
                f"lost the Dask scheduler at {self._address}.\nRestart it, then run again."
            ) from error


def _connect(address: str) -> Any:
    # Dask logs a traceback for each failure that is reported here in a line.
    if not logging.getLogger(__name__).isEnabledFor(logging.DEBUG):
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    client: Any = distributed.Client
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            return client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"'{address}' is not a usable scheduler address: {error}.\n"
            "Write it as 'dask scheduler' prints it, such as tcp://HOST:8786."
        ) from error
    except OSError as error:
        raise RunError(
            f"no Dask scheduler answers at {address}.\n"
            "Check the address, start one with 'dask scheduler', or leave out --scheduler."
        ) from error


def _run(pickled: bytes, chunk: list[int], expected: dict[str, str]) -> list[Any]:
    """Runs on a worker, which may have joined after the first check."""
    _require_same(expected, software(), distributed.get_worker().address)
    task = pickle.loads(pickled)  # a copy, since a worker's threads must not share its buffers
    threadpool_limits(1)
    return [task(index) for index in chunk]


def _require_same(expected: dict[str, str], found: object, worker: str) -> None:
    if not isinstance(found, dict):
        raise RunError(f"the Dask worker {worker} cannot run seqko: {found}.\n{_ADVICE}")
    for name, version in expected.items():
        if found.get(name) != version:
            raise RunError(
                f"the Dask worker {worker} has {name} {found.get(name)}, "
                f"but this machine has {version}.\n{_ADVICE}"
            )
