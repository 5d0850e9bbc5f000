"""Measurements that carry their unit in every cell: '75 kg', '181 days'."""

import re
from collections import Counter
from collections.abc import Sequence

from seqko_cli.tables.values.numerals import spell

_WITH_UNIT = re.compile(r"([<>≤≥]?=? ?[+−-]?(?!0\d)[\d.,]*\d\+?)( ?)((?:[^\W\d_]|°)\S{0,11})")
# As pandas and Python print a duration.
_DAYS_AND_TIME = re.compile(r"(-?\d+) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_PARTS_OF_A_DAY = (1, 24, 24 * 60, 24 * 60 * 60)
_MOST_LEVELS = 10  # So few values, such as doses, stay a factor.
_MOST_UNITS = 3  # More are not units, but the letters of a code.
_LETTERS = set("gmlLshdy")  # which are units even without a space
_SAMPLE = 50


def without_unit(texts: Sequence[str], *, are_numbers: bool) -> tuple[list[str], str]:
    """The distinct texts without the unit that most have, and that unit, or ''.

    A value in another unit keeps it, and so is a stray.
    """
    sample = [*map(_in_days, texts[:: len(texts) // _SAMPLE + 1])]
    has_units = 2 * sum(map(bool, map(_WITH_UNIT.fullmatch, sample))) > len(sample)
    if not has_units or (len(texts) <= _MOST_LEVELS and not are_numbers):
        return list(texts), ""
    parts = [_WITH_UNIT.fullmatch(_in_days(text)) for text in texts]
    counts = Counter(_singular(each[3]) for each in parts if each)
    letters = {each[3] for each in parts if each and not each[2] and len(each[3]) == 1}
    if len(counts) > _MOST_UNITS or len(letters) > 1 or not letters <= _LETTERS:  # 12A, 12b
        return list(texts), ""
    [(unit, _)] = counts.most_common(1)
    fitting = [each if each and _singular(each[3]) == unit else None for each in parts]
    [(spelling, _)] = Counter(each[3] for each in fitting if each).most_common(1)
    return [each[1] if each else text for each, text in zip(fitting, texts, strict=True)], spelling


def _in_days(text: str) -> str:
    if not (found := _DAYS_AND_TIME.fullmatch(text)):
        return text
    days = sum(float(n) / each for n, each in zip(found.groups(), _PARTS_OF_A_DAY, strict=True))
    return days_text(days)


def days_text(days: float) -> str:
    """With more than three decimals if any, so that no point can pass for a mark of thousands."""
    return f"{spell(days) if days.is_integer() else f'{days:.10f}'} days"


def _singular(unit: str) -> str:
    """'ms' is no plural, and MU is not mU."""
    folded = unit[0] + unit[1:].casefold() if re.match(r"M\w\b", unit) else unit.casefold()
    return re.sub(r"(?<=\w\w)s$", "", folded.removesuffix("."))
