"""A header of several rows: labels or units under the names, and names in two tiers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, zip_longest

from seqko_cli.data import Note
from seqko_cli.options import ReadOptions
from seqko_cli.tables.values.dates import are_dates
from seqko_cli.tables.values.missing import is_missing_number
from seqko_cli.tables.values.notations import is_notation
from seqko_cli.tables.values.numerals import is_numeral
from seqko_cli.wording import counted, fold, quoted_list

Row = Sequence[str]
_MOST_ROWS, _TELLING_COLUMNS, _TELLING_ROWS = 5, 100, 20
_FEWEST_FOR_A_FACTOR = 10
_NO_ANSWER = re.compile(
    r"n\.?d\.?|unk(nown)?|refused|missing|not (done|known|available|asked)|don'?t know|\?+",
    re.IGNORECASE,
)
_REFERENCE = re.compile(
    r"(ref(erence|\.)?|normal|norm)( (range|value|interval)s?)?:?", re.IGNORECASE
)
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|%|°[CF]|[\w^µ]{1,6}/[\w^²./ ]{1,12}|[kmµu]?(g|l|m|mol)|cm|mm ?Hg|bpm|kcal|ms"
    r"|y(ea)?rs?|months|weeks|days|hours|points|pts",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Heading:
    names: Row
    further_rows: int  # below the first row of names, blank ones included
    notes: Sequence[Note]


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def read_heading(
    file: str, above: Sequence[Row], header: Row, below: Sequence[Row], options: ReadOptions
) -> Heading:
    asked, markers = options.header_rows, {fold(marker.rpartition("=")[2]) for marker in options.na}
    if asked is None:
        count = _further_rows(header, below, markers)
    else:  # The user counts an upper tier too.
        count = min(max(asked - 1 - _has_upper_tier(above, header), 0), len(below))
    names, skipped = header, []
    for row in below[:count]:
        if _is_lower_tier(names, row):
            names = _joined(names, row)
        elif not is_blank(row):
            skipped.append(row)
    if names is header and above and _needs_upper_tier(above[-1], header):
        names = _joined(above[-1], header)
    notes = []
    if names is not header:
        new = [name for name in names if name and name not in header]
        notes.append(Note(f"The header of {file} has two tiers, which give {quoted_list(new)}."))
    if skipped and asked is None:
        shown = quoted_list(filter(None, map(str.strip, skipped[0])), width=60)
        text = f"Skipped {counted(len(skipped), 'row')} of labels or units in {file} ({shown})."
        notes.append(Note(f"{text} If that is wrong, pass --header-rows."))
    return Heading(names, count, notes)


def is_heading(row: Row, below: Sequence[Row]) -> bool:
    """Whether its cells are foreign to their columns, and hardly any could be data."""
    body = [other for other in below if not is_blank(other)]
    if row and _REFERENCE.fullmatch(row[0].strip()) and not any(map(is_numeral, row)):
        return not any(other[0] == row[0] for other in body)
    foreign = familiar = 0.0
    for position, cell in enumerate(map(str.strip, row[:_TELLING_COLUMNS])):
        if 4 * familiar > len(row):
            break
        if is_missing_number(cell):
            continue
        others = [other[position].strip() for other in body if position < len(other)]
        others = [other for other in others if not is_missing_number(other)]
        sample = others[:_TELLING_ROWS]
        if 2 * sum(map(_is_number, sample)) > len(sample):
            is_data = _is_number(cell) or cell in others[_MOST_ROWS:]
            foreign, familiar = foreign + (not is_data), familiar + is_data
        elif _is_usual(cell, others):
            return False
        elif cell in others or _is_number(cell) or are_dates([cell]):
            familiar += 1
        elif len(others) >= _FEWEST_FOR_A_FACTOR and 3 * len(set(others)) <= len(others):
            foreign += 0.4  # It may also be a rare level, so it takes three.
    return len(row) > 1 and foreign >= max(1, 4 * familiar)


def _is_number(cell: str) -> bool:
    return is_numeral(cell) or is_notation(cell)


def _is_usual(cell: str, others: Sequence[str]) -> bool:
    """A level of the column, or an identifier that differs from others only in its digits."""
    return [_DIGITS.sub("9", other) for other in others].count(_DIGITS.sub("9", cell)) > 2


def _further_rows(header: Row, below: Sequence[Row], markers: set[str]) -> int:
    count = 0
    for index, row in enumerate(below[:_MOST_ROWS]):
        if is_blank(row):
            continue
        if any(fold(cell) in markers or _NO_ANSWER.fullmatch(cell.strip()) for cell in row if cell):
            break
        rest = below[index + 1 :]
        if not (is_heading(row, rest) or _repeats_a_name(header, row, rest)):
            break
        count = index + 1
    return count


def _repeats_a_name(header: Row, row: Row, rest: Sequence[Row]) -> bool:
    """As a cell that is merged over two tiers does, beside a lower tier of numbers."""
    return _is_lower_tier(header, row) and any(
        name.strip() and name == cell and not any(name in other for other in rest)
        for name, cell in zip(header, row, strict=False)
    )


def _is_lower_tier(upper: Row, lower: Row) -> bool:
    """An upper name spans the blank to its right, and the lower row names both columns."""
    filled = [
        (bool(a.strip()), bool(b.strip())) for a, b in zip_longest(upper, lower, fillvalue="")
    ]
    return ((True, True), (False, True)) in pairwise(filled)


def _has_upper_tier(above: Sequence[Row], header: Row) -> bool:
    """Whether the row above is one, and not a title."""
    upper = above[-1] if above else ()
    return sum(map(bool, map(str.strip, upper))) > 1 and _is_lower_tier(upper, header)


def _needs_upper_tier(upper: Row, lower: Row) -> bool:
    def are_distinct(names: Row) -> bool:
        filled = [name for name in names if name.strip()]
        return len(set(filled)) == len(filled)

    is_tier = len(upper) <= len(lower) and _is_lower_tier(upper, lower)
    return is_tier and not are_distinct(lower) and are_distinct(_joined(upper, lower))


def are_units(row: Row) -> bool:
    filled = [cell for cell in map(str.strip, row) if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)


def _joined(upper: Row, lower: Row) -> Row:
    """The lower name, after the upper one where it is not clear by itself."""
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(upper, lower, fillvalue="")]
    groups: Iterable[str] = accumulate([a for a, _ in pairs], lambda left, own: own or left)
    pairs = [(a, a if a and _UNIT.fullmatch(b) else b) for a, b in pairs]
    counts = Counter(b or a for a, b in pairs)
    return [
        f"{group} {b}".strip() if b and b != a and (counts[b] > 1 or is_numeral(b)) else b or a
        for (a, b), group in zip(pairs, groups, strict=True)
    ]
