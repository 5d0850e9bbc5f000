"""Time whole commands, each on one thread. Needs Linux or macOS.

A command is started by a small Python process that runs this file, because a child's peak memory
starts at its parent's.
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
MOST_ROUNDS, ENOUGH_SECONDS = 7, 60


class CommandError(Exception):
    """A timed command failed or ran out of time."""


@dataclass(frozen=True)
class Usage:
    """Seconds, the peak memory of the largest process, and the lines of standard output."""

    cpu: float
    wall: float
    megabytes: float
    lines: list[str]


def measure(*command: object, timeout: float | None = None) -> Usage:
    words = [str(word) for word in command]
    print("running:", *words, file=sys.stderr, flush=True)
    done = subprocess.run(
        [sys.executable, __file__, json.dumps([words, timeout])],
        # Users' modules are compiled once, and not at every start.
        env=os.environ | dict.fromkeys(THREAD_LIMITS, "1") | {"PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise CommandError(done.stderr.strip() or f"exit status {done.returncode}")
    return Usage(**json.loads(done.stdout))


def in_rounds(*timers: Callable[[], Usage]) -> list[Usage]:
    """Each command's median run. They take turns, since a machine's speed drifts."""
    rounds: list[list[Usage]] = []
    deadline = time.monotonic() + ENOUGH_SECONDS
    # An odd number of rounds has a median run.
    while len(rounds) % 2 == 0 or (len(rounds) < MOST_ROUNDS and time.monotonic() < deadline):
        rounds.append([timer() for timer in timers])
    by_time = (sorted(runs, key=lambda usage: usage.cpu) for runs in zip(*rounds, strict=True))
    return [runs[len(rounds) // 2] for runs in by_time]


def on_one_core(*timers: Callable[[], Usage]) -> list[Usage]:
    """All at once, so that commands of about the same length meet the same drift."""

    def pinned(timer: Callable[[], Usage]) -> Usage:
        if sys.platform == "linux":  # It holds for this thread, and for what that starts.
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        return timer()

    with ThreadPoolExecutor(len(timers)) as pool:
        return list(pool.map(pinned, timers))


def _run(command: list[str], timeout: float | None) -> None:
    start = time.perf_counter()
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", timeout=timeout)
    except subprocess.TimeoutExpired:
        sys.exit(f"not finished after {timeout:g} s")
    except FileNotFoundError:
        sys.exit(f"{command[0]} is not installed")
    wall = time.perf_counter() - start
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    usage = Usage(used.ru_utime + used.ru_stime, wall, megabytes, done.stdout.splitlines())
    print(json.dumps(vars(usage)))
    sys.exit(done.returncode)


if __name__ == "__main__":
    _run(*json.loads(sys.argv[1]))
