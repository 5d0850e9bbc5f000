"""Where the header lies among a file's rows, which columns are data, and under what name."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from seqko_cli.data import Note
from seqko_cli.errors import InputError
from seqko_cli.tables.cells import Numbers, RawColumn, Texts
from seqko_cli.tables.missing import MARKERS, trimmed
from seqko_cli.tables.numerals import is_numeral
from seqko_cli.wording import by_reason, counted, quoted, quoted_list

Row = Sequence[str]

_LONGEST_PREAMBLE = 100
_TELLING_CELLS = 100
ROW_NAMES = "row names"
_PANDAS_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__")
_LINE_BREAK = re.compile(r"[\r\n]+")


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def usual_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row) for row in rows if not is_blank(row))
    return max(lengths, key=lambda length: (lengths[length], length), default=0)


def find_header(rows: Sequence[Row]) -> int:
    """The index of the header: the first row that spans the table and is not a title."""
    length = usual_length(rows)
    body = [row for row in rows if len(row) == length]
    width = sum(not is_blank(column) for column in zip(*body, strict=True))
    rows = rows[:_LONGEST_PREAMBLE]
    filled = [index for index, row in enumerate(rows) if not is_blank(row)]
    first = next((index for index in filled if 2 * _reach(rows[index]) > width), None)
    if first is None:
        return filled[0] if filled else 0
    if _is_data(rows[first]) and first - 1 in filled and _filled(rows[first - 1]) > 1:
        return first - 1  # A header that leaves many columns without a name.
    stands_on_data = first + 1 in filled and not rows[first][0].startswith("#")
    if stands_on_data and _reach(rows[first]) >= width and len(rows[first]) <= length:
        return first
    return next(_better_headers(rows, [i for i in filled if i > first], width), first)


def _better_headers(rows: Sequence[Row], indices: list[int], width: int) -> Iterator[int]:
    """A full row of names that has numbers below it, and no full row of data above."""
    for index, below in pairwise(indices):
        if _reach(rows[index]) >= width:
            if _is_names(rows[index]) and any(map(is_numeral, rows[below])):
                yield index
            return


def layout_notes(file: str, above: Sequence[Row], header: Row, blank_rows: int) -> list[Note]:
    """What was skipped, and whether the header looks like one."""
    notes = []
    if above:
        titles = [" ".join(" ".join(row).split()) for row in above if not is_blank(row)]
        shown = f" ({quoted_list(titles)})" if titles else ""
        text = f"Skipped {counted(len(above), 'line')} above the header of {file}{shown}."
        is_data = any(2 * sum(map(is_numeral, row)) > len(header) for row in above)
        notes.append(Note(f"{text} If that is wrong, pass --skip-rows.", is_warning=is_data))
    if blank_rows:
        notes.append(Note(f"Skipped {counted(blank_rows, 'blank row')} in {file}."))
    if _is_data(header):
        text = f"The header of {file} looks like data: {quoted_list(header)}. It must hold names."
        notes.append(Note(text, is_warning=True))
    return notes


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def _reach(row: Row) -> int:
    """How many columns a header would account for: row names need no name."""
    has_row_names = len(row) > 1 and not row[0].strip() and bool(row[1].strip())
    return _filled(row) + has_row_names


def _is_names(row: Row) -> bool:
    return not any(cell in MARKERS or is_numeral(cell) for cell in map(str.strip, row) if cell)


def _is_data(row: Row) -> bool:
    return 2 * sum(map(is_numeral, row[:_TELLING_CELLS])) > _filled(row[:_TELLING_CELLS])


@dataclass
class Named:
    columns: list[RawColumn] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def name_columns(file: str, columns: Sequence[RawColumn]) -> Named:
    named, positions, empty = Named(), dict[str, int](), 0
    for position, column in enumerate(columns, start=1):
        # A name is printed on one line, and spreadsheets let a header wrap.
        name = _LINE_BREAK.sub(" ", trimmed(column.name))
        if not name and _is_empty(column.cells):
            empty += 1
        elif _PANDAS_INDEX.fullmatch(name) or (not name and position == empty + 1):
            named.skipped[name or f"column {position}"] = ROW_NAMES
        elif not name:
            named.skipped[f"column {position}"] = "no name in the header"
        elif name in positions:
            first = positions[name]
            _check_copy(file, name, (first, position), columns[first - 1].cells, column.cells)
            named.skipped[f"column {position}"] = f"a second copy of {quoted(name)}"
        else:
            positions[name] = position
            named.columns.append(replace(column, name=name))
    if empty:
        named.notes.append(Note(f"Skipped {counted(empty, 'empty column')} without a name."))
    named.notes += _skip_notes(file, named.skipped)
    return named


def _is_empty(cells: Texts | Numbers) -> bool:
    if isinstance(cells, Numbers):
        return bool(np.isnan(cells.values).all())
    return not any(map(trimmed, cells.distinct))


def _check_copy(
    file: str, name: str, positions: tuple[int, int], a: Texts | Numbers, b: Texts | Numbers
) -> None:
    """Two columns may share a name only if it makes no difference which is meant."""
    if isinstance(a, Numbers) and isinstance(b, Numbers):
        are_equal = np.array_equal(a.values, b.values, equal_nan=True)
    elif isinstance(a, Texts) and isinstance(b, Texts):
        are_equal = a.distinct == b.distinct and np.array_equal(a.codes, b.codes)
    else:
        are_equal = False
    if not are_equal:
        raise InputError(
            f"columns {positions[0]} and {positions[1]} of {file} are both named {quoted(name)}.\n"
            "Rename one. If that row is not the header, add one, or point to it with --skip-rows."
        )


def _skip_notes(file: str, skipped: dict[str, str]) -> list[Note]:
    return [
        Note(f"Left out {quoted_list(names)} of {file}: {reason}.", is_warning=reason != ROW_NAMES)
        for reason, names in by_reason(skipped).items()
    ]
