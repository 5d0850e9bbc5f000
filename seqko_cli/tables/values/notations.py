"""Numbers with a mark that changes them: detection limits, and accountants' negatives."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.tables.cells import Texts
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.values.numerals import Numerals, is_numeral, spell
from seqko_cli.wording import listing, quoted


class Mark(Enum):
    BELOW = auto()
    ABOVE = auto()
    NEGATIVE = auto()


_LIMIT = r"(?:[lu]?l?o[dq]|[lu]lq|[lm]?[dq]l|(?:the )?(?:detection|quantification)(?: limit)?)\*?"
_FORMS = [
    (Mark.BELOW, rf"(?:<=?|≤|＜|below) ?(?:{_LIMIT}|(.+))|b(?:l?l?oq|lq|ql|dl|lod|ld)"),
    (Mark.ABOVE, rf"(?:>=?|≥|＞|above) ?(?:{_LIMIT}|(.+))|a(?:loq|lq|ql)"),
    (Mark.NEGATIVE, r"\( ?([^-+−]+?) ?\)"),
    (Mark.NEGATIVE, r"([^-+−]+?) ?[-−]"),
]
_PATTERNS = [(mark, re.compile(form, re.IGNORECASE)) for mark, form in _FORMS]
_STARTS, _ENDS = tuple("<>≤≥＜＞(bBaA"), ("-", "−")
_ENOUGH_TO_JUDGE, _MOST_BANDS = 10, 30


def holds_numbers(cells: Texts, numerals: Numerals | None = None) -> bool:
    """A few marked values alone, such as '<65', '15-' or '(2)', are categories."""
    numerals = numerals or Numerals(cells.distinct)
    if numerals.are_most(cells.counts):
        return True
    bare, marks = split_marks(numerals.texts)
    are_codes = all(map(str.isdecimal, bare)) and len(bare) <= _MOST_BANDS
    if not marks or len(bare) <= _ENOUGH_TO_JUDGE or are_codes:
        return False
    return Numerals(bare).are_most(cells.counts)


def is_notation(text: str) -> bool:
    return bool(split_marks([text.strip()])[1])


def split_marks(texts: Sequence[str]) -> tuple[list[str], dict[int, Mark]]:
    """The texts without their marks, and the marks by position. '<LOD' leaves nothing."""
    bare, marks = list(texts), {}
    for index, text in enumerate(texts):
        for mark, pattern in _PATTERNS if text.startswith(_STARTS) or text.endswith(_ENDS) else ():
            if (found := pattern.fullmatch(text)) and (not found[1] or is_numeral(found[1])):
                bare[index], marks[index] = found[1] or "", mark
    return bare, marks


def apply_marks(
    texts: Sequence[str], bare: Floats, marks: Mapping[int, Mark]
) -> tuple[Floats, dict[Reading, str]]:
    """The values of the distinct `texts`, given those without marks. NaN stays in doubt."""
    values, examples = bare.copy(), dict[Reading, list[str]]()
    values[list(marks)] = np.nan
    plain = np.sort(values[~np.isnan(values)])
    # Beside -4.5 or 4+, brackets and a minus at the end mean something else.
    has_signs = bool((plain < 0).any()) or any(text.endswith("+") for text in texts)
    # So they do among grades such as 2, 3- and 3.
    has_signs |= len(texts) <= 2 * _ENOUGH_TO_JUDGE and all(re.fullmatch(r"\d-?", t) for t in texts)
    for index, mark in marks.items():
        if mark is Mark.NEGATIVE and not has_signs:
            values[index], reading = -bare[index], Reading.NEGATIVE
        elif mark is not Mark.NEGATIVE and len(plain) and _is_usable(texts[index], bare[index]):
            values[index], reading = _beyond(mark, bare[index], plain)
        else:
            continue
        shown = spell(float(f"{values[index]:.6g}"))
        examples.setdefault(reading, []).append(f"{quoted(texts[index])} as {shown}")
    if len(plain) >= _ENOUGH_TO_JUDGE and Reading.NEGATIVE in examples:
        nearest = np.nanmax(
            values[[i for i in marks if marks[i] is Mark.NEGATIVE]], initial=-np.inf
        )
        if plain[0] - nearest > np.ptp(plain):
            examples[Reading.FAR_NEGATIVE] = examples.pop(Reading.NEGATIVE)
    return values, {reading: listing(each, width=40) for reading, each in examples.items()}


def _beyond(mark: Mark, limit: float, measured: Floats) -> tuple[float, Reading]:
    """Half of a lower limit, as is usual, or else one step of the measurements past it."""
    is_below = mark is Mark.BELOW
    if np.isnan(limit):
        limit = measured[0 if is_below else -1]
    if len(past := measured[measured < limit] if is_below else measured[measured > limit]):
        return float(np.median(past)), Reading.LIMIT_AMONG
    if is_below and limit > 0:
        return limit / 2, Reading.LIMIT
    steps = np.diff(np.unique(measured))
    step = max(float(steps.min()) if len(steps) else 1.0, 1e-5 * abs(limit))
    return (limit - step if is_below else limit + step), Reading.LIMIT


def _is_usable(text: str, limit: float) -> bool:
    """A limit in words has no number. One in another unit than its column's has none either."""
    return not np.isnan(limit) or not any(map(str.isdigit, text))
