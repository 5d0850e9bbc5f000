"""Digests of everything that a result depends on: the inputs, and the software."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path, PurePath

import numpy as np

import seqko_cli

_NUMERIC_LIBRARIES = ("glmstar", "numpy", "scipy")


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
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"a {type(value).__name__} cannot be part of a fingerprint")
