"""The spellings of a missing value."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from seqko_cli.data import Note
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts
from seqko_cli.tables.values.notations import Mark, holds_numbers, split_marks
from seqko_cli.tables.values.numerals import COMMA, Numerals, is_numeral
from seqko_cli.wording import fold, quoted

MARKERS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"}
)
_IN_NUMBERS = {marker.casefold() for marker in MARKERS} | {"-nan", "+nan"}
# '1,000' is not 1, and '1.000' need not be.
_TRAILING_ZEROS = re.compile(r"(?!-?\d{1,3}[.,]\d{3}$)(-?\d+[.,]\d{0,20}?)0+")
_INVISIBLE = "\u200b\ufeff"


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def is_missing_number(text: str) -> bool:
    """Among numbers a marker's case cannot matter, though 'Nan' and 'Na' are words elsewhere."""
    return text.casefold() in _IN_NUMBERS


def blank_out(
    file: str, contents: Contents, markers: Iterable[str], decimal_marks: Sequence[str | None]
) -> tuple[Contents, list[Note]]:
    """Apply --na. What the file holds as typed is one value, whatever commas or '=' it has."""
    notes, columns = [], list(contents.columns)
    waiting: list[tuple[str, Sequence[int], str]]
    waiting = [(trimmed(marker), range(len(columns)), "") for marker in markers]
    while waiting:
        marker, scope, prefix = waiting.pop(0)
        blanked = {j: _blanked(columns[j], marker, contents.marks, decimal_marks[j]) for j in scope}
        if marker in MARKERS or any(blanked[j] is not columns[j] for j in scope):
            columns = [blanked.get(j, column) for j, column in enumerate(columns)]
        elif not prefix and (assigned := _assigned(marker, columns)):
            waiting += assigned
        elif COMMA in marker and not is_numeral(marker):
            waiting += [(trimmed(part), scope, prefix) for part in marker.split(COMMA)]
        else:
            advice = " For several values, repeat --na." if COMMA in marker else ""
            if "=" in marker and not prefix:
                advice = f" It has no column {quoted(marker.partition('=')[0])}."
            text = f"--na {quoted(prefix + marker)} matches nothing in {file}.{advice}"
            notes.append(Note(text, is_warning=True))
    return replace(contents, columns=columns), notes


def keep_markers(
    file: str, contents: Contents, items: Iterable[str]
) -> tuple[Contents, list[Note]]:
    """Apply --not-na. Without a column's name it passes over those that hold numbers."""
    notes, columns = [], list(contents.columns)
    for item in items:
        everywhere = [j for j, column in enumerate(columns) if not _holds_numbers(column)]
        found = False
        for values, scope, _ in _assigned(item, columns) or [(item, everywhere, "")]:
            markers = {trimmed(value) for value in values.split(COMMA)} & (MARKERS - {""})
            for j in scope:
                if isinstance(cells := columns[j].cells, Texts):
                    real = markers.intersection(map(trimmed, cells.distinct))
                    found = found or bool(real)
                    columns[j] = replace(columns[j], real_markers=columns[j].real_markers | real)
        if not found:
            text = f"--not-na {quoted(item)} matches no missing marker among the text of {file}."
            notes.append(Note(text, is_warning=True))
    return replace(contents, columns=columns), notes


def _holds_numbers(column: RawColumn) -> bool:
    if isinstance(column.cells, Numbers):
        return True
    cells = column.cells.recoded(
        [None if t in MARKERS else t for t in map(trimmed, column.cells.distinct)]
    )
    return column.kind is None and (not cells.distinct or holds_numbers(cells))


def _assigned(item: str, columns: Sequence[RawColumn]) -> list[tuple[str, Sequence[int], str]]:
    """COL=VALUE as (value, positions, 'COL='). COL may be a glob, and commas may join pairs."""
    for at in reversed([at for at, character in enumerate(item) if character == "="]):
        name, value = item[:at], trimmed(item[at + 1 :])
        if scope := _positions(name, columns):
            own, *others = re.split(r",(?=[^,=]+=)", value, maxsplit=1)
            rest = _assigned(others[0], columns) if others else []
            return [(own if rest else value, scope, f"{name}="), *rest]
    return []


def _positions(name: str, columns: Sequence[RawColumn]) -> list[int]:
    names = [column.name for column in columns]
    exact = [j for j, other in enumerate(names) if other == name]
    folded = [j for j, other in enumerate(names) if fold(other) == fold(name)]
    return exact or folded or [j for j, n in enumerate(names) if fnmatchcase(fold(n), fold(name))]


def _blanked(column: RawColumn, marker: str, marks: frozenset[str], mark: str | None) -> RawColumn:
    """The same object where nothing matches. Case and trailing zeros do not count."""
    cells = column.cells
    if marker in MARKERS and not column.has_stored_levels:
        return column
    if isinstance(cells, Texts):
        keys = {_key(marker), _key(column.text_labels.get(marker, marker))}
        equal = _equal_numbers(cells.distinct, marker, mark if column.kind is None else None)
        pairs = zip(cells.distinct, equal, strict=True)
        kept = [None if is_equal or _key(text) in keys else text for text, is_equal in pairs]
        return replace(column, cells=cells.recoded(kept)) if None in kept else column
    codes = [code for code, label in cells.value_labels.items() if _key(label) == _key(marker)]
    with contextlib.suppress(ValueError):
        codes.append(float(_key(marker).replace(COMMA, ".") if COMMA in marks else _key(marker)))
    matches = np.isin(cells.values, codes)
    if not matches.any():
        return column
    return replace(column, cells=replace(cells, values=np.where(matches, np.nan, cells.values)))


def _equal_numbers(texts: Sequence[str], marker: str, mark: str | None) -> list[bool]:
    """-99.9 is also '-99,9' and '(99.90)'. A code with leading zeros goes by its spelling."""
    if mark is None or not re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", marker):
        return [False] * len(texts)
    bare, marks = split_marks([*map(trimmed, texts)])
    values = Numerals(bare).values(mark)
    for index, notation in marks.items():
        values[index] = -values[index] if notation is Mark.NEGATIVE else np.nan
    return [
        v == float(marker) and not re.match(r"0\d", t)
        for v, t in zip(values.tolist(), bare, strict=True)
    ]


def _key(text: str) -> str:
    text = trimmed(text).casefold().replace("−", "-")
    padded = _TRAILING_ZEROS.fullmatch(text)
    return padded[1].rstrip(".,") if padded else text
