"""Where the table lies among the rows of a text file or a worksheet."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from seqko_cli.notes import Note
from seqko_cli.tables.missing import MARKERS
from seqko_cli.tables.numerals import is_numeral
from seqko_cli.tables.wording import counted, listed

Row = Sequence[str]

_LONGEST_PREAMBLE = 100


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
    first = next((index for index in filled if _spans(rows[index], width)), None)
    if first is None:
        return filled[0] if filled else 0
    stands_on_data = first + 1 in filled and not rows[first][0].startswith("#")
    if stands_on_data and _filled(rows[first]) >= width and len(rows[first]) <= length:
        return first
    later = [index for index in filled if index > first]
    for index, below in pairwise(later):
        if _filled(rows[index]) >= max(width - 1, 2) or len(rows[index]) == length:
            if _is_names(rows[index], width) and any(map(is_numeral, rows[below])):
                return index
            if _filled(rows[index]) >= width:
                break
    return first


def layout_notes(file: str, above: Sequence[Row], header: Row, blank_rows: int) -> list[Note]:
    """What was skipped, and whether the header looks like one."""
    notes = []
    if above:
        titles = [" ".join(" ".join(row).split()) for row in above if not is_blank(row)]
        shown = f" ({listed(titles, most=2)})" if titles else ""
        text = f"Skipped {counted(len(above), 'line')} above the header of {file}{shown}."
        is_data = any(2 * sum(map(is_numeral, row)) > len(header) for row in above)
        notes.append(Note(f"{text} If that is wrong, pass --skip-rows.", is_warning=is_data))
    if blank_rows:
        notes.append(Note(f"Skipped {counted(blank_rows, 'blank row')} in {file}."))
    if 2 * sum(map(is_numeral, header[:_LONGEST_PREAMBLE])) > _filled(header[:_LONGEST_PREAMBLE]):
        text = f"The header of {file} looks like data: {listed(header)}. It must hold names."
        notes.append(Note(text, is_warning=True))
    return notes


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def _spans(row: Row, width: int) -> bool:
    has_row_names = len(row) > 1 and not row[0].strip() and bool(row[1].strip())
    return 2 * (_filled(row) + has_row_names) > width


def _is_names(row: Row, width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    is_wide = len(cells) >= width - (not row[0].strip())
    return is_wide and not any(cell in MARKERS or is_numeral(cell) for cell in cells)
