"""Real `dask scheduler` and `dask worker` processes, listening on 127.0.0.1 only."""

import json
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.processes import eventually, python

distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")

# Dask serves its health pages even without a dashboard, by default on every interface.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        record = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", record)
        self.address = eventually(lambda: _address(record))

    def start_worker(self, *options):
        plain = ("--no-nanny", "--nthreads", 1, "--local-directory", self._folder)
        return self._start("worker", self.address, *plain, *options)

    def wait_for(self, workers):
        with self.client() as client:
            eventually(lambda: len(client.nthreads()) == workers)

    def client(self):
        return distributed.Client(self.address, set_as_default=False)

    def _start(self, *arguments):
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self._stack.enter_context(python("-m", "dask", *arguments, *LOOPBACK, **silent))


@contextmanager
def cluster(folder, workers):
    with ExitStack() as stack:
        running = Cluster(folder, stack)
        running.workers = [running.start_worker() for _ in range(workers)]
        running.wait_for(workers)
        yield running


def _address(record):
    with suppress(OSError, ValueError):
        return json.loads(record.read_text())["address"]
