"""How many workers this process may really run."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def default_jobs(worker_bytes: int, root: Path = Path("/")) -> int:
    """The usable cores, or fewer if that many workers would not fit in memory."""
    import joblib
    import psutil

    cores, memory = joblib.cpu_count(), psutil.virtual_memory().available
    for group in _control_groups(root):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
        for limit in _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes"):
            memory = min(memory, limit - psutil.Process().memory_info().rss)
    return max(1, int(min(cores, memory // worker_bytes)))


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's groups on Linux, and their ancestors: Slurm and systemd set limits there."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        own = PurePosixPath(path.lstrip("/"))
        yield from (root / "sys/fs/cgroup" / controllers / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Leaves out "max" and -1, which mean no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
