"""All terminal output. Whatever is passed in is shown as text: never as markup or escape codes."""

import json
import logging
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from traceback import format_exception
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_LOG_WIDTH = 80
_SECONDS_BETWEEN_LOG_LINES = 10
_LONG_SECONDS = 120
_STEPS_TO_JUDGE = 9  # The first draws are the slowest, since each has fits of its own.
# Control characters, line separators, overrides of the writing direction, and undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMERIC = re.compile(r"[<>≤≥+−-]? ?[\d.,]+(e[+-]?\d+)? ?%?|")


@dataclass
class _State:
    quiet: bool = False
    verbose: bool = False
    live: "Console | None" = None


class _Relay(logging.Handler):
    """Shows passing status, and the findings that are announced during the work."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            _say(record.getMessage(), label="Warning: ", colour="yellow")
        else:
            (note if record.levelno == logging.INFO else detail)(record.getMessage())


_state = _State()
_relay = _Relay()


def set_verbosity(*, quiet: bool, verbose: bool) -> None:
    _state.quiet, _state.verbose = quiet and not verbose, verbose
    logger = logging.getLogger("seqko_cli")
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(_relay)
    logger.propagate = False


def shows_tables() -> bool:
    return sys.stderr.isatty() and not _state.quiet


def is_verbose() -> bool:
    return _state.verbose


def harmless(text: str) -> str:
    """One line in which every control character is spelled out."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def print_names(names: Iterable[str]) -> None:
    """Standard output: a name a line."""
    sys.stdout.writelines(f"{harmless(name)}\n" for name in names)


def print_json(content: object) -> None:
    """Standard output: one JSON document, in ASCII."""
    print(json.dumps(content, indent=2))


def note(text: str = "", style: str = "") -> None:
    """A line on standard error, unless --quiet. `style` is rich's, such as "bold"."""
    if not _state.quiet:
        _say(text, style=style)


def detail(text: str) -> None:
    """A line for --verbose."""
    if _state.verbose:
        _say(text, style="dim")


def error(text: str) -> None:
    _say(text, label="Error: ", colour="bold red")


def traceback(failure: BaseException) -> None:
    detail("".join(format_exception(failure)).rstrip())


def table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """A compact table on standard error. Numbers stand to the right, and long text folds."""
    if _state.quiet:
        return
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[harmless(cell) for cell in row] for row in rows]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        numeric = position > 0 and all(_NUMERIC.fullmatch(row[position]) for row in cells)
        grid.add_column(
            Text(harmless(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in cells:
        grid.add_row(*map(Text, row))
    if title:
        note(title, "bold")
    screen = terminal(sys.stderr)
    with screen.capture() as drawn:
        screen.print(grid)
    _write("".join(f"{line.rstrip()}\n" for line in drawn.get().splitlines()))


def terminal(stream: IO[str]) -> "Console":
    """A rich console that reads no markup, and styles nothing off a terminal or under NO_COLOR."""
    from rich.console import Console

    is_terminal = stream.isatty()
    return Console(
        file=stream,
        force_terminal=is_terminal,
        color_system="auto" if is_terminal and not os.environ.get("NO_COLOR") else None,
        width=None if is_terminal else _LOG_WIDTH,
        markup=False,
        emoji=False,
        highlight=False,
    )


def discard(stream: IO[str]) -> None:
    """Send the rest of a stream that has lost its reader to the null device."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _say(text: str, style: str = "", label: str = "", colour: str = "") -> None:
    safe = "\n".join(map(harmless, text.split("\n")))
    if not sys.stderr.isatty():
        _write(f"{label}{safe}\n")
        return
    from rich.text import Text

    (_state.live or terminal(sys.stderr)).print(Text.assemble((label, colour), (safe, style)))


def _write(text: str) -> None:
    """Losing the log's reader is no reason to lose the analysis."""
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        discard(sys.stderr)


@contextmanager
def progress(label: str, total: int, advice: str = "") -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number finished so far.

    The pace is measured from its first call, so tuning and resumed work do not distort it.
    `advice` is given once, early, if the work turns out to be long.
    """
    has_bar = shows_tables() and os.environ.get("TERM") != "dumb"
    began, done_before, next_line = None, 0, _SECONDS_BETWEEN_LOG_LINES

    def advance(done: int) -> None:
        nonlocal began, done_before, next_line, advice
        move_bar(done)
        if began is None:
            began, done_before = time.monotonic(), done
        elif done_before < done < total and (spent := time.monotonic() - began) >= next_line:
            # Lines thin out as the run goes on, so that a long one does not flood its log.
            next_line = spent + max(_SECONDS_BETWEEN_LOG_LINES, spent / 10)
            left = spent / (done - done_before) * (total - done)
            if not has_bar:
                note(f"{label}: {done:,} of {total:,}, about {_duration(left)} left")
            if advice and done - done_before >= _STEPS_TO_JUDGE and left > _LONG_SECONDS:
                note(f"This will take up to {_duration(left)}. {advice}")
                advice = ""

    with _bar(label, total) if has_bar else nullcontext(lambda _: None) as move_bar:
        yield advance


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich import progress

    _state.live = terminal(sys.stderr)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=28),
        progress.MofNCompleteColumn(separator=" of "),
        progress.TimeRemainingColumn(compact=True),
        console=_state.live,
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=math.inf,  # One block of draws may take minutes.
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(harmless(label), total=total)
    try:
        with bar:
            yield lambda done: bar.update(task, completed=done)
    finally:
        _state.live = None
