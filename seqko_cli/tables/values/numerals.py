"""Numbers as people spell them: decimal commas, thousands separators, percentages, money.

The work is done on shapes ('12.50' and '37.25' are both '99.99'), of which a column has few.
"""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.tables.cells import Texts

POINT, COMMA = ".", ","
_OTHER = {POINT: COMMA, COMMA: POINT}
_UNITS = "%$€£¥"
_LOOK_ALIKES = str.maketrans("−–‐‑\u00a0\u2009\u202f’０１２３４５６７８９．", "----   '0123456789.")
_TO_SHAPE = _LOOK_ALIKES | dict.fromkeys(map(ord, "0123456789０１２３４５６７８９"), ord("9"))
_KEPT_ZERO = "\1"  # Stands in for a zero that is not to become a 9.
_TO_SHAPE[ord(_KEPT_ZERO)] = ord("0")
_TO_PYTHON = {
    mark: _LOOK_ALIKES
    | dict.fromkeys(map(ord, f"{other} \u00a0\u2009\u202f'’{_UNITS}"))
    | {ord(mark): ord(POINT)}
    for mark, other in _OTHER.items()
}


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER[mark]} ']\d{{3}})+)"
    number = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)"
    unit = f"[{_UNITS}]"
    scientific = rf"[+-]?(\d+([{mark}]\d*)?|[{mark}]\d+)[eE][+-]?\d+"  # never with thousands
    forms = rf"[+-]?{number}( ?{unit})?|([+-]?{unit} ?|{unit} ?[+-]){number}|{scientific}"
    return re.compile(forms, re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


class _Shape(NamedTuple):
    marks: str  # The decimal marks under which it is a number.
    unit: str
    punctuation: str


class Numerals:
    """The reading of a column's distinct texts as numbers.

    `stored` has the number where the file stores one, and NaN elsewhere. Such a text is not parsed,
    and says nothing of the decimal mark.
    """

    def __init__(self, texts: Sequence[str], stored: Floats | None = None) -> None:
        self.texts = texts
        self._stored = np.full(len(texts), np.nan) if stored is None else stored
        self._is_stored = ~np.isnan(self._stored)
        by_text = _shapes(texts)
        for index in np.flatnonzero(self._is_stored):
            by_text[index] = "9"
        shapes = Texts.of(by_text)
        self._shapes = [_classify(shape) for shape in shapes.distinct]
        self._codes = shapes.codes
        self._counts = shapes.counts.tolist()

    def is_numeral(self) -> Bools:
        return self._spread([bool(shape.marks) for shape in self._shapes])

    def are_most(self, counts: Ints) -> bool:
        """Whether numerals are over half of the distinct texts, or of the rows in `counts`."""
        numeral = self.is_numeral()
        return bool(2 * numeral.sum() > len(numeral) or 2 * counts[numeral].sum() > counts.sum())

    def evidence(self) -> Counter[str]:
        """How many values make sense under only one decimal mark, by mark."""
        return self._tally(
            [shape.marks if len(shape.marks) == 1 else None for shape in self._shapes]
        )

    def ambiguous(self, mark: str) -> str | None:
        """A value such as '1,234', in which `mark` may set off decimals or thousands."""
        return self._first([len(s.marks) == 2 and mark in s.punctuation for s in self._shapes])

    def grouped(self, mark: str) -> str | None:
        """A value with thousands set off by the other of point and comma."""
        return self._first(
            [mark in s.marks and _OTHER[mark] in s.punctuation for s in self._shapes]
        )

    def unit(self) -> str:
        units = self._tally([shape.unit if shape.marks else None for shape in self._shapes])
        return max(sorted(units), key=units.__getitem__, default="")

    def values(self, mark: str) -> Floats:
        """NaN for a text that is no number, or not in the column's unit: 12% beside 12."""
        unit = self.unit()
        fits = self._spread([mark in s.marks and s.unit == unit for s in self._shapes])
        values = np.where(fits, self._stored, np.nan)
        fits &= ~self._is_stored
        if texts := [text for text, fit in zip(self.texts, fits.tolist(), strict=True) if fit]:
            plain = "\0".join(texts).translate(_TO_PYTHON[mark]).split("\0")
            exponent = "e-2" if unit == "%" else ""
            values[fits] = [float(text + exponent) for text in plain]
        return np.where(np.isfinite(values), values, np.nan)

    def is_belied(self, mark: str) -> bool:
        """Whether a text such as '1.234' is nearer to the stored numbers under the other mark."""
        sizes = np.abs(self._stored[self._is_stored & (self._stored != 0)])
        if not len(sizes):
            return False
        readings = np.abs([self.values(mark), self.values(_OTHER[mark])])
        readings = readings[:, (readings > 0).all(axis=0)]
        # By what factor each lies outside their range.
        chosen, other = np.maximum(sizes.min() / readings, readings / sizes.max()).clip(min=1)
        return bool((chosen > other).any())

    def _spread(self, by_shape: list[bool]) -> Bools:
        return np.array(by_shape, dtype=bool)[self._codes]

    def _first(self, by_shape: list[bool]) -> str | None:
        return self.texts[int(self._spread(by_shape).argmax())] if any(by_shape) else None

    def _tally(self, by_shape: list[str | None]) -> Counter[str]:
        tally: Counter[str] = Counter()
        for key, count in zip(by_shape, self._counts, strict=True):
            if key is not None:
                tally[key] += count
        return tally


def is_numeral(text: str) -> bool:
    return bool(_classify(_shapes([text.strip()])[0]).marks)


def is_padded(text: str) -> bool:
    """As the code 007 is."""
    return len(text) > 1 and text[0] == "0" and text.isdecimal()


def spell(value: float) -> str:
    """The one spelling of a number in a label: '2', never '2.0'."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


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
    if not marks:
        return _Shape("", "", "")
    unit = "".join(unit for unit in _UNITS if unit in shape)
    return _Shape(marks, unit, "".join(mark for mark in _OTHER if mark in shape))
