"""Numbers with a notation that changes them: limits, top codes and accountants' negatives."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.tables.cells import Texts
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.tables.values.numerals import Numerals, is_numeral, spell
from seqko_cli.wording import listing, quoted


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


def holds_numbers(cells: Texts, numerals: Numerals | None = None) -> bool:
    """A few notations alone, such as '<65', '15-' or '(2)', are categories."""
    numerals = numerals or Numerals(cells.distinct)
    if numerals.are_most(cells.counts):
        return True
    bare, notations = split_notations(numerals.texts)
    are_codes = all(map(str.isdecimal, bare)) and len(bare) <= _MOST_BANDS
    if not notations or len(bare) <= _ENOUGH_TO_JUDGE or are_codes:
        return False
    return Numerals(bare).are_most(cells.counts)


def is_notation(text: str) -> bool:
    return bool(split_notations([text.strip()])[1])


def split_notations(texts: Sequence[str]) -> tuple[list[str], dict[int, Notation]]:
    """The texts without their notations, and those by position. '<LOD' leaves nothing."""
    bare = list(texts)
    notations = {}
    for index, text in enumerate(texts):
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
