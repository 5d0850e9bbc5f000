"""An ordered map over tasks: here, in worker processes or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Self, TypeVar

from seqko_cli.options import Progress, WorkerOptions
from seqko_cli.runner import Runner, alone
from seqko_cli.runs.checkpoint import Checkpoint
from seqko_cli.runs.tasks import Run, Team

T = TypeVar("T")


class Workers(Runner):
    """They end with the `with` block. Checkpoints go into the folder `scratch`."""

    def __init__(
        self, options: WorkerOptions, progress: Progress, scratch: Path | None = None
    ) -> None:
        self._options = options
        self._progress = progress
        self._scratch = scratch
        self._team = Team()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._team.close()

    def stream(
        self,
        make_task: Callable[[], Callable[[int], T]],
        count: int,
        label: str,
        *,
        memory: int = 0,
        block: Callable[[int], int] = alone,
        inputs: object = None,
    ) -> Generator[T, None, None]:
        checkpoint: Checkpoint[T] | None = None
        if self._scratch and inputs is not None:
            checkpoint = Checkpoint(self._scratch, inputs, label.split()[0].lower())
        run = Run(count, self._options, memory or 1, self._progress, label, block, self._team)
        return run.stream(make_task, checkpoint)

    def map(self, task: Callable[[int], T], count: int, label: str = "Tuning") -> list[T]:
        return list(self.stream(lambda: task, count, label))

    def in_order(self, steps: Sequence[T], label: str) -> Iterator[T]:
        if not steps:
            return
        with self._progress(label, len(steps)) as advance:
            for done, step in enumerate(steps):
                advance(done)
                yield step
