"""Finished tasks, saved as a run goes, under a digest of all that they depend on."""

import base64
import dataclasses
import hashlib
import io
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

import seqko_cli
from seqko_cli.data import Floats
from seqko_cli.errors import RunError

T = TypeVar("T")

_SECONDS_BETWEEN_SYNCS = 5
_NUMERIC_LIBRARIES = ("glmstar", "numpy", "scikit-learn", "scipy")


class Checkpoint(Generic[T]):
    """One growing file with a checksummed line per task, so damage costs only the lines it hits.

    `inputs` is all that a task depends on besides its index: see `fingerprint`. Prefer the prepared
    Dataset to the options that made it, since those may name an @file whose content has changed.
    `name` keeps apart the checkpoints of one folder. Results are stored as arrays, never pickled.
    """

    def __init__(
        self,
        folder: Path,
        inputs: object,
        name: str = "draws",
        pack: Callable[[T], Floats] = np.asarray,
        unpack: Callable[[Floats], Any] = np.asarray,
    ) -> None:
        self._pack, self._unpack = pack, unpack
        self._key = fingerprint(inputs)
        self.path = folder / f"{name}.{self._key[:16]}.checkpoint"
        self._namesakes = f"{name}.*.checkpoint"
        self._synced_at: float | None = None

    def load(self, count: int) -> dict[int, T]:
        """The sound results among the first `count` tasks."""
        results = {}
        with self._explained():
            if not self.path.exists():
                return {}
            with self.path.open("rb") as lines:
                for line in lines:
                    checksum, _, record = line.rstrip(b"\n").partition(b" ")
                    index, _, array = record.partition(b" ")
                    if checksum == self._checksum(record) and int(index) < count:
                        stored = np.load(io.BytesIO(base64.b64decode(array)))
                        results[int(index)] = self._unpack(stored)
        return results

    def save(self, results: Mapping[int, T]) -> None:
        with self._explained():
            if self._synced_at is None:
                self._remove_stale()
                self._synced_at = time.monotonic()
            with self.path.open("ab") as file:
                file.writelines(self._line(index, result) for index, result in results.items())
                if time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced_at = time.monotonic()

    def _remove_stale(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for other in self.path.parent.glob(self._namesakes):
            if other != self.path:
                other.unlink()

    def _line(self, index: int, result: T) -> bytes:
        array = io.BytesIO()
        np.save(array, self._pack(result), allow_pickle=False)
        record = b"%d %s" % (index, base64.b64encode(array.getvalue()))
        # The line break comes first, to end whatever a crash left half written.
        return b"\n%s %s" % (self._checksum(record), record)

    def _checksum(self, record: bytes) -> bytes:
        return hashlib.blake2b(record, key=self._key.encode(), digest_size=8).hexdigest().encode()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot use the checkpoint {self.path}: {error.strerror}.\n"
                "Free some space or correct the permissions; the same command then carries on."
            ) from error


def fingerprint(inputs: object) -> str:
    """`inputs` is any nest of plain values, dataclasses and numeric arrays."""
    text = json.dumps([software(), inputs], sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def software() -> dict[str, str]:
    """Versions by name. The source's digest tells apart two builds with one version number."""
    libraries = {name: metadata.version(name) for name in _NUMERIC_LIBRARIES}
    return {"seqko": seqko_cli.__version__, "seqko source": _source_digest(), **libraries}


def _source_digest() -> str:
    package = Path(seqko_cli.__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        # Git on Windows may change the line ends.
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be part of a fingerprint")
