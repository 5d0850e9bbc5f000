"""What is missing beside the usual markers: --na, --not-na, and the blanks of a flag."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import compress
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.findings import Finding
from seqko_cli.tables.cells import MARKERS, Cells, Numbers, RawColumn, is_error_value, trimmed
from seqko_cli.tables.columns import TextColumn, TypedColumn
from seqko_cli.tables.notations import Notation, split_notations
from seqko_cli.tables.numerals import COMMA, POINT, Cell, Numerals, is_numeral
from seqko_cli.tables.table import Kind
from seqko_cli.wording import fold, quoted, restore

# What a flag holds where it is set, and the level that its blanks become.
_FLAGS = {"y": "N", "yes": "No", "checked": "Unchecked", "ja": "no", "oui": "non"}
_FLAGS |= dict.fromkeys("x✓✔☑", "no")
_LEADING_ZERO = re.compile(r"0\d")
# '1,000' is not 1, and '1.000' need not be.
_TRAILING_ZEROS = re.compile(r"(?!-?\d{1,3}[.,]\d{3}$)(-?\d+[.,]\d{0,20}?)0+")


class _Target(NamedTuple):
    """A value given to --na or --not-na, and the columns that it is meant for."""

    marker: str
    positions: Sequence[int]
    prefix: str = ""  # 'COL=', as typed


def blank_out(
    columns: Sequence[TypedColumn], items: Iterable[str]
) -> tuple[list[RawColumn], list[Finding]]:
    """Apply --na. What the file holds as typed is one value, whatever commas or '=' it has."""
    file = columns[0].file
    raws = [column.raw for column in columns]
    findings = []
    waiting = [_Target(trimmed(item), range(len(raws))) for item in items]
    while waiting:
        marker, positions, prefix = waiting.pop(0)
        is_found = marker in MARKERS
        # Only a file with decimal commas makes -99,9 a number.
        has_comma = COMMA in marker and (file.decimal == COMMA or COMMA in file.marks())
        number = _number_of(marker.replace(COMMA, POINT) if has_comma else marker)
        for j in positions:
            if marker in MARKERS and not (prefix or raws[j].has_stored_levels):
                continue  # It is missing already. Naming its column settles any doubt of that.
            if cells := _without(raws[j], marker, number, columns[j]):
                raws[j] = replace(raws[j], cells=cells)
                is_found = True
        if is_found:
            continue
        if not prefix and (targets := _column_targets(marker, raws)):
            waiting += targets
        elif COMMA in marker and not is_numeral(marker):
            waiting += [_Target(trimmed(part), positions, prefix) for part in marker.split(COMMA)]
        else:
            advice = " For several values, repeat --na." if COMMA in marker else ""
            if "=" in marker and not prefix:
                advice = f" It has no column {quoted(marker.partition('=')[0])}."
            text = f"--na {quoted(prefix + marker)} matches nothing in {file.name}.{advice}"
            findings.append(Finding(text, code="idle_option"))
    return raws, findings


def keep_markers(
    file: str, columns: Sequence[RawColumn], items: Iterable[str]
) -> tuple[list[RawColumn], list[Finding]]:
    """Apply --not-na. Without a column's name it passes over those that hold numbers."""
    findings = []
    raws = list(columns)
    for item in items:
        is_found = False
        for target in _column_targets(item, raws) or [_Target(item, range(len(raws)))]:
            markers = {trimmed(part) for part in target.marker.split(COMMA)} & (MARKERS - {""})
            for j in target.positions:
                raw = raws[j]
                real = markers.intersection(raw.cells.texts if isinstance(raw.cells, Cells) else ())
                if real and (target.prefix or raw.parsed.kind is not Kind.NUMBER):
                    raws[j] = replace(raw, real_markers=raw.real_markers | real)
                    is_found = True
        if not is_found:
            text = f"--not-na {quoted(item)} matches no missing marker among the text of {file}."
            findings.append(Finding(text, code="idle_option"))
    return raws, findings


def as_flag(raw: RawColumn, blanked: RawColumn) -> RawColumn | None:
    """A column that only ever says yes, with its blanks as no. `blanked` is `raw` after --na."""
    cells = blanked.cells
    if isinstance(cells, Numbers):
        assert isinstance(raw.cells, Numbers)
        if len(cells.value_labels) != 1:
            return None  # With a label for no, a gap is no 'no'.
        [(code, label)] = cells.value_labels.items()
        cells = Cells([label, "other"], np.where(np.isnan(cells.values), -1, cells.values != code))
        is_blank = np.isnan(raw.cells.values)
    else:
        assert isinstance(raw.cells, Cells)
        if len(raw.cells.distinct) > len(MARKERS) or raw.real_markers:
            return None
        is_blank = raw.cells.by_row([not text for text in raw.cells.texts], missing=True)
    cells = cells.in_use()
    cells = cells.recoded([None if t in MARKERS or is_error_value(t) else t for t in cells.texts])
    opposites = {_FLAGS.get(text.casefold()) for text in cells.texts}
    no = opposites.pop() if len(opposites) == 1 else None
    if no is None or not is_blank.any():
        return None
    codes = np.select([cells.codes >= 0, is_blank], [cells.codes + 1, 0], default=-1)
    return replace(raw, cells=Cells([no, *cells.distinct], codes), kind=Kind.CATEGORY)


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


def _number_of(marker: str) -> float:
    """NaN if it is none."""
    with contextlib.suppress(ValueError):
        return float(_key(marker))
    return math.nan


def _without(
    raw: RawColumn, marker: str, number: float, column: TypedColumn
) -> Cells | Numbers | None:
    """The cells without `marker`, or None if they lack it. Case and trailing zeros do not count."""
    cells = raw.cells
    if isinstance(cells, Numbers):
        codes = [code for code, label in cells.value_labels.items() if _key(label) == _key(marker)]
        found = np.isin(cells.values, [*codes, number])
        return replace(cells, values=np.where(found, np.nan, cells.values)) if found.any() else None
    # The reader takes off an apostrophe that guards against formulas, as in '--.
    keys = {_key(marker), _key(raw.text_labels.get(marker, marker)), _key(restore(marker))}
    matches: set[Cell] = {c for c in cells.distinct if isinstance(c, str) and _key(c) in keys}
    matches.add(number)
    if is_numeral(marker) and not _LEADING_ZERO.match(marker) and isinstance(column, TextColumn):
        # -99.9 is also '-99,9', '(99.90)' and '-99.9 kg'.
        distinct, values = column.raw.parsed.cells.distinct, _numbers(column)
        meant = [number, *values[np.array([cell in matches for cell in distinct], dtype=bool)]]
        matches.update(compress(distinct, np.isin(values, meant)))
    is_match = [cell in matches for cell in cells.distinct]
    return cells.without(is_match) if any(is_match) else None


def _numbers(column: TextColumn) -> Floats:
    """NaN for what goes by its spelling: a limit, a stored text, or a code with leading zeros."""
    parsed = column.raw.parsed
    if column.raw.kind or column.decimal_mark is None:
        return parsed.numerals.stored
    bare, notations = split_notations(parsed.numerals.cells)  # Among words they are still there.
    values = Numerals(bare).values(column.decimal_mark)
    for index, notation in (notations | dict(parsed.notations)).items():
        values[index] = -values[index] if notation is Notation.NEGATIVE else np.nan
    is_code = [not parsed.unit and bool(_LEADING_ZERO.match(text)) for text in parsed.cells.texts]
    return np.where(is_code, np.nan, values)


def _key(text: str) -> str:
    text = trimmed(text).casefold().replace("−", "-")
    padded = _TRAILING_ZEROS.fullmatch(text)
    return padded[1].rstrip(".,") if padded else text
