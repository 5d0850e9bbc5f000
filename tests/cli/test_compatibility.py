"""What release 0.1.0 accepted and wrote, now that the defaults are others."""

import json
import shlex
import shutil

import polars as pl
import pytest

from seqko_cli.__main__ import main
from tests.cli.runs import multi, summary_of, write_table
from tests.processes import ROOT

FORMAT_1 = ROOT / "tests" / "results" / "format_1"
RULES = ["--rule evalue", "--rule posthoc", "--pfer 1", "--kfwer 5"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("data") / "t.csv")


def types_of(value, path=()):
    """Every key at any depth, with the type of its value."""
    inner = value.items() if type(value) is dict else ()
    return {(path, type(value))}.union(*(types_of(each, (*path, key)) for key, each in inner))


@pytest.mark.parametrize("rule", RULES)
def test_the_other_rules_need_no_copies_and_stay_proven(table, tmp_path, rule):
    multi(table, tmp_path, *rule.split(), draws=2)
    summary = summary_of(tmp_path)
    assert summary["pilot_count"] is None
    # E-values on under ten candidates could hardly select with one.
    assert summary["options"]["copies"] == (10 if "evalue" in rule else 1)


@pytest.mark.parametrize("rule", RULES)
def test_select_applies_every_rule_to_a_default_run(table, tmp_path, capsys, rule):
    multi(table, tmp_path, "-c", "x0,x1,x2,x3,x4,x7", draws=4)
    capsys.readouterr()
    assert main(["select", str(tmp_path), *rule.split(), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["options"]["copies"] == 5
    assert {"x0", "x1", "x2", "x3", "x4"} <= set(summary["selected"])


def test_generate_writes_one_copy_which_a_default_run_takes(table, tmp_path):
    knockoffs = tmp_path / "k.csv"
    assert main(["generate", str(table), "-y", "y", "-o", str(knockoffs)]) == 0
    assert pl.read_csv(knockoffs).columns[:3] == ["_row", "_draw", "x0"]
    multi(table, tmp_path / "r", "--knockoffs", knockoffs, draws=1)
    summary = summary_of(tmp_path / "r")
    assert (summary["options"]["copies"], summary["proven"]) == (1, True)


def test_a_config_of_the_former_keys_is_accepted(table, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text('copies = 2\nrelax = false\npenalty = "shared"\ncluster = 0.9\n')
    multi(table, tmp_path / "r", "--config", config, draws=2)
    options = summary_of(tmp_path / "r")["options"]
    assert (options["copies"], options["relax"], options["cluster"]) == (2, False, 0.9)


@pytest.fixture
def old(tmp_path, monkeypatch):
    """A folder of format 1, and the command that it recorded, to be run beside its data."""
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    return FORMAT_1 / "stored", shlex.split(summary_of(FORMAT_1 / "stored")["command"])[1:]


def test_the_old_command_writes_the_same_files_columns_and_types(old, tmp_path):
    then, now = old[0], tmp_path / "now"
    assert main([*old[1], "-o", str(now)]) == 0
    for path in then.rglob("*.*"):
        twin = now / path.relative_to(then)
        if path.name == "summary.json":
            stored = summary_of(path.parent)
            del stored["libraries"]["statsmodels"]  # Only those in use are listed.
            assert types_of(stored) <= types_of(summary_of(twin.parent))
        elif path.stem != "refit":
            read = pl.read_csv if path.suffix == ".csv" else pl.read_parquet
            before, after = (list(read(each).schema.items()) for each in (path, twin))
            assert after[: len(before)] == before
