"""How the numeric code hands over slow work, without knowing of workers or terminals."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def alone(index: int) -> int:
    """The `block` of a task that shares no work with another."""
    return index


class Runner:
    """This one does everything here, in silence. `Workers` has processes and shows progress.

    A task is a pure function of its index, so its result does not depend on where or when it ran.
    """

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
        """task(0) ... task(count - 1), in order. Close it to stop early.

        `make_task` may be slow, and is called only if there is work. A task needs `memory` bytes.
        Neighbours with one `block` share work, and so stay together. With a `checkpoint_key`, which
        is all that the task depends on, its results are arrays and may be saved.
        """
        yield from map(make_task(), range(count))

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        """The same for short tasks, whose results are all needed, and may not be worth workers."""
        return [task(index) for index in range(count)]

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        """For a loop in which each step needs the one before."""
        return iter(steps)


SILENT = Runner()
