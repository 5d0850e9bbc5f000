"""JSON that any reader accepts, and reading it back."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.results.files import reading


def json_bytes(content: Mapping[str, Any]) -> bytes:
    text = json.dumps(json_ready(content), indent=2, ensure_ascii=False) + "\n"
    # A file name that is not valid Unicode becomes the escape that JSON has for it.
    return text.encode(errors="backslashreplace")


def read_json(path: Path) -> dict[str, Any]:
    try:
        with reading(path):
            content = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}).") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object.")
    return content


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
