"""Levels whose words or numbers put them in an order."""

import re
from collections.abc import Sequence

# Words that share a rank are joined by '|'.
_SCALES = [
    "none|no|absent|normal|not at all|asymptomatic, minimal|very mild|trace|slight|slightly|"
    "a little, mild|light, mild to moderate, moderate|moderately|somewhat, moderately severe|"
    "moderate to severe|quite a bit, severe|marked|heavy|very|very much|a lot,"
    "very severe|extreme|extremely, critical|life threatening, fatal|death",
    "none, very low|lowest, low|lower, lower middle, medium|middle|mid|moderate|intermediate|"
    "normal|average, upper middle, high|higher|upper, very high|highest",
    "none, very small, small, medium|moderate, large, very large",
    "very poor|very bad, poor|bad, fair|average|moderate|typical, good, very good, excellent",
    "never, almost never, rarely|seldom, occasionally, sometimes, often|frequently|usually|"
    "regularly, very often|almost always, always",
    "never, yearly, monthly, weekly, daily",
    "never|never smoker|non smoker, former|ex|past|former smoker|ex smoker, current|current smoker",
    "strongly disagree, disagree, somewhat disagree|slightly disagree, neutral|undecided|neither|"
    "neither agree nor disagree, somewhat agree|slightly agree, agree, strongly agree",
    "very dissatisfied, dissatisfied, somewhat dissatisfied, neutral, somewhat satisfied,"
    "satisfied, very satisfied",
    "very much worse, much worse, worse|worsened, minimally worse|slightly worse, no change|"
    "unchanged|same|stable, minimally improved|slightly better, better|improved, much better|"
    "much improved, very much improved",
    "too little, about right, too much",
    "none|no, some|partial, marked|complete|full",
    "underweight, normal|normal weight, overweight, obese",
]
_RANKS = [
    {word.strip(): rank for rank, step in enumerate(scale.split(",")) for word in step.split("|")}
    for scale in _SCALES
]
_OUTSIDE = {"unknown", "other", "missing", "not assessed", "not applicable", "don't know"}
_ROMAN = {
    "i": 1,
    "ii": 2,
    "iii": 3,
    "iv": 4,
    "v": 5,
    "vi": 6,
    "vii": 7,
    "viii": 8,
    "ix": 9,
    "x": 10,
}
_NUMBERED = re.compile(r"(?P<word>\D*? ??)(?P<number>\d+|\b[ivx]+)(?P<part>[a-c]?)(\W.*)?")
_BAND = re.compile(r"(?P<side>[<≤>≥]=?|under|over)? ?(?P<number>-?\d+(\.\d+)?).*")
_SIDES = {"<": -1, "≤": -1, "u": -1, ">": 1, "≥": 1, "o": 1}
FEWEST_LEVELS = 3  # Two keep the alphabet's order, on which the sign of a stored result rests.

_Keys = list[tuple[float, ...]]


def scale_order(labels: Sequence[str]) -> list[str] | None:
    """The labels from least to most, with any such as 'unknown' last. None if unordered."""
    inside = [label for label in labels if label.casefold() not in _OUTSIDE]
    texts = [label.casefold() for label in inside]
    if len(inside) < FEWEST_LEVELS:
        return None
    keys = _by_words(texts) or _by_bands(texts) or _by_numbers(texts)
    if not keys or len(set(keys)) < len(keys):
        return None
    ordered = [label for _, label in sorted(zip(keys, inside, strict=True))]
    return [*ordered, *(label for label in labels if label.casefold() in _OUTSIDE)]


def _by_words(texts: Sequence[str]) -> _Keys | None:
    """Words that all labels have, as in 'mild pain' and 'no pain', do not count."""
    split = [re.split(r"[\s_-]+", text) for text in texts]
    for shared in (set(), set(split[0]).intersection(*split)):
        own = [" ".join(word for word in words if word not in shared) for words in split]
        for ranks in _RANKS:
            if all(text in ranks for text in own):
                return [(ranks[text],) for text in own]
    return None


def _by_bands(texts: Sequence[str]) -> _Keys | None:
    """'<18', '18-64', '65+'; and '1 = never'."""
    found = [match for text in texts if (match := _BAND.fullmatch(text))]
    if len(found) < len(texts):
        return None
    return [(float(m["number"]), _SIDES.get((m["side"] or " ")[0], 0)) for m in found]


def _by_numbers(texts: Sequence[str]) -> _Keys | None:
    """'grade 1', 'grade 2'; 'stage IIa', 'stage IV'."""
    found = [match for text in texts if (match := _NUMBERED.fullmatch(text))]
    if len(found) < len(texts) or len({match["word"] for match in found}) > 1:
        return None
    numbers = [m["number"] for m in found]
    if not all(number.isdecimal() or number in _ROMAN for number in numbers):
        return None
    return [
        (_ROMAN.get(number) or float(number), ord(match["part"] or " "))
        for number, match in zip(numbers, found, strict=True)
    ]
