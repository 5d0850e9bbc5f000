"""Where the header lies among a file's rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile, pairwise

from seqko_cli.data import Note
from seqko_cli.tables.layout.headings import Row, are_units, is_blank, is_heading
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.tables.values.numerals import is_numeral
from seqko_cli.wording import counted, quoted_list

_LONGEST_PREAMBLE = 100
_TELLING_CELLS, _TELLING_ROWS = 100, 6


def usual_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row) for row in rows if not is_blank(row))
    return max(lengths, key=lambda length: (lengths[length], length), default=0)


def find_header(rows: Sequence[Row]) -> int:
    """The index of the header: the first row that spans the table and is not a title."""
    if start := _after_comments(rows):
        return start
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
    stands_on_data = first + 1 in filled and not _is_comment(rows[first])
    if stands_on_data and _reach(rows[first]) >= width and len(rows[first]) <= length:
        return first
    return next(_better_headers(rows, [i for i in filled if i > first], width), first)


def _after_comments(rows: Sequence[Row]) -> int:
    """Where a header follows lines that start with '#'. Else 0: the last may be the header."""
    filled = [index for index, row in enumerate(rows) if not is_blank(row)]
    rest = list(dropwhile(lambda index: _is_comment(rows[index]), filled))
    if not 0 < len(rest) < len(filled):
        return 0
    start = rest[0] + find_header(rows[rest[0] :])
    row, below = rows[start], rows[start + 1 :]
    tops_numbers = _is_names(row) and any(any(map(is_numeral, r)) for r in below[:_TELLING_ROWS])
    return start if (tops_numbers or is_heading(row, below)) and not are_units(row) else 0


def _is_comment(row: Row) -> bool:
    """A lone '#' over a table's first column is its name."""
    return row[0].startswith("#") and (row[0] != "#" or _filled(row) == 1)


def _better_headers(rows: Sequence[Row], indices: list[int], width: int) -> Iterator[int]:
    """A full row of names that has numbers below it, and no full row of data above."""
    for index, below in pairwise(indices):
        if _reach(rows[index]) >= width:
            is_names = _is_names(rows[index]) and not are_units(rows[index])
            if is_names and any(map(is_numeral, rows[below])):
                yield index
            return


def layout_notes(file: str, above: Sequence[Row], header: Row, blank_rows: int) -> list[Note]:
    """What was skipped, and whether the header looks like one."""
    notes = []
    if above:
        titles = [" ".join(" ".join(row).split()) for row in above if not is_blank(row)]
        shown = f" ({quoted_list(titles)})" if titles else ""
        text = f"Skipped {counted(len(above), 'line')} above the header of {file}{shown}."
        plain = [row for row in above if row and not row[0].startswith("#")]
        is_data = any(2 * sum(map(is_numeral, row)) > len(header) for row in plain)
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
