import numpy as np
import pytest

from seqko_cli.errors import InputError, RunError
from seqko_cli.options import KnockoffOptions, WorkerOptions
from seqko_cli.results.lock import exclusive
from seqko_cli.runs.checkpoint import Checkpoint, fingerprint, software
from tests.runs import toys
from tests.runs.toys import run_tasks

INPUTS = (np.zeros(5000), KnockoffOptions(), 0)


def computed(folder, count, inputs=INPUTS, name="draws"):
    """Which tasks a run has to compute. Its results are always those of a fresh run."""
    indices = []

    def task(index):
        indices.append(index)
        return toys.draw(index)

    results = run_tasks(lambda: task, count, WorkerOptions(1), Checkpoint(folder, inputs, name))
    np.testing.assert_array_equal(results, toys.expected(count))
    return indices


def test_a_larger_count_adds_only_the_new_tasks(tmp_path):
    assert computed(tmp_path, 3) == [0, 1, 2]
    assert computed(tmp_path, 2) == []
    assert computed(tmp_path, 5) == [3, 4]


def test_finished_work_needs_no_tuning(tmp_path):
    computed(tmp_path, 3)
    assert len(run_tasks(pytest.fail, 3, WorkerOptions(2), Checkpoint(tmp_path, INPUTS))) == 3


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
    assert list(tmp_path.iterdir()) == [Checkpoint(tmp_path, changed).path]


@pytest.mark.parametrize("part", ["seqko", "seqko source", "glmstar", "numpy", "scipy"])
def test_other_software_reuses_nothing(tmp_path, monkeypatch, part):
    computed(tmp_path, 2)
    monkeypatch.setitem(software(), part, software()[part] + "1")
    assert computed(tmp_path, 2) == [0, 1]


def test_a_renamed_checkpoint_is_not_trusted(tmp_path):
    computed(tmp_path, 2)
    Checkpoint(tmp_path, INPUTS).path.rename(Checkpoint(tmp_path, "other").path)
    assert computed(tmp_path, 2, "other") == [0, 1]


def test_checkpoints_of_different_names_share_a_folder(tmp_path):
    computed(tmp_path, 2)
    computed(tmp_path, 2, "other", name="predictive")
    assert computed(tmp_path, 2) == []


def test_damage_anywhere_costs_only_the_tasks_it_hits(tmp_path):
    computed(tmp_path, 5)
    path = Checkpoint(tmp_path, INPUTS).path
    whole = path.read_bytes()
    for position in range(0, len(whole), 7):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        assert 1 <= len(computed(tmp_path, 5)) <= 2


def test_a_torn_end_is_redone_once(tmp_path):
    computed(tmp_path, 5)
    path = Checkpoint(tmp_path, INPUTS).path
    path.write_bytes(path.read_bytes()[:-10])
    assert computed(tmp_path, 5) == [4]
    assert computed(tmp_path, 5) == []


def test_a_checkpoint_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="cannot use the checkpoint"):
        computed(tmp_path / "file", 1)


def test_inputs_with_no_sure_digest_are_refused():
    with pytest.raises(TypeError, match="fingerprint"):
        fingerprint(np.array([object()]))


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    for _ in range(2):
        with exclusive(tmp_path), pytest.raises(InputError, match="another run"):
            exclusive(tmp_path).__enter__()
