"""Text that is a date or a time. Dates are never analysed, so day and month need no order."""

import re
from collections.abc import Sequence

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
_SAMPLE = 200
_DAY_AND_MONTH = re.compile(rf"{_DAY}[-/. ]+{_MONTH}", re.IGNORECASE)
_BAND = re.compile(r"\d+ ?[-–/] ?\d+|[<>≤≥]=? ?\d+|\d+\+")


def are_dates(texts: Sequence[str]) -> bool:
    sample = texts[:: len(texts) // _SAMPLE + 1]
    return 2 * sum(bool(_MOMENT.fullmatch(text)) for text in sample) > len(sample)


def band_and_date(texts: Sequence[str]) -> tuple[str, str] | None:
    """An example of each, if a few distinct texts have both."""
    if len(texts) > _SAMPLE:
        return None
    dates = [text for text in texts if _MOMENT.fullmatch(text) or _DAY_AND_MONTH.fullmatch(text)]
    bands = [text for text in texts if _BAND.fullmatch(text) and text not in dates]
    return (bands[0], plain_date(dates[0])) if bands and dates else None


def plain_date(text: str) -> str:
    """One spelling for the ISO forms, which differ from one file format to the next."""
    text = re.sub(r"(?<=\d)T(?=\d)", " ", text)
    return re.sub(r"(?<=:\d\d)\.0+$", "", text).removesuffix(" 00:00:00")
