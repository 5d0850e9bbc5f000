"""Levels whose words or numbers put them in an order."""

import re
from collections.abc import Sequence

# From least to most. Words between two '<' share a rank.
_SCALES = [
    "none, no, absent, normal, not at all, asymptomatic"
    " < minimal, very mild, trace, slight, slightly, a little < mild, light < mild to moderate"
    " < moderate, moderately, somewhat < moderately severe, moderate to severe, quite a bit"
    " < severe, marked, heavy, very, very much, a lot < very severe, extreme, extremely"
    " < critical, life threatening < fatal, death",
    "none < very low, lowest < low, lower < lower middle"
    " < medium, middle, mid, moderate, intermediate, normal, average"
    " < upper middle < high, higher, upper < very high, highest",
    "none < very small < small < medium, moderate < large < very large",
    "very poor, very bad < poor, bad < fair, average, moderate, typical"
    " < good < very good < excellent",
    "never < almost never < rarely, seldom < occasionally < sometimes"
    " < often, frequently, usually, regularly < very often, almost always < always",
    "never < yearly < monthly < weekly < daily",
    "never, never smoker, non smoker < former, ex, past, former smoker, ex smoker"
    " < current, current smoker",
    "strongly disagree < disagree < somewhat disagree, slightly disagree"
    " < neutral, undecided, neither, neither agree nor disagree"
    " < somewhat agree, slightly agree < agree < strongly agree",
    "very dissatisfied < dissatisfied < somewhat dissatisfied < neutral"
    " < somewhat satisfied < satisfied < very satisfied",
    "very much worse < much worse < worse, worsened < minimally worse, slightly worse"
    " < no change, unchanged, same, stable < minimally improved, slightly better"
    " < better, improved < much better, much improved < very much improved",
    "too little < about right < too much",
    "none, no < some, partial < marked, complete, full",
    "underweight < normal, normal weight < overweight < obese",
]
_RANKS = [
    {word: rank for rank, words in enumerate(scale.split(" < ")) for word in words.split(", ")}
    for scale in _SCALES
]
_OUTSIDE = {"unknown", "other", "missing", "not assessed", "not applicable", "don't know"}
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_STAGE = re.compile(r"(?P<word>\D*? ??)(?P<number>\d+|\b[ivx]+)(?P<letter>[a-c]?)(\W.*)?")
_BAND = re.compile(
    r"((?P<below>[<≤]=?|under)|(?P<above>[>≥]=?|over))? ?(?P<number>-?\d+(\.\d+)?).*"
)
_FEWEST_LEVELS = 3  # Two keep the alphabet's order, on which the sign of a stored result rests.

_SortKeys = list[tuple[float, ...]]


def scale_order(labels: Sequence[str]) -> list[str] | None:
    """The labels from least to most, with any such as 'unknown' last. None if unordered."""
    inside = [label for label in labels if label.casefold() not in _OUTSIDE]
    outside = [label for label in labels if label.casefold() in _OUTSIDE]
    if len(inside) < _FEWEST_LEVELS:
        return None
    texts = [label.casefold() for label in inside]
    keys = _word_keys(texts) or _band_keys(texts) or _stage_keys(texts)
    if keys is None or len(set(keys)) < len(keys):
        return None
    return [label for _, label in sorted(zip(keys, inside, strict=True))] + outside


def _word_keys(texts: Sequence[str]) -> _SortKeys | None:
    """Ranks on one scale, if need be without the words that all share: 'no pain', 'mild pain'."""
    word_lists = [re.split(r"[\s_-]+", text) for text in texts]
    shared = set(word_lists[0]).intersection(*word_lists)
    for ignored in (set(), shared):
        phrases = [" ".join(word for word in words if word not in ignored) for words in word_lists]
        for ranks in _RANKS:
            if all(phrase in ranks for phrase in phrases):
                return [(ranks[phrase],) for phrase in phrases]
    return None


def _band_keys(texts: Sequence[str]) -> _SortKeys | None:
    """'<18', '18-64', '65+'; and '1 = never'."""
    keys: _SortKeys = []
    for text in texts:
        band = _BAND.fullmatch(text)
        if not band:
            return None
        side = -1 if band["below"] else 1 if band["above"] else 0
        keys.append((float(band["number"]), side))
    return keys


def _stage_keys(texts: Sequence[str]) -> _SortKeys | None:
    """One word with several numbers: 'grade 1', 'grade 2'; 'stage IIa', 'stage IV'."""
    stages = [stage for text in texts if (stage := _STAGE.fullmatch(text))]
    if len(stages) < len(texts) or len({stage["word"] for stage in stages}) > 1:
        return None
    keys: _SortKeys = []
    for stage in stages:
        if stage["number"].isdecimal():
            number = float(stage["number"])
        elif stage["number"] in _ROMAN:
            number = _ROMAN.index(stage["number"]) + 1
        else:
            return None
        keys.append((number, ord(stage["letter"] or " ")))
    return keys
