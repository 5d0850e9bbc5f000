"""One command at a time in a result folder. The system frees a lock if its process is killed."""

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from seqko_cli.errors import InputError
from seqko_cli.results import names

# How network and virtual file systems say so. The last is Linux's own ENOTSUPP.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524)
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_log = logging.getLogger(__name__)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """For a run that replaces the folder's result. It refuses, and is refused by, any other."""
    with _locked(_owner(folder), "lock", waits=False) as has_locks:
        if not has_locks:
            _log.info(f"The file system of {folder} has no locks, so start no second run there.")
        yield


@contextmanager
def unchanging(*folders: Path) -> Iterator[None]:
    """For a command that builds on finished results.

    Such commands are short, and `make -j` starts several at once, so they queue for their turn.
    Only the one whose turn it is holds the lock that a run needs.
    """
    owners = {_owner(each).resolve(): _owner(each) for each in folders if _is_result(each)}
    with ExitStack() as held:
        for _, folder in sorted(owners.items()):  # In one order, or two could wait for each other.
            held.enter_context(_locked(folder, "queue", waits=True))
            held.enter_context(_locked(folder, "lock", waits=False))
        yield


def _is_result(folder: Path) -> bool:
    """Or is about to be. Any other folder gets no lock file."""
    return (folder / names.SUMMARY).is_file() or (folder / names.SCRATCH).is_dir()


def _owner(folder: Path) -> Path:
    """A run writes the predictive result together with the one above it."""
    full = folder.resolve()
    return full.parent if full.name == names.PREDICTIVE and _is_result(full.parent) else folder


@contextmanager
def _locked(folder: Path, name: str, *, waits: bool) -> Iterator[bool]:
    """Yields whether it could be locked. A folder that may only be read cannot."""
    from filelock import FileLock, Timeout

    # A marker file in place of a lock would outlive a job that was killed on another host.
    lock = FileLock(folder / names.SCRATCH / name, fallback_to_soft=False)
    try:
        (folder / names.SCRATCH).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout as error:
        if not waits:
            raise InputError(
                f"another run of seqko is using {folder}.\nWait for it to end."
            ) from error
        _log.info(f"Waiting for another command of seqko that is using {folder}.")
        lock.acquire()
    except OSError as error:
        if error.errno not in (*_NO_LOCKS, *_READ_ONLY):
            raise InputError(f"cannot write in {folder}: {error.strerror}.") from error
    try:
        yield lock.is_locked
    finally:
        lock.release()
