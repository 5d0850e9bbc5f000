"""The spellings of a missing value."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.findings import Finding
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts, trimmed
from seqko_cli.tables.values.notations import Notation, holds_numbers, split_notations
from seqko_cli.tables.values.numerals import COMMA, POINT, Numerals, is_numeral
from seqko_cli.tables.values.units import without_unit
from seqko_cli.wording import fold, quoted, restore

MARKERS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"}
)
# Such as #DIV/0!, in any language. '#####' only says that a column is too narrow.
ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_][\w/. ]*[!?]|#(NV|N/[BD]|GETTING_DATA)|Err:5\d\d")
_IN_NUMBERS = {marker.casefold() for marker in MARKERS} | {"-nan", "+nan"}
_LEADING_ZERO = re.compile(r"0\d")
# '1,000' is not 1, and '1.000' need not be.
_TRAILING_ZEROS = re.compile(r"(?!-?\d{1,3}[.,]\d{3}$)(-?\d+[.,]\d{0,20}?)0+")


class _Target(NamedTuple):
    """A value given to --na or --not-na, and the columns that it is meant for."""

    marker: str
    positions: Sequence[int]
    prefix: str = ""  # 'COL=', as typed


class Spelling(NamedTuple):
    """How a column writes its numbers, as far as is known."""

    decimal_mark: str | None = None
    unit: str = ""


def is_missing_number(text: str) -> bool:
    """Among numbers a marker's case cannot matter, though 'Nan' and 'Na' are words elsewhere."""
    return text.casefold() in _IN_NUMBERS


def without_markers(cells: Texts) -> Texts:
    """The cells trimmed, with no value where they spell a missing one."""
    texts = map(trimmed, cells.distinct)
    return cells.recoded([None if text in MARKERS else text for text in texts])


def blank_out(
    file: str,
    contents: Contents,
    items: Iterable[str],
    spellings: Sequence[Spelling],
    has_commas: bool,
) -> tuple[Contents, list[Finding]]:
    """Apply --na. What the file holds as typed is one value, whatever commas or '=' it has."""
    findings = []
    columns = list(contents.columns)
    waiting = [_Target(trimmed(item), range(len(columns))) for item in items]
    while waiting:
        marker, positions, prefix = waiting.pop(0)
        is_found = marker in MARKERS
        number = _number_of(marker, has_commas)
        for j in positions:
            if blanked := _blanked(columns[j], marker, number, spellings[j]):
                columns[j] = blanked
                is_found = True
        if is_found:
            continue
        if not prefix and (targets := _column_targets(marker, columns)):
            waiting += targets
        elif COMMA in marker and not is_numeral(marker):
            waiting += [_Target(trimmed(part), positions, prefix) for part in marker.split(COMMA)]
        else:
            advice = " For several values, repeat --na." if COMMA in marker else ""
            if "=" in marker and not prefix:
                advice = f" It has no column {quoted(marker.partition('=')[0])}."
            text = f"--na {quoted(prefix + marker)} matches nothing in {file}.{advice}"
            findings.append(Finding(text, is_warning=True))
    return replace(contents, columns=columns), findings


def keep_markers(
    file: str, contents: Contents, items: Iterable[str]
) -> tuple[Contents, list[Finding]]:
    """Apply --not-na. Without a column's name it passes over those that hold numbers."""
    findings = []
    columns = list(contents.columns)
    for item in items:
        not_numeric = [j for j, column in enumerate(columns) if not _is_numeric(column)]
        is_found = False
        for target in _column_targets(item, columns) or [_Target(item, not_numeric)]:
            markers = {trimmed(part) for part in target.marker.split(COMMA)} & (MARKERS - {""})
            for j in target.positions:
                cells = columns[j].cells
                if isinstance(cells, Numbers):
                    continue
                if real := markers.intersection(map(trimmed, cells.distinct)):
                    columns[j] = replace(columns[j], real_markers=columns[j].real_markers | real)
                    is_found = True
        if not is_found:
            text = f"--not-na {quoted(item)} matches no missing marker among the text of {file}."
            findings.append(Finding(text, is_warning=True))
    return replace(contents, columns=columns), findings


def _is_numeric(column: RawColumn) -> bool:
    if isinstance(column.cells, Numbers):
        return True
    cells = without_markers(column.cells)
    return column.kind is None and (not cells.distinct or holds_numbers(cells))


def _column_targets(item: str, columns: Sequence[RawColumn]) -> list[_Target]:
    """Of COL=VALUE. COL may be a glob or hold a '=' itself, and commas may join several pairs."""
    equals_signs = [at for at, character in enumerate(item) if character == "="]
    for at in reversed(equals_signs):
        name = item[:at]
        if positions := _positions(name, columns):
            value = trimmed(item[at + 1 :])
            first_value, *other_pairs = re.split(r",(?=[^,=]+=)", value, maxsplit=1)
            others = _column_targets(other_pairs[0], columns) if other_pairs else []
            return [_Target(first_value if others else value, positions, f"{name}="), *others]
    return []


def _positions(name: str, columns: Sequence[RawColumn]) -> list[int]:
    names = [column.name for column in columns]
    if name in names:
        return [names.index(name)]
    folded = [j for j, other in enumerate(names) if fold(other) == fold(name)]
    return folded or [j for j, other in enumerate(names) if fnmatchcase(fold(other), fold(name))]


def _number_of(marker: str, has_commas: bool) -> float:
    """NaN if it is none. Only a file with decimal commas makes -99,9 one."""
    key = _key(marker)
    with contextlib.suppress(ValueError):
        return float(key.replace(COMMA, POINT) if has_commas else key)
    return math.nan


def _blanked(column: RawColumn, marker: str, number: float, spelling: Spelling) -> RawColumn | None:
    """The column without `marker`, or None if it has none. Case and trailing zeros do not count."""
    if marker in MARKERS and not column.has_stored_levels:
        return None
    cells = column.cells
    key = _key(marker)
    if isinstance(cells, Texts):
        # The reader takes off an apostrophe that guards against formulas, as in '--.
        keys = {key, _key(column.text_labels.get(marker, marker)), _key(restore(marker))}
        matches = np.array([_key(text) in keys for text in cells.distinct], dtype=bool)
        if is_numeral(marker) and not _LEADING_ZERO.match(marker):
            # -99.9 is also '-99,9', '(99.90)' and '-99.9 kg'.
            values = _numbers(column, cells.distinct, spelling)
            matches |= np.isin(values, [number, *values[matches]])
        kept = [
            None if found else text for text, found in zip(cells.distinct, matches, strict=True)
        ]
        return replace(column, cells=cells.recoded(kept)) if matches.any() else None
    codes = [code for code, label in cells.value_labels.items() if _key(label) == key]
    matches = np.isin(cells.values, [*codes, number])
    if not matches.any():
        return None
    return replace(column, cells=replace(cells, values=np.where(matches, np.nan, cells.values)))


def _numbers(column: RawColumn, texts: Sequence[str], spelling: Spelling) -> Floats:
    """NaN for what goes by its spelling: a limit, a stored text, or a code with leading zeros."""
    stored = column.stored_numbers(texts)
    if column.kind or spelling.decimal_mark is None:
        return stored
    texts = [trimmed(text) for text in texts]
    bare, notations = split_notations(without_unit(texts, spelling.unit))
    values = Numerals(bare, stored).values(spelling.decimal_mark)
    for index, notation in notations.items():
        values[index] = -values[index] if notation is Notation.NEGATIVE else np.nan
    is_code = [not spelling.unit and bool(_LEADING_ZERO.match(text)) for text in bare]
    return np.where(is_code, np.nan, values)


def _key(text: str) -> str:
    text = trimmed(text).casefold().replace("−", "-")
    padded = _TRAILING_ZEROS.fullmatch(text)
    return padded[1].rstrip(".,") if padded else text
