"""How much memory a run will need, known before any is taken, and how many workers then fit."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from seqko_cli.data.dataset import Dataset
from seqko_cli.errors import InputError
from seqko_cli.limits import FOLDS, MAX_ANALYSIS_BYTES

_INTERPRETER = 200 * 2**20
_WORKING_COPIES = 4


def worker_bytes(dataset: Dataset, copies: int) -> int:
    """The peak of one draw: its covariance matrices, and a few copies of its design."""
    width = sum(variable.width for variable in (*dataset.variables, *dataset.fixed))
    rows = len(dataset.rows)
    columns = width * (copies + 1) * (1 + (dataset.treatment.width if dataset.treatment else 0))
    any_continuous = not all(variable.is_factor for variable in dataset.variables)
    return _draw_bytes(rows, columns, 2 * width * any_continuous)


def study_bytes(rows: int, variables: int) -> int:
    """The peak of a study's worker: a draw, beside the competitors' design and its factors."""
    competitors = 8 * _WORKING_COPIES * variables * (rows + variables)
    return _draw_bytes(rows, 2 * variables, 2 * variables) + competitors


def _draw_bytes(rows: int, columns: int, generator_columns: int) -> int:
    covariances = (FOLDS + 1) * max(generator_columns, min(columns, rows)) ** 2
    return _INTERPRETER + 4 * covariances + 8 * _WORKING_COPIES * columns * rows


def check_memory(dataset: Dataset, copies: int, draws: int = 1) -> None:
    results = 8 * _WORKING_COPIES * len(dataset.variables) * draws * (2 if dataset.treatment else 1)
    needed = worker_bytes(dataset, copies) + results
    remedy = (
        "fewer --draws" if 2 * results > needed else "--screen 500, fewer --copies or --columns"
    )
    work = f"{len(dataset.variables):,} variables in {len(dataset.rows):,} rows"
    require_memory(needed, work, remedy)


def require_memory(needed: int, work: str, remedy: str) -> None:
    import psutil

    limit = min(MAX_ANALYSIS_BYTES, psutil.virtual_memory().total)
    if needed > limit:
        raise InputError(
            f"{work} need about {needed / 2**30:,.0f} GiB of memory; the limit here is "
            f"{limit / 2**30:.0f} GiB.\nPass {remedy}."
        )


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
