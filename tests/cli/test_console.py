import io
import itertools
import os
import re
import sys

import pytest

from seqko_cli.cli import console
from seqko_cli.findings import Finding, announce
from tests.processes import python

HOSTILE = "[red]:smile:\x1b]0;x\x07\r\u202e[/]"
SPELLED = r"[red]:smile:\x1b]0;x\x07\r\u202e[/]"


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def ordinary_settings(monkeypatch):
    console.set_verbosity(quiet=False, verbose=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("NO_COLOR", raising=False)


@pytest.fixture
def clock(monkeypatch):
    """A second passes between any two readings."""
    ticks = itertools.count()
    monkeypatch.setattr(console, "time", type("Clock", (), {"monotonic": ticks.__next__}))


def show_everything():
    console.note(HOSTILE)
    announce(Finding(HOSTILE, is_warning=True))
    console.table([HOSTILE, "w"], [[HOSTILE, "1.5"]], title=HOSTILE)


def test_text_stays_text_off_a_terminal(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    show_everything()
    console.print_names([HOSTILE, "two\nlines"])
    out, err = capsys.readouterr()
    assert out == f"{SPELLED}\ntwo\\nlines\n"
    assert err.count(SPELLED) == 5
    assert "\x1b" not in err


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_unless_told_otherwise(monkeypatch, no_color):
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setattr(sys, "stderr", Screen())
    show_everything()
    assert sys.stderr.getvalue().count(SPELLED) == 5
    assert ("\x1b" in sys.stderr.getvalue()) == (not no_color)


def test_a_table_fits_80_columns_and_loses_nothing(capsys):
    console.table(["name", "share"], [["x" * 200, "100%"], ["y", "5%"]])
    err = capsys.readouterr().err
    assert max(map(len, err.splitlines())) <= 80
    assert err.count("x") == 200
    assert len({len(line) for line in err.splitlines() if line.endswith("%")}) == 1


def test_quiet_keeps_only_warnings(capsys, clock):
    console.set_verbosity(quiet=True, verbose=False)
    show_everything()
    with console.progress("Draws", 100) as update:
        for done in range(101):
            update(done)
    assert capsys.readouterr().err == f"Warning: {SPELLED}\n"


def test_a_log_gets_few_lines_with_the_time_left_of_a_resumed_run(capsys, clock):
    with console.progress("Draws", 10_000) as update:
        for done in range(9000, 10_001):
            update(done)
    lines = capsys.readouterr().err.splitlines()
    assert 5 < len(lines) < 60
    assert re.fullmatch(r"Draws: 9,010 of 10,000, about 16 min left", lines[0])


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Screen())
    with console.progress("Draws", 10) as update:
        update(0)
        update(1)
    assert "1 of 10" in sys.stderr.getvalue()


def test_a_long_run_says_so_once_and_early(capsys, clock):
    with console.progress("Draws", 1000, "Try --draws auto.") as advance:
        for done in range(12):
            advance(done)
    assert capsys.readouterr().err.count("Try --draws auto.") == 1


def test_a_slow_start_does_not_make_a_short_run_a_long_one(monkeypatch, capsys):
    done = 0
    monkeypatch.setattr(console.time, "monotonic", lambda: 0.3 * min(done, 10) + 0.02 * done)
    with console.progress("Draws", 1000, "Try --draws auto.") as advance:
        for done in range(1001):
            advance(done)
    log = capsys.readouterr().err
    assert "Draws: " in log and "Try --draws auto." not in log


CHATTY_COMMAND = r"""
import sys
from seqko_cli.__main__ import main
from seqko_cli.cli import console
from seqko_cli.cli.app import app
from seqko_cli.cli.declare import command

def chatty():
    console.table(["name"], [["Gr\u00f6\u00dfe"]])
    console.print_names(["Gr\u00f6\u00dfe"] * 100_000)

app.command()(command(chatty))
sys.exit(main(["chatty"]))
"""


def test_a_closed_pipe_ends_quietly_and_an_ascii_locale_does_no_harm():
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    with python("-c", CHATTY_COMMAND, env=os.environ | ascii_only) as run:
        assert run.stdout.readline() == "Größe\n"
        run.stdout.close()
        assert run.stderr.read().splitlines()[-1] == "Größe"
        assert run.wait() == 0


def test_a_closed_log_does_not_stop_the_work():
    with python("-c", CHATTY_COMMAND) as run:
        run.stderr.close()
        assert len(run.stdout.readlines()) == 100_000
        assert run.wait() == 0
