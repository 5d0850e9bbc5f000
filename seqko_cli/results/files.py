"""Writes that are whole or nothing, and plain errors for a bad path, before the long work."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from seqko_cli.errors import InputError, RunError

Inputs = Iterable[str | Path | None]
_OTHER_OUT = "Choose another place with --out"


def check_output(path: Path, inputs: Inputs = ()) -> None:
    """Refuse a file that cannot be written, or that is one of the inputs."""
    check_outputs(path.parent, [path.name], inputs)


def check_outputs(
    folder: Path, names: Iterable[str], inputs: Inputs = (), advice: str = _OTHER_OUT
) -> None:
    """As `check_output`, for several files of one folder. Leaves nothing behind."""
    paths = [folder / name for name in names]
    sources = [Path(source) for source in inputs if source and source != "-"]
    try:
        for path in paths:
            _check_not_taken(path, sources, advice)
        for parent in {path.parent for path in paths if not _is_stream(path)}:
            _probe(parent, advice)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {_reason(error)}.\n{advice}.") from error


def check_additions(folder: Path, names: Iterable[str], inputs: Inputs = ()) -> None:
    """As `check_outputs`, for files that can only go into their result's own folder."""
    check_outputs(folder, names, inputs, "Copy the result's files to a new folder")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Explain a failure to read `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {_reason(error)}.") from error


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as staged:
        staged.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to; it becomes `path` only if the block succeeds."""
    with _explained(path):
        if _is_stream(path):
            yield path
            return
        target = path.resolve()
        with _staging(target.parent) as stage:
            staged = stage / target.name
            yield staged
            _settle(staged, target)
            staged.replace(target)


def write_files(folder: Path, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
    """Write all of `files` and delete those in `remove`, or on failure change nothing.

    The old files leave in the order of `remove`, then in the reverse order of `files`; the new
    ones arrive in order once all the old have left. So old and new are never mixed, even if the
    process is killed, and the last of `files` marks a finished write.
    """
    leaving = dict.fromkeys([*remove, *reversed(list(files))])
    with _explained(folder), _staging(folder) as stage:
        arrivals = []
        for index, (name, content) in enumerate(files.items()):
            staged = stage / f"new-{index}"
            staged.write_bytes(content)
            _settle(staged, folder / name)
            arrivals.append((staged, folder / name))
        departures = [
            (folder / name, stage / f"old-{index}")
            for index, name in enumerate(leaving)
            if (folder / name).is_file()
        ]
        _move_all([*departures, *arrivals])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    started = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            started.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(started):
            if not source.exists():
                target.replace(source)
        raise


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A scratch folder on the same file system as `folder`, so that a move is atomic."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = folder / f".seqko-staging-{secrets.token_hex(6)}"
    # Windows gives a folder of exactly 0o700, as from mkdtemp, an owner-only access list, which its
    # files keep when they move. It ignores any other mode, so the sticky bit avoids that.
    stage.mkdir(0o1700)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(
            f"could not write {path}: {_reason(error)}. What was there before is unchanged.\n"
            "Free some space, close any program that has the files open, or write elsewhere."
        ) from error


def _settle(staged: Path, target: Path) -> None:
    """Flush to the disk, which may only now turn out full, and keep a private file private."""
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, staged)


def _check_not_taken(path: Path, sources: list[Path], advice: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, so a file cannot be written under that name.")
    if path.is_file() and any(source.exists() and path.samefile(source) for source in sources):
        raise InputError(
            f"{path} is the input, and the output would replace it.\n{advice}, or rename the input."
        )


def _probe(folder: Path, advice: str) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder.\n{advice}.")
    with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
        probe.write(b"\0")


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to, never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
