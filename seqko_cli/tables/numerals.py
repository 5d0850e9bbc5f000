"""Numbers as people spell them: decimal commas, thousands separators, percentages, money.

The work is done on shapes ('12.50' and '37.25' are both '99.99'), of which a column has few.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Bools, Floats, Ints

Cell = str | float  # A float is a number that the file stores as one. It is never parsed.

POINT, COMMA = ".", ","
_OTHER = {POINT: COMMA, COMMA: POINT}
_SIGNS = "%$€£¥"
_LOOK_ALIKES = str.maketrans("−–‐‑\u00a0\u2009\u202f’０１２３４５６７８９．", "----   '0123456789.")
_TO_SHAPE = _LOOK_ALIKES | dict.fromkeys(map(ord, "0123456789０１２３４５６７８９"), ord("9"))
_KEPT_ZERO = "\1"  # Stands in for a zero that is not to become a 9.
_TO_SHAPE[ord(_KEPT_ZERO)] = ord("0")
_TO_PYTHON = {
    mark: _LOOK_ALIKES
    | dict.fromkeys(map(ord, f"{other} \u00a0\u2009\u202f'’{_SIGNS}"))
    | {ord(mark): ord(POINT)}
    for mark, other in _OTHER.items()
}


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER[mark]} ']\d{{3}})+)"
    number = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)"
    sign = f"[{_SIGNS}]"
    scientific = rf"[+-]?(\d+([{mark}]\d*)?|[{mark}]\d+)[eE][+-]?\d+"  # never with thousands
    forms = rf"[+-]?{number}( ?{sign})?|([+-]?{sign} ?|{sign} ?[+-]){number}|{scientific}"
    return re.compile(forms, re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


class _Shape(NamedTuple):
    marks: str  # The decimal marks under which it is a number.
    sign: str  # of a percentage or a currency
    punctuation: str


class Numerals:
    """The reading of a column's distinct cells as numbers."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells = cells
        self.stored: Floats = np.array([np.nan if isinstance(c, str) else c for c in cells])
        # A stored number has the shape of a whole one, which says nothing of the decimal mark.
        shapes = _shapes([cell if isinstance(cell, str) else "9" for cell in cells])
        code_of = {shape: code for code, shape in enumerate(dict.fromkeys(shapes))}
        self._shapes = [*map(_classify, code_of)]
        self._codes = np.fromiter(map(code_of.__getitem__, shapes), np.intp, len(shapes))
        self.is_numeral = self._having(lambda shape: bool(shape.marks))
        # How many cells make sense under only one decimal mark, by mark.
        self.evidence = self._tally(lambda shape: shape.marks if len(shape.marks) == 1 else None)
        signs = self._tally(lambda shape: shape.sign if shape.marks else None)
        self.sign = max(sorted(signs), key=signs.__getitem__, default="")

    def are_most(self, counts: Ints) -> bool:
        """Whether numerals are over half of the distinct cells, or of the rows in `counts`."""
        numeral = self.is_numeral
        return bool(2 * numeral.sum() > len(numeral) or 2 * counts[numeral].sum() > counts.sum())

    def ambiguous(self, mark: str) -> str | None:
        """A value such as '1,234', in which `mark` may set off decimals or thousands."""
        return self._first(lambda shape: len(shape.marks) == 2 and mark in shape.punctuation)

    def grouped(self, mark: str) -> str | None:
        """A value with thousands set off by the other of point and comma."""
        return self._first(lambda shape: mark in shape.marks and _OTHER[mark] in shape.punctuation)

    def values(self, mark: str) -> Floats:
        """NaN for a cell that is no number, or lacks the column's sign: 12 beside 12%."""
        fits = self._having(lambda shape: mark in shape.marks and shape.sign == self.sign)
        values = np.where(fits, self.stored, np.nan)
        spelled = np.flatnonzero(fits & np.isnan(self.stored)).tolist()
        if spelled:
            plain = "\0".join([str(self.cells[i]) for i in spelled]).translate(_TO_PYTHON[mark])
            exponent = "e-2" if self.sign == "%" else ""
            values[spelled] = [float(text + exponent) for text in plain.split("\0")]
        return np.where(np.isfinite(values), values, np.nan)

    def is_belied(self, mark: str) -> bool:
        """Whether a text such as '1.234' is nearer to the stored numbers under the other mark."""
        sizes = np.abs(self.stored[np.abs(self.stored) > 0])
        if not len(sizes):
            return False
        readings = np.abs([self.values(mark), self.values(_OTHER[mark])])
        readings = readings[:, (readings > 0).all(axis=0)]
        # By what factor each lies outside their range.
        chosen, other = np.maximum(sizes.min() / readings, readings / sizes.max()).clip(min=1)
        return bool((chosen > other).any())

    def _having(self, test: Callable[[_Shape], bool]) -> Bools:
        return np.array([*map(test, self._shapes)], dtype=bool)[self._codes]

    def _first(self, test: Callable[[_Shape], bool]) -> str | None:
        found = self._having(test)
        return str(self.cells[int(found.argmax())]) if found.any() else None

    def _tally(self, key_of: Callable[[_Shape], str | None]) -> Counter[str]:
        tally: Counter[str] = Counter()
        for shape, count in zip(self._shapes, np.bincount(self._codes).tolist(), strict=True):
            if (key := key_of(shape)) is not None:
                tally[key] += count
        return tally


def decimal_marks(text: str) -> str:
    """Those under which the text is a number: one, both or none."""
    return _classify(_shapes([text.strip()])[0]).marks


def is_numeral(text: str) -> bool:
    return bool(decimal_marks(text))


def to_digits(values: Floats, digits: int) -> Floats:
    """Rounded to so many significant digits."""
    with np.errstate(all="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
        power = 10.0 ** np.abs(decimals)  # It is exact, as a negative power of ten is not.
        rounded = np.where(
            decimals > 0, np.rint(values * power) / power, np.rint(values / power) * power
        )
    return np.where(np.isfinite(rounded), rounded, values)


def from_single_precision(values: Floats) -> Floats:
    """The shortest decimals that single precision stores so: 0.1, and not 0.10000000149."""
    shortest = values.copy()
    waiting = np.flatnonzero(np.isfinite(values))
    for digits in range(6, 10):
        rounded = to_digits(values[waiting], digits)
        is_same = rounded.astype(np.float32) == values[waiting]
        shortest[waiting[is_same]] = rounded[is_same]
        waiting = waiting[~is_same]
    return shortest


def _shapes(texts: Sequence[str]) -> list[str]:
    if not texts:
        return []
    # One long string translates far quicker than many short ones.
    joined = "\0".join(texts).replace(_KEPT_ZERO, "?")
    if joined.count("\0") >= len(texts):
        return _shapes([text.replace("\0", "?") for text in texts])
    # A zero before a mark is kept, since '0,123' cannot be a hundred and twenty-three.
    for mark in (COMMA, POINT):
        joined = joined.replace("0" + mark, _KEPT_ZERO + mark)
    return joined.translate(_TO_SHAPE).split("\0")


@lru_cache(maxsize=4096)
def _classify(shape: str) -> _Shape:
    marks = "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(shape))
    sign = "".join(sign for sign in _SIGNS if sign in shape)
    return _Shape(marks, sign, "".join(mark for mark in _OTHER if mark in shape))
