"""The entry point: set up the process, run one command, and return its exit status.

Every worker imports this module as it starts, so Typer is imported only where it is used.
"""

import os
import sys

# `python -m` puts the current folder first, where a user's select.py would pass for Python's.
# It stays only if seqko itself came from there, since the workers must find the same code.
if __name__ == "__main__" and not (
    sys.flags.safe_path or __file__.startswith(f"{sys.path[0]}{os.sep}seqko_cli{os.sep}")
):
    del sys.path[0]

import atexit
import gc
import io
import signal
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from seqko_cli.cli import console
from seqko_cli.errors import InputError, RunError
from seqko_cli.machine import ONE_THREAD

if TYPE_CHECKING:
    from typer import TyperException

# Python's searches for garbage would take a fifth of the imports' time, and as long at the exit.
gc.set_threshold(100_000)
atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    os.environ.update(ONE_THREAD)
    _prepare_streams()
    console.set_verbosity(quiet=False, verbose=False)
    try:
        with _exit_on_sigterm(), _library_warnings_as_details():
            _dispatch(list(sys.argv[1:] if arguments is None else arguments))
            sys.stdout.flush()
    except (Exception, KeyboardInterrupt, SystemExit) as exception:
        _settle_output()
        return _exit_status(exception)
    return 0


def _dispatch(arguments: list[str]) -> None:
    import typer

    from seqko_cli.cli.app import app

    root = typer.main.get_command(app)
    if "_SEQKO_COMPLETE" in os.environ:
        root.main(prog_name="seqko")
    # Typer's own main would expand `lab_*` against file names on Windows, and box the errors.
    with root.make_context("seqko", arguments) as context:
        root.invoke(context)


def _exit_status(exception: BaseException) -> int:
    import typer

    match exception:
        case typer.Exit():
            return exception.exit_code
        case SystemExit():
            code = exception.code
            return code if isinstance(code, int) else int(code is not None)
        case BrokenPipeError():
            return 0
        case KeyboardInterrupt():
            console.note("Interrupted.")
            return 128 + signal.SIGINT
        case typer.TyperException():
            console.error(_usage_message(exception))
            return 2
    console.traceback(exception)
    console.error(_failure_message(exception))
    return 2 if isinstance(exception, InputError) else 1


def _usage_message(error: "TyperException") -> str:
    message = error.format_message().replace("Value error, ", "").replace("Input should", "it must")
    context, parameter = getattr(error, "ctx", None), getattr(error, "param", None)
    if context is None:
        return message
    source = parameter and context.get_parameter_source(parameter.name)
    if source and source.name == "DEFAULT_MAP":
        return f"{message}\nThe value comes from {context.params['config']}."
    return f"{message}\nSee '{context.command_path} --help'."


def _failure_message(error: BaseException) -> str:
    match error:
        case InputError() | RunError():
            return str(error)
        case MemoryError():
            return "out of memory.\nLower --jobs, or use fewer columns (--columns, --screen)."
        case OSError(strerror=str(reason)):
            return f"{error.filename}: {reason}." if error.filename else f"{reason}."
    advice = "" if console.is_verbose() else "\nRun again with -v to see where it happened."
    return f"unexpected {type(error).__name__}: {error}{advice}"


def _prepare_streams() -> None:
    """Pipes and files get UTF-8 in any locale; a terminal gets escapes for what it cannot show."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            # It was closed, as by >&-. Left so, its number would go to the next file that opens.
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _settle_output() -> None:
    """Drop what cannot be written, or Python would complain of it as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        console.discard(sys.stdout)


@contextmanager
def _library_warnings_as_details() -> Iterator[None]:
    """They name lines of code, not of the user's table, so only --verbose shows them."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: console.detail(f"A library warns: {message}")
        yield


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Unwind the stack, so that workers end and half-written files are removed."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


if __name__ == "__main__":
    sys.exit(main())
