"""How the numeric code hands over slow work, without knowing of workers or terminals."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


class Runner:
    """This one does everything here, in silence. A command's has workers and shows progress."""

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        """The results of task(0) ... task(count - 1), which can run anywhere."""
        return [task(index) for index in range(count)]

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        """For a loop in which each step needs the one before."""
        return iter(steps)


SILENT = Runner()
