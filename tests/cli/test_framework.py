"""Flags, --config and exit codes, through small commands that exist only here."""

import json
import shlex
from dataclasses import replace
from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest
import typer

from seqko_cli.__main__ import main
from seqko_cli.cli import app
from seqko_cli.cli.declare import Without, command
from seqko_cli.cli.flags import Draws, Json, OptionalOut, Seed
from seqko_cli.cli.help import Command
from seqko_cli.errors import InputError, RunError
from seqko_cli.options import (
    PAPER,
    Analysis,
    FamilyName,
    Invocation,
    KnockoffOptions,
    ReadOptions,
    Roles,
    RuleOptions,
)


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(app.app, "registered_commands", [])
    return lambda function: app.app.command(cls=Command, rich_help_panel="Test")(command(function))


@pytest.fixture
def probe(register, capsys, tmp_path):
    """Returns what the command received, or else the error message."""
    received = {}

    @register
    def probe(
        analysis: Annotated[Analysis, Without("screen")],
        invocation: Invocation,
        seed: Seed = 0,
        out: OptionalOut = None,
        as_json: Json = False,
    ):
        received.update(locals(), **vars(analysis))

    @register
    def other(draws: Draws = 1):
        pytest.fail("the wrong command ran")

    def run(*arguments, config=None, status=0):
        if config is not None:
            (tmp_path / "c.toml").write_bytes(config.encode("utf-8", "surrogateescape"))
            arguments += ("--config", str(tmp_path / "c.toml"))
        assert main(["probe", *arguments]) == status
        return capsys.readouterr().err if status else SimpleNamespace(**received)

    return run


def test_defaults_are_those_of_the_dataclasses(probe):
    got = probe("-")
    assert got.analysis == Analysis("-")
    assert got.invocation.given == {"data"}


def test_flags_fill_their_groups(probe):
    got = probe("t.csv", "-y", "a", "-f", "b,c", "-f", "d*", "--family", "cox", "--na", "-99")
    assert got.roles == Roles(outcome="a", factors=("b,c", "d*"), family=FamilyName.COX)
    assert got.read == ReadOptions(na=("-99",))


def test_an_omitted_field_has_no_flag(probe):
    assert "No such option: --screen" in probe("t.csv", "--screen", "5", status=2)


def test_the_record_repeats_the_run_without_the_config(probe):
    config = 'factors = ["a b", "it\'s"]\njson = true\nfamily = "cox"'
    first = probe("my t.csv", "-q", "0.2", "-o", "r", config=config)
    assert first.invocation.given == {"data", "fdr", "out", "factors", "as_json", "family"}
    assert first.roles.factors == ("a b", "it's")
    again = probe(*shlex.split(first.invocation.line)[2:])
    assert again.invocation.line == first.invocation.line
    assert (again.analysis, again.out, again.as_json) == (first.analysis, first.out, True)


def test_the_record_spells_out_the_method(probe):
    line = probe("t.csv").invocation.line
    for choice in "--copies auto", "--relax", "--no-balance", "--statistic additive", "--transform":
        assert choice in line.replace("=", " ")
    assert "--no-relax" in probe("t.csv", "--paper").invocation.line


def test_paper_yields_to_a_flag_and_to_the_config(probe):
    published = KnockoffOptions(**PAPER, paper=True)
    assert probe("t.csv", "--paper").generation == published
    assert probe("t.csv", config="paper = true").generation == published
    got = probe("t.csv", "--paper", "--copies", "auto", config="relax = true")
    assert got.generation == replace(published, copies="auto", relax=True)


@pytest.mark.parametrize(
    "wrong",
    [
        "--fdr=nan",
        "--fdr=0",
        "--fdr=1",
        "--fdr=10%",
        "--alpha=inf",
        "--alpha=0",
        "--max-missing=1.1",
        "--cluster=-0.5",
        "--share=0",
        "--level=1",
        "--pfer=0",
        "--copies=0",
        "--copies=many",
        "--jobs=0",
        "--seed=-1",
        "--skip-rows=1.5",
        "--family=x",
    ],
)
def test_a_value_out_of_range_is_wrong_usage(probe, wrong):
    message = probe("t.csv", wrong, status=2)
    assert message.startswith("Error: ")
    assert wrong.split("=")[0] in message


def test_any_number_must_be_finite(register, capsys):
    @register
    def own(fdr: Annotated[float, typer.Option(min=0)] = 1):
        pytest.fail("the command ran")

    assert main(["own", "--fdr", "inf"]) == 2
    assert "finite" in capsys.readouterr().err


def test_config_takes_either_spelling_and_lists_or_strings(probe):
    got = probe(
        config='\ufeffdata="t.csv"\nadjust_for="a,b"\nevent-value=1\nna=[-99, "."]\ndraws=9'
    )
    assert got.roles == Roles(adjust_for=("a,b",), event_value="1")
    assert (got.data, got.read.na) == ("t.csv", ("-99", "."))


def test_flags_win_over_a_table_and_a_table_over_the_top_level(probe):
    config = 'seed=1\nfdr=0.3\ncopies=2\nfactors="a"\n[probe]\nseed=2\nfdr=0.4\n[other]\ndraws=3'
    got = probe("t.csv", "-q", "0.1", "-f", "b", config=config)
    assert (got.rule.fdr, got.seed, got.generation.copies, got.roles.factors) == (0.1, 2, 2, ("b",))


def test_a_flag_for_one_error_rate_overrules_another_in_the_config(probe):
    got = probe("t.csv", "--pfer", "2", config="fdr = 0.1")
    assert got.rule == RuleOptions(rule="stable", pfer=2)
    assert got.invocation.given == {"data", "pfer"}


@pytest.mark.parametrize(
    ("config", "advice"),
    [
        ('outcom = "y"', "nearest is 'outcome'"),
        ("[probes]\nseed = 1", "nearest is 'probe'"),
        ("[other]\nseed = 1", "option of 'other'"),
        ("fdr = nan", "above 0 and below 1"),
        ("seed = true", "--seed"),
        ("seed = 1.5", "--seed"),
        ('outcome = ["a", "b"]', "one value"),
        ('factors = [["a"]]', "nested"),
        ("skip-rows = 1\nskip_rows = 2", "set twice"),
        ("outcome = y", "line 1"),
        ('outcome = "\udce9"', "UTF-8"),
        ("na = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_fault_in_the_config_names_the_file(probe, config, advice):
    message = probe("t.csv", config=config, status=2)
    assert advice in message
    assert "c.toml" in message


def test_an_absent_config_is_wrong_usage(probe, tmp_path):
    assert "absent.toml" in probe("t.csv", "--config", str(tmp_path / "absent.toml"), status=2)


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (InputError("no [b]x\x1b[0m.\nDo y."), 2, "Error: no [b]x\\x1b[0m.\nDo y.\n"),
        (RunError("it broke."), 1, "Error: it broke.\n"),
        (OSError(28, "No space left", "f.csv"), 1, "Error: f.csv: No space left.\n"),
        (MemoryError(), 1, "Error: out of memory."),
        (EOFError("cut"), 1, "Error: unexpected EOFError: cut\nRun again with -v"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_each_fate_has_its_status_and_a_plain_message(register, capsys, failure, status, message):
    @register
    def fail():
        raise failure

    assert main(["fail"]) == status
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith(message)
    assert "Traceback" not in err
    assert main(["fail", "-v"]) == status
    assert ("Traceback" in capsys.readouterr().err) == (status != 130)


@pytest.mark.parametrize(
    ("flags", "config", "rule"),
    [
        (["--fdr", "0.1"], "kfwer = 3\nlevel = 0.2\nshare = 0.9", RuleOptions(fdr=0.1)),
        (
            ["--pfer", "2"],
            "kfwer = 3\nlevel = 0.2\nshare = 0.9",
            RuleOptions(rule="stable", pfer=2, share=0.9),
        ),
        (
            ["--kfwer", "5"],
            'rule = "evalue"\nlevel = 0.2',
            RuleOptions(rule="stable", kfwer=5, level=0.2),
        ),
        (["--rule", "evalue"], "pfer = 2", RuleOptions(rule="evalue")),
    ],
)
def test_a_flag_overrules_all_that_belongs_to_another_rate(probe, flags, config, rule):
    assert probe("t.csv", *flags, config=config).rule == rule


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--pfer 2 --fdr 0.05", "--fdr 0.05 is ignored"),
        ("--s-method equi", "--s-method is ignored"),
        ("--generator gaussian --no-relax", "--no-relax is ignored"),
        ("--generator gaussian --balance", "--balance is ignored"),
        ("--generator gaussian --penalty shared", "--penalty is ignored"),
        ("--generator gaussian --paper --relax", "--relax is ignored"),
    ],
)
def test_an_option_that_does_nothing_gets_a_warning(run, table, flags, warning):
    assert warning in run("filter", table, "-y", "y", "-c", "x*", *flags.split()).err


@pytest.mark.parametrize("method", [(), ("--paper",)])
def test_a_recorded_command_gets_no_warning_for_what_it_spells_out(run, table, method):
    first = run(
        "filter", table, "-y", "y", "-c", "x*", "--generator", "gaussian", *method, "--json"
    )
    command = shlex.split(json.loads(first.out)["command"])[1:]
    assert ("--no-relax" in command) == bool(method)
    assert "ignored" not in first.err + run(*command).err


def test_a_warning_of_a_library_shows_only_with_verbose(run, table, monkeypatch):
    monkeypatch.setattr("seqko_cli.cli.views.selection.show_selection", lambda *_: np.log(-1))
    for flags in (), ("-v",):
        assert ("invalid value" in run("filter", table, "-y", "y", "--paper", *flags).err) == bool(
            flags
        )
