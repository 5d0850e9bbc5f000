"""A column's spellings to its levels."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from seqko_cli.findings import Finding
from seqko_cli.matching import synonyms
from seqko_cli.tables.cells import Texts
from seqko_cli.tables.table import Labels
from seqko_cli.tables.values.numerals import spell
from seqko_cli.tables.values.scales import scale_order
from seqko_cli.wording import counted, quoted, quoted_list

_LONGEST_SCALE = 30
_BOOLEANS = {"false": "FALSE", "true": "TRUE"}
_DIGITS = re.compile(r"([0-9]+)")
_PADDED_OR_LONG = re.compile(r"0[0-9]|[0-9]{16,}$")
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])\.0+$")
_CODE = re.compile(r"-?[0-9]+\.0+")


def are_booleans(texts: Sequence[str]) -> bool:
    return bool(texts) and all(text.strip().lower() in _BOOLEANS for text in texts)


def to_labels(name: str, texts: Texts, values: Sequence[float], *, keep_order: bool) -> Labels:
    """`values` has the number that each distinct text stands for, or NaN."""
    spellings: defaultdict[str, list[int]] = defaultdict(list)
    names = list(map(_tidy, texts.distinct, values))
    counts = texts.counts.tolist()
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
    findings = _merge_findings(name, texts, levels) + _padding_findings(name, numbers)
    return Labels(texts.by_row(code_of, missing=-1), tuple(order), findings, is_ordered)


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


def _merge_findings(name: str, texts: Texts, levels: dict[str, list[int]]) -> tuple[Finding, ...]:
    merged = [level for level, group in levels.items() if len(group) > 1]
    if not merged:
        return ()
    spellings = [texts.distinct[index] for index in levels[merged[0]]]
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
            return (Finding(text, is_warning=True),)
        seen[value] = level
    return ()
