"""The cores and memory that this process may use, also inside a container or a batch job."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def usable_cores() -> int:
    import joblib

    cores: int = joblib.cpu_count()
    for group in _control_groups():
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def total_memory() -> int:
    import psutil

    return int(min([psutil.virtual_memory().total, *_memory_limits()]))


def free_memory() -> int:
    """A group's own count of its use includes the page cache, so only this process counts."""
    import psutil

    own = psutil.Process().memory_info().rss
    return int(min([psutil.virtual_memory().available, *(n - own for n in _memory_limits())]))


def _memory_limits() -> Iterator[int]:
    for group in _control_groups():
        yield from _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes")


def _control_groups() -> Iterator[Path]:
    """This process's groups on Linux, and their ancestors: Slurm and systemd set limits there."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        own = PurePosixPath(path.lstrip("/"))
        yield from (ROOT / "sys/fs/cgroup" / controllers / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Leaves out "max" and -1, which mean no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def default_jobs(worker_bytes: int) -> int:
    """The usable cores, or fewer if that many workers would not fit in memory."""
    return max(1, min(usable_cores(), free_memory() // worker_bytes))
