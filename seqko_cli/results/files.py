"""Writing safely: paths checked before the work, files that are whole or absent, and locks."""

import logging
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from seqko_cli.errors import InputError, RunError
from seqko_cli.findings import Finding, announce
from seqko_cli.results import names

Inputs = Iterable[str | Path | None]
_OTHER_OUT = "Choose another place with --out"
_log = logging.getLogger(__name__)


def check_output(path: Path, inputs: Inputs = ()) -> None:
    """Refuse a file that cannot be written, or that is one of the inputs."""
    check_outputs(path.parent, [path.name], inputs)


def check_additions(folder: Path, files: Sequence[str], inputs: Inputs = ()) -> None:
    """As `check_outputs`, for files that can only go into their result's own folder."""
    check_outputs(folder, files, inputs, "Copy the result's files to a new folder")
    for path in (folder / name for name in files):
        if is_foreign(path):
            raise InputError(
                f"{path} is not a table that seqko wrote, and the output would replace it.\n"
                "Move it out of the result's folder, or rename it."
            )


def is_foreign(path: Path) -> bool:
    """Whether it is somebody else's table, under a name that seqko writes."""
    if path.name not in names.FIRST_COLUMNS or not path.is_file():
        return False
    # A spreadsheet may have saved it anew, with a byte order mark, quotes or semicolons.
    return not re.match(rb"\W*%b\W" % names.FIRST_COLUMNS[path.name], read_file(path))


def check_outputs(
    folder: Path, files: Iterable[str], inputs: Inputs = (), advice: str = _OTHER_OUT
) -> None:
    """As `check_output`, for several files of one folder. Leaves nothing behind."""
    paths = [folder / name for name in files]
    sources = [Path(source) for source in inputs if source and source != "-"]
    try:
        for path in paths:
            if path.is_dir():
                raise InputError(
                    f"{path} is a folder, so a file cannot be written under that name."
                )
            if path.is_file() and any(each.exists() and path.samefile(each) for each in sources):
                raise InputError(
                    f"{path} is the input, and the output would replace it.\n"
                    f"{advice}, or rename the input."
                )
        for parent in {path.parent for path in paths if not _is_stream(path)}:
            existing = next(each for each in (parent, *parent.absolute().parents) if each.exists())
            if not existing.is_dir():
                raise InputError(f"{existing} is a file, not a folder.\n{advice}.")
            with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
                probe.write(b"\0")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {_reason(error)}.\n{advice}.") from error


def picture_format(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    if extension not in names.PICTURE_FORMATS:
        raise InputError(
            f"cannot tell from the name {path} what kind of picture to write.\n"
            "End it in .png, .svg or .pdf."
        )
    return extension


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {_reason(error)}.") from error


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as staged:
        staged.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file to write to, which becomes `path` only if the block succeeds."""
    with _explained(path):
        if _is_stream(path):
            yield path
            return
        target = path.resolve()
        with _temporary(target) as staged:
            yield staged
            _flush(staged, target)
            staged.replace(target)


def write_files(folder: Path, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
    """Write `files` and delete those in `remove`. The last of `files` marks a finished write.

    Nothing is touched until all the new files are on the disk. Then the old ones go, that mark
    first, and only then do the new ones take their names. So a process that is killed, or fails,
    never leaves old and new files side by side.
    """
    with _explained(folder), ExitStack() as temporaries:
        staged = {name: temporaries.enter_context(_temporary(folder / name)) for name in files}
        for name, content in files.items():
            staged[name].write_bytes(content)
            _flush(staged[name], folder / name)
        with _explained(folder, "Some of its files may be gone, so run the command again"):
            *others, mark = files
            for name in (mark, *remove, *reversed(others)):
                if (folder / name).is_file():
                    (folder / name).unlink()
            for name in files:
                staged[name].replace(folder / name)


@contextmanager
def _temporary(target: Path) -> Iterator[Path]:
    """An empty file beside `target`, so that a move is atomic. A private target stays private."""
    target.parent.mkdir(parents=True, exist_ok=True)
    staged = target.with_name(f".seqko-staging-{secrets.token_hex(6)}")
    try:
        staged.touch(0o600 if target.exists() else 0o666)
        yield staged
    finally:
        staged.unlink(missing_ok=True)


def _flush(staged: Path, target: Path) -> None:
    """To the disk, which may only now turn out full."""
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, staged)


@contextmanager
def _explained(path: Path, state: str = "What was there before is unchanged") -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(
            f"could not write {path}: {_reason(error)}. {state}.\n"
            "Free some space, close any program that has the files open, or write elsewhere."
        ) from error


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to, never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """The lock of a run that replaces the folder's result. It waits for no other command."""
    with _locked(_owner(folder), "lock", waits=False) as is_locked:
        if not is_locked:
            announce(Finding(f"{folder} cannot be locked, so start no second run there."))
        yield


@contextmanager
def unchanging(*folders: Path) -> Iterator[None]:
    """The lock of a command that builds on finished results.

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
    """Yields whether it is locked: some file systems have no locks, or may only be read."""
    from filelock import FileLock, Timeout

    # The system frees a lock when its process is killed. A marker file would outlive it.
    lock = FileLock(folder / names.SCRATCH / name, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout as error:
        if not waits:
            raise InputError(
                f"another run of seqko is using {folder}.\nWait for it to end."
            ) from error
        _log.info(f"Waiting for another command of seqko that is using {folder}.")
        lock.acquire()
    except OSError:
        pass
    try:
        yield lock.is_locked
    finally:
        lock.release()
