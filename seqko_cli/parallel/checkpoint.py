"""Finished tasks, saved as a run goes, under a digest of all that they depend on."""

import dataclasses
import gzip
import hashlib
import io
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import seqko_cli
from seqko_cli.errors import RunError

_NUMERIC_LIBRARIES = ("glmstar", "numpy", "scikit-learn", "scipy")


class Checkpoint:
    """A file for each chunk of tasks: their indices and then their results, as NumPy arrays.

    It is gzip for the checksum's sake. `name` keeps apart the checkpoints of one folder.
    `key` is any nest of plain values, dataclasses and numeric arrays. Prefer the prepared
    Dataset to the options that made it, since those may name an @file whose content has changed.
    """

    def __init__(self, folder: Path, name: str, key: object) -> None:
        text = json.dumps([software(), key], sort_keys=True, default=_plain)
        self._folder, self._name = folder, name
        self._prefix = f"{name}.{hashlib.sha256(text.encode()).hexdigest()[:32]}"
        self._has_saved = False

    def load(self) -> dict[int, Any]:
        results = {}
        with self._explained():
            for path in list(self._folder.glob(f"{self._prefix}.*.gz")):
                try:
                    arrays = io.BytesIO(gzip.decompress(path.read_bytes()))
                    results.update({int(index): np.load(arrays) for index in np.load(arrays)})
                except (gzip.BadGzipFile, zlib.error, EOFError, ValueError):
                    path.unlink()  # It is damaged, so its tasks are redone.
        return results

    def save(self, indices: Sequence[int], results: Sequence[Any]) -> None:
        arrays = io.BytesIO()
        for array in (indices, *results):
            np.save(arrays, array, allow_pickle=False)
        with self._explained():
            if not self._has_saved:
                self._remove_stale()
            unfinished = self._folder / f"{self._prefix}.part"
            unfinished.write_bytes(gzip.compress(arrays.getvalue(), compresslevel=0))
            unfinished.replace(self._folder / f"{self._prefix}.{indices[0]}.gz")
        self._has_saved = True

    def _remove_stale(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in list(self._folder.glob(f"{self._name}.*")):
            if not path.name.startswith(self._prefix):
                path.unlink()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot use the checkpoint in {self._folder}: {error.strerror}.\n"
                "Free some space or correct the permissions; the same command then carries on."
            ) from error


@cache
def software() -> dict[str, str]:
    """Versions by name. The source's digest tells apart two builds with one version number."""
    package = Path(seqko_cli.__file__).parent
    source = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        # Git on Windows may change the line ends.
        source.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    libraries = {name: metadata.version(name) for name in _NUMERIC_LIBRARIES}
    return {"seqko": seqko_cli.__version__, "seqko source": source.hexdigest()[:12], **libraries}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be part of a checkpoint's key")
