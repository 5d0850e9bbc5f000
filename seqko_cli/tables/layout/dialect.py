"""How a text file separates its fields, judged from its first lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from seqko_cli.errors import InputError
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Row, is_blank, usual_length
from seqko_cli.tables.layout.header import Header, find_header, read_header
from seqko_cli.wording import quoted

# On a tie the earlier wins: a comma is the likeliest to be part of a value.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_ALL_BUT_SPACE = [separator for separator in SEPARATORS if separator != " "]
_ALIASES = {name: character for character, name in SEPARATORS.items()} | {"\\t": "\t"}
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SAMPLE_LINES = 500
_SAMPLE_CHARACTERS = 2**18
_FEWEST_LINES = 12
_MOST_LINES = 50_000  # with blank ones and comments


@dataclass(frozen=True)
class Dialect:
    separator: str
    above: list[Row]  # What was found above the header, leaving out the lines of --skip-rows.
    header: Header
    body_line: int  # How many lines precede the first row of data.
    sample: list[Row]  # The first rows of data.


def lines_of(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def split_rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[tuple[int, Row]]:
    """Each row, with the number of lines read up to its end."""
    csv.field_size_limit(2**31 - 1)
    if separator == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, row) for row in reader)


def detect(name: str, data: bytes, options: ReadOptions) -> Dialect:
    comments = _long_preamble(data) if options.skip_rows is None else []
    skipped = options.skip_rows or len(comments)
    lines = _first_lines(islice(lines_of(data), skipped, None))
    if not any(map(str.strip, lines)):
        below = f" below line {skipped}" if skipped else ""
        raise InputError(f"{name} is empty{below}.\nIt needs a header and rows of data.")
    separator = _chosen_separator(options.separator) if options.separator else None
    _check_width(name, lines, separator)
    declared = _DECLARATION.fullmatch(lines[0])
    declaration: list[Row] = []
    if declared and len(lines) > 1:
        declaration.append([lines.pop(0)])
    separator = separator or (declared[1] if declared else _likeliest_separator(lines))
    ends, rows = zip(*split_rows(lines, separator, strict=False), strict=True)
    if options.skip_rows is None:
        start = find_header(rows)
    else:
        start = next((index for index, row in enumerate(rows) if not is_blank(row)), 0)
    header = read_header(name, rows[:start], rows[start], rows[start + 1 :], options)
    last = start + header.further_rows
    body_line = skipped + len(declaration) + ends[last]
    sample = [row for row in rows[last + 1 :] if not is_blank(row)]
    return Dialect(separator, [*comments, *declaration, *rows[:start]], header, body_line, sample)


def _long_preamble(data: bytes) -> list[Row]:
    """Comments that would outnumber the rows in a sample. The last may be the header, and stays."""
    lines = islice(lines_of(data), _MOST_LINES)
    comments: list[Row] = [[line] for line in takewhile(lambda line: line[0] == "#", lines)]
    has_rows = next(lines, None) is not None
    return comments[:-1] if has_rows and len(comments) > _FEWEST_LINES / 2 else []


def _first_lines(lines: Iterable[str]) -> list[str]:
    kept = []
    size = 0
    filled = 0
    for line in islice(lines, _MOST_LINES):
        kept.append(line)
        size += len(line)
        filled += bool(line.strip())
        if filled >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and filled >= _FEWEST_LINES):
            break
    return kept


def _chosen_separator(text: str) -> str:
    separator = _ALIASES.get(text.lower(), text)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(
            f"--separator {quoted(text)} cannot separate fields.\n"
            f"Give one character other than a quote, or one of {', '.join(SEPARATORS.values())}."
        )
    return separator


def _check_width(name: str, lines: list[str], separator: str | None) -> None:
    """By counting, since splitting a line of a billion fields is what the limit is to prevent."""
    longest = _QUOTED.sub("", max(lines, key=len))
    separators = max(longest.count(candidate) for candidate in separator or _ALL_BUT_SPACE)
    fields = separators + 1 if separators else len(longest.split(maxsplit=2**20))
    check_shape(name, 1, fields)


def _likeliest_separator(lines: list[str]) -> str:
    scores = {s: _rows_explained(lines, s) for s in SEPARATORS if any(s in line for line in lines)}
    best = max(scores, key=scores.__getitem__, default=",")
    return best if scores.get(best) else ","


def _rows_explained(lines: list[str], separator: str) -> int:
    """How many rows, from the header down, have the table's number of fields."""
    ends, rows = zip(*split_rows(lines, separator, strict=False), strict=True)
    length = usual_length([row for row in rows if len(row) > 1])
    if not length:
        return 0
    start = find_header(rows)
    header_line = _QUOTED.sub("", lines[ends[start] - 1]).strip()
    if separator == " " and any(other in header_line for other in _ALL_BUT_SPACE):
        return 0
    fitting = sum(len(row) == length for row in rows[start + 1 :])
    return fitting + 1 if len(rows[start]) > 1 else 0
