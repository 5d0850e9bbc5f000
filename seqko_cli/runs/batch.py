"""The unit of work that travels to a worker and back, and what a pool of workers must offer."""

import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

Task = Callable[[int], Any]


@dataclass(frozen=True)
class Batch:
    indices: Sequence[int]
    results: list[Any]
    seconds: float


def run_batch(task: Task, indices: Sequence[int]) -> Batch:
    began = time.perf_counter()
    results = [task(index) for index in indices]
    return Batch(indices, results, time.perf_counter() - began)


def traced(error: Exception) -> Exception:
    """Ready to be sent back: pickling drops the traceback, but keeps notes."""
    error.add_note("".join(["In a worker:\n", *traceback.format_tb(error.__traceback__)]))
    return error


class Pool(Protocol):
    batch_seconds: float
    """Long enough to hide the cost of a round trip, short enough to lose little in a crash."""

    def load(self, task: Task) -> None:
        """Hand over the task and its data, once."""

    def slots(self) -> int:
        """How many batches may be under way."""

    def submit(self, indices: Sequence[int]) -> None: ...

    def collect(self) -> Batch:
        """Wait for any batch. Raises what its task raised."""

    def close(self) -> None:
        """Stop at once, whatever is under way."""
