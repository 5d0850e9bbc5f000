"""Codes such as 999 and -9, which stand for a missing value and would pass for a measurement."""

import re
from collections.abc import Mapping

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.findings import Finding
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import counted, flag_with, listing, quoted

_HIGH = re.compile(r"[789]|9+[6-9]|7{2,}|8{2,}|9+\.9+")
_LOW = re.compile(r"-([1-9]|9+[6-9]|7{2,}|8{2,}|9+\.9+)")
_FEWEST_VALUES = 10
_HEAP = 3


def sentinel_findings(columns: Mapping[str, Floats]) -> list[Finding]:
    found = {name: codes for name, values in columns.items() if (codes := _sentinels(values))}
    if not found:
        return []
    pairs = [(name, code, rows) for name, codes in found.items() for code, rows in codes.items()]
    places = (f"{code} in {quoted(name)} ({counted(rows, 'row')})" for name, code, rows in pairs)
    flags = " ".join(flag_with("--na", f"{name}={code}") for name, code, _ in pairs)
    text = (
        f"Apart from the other values, like a code for 'missing': {listing(places, width=400)}. "
        f"Such a code now counts as a value. To treat it as missing, pass {flags}."
    )
    return [Finding(text, is_warning=True)]


def _sentinels(values: Floats) -> dict[str, int]:
    """The codes at either end, with their rows."""
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_VALUES:
        return {}
    if not (
        _HIGH.fullmatch(spell(values.max().item())) or _LOW.fullmatch(spell(values.min().item()))
    ):
        return {}
    distinct, counts = np.unique(values, return_counts=True)
    high = _codes_at_end(distinct, counts, _HIGH)
    low = _codes_at_end(distinct[::-1][high:], counts[::-1][high:], _LOW)
    ends = [*range(low), *range(len(distinct) - high, len(distinct))]
    return {spell(distinct[at].item()): int(counts[at]) for at in ends}


def _codes_at_end(distinct: Floats, counts: Ints, pattern: re.Pattern[str]) -> int:
    """How many of the last values are codes, with a gap between them and the rest."""
    size = 0
    while size < len(distinct) - 2 and pattern.fullmatch(spell(distinct[-size - 1].item())):
        size += 1
    sizes = range(size, 0, -1)
    return next((k for k in sizes if _is_apart(distinct[:-k], distinct[-k], counts, k)), 0)


def _is_apart(rest: Floats, code: float, counts: Ints, size: int) -> bool:
    """One row must lie far out. A heap need not, as 99 does not among ages up to 75."""
    gap = abs(code - rest[-1])
    rows = counts[-size:].sum()
    ordinary = rest[[not _LOW.fullmatch(spell(value)) or value > -9 for value in rest.tolist()]]
    span = np.ptp(ordinary if len(ordinary) > 1 else rest)
    is_heap = rows >= _HEAP * max(np.median(counts[:-size][-5:]), 1)
    if code < 0 <= rest.min() and len(rest) > _FEWEST_VALUES and is_heap:
        return True  # The one negative value of a measurement that cannot be negative.
    if abs(code) < 10:  # On a short scale only, since a rare count of 9 is likely enough.
        is_scale = (np.abs(np.diff(ordinary)) == 1).all()  # Doses of 1, 2, 4 and 8 are none.
        least_gap = 2 if code < 0 else max(3, span / 2)
        return bool(1 < rows < counts.sum() / 5 and is_scale and gap >= least_gap)
    return bool(gap > span or (is_heap and gap > span / 5))
