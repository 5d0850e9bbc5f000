"""A file's header: where it lies, and the names that it gives.

Titles and comments may stand above it. The names may come in two tiers, and rows of labels or
units may follow them.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile, pairwise, zip_longest

from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.matching import finite_number
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import MARKERS, is_missing_number
from seqko_cli.tables.notations import are_dates, is_notation
from seqko_cli.tables.numerals import is_numeral
from seqko_cli.wording import counted, fold, quoted_list

Row = Sequence[str]

SAMPLE_ROWS = 500  # from which the layout is judged
_WIDEST_SAMPLE = 1000
_MOST_ROWS_ABOVE = 100
_MOST_FURTHER_ROWS = 5
_COLUMNS_JUDGED = 100
_VALUES_JUDGED = 20  # to tell whether a column holds numbers
_ROWS_TO_FIRST_NUMBER = 6
_FEWEST_FOR_A_FACTOR = 10
_FOREIGN_TO_FAMILIAR = 4  # A few labels look like data: the unit 1, a year, or "<5" as a range.
_NO_ANSWER = re.compile(
    r"n\.?d\.?|unk(nown)?|refused|missing|not (done|known|available|asked)|don'?t know|\?+",
    re.IGNORECASE,
)
_REFERENCE_RANGE = re.compile(
    r"(ref(erence|\.)?|normal|norm)( (range|value|interval)s?)?:?", re.IGNORECASE
)
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|%|°[CF]|[\w^µ]{1,6}/[\w^²./ ]{1,12}|[kmµu]?(g|l|m|mol)|cm|mm ?Hg|bpm|kcal|ms"
    r"|y(ea)?rs?|months|weeks|days|hours|points|pts",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Header:
    names: Row
    further_rows: int  # below the first row of names, blank ones included
    findings: Sequence[Finding]


def find_header(rows: Sequence[Row]) -> int:
    """The index of the header: the first row that spans the table and is not a title."""
    rows = [row[:_WIDEST_SAMPLE] for row in rows]
    if start := _header_after_comments(rows):
        return start
    length = usual_length(rows)
    body = [row for row in rows if len(row) == length]
    width = sum(not is_blank(column) for column in zip(*body, strict=True))
    filled = _filled_rows(rows[:_MOST_ROWS_ABOVE])
    first = next((index for index in filled if 2 * _columns_named(rows[index]) > width), None)
    if first is None:
        return filled[0] if filled else 0
    row = rows[first]
    if _is_data(row) and first - 1 in filled and len(_filled_cells(rows[first - 1])) > 1:
        return first - 1  # A header that leaves many columns without a name.
    spans_table = _columns_named(row) >= width and len(row) <= length
    if spans_table and first + 1 in filled and not _is_comment(row):
        return first
    # The row may be a long title. It is one if the next full row has names, and numbers below.
    for index, below in pairwise(index for index in filled if index > first):
        if _columns_named(rows[index]) >= width:
            has_names = _is_words(rows[index]) and not _is_units(rows[index])
            return index if has_names and _has_numeral(rows[below]) else first
    return first


def read_header(
    file: str, above: Sequence[Row], first_row: Row, below: Sequence[Row], options: ReadOptions
) -> Header:
    """The header that starts at `first_row`, with any tier of names above or below that."""
    row_above = above[-1] if above else ()
    if options.header_rows is None:
        further_rows = _count_further_rows(first_row, below, options.na)
    else:
        further_rows = options.header_rows - 1
        if len(_filled_cells(row_above)) > 1 and _are_tiers(row_above, first_row):
            further_rows -= 1  # The user counts the upper tier too.
        further_rows = min(max(further_rows, 0), len(below))

    names = first_row
    has_tiers = False
    skipped = []
    for row in below[:further_rows]:
        if _are_tiers(names, row):
            names = _join_tiers(names, row)
            has_tiers = True
        elif not is_blank(row):
            skipped.append(row)
    if not has_tiers and _needs_upper_tier(row_above, first_row):
        names = _join_tiers(row_above, first_row)
        has_tiers = True

    findings = []
    if has_tiers:
        new = [name for name in names if name and name not in first_row]
        findings.append(
            Finding(f"The header of {file} has two tiers, which give {quoted_list(new)}.")
        )
    if skipped and options.header_rows is None:
        shown = quoted_list(_filled_cells(skipped[0]), width=60)
        text = f"Skipped {counted(len(skipped), 'row')} of labels or units in {file}."
        advice = "If that is wrong, pass --header-rows."
        findings.append(Finding(f"{text} {advice}", excerpt=f"Skipped: {shown}."))
    return Header(names, further_rows, findings)


def layout_findings(
    file: str, above: Sequence[Row], header: Header, blank_rows: int, skip_rows: int | None
) -> list[Finding]:
    """What was skipped, whether the header looks like one, and how it was read."""
    names = header.names
    findings = []
    if above:
        titles = [" ".join(" ".join(row).split()) for row in above if not is_blank(row)]
        shown = f"Skipped: {quoted_list(titles)}." if titles else ""
        text = f"Skipped {counted(len(above), 'line')} above the header of {file}."
        uncommented = [row for row in above if row and not row[0].startswith("#")]
        may_be_data = any(2 * sum(map(is_numeral, row)) > len(names) for row in uncommented)
        if may_be_data and skip_rows is None:
            remedies = (
                Remedy("If that is right", f"--skip-rows {len(above)}"),
                Remedy("If not, put the names in the first line"),
            )
            text += " Some of that looks like data."
            findings.append(stop(Check.STRAY_ROWS, (), text, *remedies, excerpt=shown))
        else:
            findings.append(Finding(f"{text} If that is wrong, pass --skip-rows.", excerpt=shown))
    if blank_rows:
        findings.append(Finding(f"Skipped {counted(blank_rows, 'blank row')} in {file}."))
    if _is_data(names):
        text, shown = f"The header of {file} looks like data.", f"It has {quoted_list(names)}."
        has_decimals = any(re.fullmatch(r"-?\d+[.,]\d+", name) for name in names)
        if has_decimals and not _are_sorted(names):
            remedy = Remedy("Add a first line with the columns' names")
            findings.append(stop(Check.STRAY_ROWS, (), text, remedy, excerpt=shown))
        else:  # Years, doses or wavelengths may well be names.
            findings.append(Finding(text, excerpt=shown))
    return [*findings, *header.findings]


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def usual_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row) for row in rows if not is_blank(row))
    return max(lengths, key=lambda length: (lengths[length], length), default=0)


def _header_after_comments(rows: Sequence[Row]) -> int | None:
    """None unless names follow the lines that start with '#': the last may be the header."""
    filled = _filled_rows(rows)
    rest = list(dropwhile(lambda index: _is_comment(rows[index]), filled))
    if not rest or rest == filled:
        return None
    start = rest[0] + find_header(rows[rest[0] :])
    row = rows[start]
    below = rows[start + 1 :]
    if _is_units(row):
        return None
    is_over_numbers = _is_words(row) and any(map(_has_numeral, below[:_ROWS_TO_FIRST_NUMBER]))
    return start if is_over_numbers or _describes_columns(row, below) else None


def _count_further_rows(first_row: Row, below: Sequence[Row], na: Sequence[str]) -> int:
    markers = {fold(item.rpartition("=")[2]) for item in na}
    count = 0
    for index, row in enumerate(below[:_MOST_FURTHER_ROWS]):
        if is_blank(row):
            continue
        cells = _filled_cells(row[:_WIDEST_SAMPLE])
        if any(fold(cell) in markers or _NO_ANSWER.fullmatch(cell) for cell in cells):
            break  # Only a subject has missing values.
        rest = below[index + 1 :]
        if not (_describes_columns(row, rest) or _shares_a_merged_name(first_row, row, rest)):
            break
        count = index + 1
    return count


def _describes_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row's cells are foreign to their columns, and hardly any could be data."""
    body = [other for other in below if not is_blank(other)]
    if row and _REFERENCE_RANGE.fullmatch(row[0].strip()) and not _has_numeral(row):
        return not any(other[0] == row[0] for other in body)
    foreign = familiar = 0.0
    for position, cell in enumerate(map(str.strip, row[:_COLUMNS_JUDGED])):
        if _FOREIGN_TO_FAMILIAR * familiar > len(row):
            return False
        if is_missing_number(cell):
            continue
        column = [other[position].strip() for other in body if position < len(other)]
        values = [value for value in column if not is_missing_number(value)]
        sample = values[:_VALUES_JUDGED]
        if 2 * sum(map(_is_number, sample)) > len(sample):
            could_be_data = _is_number(cell) or cell in values[_MOST_FURTHER_ROWS:]
            familiar += could_be_data
            foreign += not could_be_data
        elif _is_usual(cell, values):
            return False
        elif cell in values or _is_number(cell) or are_dates([cell]):
            familiar += 1
        elif len(values) >= _FEWEST_FOR_A_FACTOR and 3 * len(set(values)) <= len(values):
            foreign += 0.4  # It may also be a rare level, so it takes three.
    return len(row) > 1 and foreign >= max(1, _FOREIGN_TO_FAMILIAR * familiar)


def _is_number(cell: str) -> bool:
    return is_numeral(cell) or is_notation(cell)


def _is_usual(cell: str, values: Sequence[str]) -> bool:
    """A level of the column, or an identifier that differs from others only in its digits."""
    shapes = [_DIGITS.sub("9", value) for value in values]
    return shapes.count(_DIGITS.sub("9", cell)) > 2


def _shares_a_merged_name(upper: Row, lower: Row, body: Sequence[Row]) -> bool:
    """A name that stands in both tiers shows the lower to be one, even if it holds numbers."""
    return _are_tiers(upper, lower) and any(
        name.strip() and name == cell and not any(name in row for row in body)
        for name, cell in zip(upper, lower, strict=False)
    )


def _are_tiers(upper: Row, lower: Row) -> bool:
    """An upper name spans the blank to its right, and the lower row names both columns."""
    return any(
        upper_left and not upper_right and lower_left and lower_right
        for (upper_left, lower_left), (upper_right, lower_right) in pairwise(_stacked(upper, lower))
    )


def _needs_upper_tier(upper: Row, lower: Row) -> bool:
    if len(upper) > len(lower) or not _are_tiers(upper, lower):
        return False
    return _has_repeats(lower) and not _has_repeats(_join_tiers(upper, lower))


def _has_repeats(names: Row) -> bool:
    filled = [name for name in names if name.strip()]
    return len(set(filled)) < len(filled)


def _join_tiers(upper: Row, lower: Row) -> Row:
    """The lower name, after the upper one where it is not clear by itself."""
    columns = _stacked(upper, lower)
    short_names = [
        top if top and (not bottom or _UNIT.fullmatch(bottom)) else bottom
        for top, bottom in columns
    ]
    counts = Counter(short_names)
    names = []
    group = ""
    for (top, _), name in zip(columns, short_names, strict=True):
        group = top or group  # An upper name spans the blanks to its right.
        is_unclear = name not in ("", top) and (counts[name] > 1 or is_numeral(name))
        names.append(f"{group} {name}".strip() if is_unclear else name)
    return names


def _stacked(upper: Row, lower: Row) -> list[tuple[str, str]]:
    """Each column's upper and lower cell."""
    return list(zip_longest(map(str.strip, upper), map(str.strip, lower), fillvalue=""))


def _filled_rows(rows: Sequence[Row]) -> list[int]:
    return [index for index, row in enumerate(rows) if not is_blank(row)]


def _filled_cells(row: Row) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


def _columns_named(row: Row) -> int:
    """How many columns a header would account for: row names need no name."""
    has_row_names = len(row) > 1 and not row[0].strip() and bool(row[1].strip())
    return len(_filled_cells(row)) + has_row_names


def _has_numeral(row: Row) -> bool:
    return any(map(is_numeral, row))


def _is_comment(row: Row) -> bool:
    """A lone '#' over a table's first column is its name."""
    return row[0].startswith("#") and (row[0] != "#" or len(_filled_cells(row)) == 1)


def _is_words(row: Row) -> bool:
    return not any(cell in MARKERS or is_numeral(cell) for cell in _filled_cells(row))


def _is_units(row: Row) -> bool:
    cells = _filled_cells(row)
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)


def _is_data(row: Row) -> bool:
    cells = _filled_cells(row[:_COLUMNS_JUDGED])
    return 2 * sum(map(is_numeral, cells)) > len(cells)


def _are_sorted(names: Row) -> bool:
    """As the wavelengths of a spectrum are."""
    numbers = [number for number in map(finite_number, names) if number is not None]
    return len(numbers) > 5 and sorted(numbers) in (numbers, numbers[::-1])
