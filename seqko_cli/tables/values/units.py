"""Measurements that carry their unit: '75 kg', '64.2Y', '181 days'."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.tables.values.numerals import Numerals, spell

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


def find_unit(numerals: Numerals, counts: Ints, *, are_durations: bool) -> str:
    """The unit of a column, or ''. `counts` has the rows of each distinct text."""
    texts = numerals.texts
    is_bare = numerals.is_numeral() & (not are_durations)  # Those are stored, and shown in days.
    if is_bare.all() or not (are_durations or _may_be_measurements(texts, is_bare)):
        return ""
    cells = {i: parts for i in np.flatnonzero(~is_bare).tolist() if (parts := _parts(texts[i]))}
    if not cells:
        return ""
    units = Counter(_singular(parts["unit"]) for parts in cells.values())
    [(unit, spelled)] = units.most_common(1)
    is_usual = bool(_USUAL.fullmatch(unit))
    is_on_most = counts[list(cells)].sum() >= counts[is_bare].sum()
    # Among mostly bare numbers a unit marks an exception, as 2Y does among months.
    if not is_on_most or (len(units) > _MOST_UNITS and not is_usual):
        return ""
    is_clear = is_usual and 2 * spelled > len(cells)  # Then an odd letter is only a stray.
    if not is_clear and _are_codes([*cells.values()], beside_bare=bool(is_bare.any())):
        return ""
    spellings = Counter(parts["unit"] for parts in cells.values())
    return next(each for each, _ in spellings.most_common() if _singular(each) == unit)


def without_unit(texts: Sequence[str], unit: str) -> list[str]:
    """A value in another unit keeps it, and so is a stray."""
    if not unit:
        return list(texts)
    singular = _singular(unit)
    return [
        parts["number"] if parts and _singular(parts["unit"]) == singular else text
        for text, parts in zip(texts, map(_parts, texts), strict=True)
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


def _parts(text: str) -> re.Match[str] | None:
    return _WITH_UNIT.fullmatch(_in_days(text))


def _may_be_measurements(texts: Sequence[str], is_bare: Bools) -> bool:
    sample = range(0, len(texts), len(texts) // _SAMPLE + 1)
    numbers = sum(bool(is_bare[index] or _parts(texts[index])) for index in sample)
    return len(texts) > _MOST_LEVELS and 2 * numbers > len(sample)


def _are_codes(cells: Sequence[re.Match[str]], *, beside_bare: bool) -> bool:
    """As 12A, 12b and 007XY are, but not 64Y, 064Y or 36.6C."""
    padded = [parts["unit"] for parts in cells if re.match(r"0\d", parts["number"])]
    if any(unit not in _LETTERS and not _USUAL.fullmatch(unit) for unit in padded):
        return True
    letters = {parts["unit"] for parts in cells if not parts["space"] and len(parts["unit"]) == 1}
    if letters <= _LETTERS:
        return False
    return len(letters) > 1 or beside_bare or all(parts["number"].isdecimal() for parts in cells)


def _in_days(text: str) -> str:
    if not (found := _DAYS_AND_TIME.fullmatch(text)):
        return text
    days = sum(float(n) / each for n, each in zip(found.groups(), _PARTS_OF_A_DAY, strict=True))
    return days_text(days)


def days_text(days: float) -> str:
    """With more than three decimals if any, so that no point can pass for a mark of thousands."""
    return f"{spell(days) if days.is_integer() else f'{days:.10f}'} days"


@lru_cache
def _singular(unit: str) -> str:
    """'ms' is no plural, and MU is not mU."""
    folded = unit[0] + unit[1:].casefold() if re.match(r"M\w\b", unit) else unit.casefold()
    singular = re.sub(r"(?<=\w\w)s$", "", folded.removesuffix("."))
    return "y" if singular in ("yr", "year") else singular
