import os
import signal
import sys
import time
from functools import partial
from itertools import groupby, islice
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

from seqko_cli.__main__ import main
from seqko_cli.errors import InputError, RunError
from seqko_cli.options import WorkerOptions
from seqko_cli.parallel import processes
from tests.cli.runs import multi, write_table
from tests.parallel import toys
from tests.parallel.toys import run_tasks, workers_of
from tests.processes import children, eventually, has_ended, python, workers_under

ONE, TWO = WorkerOptions(jobs=1), WorkerOptions(jobs=2)


def running():
    return workers_under(psutil.Process())


@pytest.mark.parametrize("options", [ONE, TWO])
def test_results_come_in_order_and_progress_counts_up(options):
    seen = []
    results = run_tasks(lambda: toys.draw, 701, options, on_progress=seen.append)
    np.testing.assert_array_equal(results, toys.expected(701))
    assert (seen[0], seen[-1]) == (0, 701)
    assert seen == sorted(set(seen))


def test_workers_start_before_tuning_have_one_thread_and_end_with_the_run(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    started = []

    def tune():
        started.extend(worker.pid for worker in running())
        return toys.where

    pids, threads = np.transpose(run_tasks(tune, 50, TWO))
    assert len(started) == 2
    assert set(pids) == set(started)
    assert set(threads) == {1}
    assert not running()


@pytest.mark.parametrize(("count", "options"), [(3, ONE), (1, TWO)])
def test_one_job_or_one_task_needs_no_worker(count, options):
    assert {pid for pid, _ in run_tasks(lambda: toys.where, count, options)} == {os.getpid()}


def test_a_block_stays_in_one_worker():
    pids = [pid for pid, _ in run_tasks(lambda: toys.where, 60, TWO, block=lambda i: i // 10)]
    assert len(set(pids)) == 2
    assert all(len(list(stretch)) % 10 == 0 for _, stretch in groupby(pids))


def test_a_task_is_pickled_once_and_the_same_workers_serve_the_next():
    pickled = []

    class Task:
        def __reduce__(self):
            pickled.append(self)
            return partial, (lambda index: (index, os.getpid()),)

    with workers_of(TWO) as workers:
        first = list(workers.stream(Task, 50, "Draws"))
        second = workers.map(lambda index: (-index, os.getpid()), 50)
        assert {pid for _, pid in first + second} <= {worker.pid for worker in running()}
    assert [index for index, _ in first + second] == [*range(50), *range(0, -50, -1)]
    assert len(pickled) == 1


def test_a_short_map_starts_no_worker():
    with workers_of(TWO) as workers:
        assert {pid for pid, _ in workers.map(toys.where, 5)} == {os.getpid()}
        assert not running()


def test_a_long_map_moves_to_workers_once_they_are_ready():
    def task(index):
        end = time.process_time() + 0.05
        while os.getpid() == here and time.process_time() < end:
            pass
        return index, os.getpid()

    here = os.getpid()
    with workers_of(TWO) as workers:
        indices, pids = zip(*workers.map(task, 600), strict=True)
    assert indices == tuple(range(600))
    assert pids[0] == here != pids[-1]


def test_a_filter_on_a_small_table_starts_no_process(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "Processes", pytest.fail)
    assert main(["filter", str(write_table(tmp_path / "t.csv")), "-y", "y", "-j", "2"]) == 0


def test_a_stream_holds_few_results_and_can_be_left(tmp_path):
    def task(index):
        (tmp_path / str(index)).touch()
        return index

    with workers_of(TWO) as workers:
        stream = workers.stream(lambda: task, 300, "Draws")
        assert list(islice(stream, 20)) == list(range(20))
        time.sleep(0.3)
        stream.close()
        assert not running()
    assert len(list(tmp_path.iterdir())) <= 25


@pytest.mark.parametrize("size", [1, 2**24], ids=["small results", "in the middle of a message"])
def test_a_long_stream_stops_at_once(size):
    with workers_of(TWO) as workers:
        stream = workers.stream(lambda: lambda _: bytes(size), 10**9 if size == 1 else 300, "Draws")
        assert len(next(stream)) == size
    assert not running()


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("multiprocessing.synchronize.SemLock.__init__", OSError(38, "Function not implemented")),
        ("concurrent.futures.process._check_system_limits", NotImplementedError("no semaphores")),
        ("multiprocessing.context.SpawnProcess._Popen", OSError(11, "too many processes")),
    ],
)
def test_where_workers_cannot_start_the_run_goes_on_here(
    tmp_path, monkeypatch, capsys, step, error
):
    monkeypatch.setattr(step, Mock(side_effect=error))
    table = write_table(tmp_path / "t.csv")
    one, two = (multi(table, tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert capsys.readouterr().err.count("runs as with --jobs 1") == 1


def test_generate_holds_a_batch_of_draws_and_not_a_block(tmp_path, monkeypatch):
    handed_over = []

    class Counting(processes.Processes):
        def result(self, future):
            handed_over.append(len((results := super().result(future)) or ()))
            return results

    monkeypatch.setattr(processes, "Processes", Counting)
    monkeypatch.setattr("seqko_cli.method.knockoffs.sampler._VALUES_IN_A_BATCH", 5000)
    line = ["generate", str(write_table(tmp_path / "t.csv")), "-y", "y", "-B", "50", "-j", "2"]
    assert main([*line, "-o", str(tmp_path / "k.csv")]) == 0
    assert (max(handed_over), sum(handed_over)) == (2, 50)


def test_an_error_in_a_worker_keeps_its_kind():
    with pytest.raises(InputError, match="task 0 is refused"):
        run_tasks(lambda: toys.refuse, 4, TWO)
    assert not running()


def test_a_worker_prints_nothing(capfd):
    run_tasks(lambda: lambda _: [os.write(stream, b"noise") for stream in (1, 2)], 2, TWO)
    assert capfd.readouterr() == ("", "")


def test_a_dead_worker_is_an_error():
    with pytest.raises(RunError, match=r"(?s)worker process died.*--jobs"):
        run_tasks(lambda: toys.fatal, 20, TWO)
    assert not running()


@pytest.mark.parametrize("victim", [0, 1])
def test_so_is_one_that_dies_before_it_has_taken_the_data(victim):
    def tune():
        running()[victim].kill()
        data = np.zeros(10**6)
        return lambda index: data[index]

    with pytest.raises(RunError, match="worker process died"):
        run_tasks(tune, 4, TWO)
    assert not running()


ENDLESS_COMMAND = """
import sys
from pathlib import Path
from seqko_cli.__main__ import main
from seqko_cli.cli.app import app
from seqko_cli.cli.declare import command
from seqko_cli.options import WorkerOptions
from tests.parallel.toys import Endless, run_tasks

def endless():
    run_tasks(lambda: Endless(Path(sys.argv[1])), 4, WorkerOptions(jobs=2))

app.command()(command(endless))
sys.exit(main(["endless"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_no_process_outlives_a_signal(tmp_path, name, status):
    with python("-c", ENDLESS_COMMAND, tmp_path, start_new_session=True) as run:
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        family = children(run)
        # A terminal sends Ctrl-C to the whole process group.
        (os.killpg if name == "SIGINT" else os.kill)(run.pid, getattr(signal, name))
        _, log = run.communicate(timeout=60)
    assert run.returncode == status
    assert log.strip() in ("", "Interrupted.")
    eventually(lambda: all(map(has_ended, family)))
