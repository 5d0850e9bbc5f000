"""summary.json: how a result came about, and the version of the folder's format."""

import json
import math
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli import __version__
from seqko_cli.errors import InputError
from seqko_cli.results.result import Result

FORMAT_VERSION = 1
LIBRARIES = ("glmstar", "numpy", "scipy", "polars", "pyarrow", "scikit-learn", "statsmodels")
KEY_TYPES: Mapping[str, type] = {
    "options": dict,
    "input": dict,
    "variables": dict,
    "dropped": dict,
    "outcome": dict,
    "roles": dict,
    "stands_for": dict,
    "pooled": dict,
    "libraries": dict,
    "selected": list,
    "warnings": list,
    "notes": list,
    "remarks": list,
}


def full_summary(result: Result) -> dict[str, Any]:
    """The result's summary with the keys that follow from the result itself."""
    derived = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "selected": result.selected_names,
        "variables": dict(zip(result.variables, result.kinds, strict=True)),
    }
    given = {key: value for key, value in result.summary.items() if key not in derived}
    # A selection from stored statistics keeps the versions that computed those statistics.
    return derived | given | {"libraries": given.get("libraries") or library_versions()}


def library_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in LIBRARIES}
    return {"python": platform.python_version(), **versions}


def json_bytes(content: Mapping[str, Any]) -> bytes:
    text = json.dumps(json_ready(content), indent=2, ensure_ascii=False) + "\n"
    # A file name that is not valid Unicode becomes the escape that JSON has for it.
    return text.encode(errors="backslashreplace")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}).") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object.")
    return content


def check_format(summary: Mapping[str, Any], folder: Path) -> None:
    version = summary.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{folder} is not a result: its summary.json has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format version {version}, written by a newer seqko "
            f"({summary.get('version')}). This one ({__version__}) reads up to version "
            f"{FORMAT_VERSION}.\nUpgrade seqko to open it."
        )


def check_keys(summary: Mapping[str, Any]) -> None:
    for key, kind in KEY_TYPES.items():
        is_optional = key not in ("variables", "selected")
        if not isinstance(summary.get(key), kind) and not (is_optional and not summary.get(key)):
            raise InputError(f"'{key}' in summary.json is missing or of the wrong type.")


def json_ready(value: Any) -> Any:
    """What JSON can hold: it has no infinity, and knows neither numpy nor paths."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
