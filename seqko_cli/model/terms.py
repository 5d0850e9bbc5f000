"""How a variable enters a regression: by its levels, cut, as a line or as a spline.

A term is made from one cohort's values, but holds none of them, so it suits any other.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.data.arrays import knots_of, restricted_cubic
from seqko_cli.errors import InputError
from seqko_cli.matching import find_label, label_number
from seqko_cli.prepare.encoding import RARE_BELOW, control_of, level_counts, pooled_labels
from seqko_cli.tables.table import Column, Kind
from seqko_cli.wording import spell

_VALUES_A_KNOT = 3
_LONG_TAIL = 100  # the 95th percentile over the 5th
_PRECISION = 0.02  # of the least distance between the numbers that are rounded


@dataclass(frozen=True, kw_only=True)
class _Term(ABC):
    """It has `levels` to report, a `reference` among them, and the `points` that are compared."""

    name: str
    levels: tuple[str, ...] = ()
    reference: int = 0
    points: tuple[float, ...] = ()

    @property
    def compared(self) -> list[int]:
        return [level for level in range(len(self.levels)) if level != self.reference]

    def value_of(self, label: str) -> float | None:
        """None if the label is none of its values."""
        return label_number(label)

    def read(self, column: Column) -> Floats:
        """Its values in a table. NaN marks a blank, or a label that is none of its values."""
        if column.kind is Kind.NUMBER and not isinstance(self, Factor):
            return column.numbers()
        labels = column.labels()
        return self._of_labels(labels.codes, labels.names)

    def values_of(self, variable: Variable) -> Floats:
        """The same in a data set, with any imputed ones."""
        if variable.is_factor:
            return self._of_labels(np.nan_to_num(variable.filled, nan=-1), variable.labels)
        return variable.filled

    def _of_labels(self, codes: Ints | Floats, labels: Sequence[str]) -> Floats:
        values = np.array([*map(self.value_of, labels), None], np.float64)
        return values[codes.astype(np.intp)]

    @abstractmethod
    def columns(self, values: Floats) -> Floats:
        """(n, k)."""

    def level_of(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def contrasts(self, values: Sequence[float] | Floats) -> Floats:
        """(value, k): the columns at each value, less those at the reference."""
        at_reference = self.columns(np.array([self.points[self.reference]]))
        return self.columns(np.array(values)) - at_reference


@dataclass(frozen=True, kw_only=True)
class Factor(_Term):
    """Its values are the levels' numbers. A level has several `members` if they were pooled."""

    kind: Literal["factor"] = "factor"
    members: tuple[tuple[str, ...], ...]

    def value_of(self, label: str) -> int | None:
        """Another cohort may spell it in another way."""
        known = [member for members in self.members for member in members]
        levels = [level for level, members in enumerate(self.members) for _ in members]
        at = known.index(label) if label in known else find_label(label, known)
        return None if at is None else levels[at]

    def columns(self, values: Floats) -> Floats:
        return (values[:, None] == self.compared).astype(np.float64)

    def level_of(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True, kw_only=True)
class Cut(_Term):
    """A step for each interval. Those include their upper end."""

    kind: Literal["cut"] = "cut"
    cuts: tuple[float, ...]

    def columns(self, values: Floats) -> Floats:
        return (self.level_of(values)[:, None] == self.compared).astype(np.float64)

    def level_of(self, values: Floats) -> Floats:
        return np.searchsorted(self.cuts, values, side="left").astype(np.float64)


@dataclass(frozen=True, kw_only=True)
class Line(_Term):
    """Reported for each `step` of the file's units. Its column is (x − centre)/scale."""

    kind: Literal["line"] = "line"
    centre: float
    scale: float
    step: float = 1.0

    def columns(self, values: Floats) -> Floats:
        return (values[:, None] - self.centre) / self.scale


@dataclass(frozen=True, kw_only=True)
class Spline(_Term):
    """A restricted cubic spline, or with two knots a line. The `cuts` only say what is reported.

    Coefficient k is the spline's height at knot k + 1, less that at the first knot. With a
    `log_floor`, log max(x, floor) is one more column.
    """

    kind: Literal["spline"] = "spline"
    cuts: tuple[float, ...]
    knots: tuple[float, ...]
    log_floor: float | None = None

    def columns(self, values: Floats) -> Floats:
        knots = np.array(self.knots)
        at_knots = restricted_cubic(knots, knots)
        first = at_knots[:, :1]
        rows = np.linalg.solve(at_knots[:, 1:] - first, restricted_cubic(values, knots) - first)
        if self.log_floor:
            rows = np.vstack([rows, np.log(values.clip(min=self.log_floor))])
        return rows.T

    def level_of(self, values: Floats) -> Floats:
        return np.searchsorted(self.cuts, values, side="left").astype(np.float64)


Term = Annotated[Factor | Cut | Line | Spline, Field(discriminator="kind")]
Values = Mapping[str, Floats]  # by the name of the term


def factor_of(variable: Variable) -> Factor:
    """With the levels that the selection pooled as one.

    The reference is a placebo or control, or else the first level that is not rare.
    """
    counts = dict(zip(variable.labels, level_counts(variable), strict=True))
    pool = pooled_labels(variable)
    members = [*dict.fromkeys(pool if label in pool else (label,) for label in variable.labels)]
    levels = tuple(map(" or ".join, members))
    reference = 0 if variable.is_listed else control_of(levels)
    if reference is None:
        reference = int(
            np.argmax([counts[labels[0]] >= RARE_BELOW and not labels[1:] for labels in members])
        )
    return Factor(
        name=variable.name,
        levels=levels,
        reference=reference,
        points=tuple(map(float, range(len(levels)))),
        members=tuple(members),
    )


def line_of(name: str, values: Floats, step: float = 1.0) -> Line:
    centre = float(np.quantile(values, 0.5, method="lower"))
    return Line(name=name, points=(centre,), centre=centre, scale=float(values.std()), step=step)


def cut_of(name: str, values: Floats, cuts: Sequence[float]) -> Cut:
    """Each interval's point is its median."""
    ends = [spell(float(point)) for point in cuts]
    middle = [f"over {low} to {high}" for low, high in pairwise(ends)]
    levels = (f"up to {ends[0]}", *middle, f"over {ends[-1]}")
    codes = np.searchsorted(cuts, values, side="left")
    counts = np.bincount(codes, minlength=len(levels))
    if not counts.all():
        raise InputError(
            f"--cuts: no row has '{name}' {levels[counts.argmin()]}. Its values run from "
            f"{values.min():g} to {values.max():g}.\nChoose cuts that leave rows in every interval."
        )
    medians = (np.quantile(values[codes == k], 0.5, method="lower") for k in range(len(levels)))
    return Cut(name=name, levels=levels, points=tuple(map(float, medians)), cuts=tuple(cuts))


def in_terciles(name: str, values: Floats) -> Cut:
    """An interval that holds one value, as the zeros of a count do, is called by it."""
    term = cut_of(name, values, terciles(values))
    codes = term.level_of(values)
    levels = (
        spell(point) if (values[codes == code] == point).all() else level
        for code, (point, level) in enumerate(zip(term.points, term.levels, strict=True))
    )
    return replace(term, levels=tuple(levels))


def spline_of(name: str, values: Floats, most_knots: int) -> Spline:
    """With fewer knots if it has few values. Two make it a line."""
    reported = in_terciles(name, values)
    count = min(most_knots, len(np.unique(values)) // _VALUES_A_KNOT)
    knots = knots_of(values, count)
    if not len(knots):
        knots = np.array([reported.points[0], reported.points[-1]])
    return Spline(
        name=name,
        levels=reported.levels,
        points=_shortened(reported.points),
        cuts=reported.cuts,
        knots=_shortened(knots.tolist()),
        log_floor=_log_floor(values) if len(knots) > 3 else None,
    )


def _log_floor(values: Floats) -> float | None:
    """If they span powers of ten, over which no cubic can follow a logarithm.

    It is the power of ten that they start from, so zeros have one too.
    """
    if values.min() < 0:
        return None
    positive = values[values > 0]
    low, high = np.quantile(positive, [0.05, 0.95])
    return float(f"1e{math.floor(math.log10(positive.min()))}") if high > _LONG_TAIL * low else None


def terciles(values: Floats) -> list[float]:
    """Two cuts, or one where ties leave no three groups. The values must not be constant."""
    ascending = np.sort(values)
    distinct = np.unique(ascending)
    # The groups are those of R's quantile(): it interpolates, but never past the next value.
    points = ascending[[(len(values) - 1) // 3, 2 * (len(values) - 1) // 3]]
    positions = np.unique(np.minimum(np.searchsorted(distinct, points), len(distinct) - 2))
    return [_round_within(*distinct[at : at + 2]) for at in positions]


def _round_within(low: float, high: float) -> float:
    """A short number in [low, high), so that the label is true of every row."""
    candidates = (
        float(f"{value:.{digits}g}") for digits in range(4, 18) for value in (low, (low + high) / 2)
    )
    return next(value for value in candidates if low <= value < high)


def _shortened(ascending: Sequence[float]) -> tuple[float, ...]:
    """With few digits, so that what a manuscript prints is what was used."""
    tolerance = _PRECISION * min(high - low for low, high in pairwise(ascending))

    def shortened(value: float) -> float:
        candidates = (float(f"{value:.{digits}g}") for digits in range(4, 18))
        return next(each for each in candidates if abs(each - value) <= tolerance)

    return tuple(map(shortened, ascending))
