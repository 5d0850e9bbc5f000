"""summary.json: how a result came about, and the version of the folder's format."""

import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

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
