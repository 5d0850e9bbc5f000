"""CSV that is safe to open in a spreadsheet, and that reads back unchanged."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.results.files import reading
from seqko_cli.tables.names import protect, restore


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Text is guarded, truth is `true` or `false`, and None or NaN is an empty cell."""
    lines = (",".join(map(csv_cell, row)) + "\n" for row in (header, *rows))
    return "".join(lines).encode()


def csv_cell(value: object) -> str:
    if isinstance(value, str):
        return _quoted(protect(value))
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value)


def read_records(path: Path, required: Sequence[str] = ()) -> list[dict[str, str]]:
    """The rows of a file that `csv_bytes` wrote, by column name."""
    header, *rows = read_cells(path)
    names = [restore(name) for name in header]
    for name in required:
        if name not in names:
            raise InputError(f"{path} has no column '{name}'.")
    return [dict(zip(names, map(restore, row), strict=True)) for row in rows]


def read_cells(path: Path) -> list[list[str]]:
    """The header and the rows, all of one length. A spreadsheet may have saved the file anew."""
    try:
        with reading(path):
            text = path.read_bytes().decode("utf-8-sig")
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
                f"row {number} of {path} has {len(row)} cells, but the header has {len(rows[0])}."
            )
    return rows


def _quoted(text: str) -> str:
    # Semicolons and tabs too: a spreadsheet that splits at them would start a new cell there.
    if any(character in text for character in ',;\t"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
