import pytest
from numpy.testing import assert_array_equal

from tests.cli.runs import arguments, multi, saved, write_table
from tests.clusters import cluster
from tests.processes import eventually, python


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    table, out, draws = write_table(tmp_path / "table.csv"), tmp_path / "out", 120
    with cluster(tmp_path, workers=2) as running:
        line = arguments(table, out, "--scheduler", running.address, draws=draws)
        with python("-m", "seqko_cli", *line) as run:
            eventually(lambda: saved(out) or run.poll() is not None)
            running.workers[0].kill()
            assert saved(out) < draws
            names, log = run.communicate(timeout=300)
    assert run.returncode == 0, log
    assert "Traceback" not in log
    assert "x0" in names.split()
    assert saved(out) == draws
    assert_array_equal(
        multi(table, out, draws=draws), multi(table, tmp_path / "local", draws=draws)
    )
