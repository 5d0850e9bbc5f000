"""CSV that is safe to open in a spreadsheet, JSON that any reader accepts, and reading both."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from seqko_cli.data.partition import NamedGroups
from seqko_cli.errors import InputError
from seqko_cli.results.files import read_file
from seqko_cli.wording import counted, protect, restore

_Record = TypeVar("_Record")
_EMPTY: dict[object, object] = {str: "", float: math.nan}


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Text is guarded, truth is `true` or `false`, and None or NaN is an empty cell."""
    lines = (",".join(map(csv_cell, row)) + "\n" for row in (header, *rows))
    return "".join(lines).encode()


def rows_csv(kind: type[Any], rows: Iterable[Any]) -> bytes:
    """Dataclasses, whose fields are the columns."""
    return csv_bytes([field.name for field in fields(kind)], map(astuple, rows))


def parsed_row(kind: type[_Record], record: Mapping[str, Any], file: str) -> _Record:
    """A row that `rows_csv` wrote. An empty cell is "", NaN or None, by the type of its field."""
    empty = {name: _EMPTY.get(hint) for name, hint in kind.__annotations__.items()}
    cells = {name: empty.get(name) if cell in ("", None) else cell for name, cell in record.items()}
    return parsed(kind, cells, file)


def csv_cell(value: object) -> str:
    """CSV libraries leave a semicolon or tab unquoted, where a spreadsheet may start a formula."""
    if isinstance(value, str):
        text = protect(value)
        has_separator = any(character in text for character in ',;\t"\r\n')
        return '"' + text.replace('"', '""') + '"' if has_separator else text
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value)


def read_records(path: Path, required: Sequence[str] = ()) -> list[dict[str, str]]:
    """The rows of a file that `csv_bytes` wrote, by column name."""
    header, *rows = csv_cells(read_file(path), path)
    names = [restore(name) for name in header]
    for name in required:
        if name not in names:
            raise InputError(f"{path} has no column '{name}'.")
    return [dict(zip(names, map(restore, row), strict=True)) for row in rows]


def csv_cells(content: bytes, path: Path) -> list[list[str]]:
    """The header and the rows, all of one length. A spreadsheet may have saved the file anew."""
    try:
        text = content.decode("utf-8-sig")
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        rows = [row for row in reader if row]
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8.") from error
    if not rows:
        raise InputError(f"{path} is empty.")
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {number} of {path} has {counted(len(row), 'cell')}, "
                f"but the header has {len(rows[0])}."
            )
    return rows


def json_bytes(content: Mapping[str, Any]) -> bytes:
    text = json.dumps(json_ready(content), indent=2, ensure_ascii=False) + "\n"
    # A file name that is not valid Unicode becomes the escape that JSON has for it.
    return text.encode(errors="backslashreplace")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_file(path))
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}).") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object.")
    return content


def groups_from_json(text: str) -> NamedGroups:
    """Anything else is a ValueError."""
    return TypeAdapter(dict[str, tuple[str, ...]]).validate_json(text)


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


def parsed(kind: type[_Record], content: Mapping[str, Any], file: str) -> _Record:
    """A JSON object as a dataclass, with its types checked. Other keys are passed over."""
    try:
        return TypeAdapter(kind).validate_python(content)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"'{key}' in {file} is missing or of the wrong type.") from error


@contextmanager
def written_by(command: str, folder: Path, *files: str) -> Iterator[None]:
    """Reading those files. Content of any other shape is damage, which that command repairs."""
    try:
        yield
    except (InputError, LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{' or '.join(files)} in {folder} is damaged.\nRun `seqko {command}` again."
        ) from error
