"""Tasks for the tests of parallel/. Workers import them from here."""

import os
import time
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from seqko_cli.errors import InputError
from seqko_cli.parallel.workers import Workers


def draw(index):
    return np.random.default_rng(index).normal(size=(2, 3))


def expected(count):
    return [draw(index) for index in range(count)]


def where(index):
    time.sleep(0.02)
    return np.array([os.getpid(), max(pool["num_threads"] for pool in threadpool_info())], float)


def refuse(index):
    raise InputError(f"task {index} is refused")


def fatal(index):
    if index == 5:
        psutil.Process().kill()
    return draw(index)


@dataclass
class Endless:
    """Leaves its process id in `folder`, and outlasts any test."""

    folder: Path

    def __call__(self, index):
        (self.folder / str(os.getpid())).touch()
        time.sleep(600)


def workers_of(options, scratch=None, on_progress=lambda _: None):
    return Workers(options, lambda *_: nullcontext(on_progress), scratch)


def run_tasks(
    make_task, count, options, scratch=None, label="Draws", on_progress=lambda _: None, **settings
):
    with workers_of(options, scratch, on_progress) as workers:
        return list(workers.stream(make_task, count, label, **settings))
