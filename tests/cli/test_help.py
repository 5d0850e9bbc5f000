import os
import shlex
import subprocess
import sys

import pytest
import typer

from seqko_cli import __version__
from seqko_cli.__main__ import main
from seqko_cli.cli.app import app
from seqko_cli.cli.help import page_of

ROOT = typer.main.get_command(app)


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"seqko {__version__}\n"


def test_no_command_is_wrong_usage_and_lists_the_commands(capsys):
    assert main([]) == 2
    assert set(ROOT.commands) <= set(capsys.readouterr().err.split())


@pytest.mark.parametrize("name", ROOT.commands)
def test_help_is_plain_complete_and_fits_80_columns(capsys, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    assert main([name, "--help-all"]) == 0
    text = capsys.readouterr().out
    assert "\x1b" not in text
    # An example is never wrapped, so that it can be pasted.
    assert [line for line in text.splitlines() if len(line) > 80 and "seqko " not in line] == []
    assert all(parameter.help for parameter in ROOT.commands[name].params)


@pytest.mark.parametrize("name", ROOT.commands)
def test_a_command_has_examples_that_it_accepts(name):
    text = page_of(ROOT.commands[name], name).examples.replace("\\\n", " ")
    calls = [part for line in text.splitlines() for part in line.split(" | ")]
    words = [shlex.split(call.split(" > ")[0], comments=True) for call in calls]
    own = [call[2:] for call in words if call[:2] == ["seqko", name]]
    assert own
    for arguments in own:
        ROOT.commands[name].make_context(name, arguments, parent=typer.Context(ROOT))


def test_the_short_help_starts_with_the_usual_options_and_has_no_generator_setting(capsys):
    assert main(["multi", "--help"]) == 0
    short = capsys.readouterr().out
    assert len(page_of(ROOT.commands["multi"], "multi").panels["Options"]) == 13
    assert main(["multi", "--help-all"]) == 0
    full = capsys.readouterr().out
    settings = {"--generator", "--alpha", "--penalty", "--relax", "--balance", "--s-method"}
    flags = {flag for parameter in ROOT.commands["multi"].params for flag in parameter.opts}
    assert {flag for flag in flags if flag not in short and len(flag) > 2} == settings
    assert all(flag in full for flag in flags)


def test_help_loads_no_numeric_library():
    command = [sys.executable, "-X", "importtime", "-m", "seqko_cli", "multi", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "polars", "pyarrow", "matplotlib", "joblib", "rich"}


@pytest.mark.parametrize(
    ("typed", "completed"),
    [
        ("mu", "multi"),
        ("multi t.csv --outcome-s", "--outcome-scale"),
        ("multi --family po", "poisson"),
    ],
)
def test_shell_completion(seqko, typed, completed):
    request = {
        "_SEQKO_COMPLETE": "complete_bash",
        "COMP_WORDS": f"seqko {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert seqko(env=os.environ | request).stdout.split() == [completed]
