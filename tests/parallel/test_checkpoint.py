from itertools import islice

import numpy as np
import pytest

from seqko_cli.errors import InputError, RunError
from seqko_cli.options import KnockoffOptions, WorkerOptions
from seqko_cli.parallel.checkpoint import software
from seqko_cli.results.files import exclusive
from tests.parallel import toys
from tests.parallel.toys import run_tasks

INPUTS = (np.zeros(5000), KnockoffOptions(), 0)


def computed(folder, count, inputs=INPUTS, label="Draws", **settings):
    """Which tasks a run has to compute. Its results are always those of a fresh run."""
    indices = []

    def task(index):
        indices.append(index)
        return toys.draw(index)

    results = run_tasks(
        lambda: task, count, WorkerOptions(1), folder, label, checkpoint_key=inputs, **settings
    )
    np.testing.assert_array_equal(results, toys.expected(count))
    return indices


def test_a_larger_count_adds_only_the_new_tasks(tmp_path):
    assert computed(tmp_path, 3) == [0, 1, 2]
    assert computed(tmp_path, 2) == []
    assert computed(tmp_path, 5) == [3, 4]


def test_finished_work_needs_no_tuning(tmp_path):
    computed(tmp_path, 3)
    assert len(run_tasks(pytest.fail, 3, WorkerOptions(2), tmp_path, checkpoint_key=INPUTS)) == 3


@pytest.mark.parametrize(
    "changed",
    [
        (np.eye(1, 5000, 2500)[0], KnockoffOptions(), 0),
        (np.zeros((2, 2500)), KnockoffOptions(), 0),
        (np.zeros(5000), KnockoffOptions(alpha=0.6), 0),
        (np.zeros(5000), KnockoffOptions(), 1),
    ],
)
def test_stale_work_is_redone_and_removed(tmp_path, changed):
    computed(tmp_path, 2)
    assert computed(tmp_path, 2, changed) == [0, 1]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "part", ["seqko", "seqko source", "glmstar", "numpy", "scikit-learn", "scipy"]
)
def test_other_software_reuses_nothing(tmp_path, monkeypatch, part):
    computed(tmp_path, 2)
    monkeypatch.setitem(software(), part, software()[part] + "1")
    assert computed(tmp_path, 2) == [0, 1]


def test_checkpoints_of_different_names_share_a_folder(tmp_path):
    computed(tmp_path, 2)
    computed(tmp_path, 2, "other", label="Covariate tables")
    assert computed(tmp_path, 2) == []


def test_damage_anywhere_costs_at_most_its_block(tmp_path):
    def redone():
        return computed(tmp_path, 6, block=lambda index: index // 2)

    redone()
    (path,) = tmp_path.glob("*.2.gz")
    whole = path.read_bytes()
    for position in range(0, len(whole), 3):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        assert redone() in ([], [2, 3])  # gzip's header has bytes that do not matter.
        path.write_bytes(whole[:position])
        assert redone() == [2, 3]
    assert redone() == []


def test_a_stream_that_is_left_has_saved_what_it_gave(tmp_path):
    with toys.workers_of(WorkerOptions(1), tmp_path) as workers:
        stream = workers.stream(
            lambda: toys.draw, 9, "Draws", block=lambda i: i // 3, checkpoint_key=INPUTS
        )
        assert len(list(islice(stream, 6))) == 6
    assert computed(tmp_path, 9) == [6, 7, 8]


def test_many_cheap_tasks_share_their_files(tmp_path):
    computed(tmp_path, 3000)
    assert len(list(tmp_path.iterdir())) == 100
    assert computed(tmp_path, 3001) == [3000]


def test_a_checkpoint_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="cannot use the checkpoint"):
        computed(tmp_path / "file", 1)


def test_inputs_with_no_sure_digest_are_refused(tmp_path):
    with pytest.raises(TypeError, match="checkpoint's key"):
        computed(tmp_path, 1, np.array([object()]))


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    for _ in range(2):
        with exclusive(tmp_path), pytest.raises(InputError, match="another run"):
            exclusive(tmp_path).__enter__()
