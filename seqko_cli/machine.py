"""The cores and memory that this process may use, also inside a container or a batch job."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")

# One BLAS thread a process: threads change the order of sums, and with it the last digits.
# The libraries read these as they load, so they are set before numpy is imported.
ONE_THREAD = {
    "BLIS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


def default_jobs(worker_bytes: int = 0) -> int:
    """The usable cores, or fewer if that many workers would not fit in memory.

    Without `worker_bytes`, a worker is taken to grow as large as this process.
    """
    import joblib

    return max(1, min(joblib.cpu_count(), free_memory() // (worker_bytes or _used_memory())))


def total_memory() -> int:
    import psutil

    return min([psutil.virtual_memory().total, *_memory_limits()])


def free_memory() -> int:
    """A container's count of its use includes the page cache, so only this process counts."""
    import psutil

    left = (limit - _used_memory() for limit in _memory_limits())
    return min([psutil.virtual_memory().available, *left])


def _used_memory() -> int:
    import psutil

    return psutil.Process().memory_info().rss


def _memory_limits() -> Iterator[int]:
    """Those of this process's control groups and their ancestors, which psutil does not see."""
    with suppress(OSError):  # Only Linux has them.
        for line in (ROOT / "proc/self/cgroup").read_text(errors="replace").splitlines():
            _, controller, path = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for group in (Path(path[1:]), *Path(path[1:]).parents):
                with suppress(OSError, ValueError):  # No file, or "max", means no limit.
                    yield int((ROOT / "sys/fs/cgroup" / controller / group / name).read_text())
