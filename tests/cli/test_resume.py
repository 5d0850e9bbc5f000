import os
import signal
import sys
from contextlib import contextmanager

import pytest
from numpy.testing import assert_array_equal

from seqko_cli.__main__ import main
from tests.cli.runs import DRAWS, arguments, multi, saved, write_table
from tests.processes import children, eventually, has_ended, python, workers_under

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "table.csv")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@contextmanager
def under_way(table, out):
    """A run with two workers that has saved some draws and is far from its end."""
    line = arguments(table, out, draws=100_000, jobs=2)
    with python("-m", "seqko_cli", *line, start_new_session=True) as run:
        eventually(lambda: saved(out) >= 4 or run.poll() is not None)
        assert run.poll() is None, run.stderr.read()
        yield run


def assert_resumes_exactly(table, out, capsys):
    draws = saved(out) + DRAWS
    capsys.readouterr()
    resumed = multi(table, out, draws=draws)
    assert "Reusing" in capsys.readouterr().err
    assert_array_equal(resumed, multi(table, out.with_name("fresh"), draws=draws))


@posix
@pytest.mark.parametrize(
    ("name", "status"), [("SIGINT", 130), pytest.param("SIGKILL", -9, marks=pytest.mark.slow)]
)
def test_an_interrupted_run_carries_on_to_the_same_result(table, out, capsys, name, status):
    with under_way(table, out) as run:
        family = children(run)
        (os.killpg if name == "SIGINT" else os.kill)(run.pid, getattr(signal, name))
        names, log = run.communicate(timeout=60)
    assert (run.returncode, names) == (status, "")
    assert "Traceback" not in log
    assert not (out / "summary.json").exists()
    eventually(lambda: all(map(has_ended, family)))
    assert_resumes_exactly(table, out, capsys)


@pytest.mark.slow
def test_a_second_run_is_refused_and_a_killed_worker_ends_the_first(table, out, capsys):
    with under_way(table, out) as run:
        assert main(arguments(table, out)) == 2
        assert "another run" in capsys.readouterr().err

        first, second = workers_under(run)
        first.kill()
        _, log = run.communicate(timeout=60)
    assert run.returncode == 1
    assert "Error: a worker process died" in log and "Traceback" not in log
    assert has_ended(second)
    assert_resumes_exactly(table, out, capsys)


def test_more_draws_or_another_level_reuse_the_old_draws(table, out, capsys):
    first = multi(table, out, "--copies", 2)
    more = multi(table, out, "--copies", 2, "--fdr", 0.3, draws=DRAWS + 3)
    assert f"Reusing {DRAWS} of {DRAWS + 3}" in capsys.readouterr().err
    assert saved(out) == DRAWS + 3
    assert_array_equal(more[:, :DRAWS], first)


def test_a_longer_run_extends_one_whose_tests_chose_the_copies(table, out, capsys):
    first = multi(table, out, draws=3)
    assert_array_equal(multi(table, out, draws=5)[:, :3], first)
    assert "Reusing 3 of 5" in capsys.readouterr().err


@pytest.mark.parametrize("change", ["data", "list", "--seed=1", "--alpha=0.9", "--transform=none"])
def test_nothing_stale_is_reused(table, out, tmp_path, capsys, change):
    excluded = tmp_path / "excluded.txt"
    excluded.write_text("x7")
    options = ["--exclude", f"@{excluded}"]
    before = multi(table, out, *options, draws=2)
    if change == "data":
        write_table(table, seed=1)
    elif change == "list":
        excluded.write_text("x6")
    else:
        options.append(change)
    after = multi(table, out, *options, draws=2)
    assert "Reusing" not in capsys.readouterr().err
    assert saved(out) == 2
    assert (before != after).any()


def test_a_damaged_checkpoint_is_redone(table, out, capsys):
    whole = multi(table, out)
    (path,) = out.rglob("draws.*.1.gz")  # The second block has three draws.
    content = path.read_bytes()
    path.write_bytes(content[:300] + b"damage" + content[306:])
    assert_array_equal(multi(table, out), whole)
    assert f"Reusing {DRAWS - 3} of" in capsys.readouterr().err
