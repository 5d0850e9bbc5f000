"""Run a format's reader in a process of its own.

On a damaged file the compiled readers can crash, loop, or allocate whatever a corrupt length
says. No `except` catches that, but from outside it becomes an ordinary error.
"""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from seqko_cli import limits
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents
from seqko_cli.tables.files.source import Source
from seqko_cli.tables.formats import Format

_POLL_SECONDS = 0.02
# Processor time, so that a busy machine does not make a sound file look damaged.
_BASE_SECONDS = 20
_SECONDS_PER_BYTE = 5e-6


def read_here(format: Format, source: Source, options: ReadOptions) -> Contents:
    module, function = format.reader.split(":")
    reader = getattr(importlib.import_module(f"seqko_cli.tables.formats.{module}"), function)
    return reader(source, options)


def read_apart(format: Format, source: Source, options: ReadOptions) -> Contents:
    import psutil

    most_bytes = min(limits.MAX_READER_BYTES, 0.8 * psutil.virtual_memory().available)
    home = str(Path(__file__).parents[3])
    folders = filter(None, sys.path if home in sys.path else [home, *sys.path])
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
    )
    with child, ThreadPoolExecutor(1) as pool:
        try:
            reply = pool.submit(child.communicate, pickle.dumps((format, source, options)))
            while not wait([reply], _POLL_SECONDS).done:
                _check_memory_and_time(child.pid, format, source, most_bytes)
        finally:
            child.kill()
    if child.returncode:
        raise _damage_error(format, source, "its reader crashed or ran out of memory")
    result: Contents | Exception = pickle.loads(reply.result()[0])
    if isinstance(result, Exception):
        raise result
    return result


def _check_memory_and_time(pid: int, format: Format, source: Source, most_bytes: float) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        # On Windows the interpreter of a virtual environment is a child of its launcher.
        if os.name == "nt" and (children := process.children()):
            process = children[-1]
        if process.memory_info().rss > most_bytes:
            raise limits.out_of_memory(source.name)
        if process.cpu_times().user > _BASE_SECONDS + _SECONDS_PER_BYTE * len(source.data):
            raise _damage_error(format, source, "its reader does not finish")


def _damage_error(format: Format, source: Source, cause: str) -> InputError:
    return InputError(
        f"cannot read {source.name} as {format.name}: {cause}.\n"
        "It may be damaged, cut short or protected by a password. Copy or export it again."
    )


def answer(format: Format, source: Source, options: ReadOptions) -> Contents | Exception:
    """The contents, or the error to raise in the parent."""
    try:
        return read_here(format, source, options)
    except (InputError, ImportError) as error:
        return error
    except MemoryError:
        return limits.out_of_memory(source.name)
    except BaseException as error:  # A panic in Rust is not an Exception.
        first_line = str(error).strip().partition("\n")[0]
        cause = first_line[:200].rstrip(".") or type(error).__name__
        return _damage_error(format, source, "".join(filter(str.isprintable, cause)))


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as to_parent:
        os.dup2(2, 1)  # What a library prints must not get into the answer.
        pickle.dump(answer(*pickle.load(sys.stdin.buffer)), to_parent, pickle.HIGHEST_PROTOCOL)
