"""Other people's machines: their folders, file systems, containers and shells."""

import errno
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqko_cli import machine
from seqko_cli.__main__ import main
from seqko_cli.glm.solver.gram import Covariances
from seqko_cli.wording import shell_word
from tests.cli.runs import arguments, write_table


@pytest.mark.parametrize("start", [["seqko"], ["python", "-m", "seqko_cli"]])
def test_nothing_is_imported_from_the_current_folder(tmp_path, start):
    pl.read_csv(write_table(tmp_path / "t.csv")).write_parquet(tmp_path / "t.parquet")
    for name in ("select", "signal", "pickle", "random", "numpy", "pandas", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()\nraise SystemExit(9)")
    program = Path(sys.executable).with_name(start[0])
    line = [program, *start[1:], *arguments("t.parquet", "out", "--paper", draws=2, jobs=2)]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_is_written_to(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    # As a job that was killed on another host leaves it.
    (tmp_path / "out" / ".seqko").mkdir(parents=True)
    (tmp_path / "out" / ".seqko" / "lock").write_text("4242\nanother-host\n")
    line = ["filter", write_table(tmp_path / "t.csv"), "-y", "y", "--paper", "-o", tmp_path / "out"]
    assert main([*map(str, line)]) == 0
    assert (tmp_path / "out" / "summary.json").is_file()
    assert main(["report", str(tmp_path / "out")]) == 0


@pytest.mark.parametrize(("name", "message"), [("t.csv", "limit here"), ("t.parquet", "memory")])
def test_memory_checks_obey_the_container(tmp_path, monkeypatch, capsys, name, message):
    pl.read_csv(write_table(tmp_path / "t.csv")).write_parquet(tmp_path / "t.parquet")
    for path, text in {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "9999999"}.items():
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    assert main(["filter", str(tmp_path / name), "-y", "y"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "on_windows"),
    [
        (r"C:\data\t.csv", r"C:\data\t.csv"),
        ("id,post_*", '"id,post_*"'),
        ("@list.txt", '"@list.txt"'),
        ("my folder\\", '"my folder\\\\"'),
        ('5" pipe', '"5"" pipe"'),
        ("", '""'),
    ],
)
def test_words_are_quoted_for_the_shell_at_hand(monkeypatch, text, on_windows):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(shell_word(text)) == [text]
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_word(text) == on_windows


def test_a_column_that_one_fold_holds_has_no_negative_variance():
    rows = np.eye(203, dtype=np.float32)[:80]
    design = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    covariances = Covariances(design, np.random.default_rng(0))
    covariances.extend(80)
    assert covariances.matrices.diagonal(axis1=1, axis2=2).min() == 0
