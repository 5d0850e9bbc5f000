import socket
import sys

import numpy as np
import psutil
import pytest

from seqko_cli.errors import InputError, RunError
from seqko_cli.options import WorkerOptions
from seqko_cli.parallel import cluster as module
from tests.clusters import cluster
from tests.parallel import toys
from tests.parallel.toys import run_tasks
from tests.processes import eventually


def on(running):
    return WorkerOptions(scheduler=running.address)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("dask"), workers=2) as running:
        yield running


def test_the_test_cluster_listens_on_loopback_only(pair):
    processes = [psutil.Process(process.pid) for process in (pair.scheduler, *pair.workers)]
    assert {link.laddr.ip for each in processes for link in each.net_connections()} == {"127.0.0.1"}


def test_results_equal_local_ones_and_nothing_stays_behind(pair):
    np.testing.assert_array_equal(run_tasks(lambda: toys.draw, 200, on(pair)), toys.expected(200))
    with pair.client() as client:
        eventually(lambda: not any(client.has_what().values()))


def test_every_worker_takes_part_with_one_thread(pair):
    pids, threads = np.transpose(run_tasks(lambda: toys.where, 100, on(pair)))
    assert set(pids) == {worker.pid for worker in pair.workers}
    assert set(threads) == {1}


def test_the_data_is_sent_once(pair, monkeypatch):
    sizes, send = [], module.distributed.Client.submit

    def spy(client, function, *arguments, **options):
        sizes.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return send(client, function, *arguments, **options)

    monkeypatch.setattr(module.distributed.Client, "submit", spy)
    data = np.arange(100_000.0)
    assert run_tasks(lambda: lambda index: data[index], 50, on(pair)) == list(range(50))
    assert len(sizes) > 5
    assert data.nbytes < sum(sizes) < 2 * data.nbytes


def test_an_error_in_a_worker_keeps_its_kind(pair):
    with pytest.raises(InputError, match="is refused"):
        run_tasks(lambda: toys.refuse, 4, on(pair))


@pytest.mark.slow
def test_a_run_survives_the_loss_of_all_its_workers(tmp_path):
    with cluster(tmp_path, workers=1) as running:

        def swap_workers(done):
            if done and running.workers:
                running.workers.pop().kill()
                running.start_worker()

        results = run_tasks(lambda: toys.draw, 100, on(running), on_progress=swap_workers)
    np.testing.assert_array_equal(results, toys.expected(100))


@pytest.mark.slow
def test_a_lost_scheduler_is_an_error(tmp_path):
    with cluster(tmp_path, workers=1) as running, pytest.raises(RunError, match="lost the Dask"):
        run_tasks(
            lambda: toys.where,
            999,
            on(running),
            on_progress=lambda n: n and running.scheduler.kill(),
        )


@pytest.mark.slow
def test_an_empty_cluster_and_another_version_are_refused(tmp_path, monkeypatch):
    preload = tmp_path / "old.py"
    preload.write_text("import seqko_cli\nseqko_cli.__version__ = '0.0.1'\n")
    with cluster(tmp_path, workers=0) as running:
        with monkeypatch.context() as patch, pytest.raises(RunError, match="no worker has joined"):
            patch.setattr(module, "_SECONDS_WITHOUT_WORKERS", 0.5)
            run_tasks(lambda: toys.draw, 4, on(running))

        def join_late():
            running.start_worker("--preload", preload)
            return toys.draw

        with pytest.raises(RunError, match=r"has seqko 0\.0\.1"):
            run_tasks(join_late, 4, on(running))
        with pytest.raises(RunError, match=r"has seqko 0\.0\.1"):
            run_tasks(pytest.fail, 4, on(running))


def test_an_absent_scheduler_is_found_before_tuning(monkeypatch):
    monkeypatch.setattr(module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as released:
        released.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{released.getsockname()[1]}"
    with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
        run_tasks(pytest.fail, 4, WorkerOptions(scheduler=address))


def test_a_malformed_address_is_wrong_usage():
    with pytest.raises(InputError, match="not a usable scheduler address"):
        run_tasks(pytest.fail, 4, WorkerOptions(scheduler="tcp://127.0.0.1:port"))


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, module.__name__)
    with pytest.raises(InputError, match="extra 'cluster'"):
        run_tasks(pytest.fail, 4, WorkerOptions(scheduler="unused"))
