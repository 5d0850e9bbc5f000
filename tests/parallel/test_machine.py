from types import SimpleNamespace

import joblib
import psutil
import pytest

from seqko_cli import machine
from seqko_cli.machine import default_jobs

GB = 2**30
V2, V1 = "0::/slurm/job/step\n", "4:cpu,cpuacct:/job\n3:memory:/job\n"


@pytest.mark.parametrize(
    ("membership", "files", "jobs"),
    [
        ("", {}, 16),
        (V2, {"slurm/job/memory.max": "max"}, 16),
        (V2, {"slurm/job/step/memory.max": "max", "slurm/memory.max": 20 * GB}, 4),
        (V2, {"memory.max": GB}, 1),
        (V1, {"memory/job/memory.limit_in_bytes": 12 * GB}, 2),
    ],
)
def test_a_memory_limit_lowers_the_default(tmp_path, monkeypatch, membership, files, jobs):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    assert default_jobs(4 * GB) == jobs


def test_a_worker_of_unknown_size_is_as_large_as_this_process(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)
    monkeypatch.setattr(machine, "free_memory", lambda: 7 * psutil.Process().memory_info().rss // 2)
    assert default_jobs() == 3


def test_a_worker_too_large_for_the_memory_runs_alone():
    assert default_jobs(psutil.virtual_memory().total) == 1


@pytest.mark.skipif(not hasattr(psutil.Process, "cpu_affinity"), reason="no affinity here")
def test_affinity_limits_the_default():
    process = psutil.Process()
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])
    try:
        assert default_jobs(1) == 1
    finally:
        process.cpu_affinity(cores)
