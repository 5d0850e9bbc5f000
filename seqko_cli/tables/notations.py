"""Cells that are more than a plain number: detection limits, top codes, units, and dates."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.tables.numerals import Cell, Numerals, is_numeral
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.wording import listing, quoted, spell


class Notation(Enum):
    BELOW = auto()
    ABOVE = auto()
    NEGATIVE = auto()
    AT_LEAST = auto()


_LIMIT = r"(?:[lu]?l?o[dq]|[lu]lq|[lm]?[dq]l|(?:the )?(?:detection|quantification)(?: limit)?)\*?"
# Group 1 is the number, if there is one.
_FORMS = [
    (Notation.BELOW, rf"(?:<=?|≤|＜|below) ?(?:{_LIMIT}|(.+))|b(?:l?l?oq|lq|ql|dl|lod|ld)"),
    (Notation.ABOVE, rf"(?:>=?|≥|＞|above) ?(?:{_LIMIT}|(.+))|a(?:loq|lq|ql)"),
    (Notation.NEGATIVE, r"\( ?([^-+−]+?) ?\)"),
    (Notation.NEGATIVE, r"([^-+−]+?) ?[-−]"),
    (Notation.AT_LEAST, r"([^-+−]+?)(?: y\w*)?(?: ?\+| (?:or|and|&) (?:older|over|above|more|up))"),
]
_PATTERNS = [(notation, re.compile(form, re.IGNORECASE)) for notation, form in _FORMS]
_FIRST_CHARACTERS = tuple("<>≤≥＜＞(bBaA")
_ENDINGS = ("-", "−", "+", "older", "over", "above", "more", "up")
_ENOUGH_TO_JUDGE = 10
_MOST_BANDS = 30
_MOST_GRADES = 20

_WITH_UNIT = re.compile(
    r"(?P<number>[<>≤≥]?=? ?[+−-]?[\d.,]*\d(?:[eE][+−-]?\d+)?\+?)(?P<space>\s*)"
    r"(?![eEdD][+−-]?\d|[xX]10[^/]*$)"  # A power of ten is part of the number.
    r"(?P<unit>(?:[^\W\d_]|°)\S{0,11})"
)
# As pandas and Python print a duration.
_DAYS_AND_TIME = re.compile(r"(-?\d+) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_PARTS_OF_A_DAY = (1, 24, 24 * 60, 24 * 60 * 60)
# Units that are plainly no letters of a code.
_USUAL = re.compile(r"y|[km]?g|[cm]m|ml|mmhg|bpm|°c|[kmµμunp]?(g|l|mol|eq|i?u)/\S+", re.IGNORECASE)
_LETTERS = set("gmlLshdwyDWMY")  # which are units even without a space
_MOST_LEVELS = 10  # So few values, such as doses, stay a factor.
_MOST_UNITS = 3  # More are not units, but the letters of a code.
_SAMPLE = 50
_MARGIN = 0.1  # of a range

# Dates are never analysed, so day and month need no order.
_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_YEAR = r"(\d{4}|\d\d)"
_DAY = r"[0-3]?\d(st|nd|rd|th)?"
_DATE = "|".join(
    [
        r"\d{4}[-/.][01]?\d[-/.][0-3]?\d",
        rf"[0-3]?\d[-/.] ?[0-3]?\d[-/.] ?{_YEAR}",
        r"(19|20)\d\d[-/](0[1-9]|1[0-2])|(0?[1-9]|1[0-2])/(19|20)\d\d",
        rf"({_DAY}[-/. ]{{0,2}})?{_MONTH}[-/, ]{{0,2}}{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
        r"\d{4}年\d\d?月\d\d?日",
    ]
)
_SECONDS = r":[0-5]\d([.,]\d+)?"
_ZONE = r"( ?[ap]m)?( ?(z|[a-z]{3,4}|[+-]\d\d(:?\d\d)?))?"
# A time alone needs two digits or seconds, or a titre of 1:40 would be one.
_MOMENT = re.compile(
    rf"([a-z]{{3,9}}, )?({_DATE})(,?[t :]\d\d?:\d\d({_SECONDS})?{_ZONE})?"
    rf"|([0-2]\d:[0-5]\d|\d\d?:[0-5]\d{_SECONDS}){_ZONE}",
    re.IGNORECASE,
)
_DATES_JUDGED = 200
_DAY_AND_MONTH = re.compile(rf"{_DAY}[-/. ]+{_MONTH}", re.IGNORECASE)
_BAND = re.compile(r"\d+ ?[-–/] ?\d+|[<>≤≥]=? ?\d+|\d+\+")


class _Measurement(NamedTuple):
    number: Cell
    space: str
    unit: str


def holds_numbers(numerals: Numerals, counts: Ints) -> bool:
    """A few notations alone, such as '<65', '15-' or '(2)', are categories."""
    if numerals.are_most(counts):
        return True
    bare, notations = split_notations(numerals.cells)
    if not notations or len(bare) <= _ENOUGH_TO_JUDGE:
        return False
    are_whole = all(c.isdecimal() if isinstance(c, str) else c.is_integer() for c in bare)
    return not (are_whole and len(bare) <= _MOST_BANDS) and Numerals(bare).are_most(counts)


def is_notation(text: str) -> bool:
    return bool(split_notations([text.strip()])[1])


def split_notations(cells: Sequence[Cell]) -> tuple[list[Cell], dict[int, Notation]]:
    """The cells without their notations, and those by position. '<LOD' leaves nothing."""
    bare = list(cells)
    notations = {}
    for index, text in enumerate(cells):
        if not isinstance(text, str):
            continue
        if not (text.startswith(_FIRST_CHARACTERS) or text.lower().endswith(_ENDINGS)):
            continue  # Quicker than the patterns.
        for notation, pattern in _PATTERNS:
            found = pattern.fullmatch(text)
            if found and (not found[1] or is_numeral(found[1])):
                bare[index] = found[1] or ""
                notations[index] = notation
    return bare, notations


def apply_notations(
    texts: Sequence[str], bare: Floats, notations: Mapping[int, Notation]
) -> tuple[Floats, Readings]:
    """The values of the distinct `texts`, given their bare numbers. NaN stays in doubt."""
    values = bare.copy()
    values[list(notations)] = np.nan
    measured = np.sort(values[~np.isnan(values)])
    allows_negatives = _allows_negatives(texts, measured)
    at_least = {bare[index] for index in notations if notations[index] is Notation.AT_LEAST}
    examples: dict[Reading, list[str]] = {}
    for index, notation in notations.items():
        if notation is Notation.NEGATIVE:
            if not allows_negatives:
                continue
            values[index] = -bare[index]
            reading = Reading.NEGATIVE
        elif notation is Notation.AT_LEAST:
            # Among the other values, a plus marks a grade or a censored time.
            if len(at_least) > 1 or not _is_top(bare[index], measured):
                continue
            values[index], reading = _beyond(notation, bare[index], measured)[0], Reading.TOP_CODE
        elif len(measured) and _is_usable(texts[index], bare[index]):
            values[index], reading = _beyond(notation, bare[index], measured)
        else:
            continue
        shown = spell(float(f"{values[index]:.6g}"))
        examples.setdefault(reading, []).append(f"{quoted(texts[index])} as {shown}")
    if len(measured) >= _ENOUGH_TO_JUDGE and Reading.NEGATIVE in examples:
        negatives = [index for index in notations if notations[index] is Notation.NEGATIVE]
        nearest = np.nanmax(values[negatives], initial=-np.inf)
        if measured[0] - nearest > np.ptp(measured):
            examples[Reading.FAR_NEGATIVE] = examples.pop(Reading.NEGATIVE)
    return values, {reading: listing(each, width=40) for reading, each in examples.items()}


def _allows_negatives(texts: Sequence[str], measured: Floats) -> bool:
    """Brackets or a final minus mean something else beside -4.5 or 4+, or in grades 2, 3-, 3."""
    if (measured < 0).any() or any(text.endswith("+") for text in texts):
        return False
    are_grades = len(texts) <= _MOST_GRADES and all(re.fullmatch(r"\d-?", text) for text in texts)
    return not are_grades


def _is_top(limit: float, measured: Floats) -> bool:
    """Beside a few values, 3+ may be a grade between 3 and 4."""
    if len(measured) > _ENOUGH_TO_JUDGE:
        return bool(limit >= measured[-1])
    return bool(len(measured) and limit > measured[-1])


def _beyond(notation: Notation, limit: float, measured: Floats) -> tuple[float, Reading]:
    """Half of a lower limit, as is usual, or else one step of the measurements past it."""
    is_below = notation is Notation.BELOW
    if np.isnan(limit):
        limit = measured[0 if is_below else -1]
    past = measured[measured < limit] if is_below else measured[measured > limit]
    if len(past):
        return float(np.median(past)), Reading.LIMIT_AMONG
    if is_below and limit > 0:
        return limit / 2, Reading.LIMIT
    steps = np.diff(np.unique(measured))
    smallest_step = float(steps.min()) if len(steps) else 1.0
    step = max(smallest_step, 1e-5 * abs(limit))
    return (limit - step if is_below else limit + step), Reading.LIMIT


def _is_usable(text: str, limit: float) -> bool:
    """A limit in words has no number. One in another unit than its column's has none either."""
    return not np.isnan(limit) or not any(map(str.isdigit, text))


def find_unit(numerals: Numerals, counts: Ints) -> str:
    """The unit of a column, or ''. `counts` has the rows of each distinct cell."""
    cells, is_bare = numerals.cells, numerals.is_numeral
    sample = range(0, len(cells), len(cells) // _SAMPLE + 1)
    numbers = sum(bool(is_bare[index] or _parts(cells[index])) for index in sample)
    if len(cells) <= _MOST_LEVELS or 2 * numbers <= len(sample):
        return ""
    found = {i: parts for i in np.flatnonzero(~is_bare).tolist() if (parts := _parts(cells[i]))}
    # Among mostly bare numbers a unit marks an exception, as 2Y does among months.
    if not found or counts[list(found)].sum() < counts[is_bare].sum():
        return ""
    units = Counter(_singular(parts.unit) for parts in found.values())
    [(unit, spelled)] = units.most_common(1)
    is_clear = _USUAL.fullmatch(unit) and 2 * spelled > len(found)  # An odd letter is a stray.
    are_many = len(units) > _MOST_UNITS and not _USUAL.fullmatch(unit)
    if not is_clear and (are_many or _are_codes([*found.values()], bool(is_bare.any()))):
        return ""
    spellings = Counter(parts.unit for parts in found.values())
    return next(each for each, _ in spellings.most_common() if _singular(each) == unit)


def without_unit(cells: Sequence[Cell], unit: str) -> Sequence[Cell]:
    """A value in another unit keeps it, and so is a stray."""
    if not unit:
        return cells
    return [
        parts.number if parts and _singular(parts.unit) == _singular(unit) else cell
        for cell, parts in zip(cells, map(_parts, cells), strict=True)
    ]


def on_another_scale(values: Floats, has_unit: Bools, counts: Ints) -> Bools:
    """Of the values with the unit and those without, the fewer, if they lie apart from the rest."""
    is_measured = np.abs(values) > 0  # Zero needs no unit.
    groups = [is_measured & has_unit, is_measured & ~has_unit]
    fewer, more = sorted(groups, key=lambda group: counts[group].sum())
    if not fewer.any():
        return fewer
    middle, rest = np.median(values[fewer]), values[more]
    margin = _MARGIN * np.ptp(rest)
    return fewer & (not rest.min() - margin <= middle <= rest.max() + margin)


def _parts(cell: Cell) -> _Measurement | None:
    if not isinstance(cell, str):
        return None
    if found := _DAYS_AND_TIME.fullmatch(cell):
        days = sum(float(n) / each for n, each in zip(found.groups(), _PARTS_OF_A_DAY, strict=True))
        return _Measurement(days, " ", "days")
    found = _WITH_UNIT.fullmatch(cell)
    return _Measurement(*found.groups()) if found else None


def _are_codes(cells: Sequence[_Measurement], beside_bare: bool) -> bool:
    """As 12A, 12b and 007XY are, but not 64Y, 064Y or 36.6C."""
    padded = [parts.unit for parts in cells if re.match(r"0\d", str(parts.number))]
    if any(unit not in _LETTERS and not _USUAL.fullmatch(unit) for unit in padded):
        return True
    letters = {parts.unit for parts in cells if not parts.space and len(parts.unit) == 1}
    if letters <= _LETTERS:
        return False
    return len(letters) > 1 or beside_bare or all(str(parts.number).isdecimal() for parts in cells)


@lru_cache
def _singular(unit: str) -> str:
    """'ms' is no plural, and MU is not mU."""
    folded = unit[0] + unit[1:].casefold() if re.match(r"M\w\b", unit) else unit.casefold()
    singular = re.sub(r"(?<=\w\w)s$", "", folded.removesuffix("."))
    return "y" if singular in ("yr", "year") else singular


def are_dates(texts: Sequence[str]) -> bool:
    sample = texts[:: len(texts) // _DATES_JUDGED + 1]
    return 2 * sum(bool(_MOMENT.fullmatch(text)) for text in sample) > len(sample)


def band_and_date(texts: Sequence[str]) -> tuple[str, str] | None:
    """An example of each, if a few distinct texts have both."""
    if len(texts) > _DATES_JUDGED:
        return None
    dates = [text for text in texts if _MOMENT.fullmatch(text) or _DAY_AND_MONTH.fullmatch(text)]
    bands = [text for text in texts if _BAND.fullmatch(text) and text not in dates]
    return (bands[0], plain_date(dates[0])) if bands and dates else None


def plain_date(text: str) -> str:
    """One spelling for the ISO forms, which differ from one file format to the next."""
    text = re.sub(r"(?<=\d)T(?=\d)", " ", text)
    return re.sub(r"(?<=:\d\d)\.0+$", "", text).removesuffix(" 00:00:00")
