"""The lines of a text file: their separator, where the data start, and which of them is faulty."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from seqko_cli.errors import InputError
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.header import (
    SAMPLE_ROWS,
    Header,
    Row,
    find_header,
    is_blank,
    read_header,
    usual_length,
)
from seqko_cli.wording import counted, quoted

# On a tie the earlier wins: a comma is the likeliest to be part of a value.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_ALL_BUT_SPACE = [separator for separator in SEPARATORS if separator != " "]
_ALIASES = {name: character for character, name in SEPARATORS.items()} | {"\\t": "\t"}
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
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


@dataclass(frozen=True)
class Body:
    """The rows of data in a file."""

    data: bytes
    separator: str
    start: int  # Lines above the first row.
    width: int


def detect(name: str, data: bytes, options: ReadOptions) -> Dialect:
    comments = _long_preamble(data) if options.skip_rows is None else []
    skipped = options.skip_rows or len(comments)
    lines = _first_lines(islice(_lines_of(data), skipped, None))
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
    ends, rows = zip(*_split_rows(lines, separator, strict=False), strict=True)
    if options.skip_rows is None:
        start = find_header(rows)
    else:
        start = next((index for index, row in enumerate(rows) if not is_blank(row)), 0)
    header = read_header(name, rows[:start], rows[start], rows[start + 1 :], options)
    last = start + header.further_rows
    body_line = skipped + len(declaration) + ends[last]
    sample = [row for row in rows[last + 1 :] if not is_blank(row)]
    return Dialect(separator, [*comments, *declaration, *rows[:start]], header, body_line, sample)


def as_plain_csv(name: str, body: Body) -> tuple[Body, int]:
    """The rows as plain CSV, and the number of blank ones that were skipped."""
    plain = io.StringIO()
    writer = csv.writer(plain, lineterminator="\n")
    writer.writerow(["header"])
    lines = islice(_lines_of(body.data), body.start, None)
    # The csv module allows spaces before a quoted field, but not after it.
    padded = re.compile(rf'("(?:[^"]|"")*") +(?={re.escape(body.separator)}|\r?$)|("(?:[^"]|"")*")')
    may_pad = body.separator != " "
    unpadded = (padded.sub(r"\1\2", each) if may_pad and '" ' in each else each for each in lines)
    blank_rows = 0
    line = body.start
    try:
        for end, row in _split_rows(unpadded, body.separator, strict=True):
            if is_blank(row):
                blank_rows += 1
            elif len(row) >= body.width and is_blank(row[body.width :]):
                writer.writerow(row[: body.width])
            else:
                raise _ragged_error(name, line + 1, len(row), body)
            line = body.start + end
    except csv.Error as error:
        raise InputError(
            f"a quoted field in line {line + 1} of {name} does not end where it should.\n"
            'Close the quote, and write a quote inside a field as "".'
        ) from error
    return Body(plain.getvalue().encode(), ",", 1, body.width), blank_rows


def _lines_of(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _split_rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[tuple[int, Row]]:
    """Each row, with the number of lines read up to its end."""
    csv.field_size_limit(2**31 - 1)
    if separator == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, row) for row in reader)


def _ragged_error(name: str, line: int, length: int, body: Body) -> InputError:
    separator = SEPARATORS.get(body.separator, "separator")
    remedy = "delete it" if length < body.width else f"put quotes around a value with a {separator}"
    return InputError(
        f"line {line} of {name} has {counted(length, 'field')} where the table has {body.width}.\n"
        f"Correct the line, or {remedy}. If the fields are not {separator}-separated or the "
        f"header is not line {body.start}, pass --separator or --skip-rows."
    )


def _long_preamble(data: bytes) -> list[Row]:
    """Comments that would outnumber the rows in a sample. The last may be the header, and stays."""
    lines = islice(_lines_of(data), _MOST_LINES)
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
        if filled >= SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and filled >= _FEWEST_LINES):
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
    ends, rows = zip(*_split_rows(lines, separator, strict=False), strict=True)
    length = usual_length([row for row in rows if len(row) > 1])
    if not length:
        return 0
    start = find_header(rows)
    header_line = _QUOTED.sub("", lines[ends[start] - 1]).strip()
    if separator == " " and any(other in header_line for other in _ALL_BUT_SPACE):
        return 0
    fitting = sum(len(row) == length for row in rows[start + 1 :])
    return fitting + 1 if len(rows[start]) > 1 else 0
