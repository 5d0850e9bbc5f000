"""A column's levels: which spellings are one, and in what order they come."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from seqko_cli.findings import Finding
from seqko_cli.matching import synonyms
from seqko_cli.tables.cells import Cells
from seqko_cli.tables.table import Labels
from seqko_cli.wording import counted, quoted, quoted_list, spell

_LONGEST_SCALE = 30
_BOOLEANS = {"false": "FALSE", "true": "TRUE"}
_DIGITS = re.compile(r"([0-9]+)")
_PADDED_OR_LONG = re.compile(r"0[0-9]|[0-9]{16,}$")
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])\.0+$")
_CODE = re.compile(r"-?[0-9]+\.0+")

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
OUTSIDE_A_SCALE = {"unknown", "other", "missing", "not assessed", "not applicable", "don't know"}
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_STAGE = re.compile(r"(?P<word>\D*? ??)(?P<number>\d+|\b[ivx]+)(?P<letter>[a-c]?)(\W.*)?")
_BAND = re.compile(
    r"((?P<below>[<≤]=?|under)|(?P<above>[>≥]=?|over))? ?(?P<number>-?\d+(\.\d+)?).*"
)
_FEWEST_LEVELS = 3  # Two keep the alphabet's order, on which the sign of a stored result rests.

_SortKeys = list[tuple[float, ...]]


def to_labels(name: str, cells: Cells, values: Sequence[float], *, keep_order: bool) -> Labels:
    """`values` has the number that each distinct cell stands for, or NaN."""
    spellings: defaultdict[str, list[int]] = defaultdict(list)
    typed = [cell if isinstance(cell, str) else spell(cell) for cell in cells.distinct]
    names = list(map(_tidy, typed, values))
    counts = cells.counts.tolist()
    keys = {index: _key(tidy) for index, tidy in enumerate(names) if counts[index]}
    meanings = synonyms(set(keys.values()))
    for index, key in keys.items():
        spellings[meanings.get(key, key)].append(index)
    levels = {}
    for key, group in spellings.items():
        in_full = [index for index in group if keys[index] == key]
        levels[_commonest(in_full or group, names, counts)] = group
    numbers = {level: values[group[0]] for level, group in levels.items()}
    order, is_ordered = _ordered(numbers, keep_order)
    code_of = [-1] * len(names)
    for code, level in enumerate(order):
        for index in levels[level]:
            code_of[index] = code
    findings = _merge_findings(name, typed, levels) + _padding_findings(name, numbers)
    return Labels(cells.by_row(code_of, missing=-1), tuple(order), findings, is_ordered)


def _ordered(numbers: dict[str, float], keep_order: bool) -> tuple[list[str], bool]:
    """The levels in order, and whether that means something. A stored alphabet does not."""
    stored = list(numbers)
    natural = sorted(stored, key=lambda level: _rank(level, numbers[level]))
    default = stored if keep_order else natural
    if not any(map(math.isnan, numbers.values())):
        return default, True
    if keep_order and stored not in (natural, sorted(stored)):
        return stored, True
    if len(stored) <= _LONGEST_SCALE and (scale := scale_order(natural)):
        return scale, True
    return default, False


def scale_order(labels: Sequence[str]) -> list[str] | None:
    """The labels from least to most, with any such as 'unknown' last. None if unordered."""
    inside = [label for label in labels if label.casefold() not in OUTSIDE_A_SCALE]
    outside = [label for label in labels if label.casefold() in OUTSIDE_A_SCALE]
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


def _tidy(text: str, value: float) -> str:
    text = " ".join(text.split())
    if math.isnan(value):
        text = _BOOLEANS.get(text.lower(), text)
        return _ZERO_DECIMALS.sub("", text) if _CODE.fullmatch(text) else text
    # Leading zeros and a 17th digit are part of a code, and a float keeps neither.
    return _ZERO_DECIMALS.sub("", text) if _PADDED_OR_LONG.match(text) else spell(value)


def _key(name: str) -> str:
    key = unicodedata.normalize("NFKC", name).casefold()
    is_genotype = len(key) == 2 and key[0] == key[1]  # AA, Aa and aa differ only by case.
    return name if is_genotype else key


def _commonest(group: list[int], names: list[str], counts: list[int]) -> str:
    if len(group) == 1:
        return names[group[0]]
    rows: Counter[str] = Counter()
    for index in group:
        rows[names[index]] += counts[index]
    return max(sorted(rows), key=rows.__getitem__)


def _rank(name: str, value: float) -> tuple[float, str, str]:
    """Numbers by size, then text with 'dose 2' before 'dose 10'."""
    if not math.isnan(value):
        return value, "", name
    parts = _DIGITS.split(name.casefold())
    parts[1::2] = [digits.zfill(20) for digits in parts[1::2]]
    return math.inf, "".join(parts), name


def _merge_findings(
    name: str, typed: list[str], levels: dict[str, list[int]]
) -> tuple[Finding, ...]:
    merged = [level for level, group in levels.items() if len({typed[i] for i in group}) > 1]
    if not merged:
        return ()
    spellings = dict.fromkeys(typed[index] for index in levels[merged[0]])
    others = f", and likewise for {counted(len(merged) - 1, 'other level')}" if merged[1:] else ""
    text = (
        f"In {quoted(name)}, {quoted_list(spellings)} are one level, {quoted(merged[0])}{others}."
    )
    return (Finding(text),)


def _padding_findings(name: str, numbers: dict[str, float]) -> tuple[Finding, ...]:
    """Of two levels that are one number, such as '01' and '1'."""
    seen: dict[float, str] = {}
    for level, value in numbers.items():
        if value in seen and abs(value) < 2**53:
            pair = f"{quoted(seen[value])} and {quoted(level)}"
            text = (
                f"In {quoted(name)}, {pair} are different levels. If they are one, edit the file."
            )
            return (Finding(text),)
        seen[value] = level
    return ()
