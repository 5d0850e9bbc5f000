"""Start, watch and end the processes of a test."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]


def eventually(condition, seconds=120):
    """The condition's first true value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@contextmanager
def python(*arguments, **options):
    """A background process. It and its children end with the block."""
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": ROOT} | options
    command = [sys.executable, *map(str, arguments)]
    # Tests started with a shell's `&` ignore Ctrl-C, and their children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, encoding="utf-8", **settings) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*children(process), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def children(process):
    return psutil.Process(process.pid).children(recursive=True)


def workers_under(process):
    alive = (child for child in children(process) if not has_ended(child))
    return [child for child in alive if "--multiprocessing-fork" in child.cmdline()]


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
