"""The spellings of a missing value."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from seqko_cli.data import Note
from seqko_cli.tables.cells import Contents, RawColumn, Texts
from seqko_cli.tables.numerals import COMMA, is_numeral
from seqko_cli.wording import quoted

MARKERS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"}
)
# '1,000' is not 1, and '1.000' need not be.
_TRAILING_ZEROS = re.compile(r"(?!-?\d{1,3}[.,]\d{3}$)(-?\d+[.,]\d{0,20}?)0+")
_INVISIBLE = "\u200b\ufeff"


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def blank_out(file: str, contents: Contents, markers: Iterable[str]) -> tuple[Contents, list[Note]]:
    """Apply --na. A value with commas is a list, unless the file holds it or it is a number."""
    notes, waiting = [], [trimmed(marker) for marker in markers]
    while waiting:
        marker = waiting.pop(0)
        if marker in MARKERS:
            continue
        columns = [_blanked(column, marker, contents.marks) for column in contents.columns]
        if any(new is not old for new, old in zip(columns, contents.columns, strict=True)):
            contents = replace(contents, columns=columns)
        elif COMMA in marker and not is_numeral(marker):
            waiting += map(trimmed, marker.split(COMMA))
        else:
            advice = " For several values, repeat --na." if COMMA in marker else ""
            text = f"--na {quoted(marker)} matches nothing in {file}.{advice}"
            notes.append(Note(text, is_warning=True))
    return contents, notes


def _blanked(column: RawColumn, marker: str, marks: frozenset[str]) -> RawColumn:
    """The same object where nothing matches. Case and trailing zeros do not count."""
    cells = column.cells
    if isinstance(cells, Texts):
        key = _key(marker)
        kept = [None if _key(text) == key else text for text in cells.distinct]
        return replace(column, cells=cells.recoded(kept)) if None in kept else column
    codes = [code for code, label in cells.value_labels.items() if _key(label) == _key(marker)]
    with contextlib.suppress(ValueError):
        codes.append(float(_key(marker).replace(COMMA, ".") if COMMA in marks else _key(marker)))
    matches = np.isin(cells.values, codes)
    if not matches.any():
        return column
    return replace(column, cells=replace(cells, values=np.where(matches, np.nan, cells.values)))


def _key(text: str) -> str:
    text = trimmed(text).casefold().replace("−", "-")
    padded = _TRAILING_ZEROS.fullmatch(text)
    return padded[1].rstrip(".,") if padded else text
