"""How a variable enters a regression. A term holds no data, so it suits any cohort.

Each has `levels` to report, a `reference` among them, and the `points` at which they are compared.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seqko_cli.data import Floats, Variable
from seqko_cli.data.design import restricted_cubic
from seqko_cli.matching import find_label, label_number
from seqko_cli.tables.values.numerals import spell


@dataclass(frozen=True, kw_only=True)
class _Term(ABC):
    name: str
    levels: tuple[str, ...] = ()
    reference: int = 0
    points: tuple[float, ...] = ()

    @property
    def compared(self) -> list[int]:
        return [level for level in range(len(self.levels)) if level != self.reference]

    def values_of(self, variable: Variable) -> Floats:
        """In the file's units, with any imputed ones."""
        if not variable.is_factor:
            return variable.filled
        return _recoded(variable.filled, [label_number(label) for label in variable.labels])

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

    def values_of(self, variable: Variable) -> Floats:
        """NaN for a label that it does not know."""
        codes, labels = variable.filled, variable.labels
        if not variable.is_factor:
            distinct, positions = np.unique(codes, return_inverse=True)
            codes, labels = positions * 1.0, tuple(map(spell, distinct.tolist()))
        return _recoded(codes, self.levels_of_labels(labels))

    def levels_of_labels(self, labels: Sequence[str]) -> list[int | None]:
        """Another cohort may spell them in another way."""
        known = [label for members in self.members for label in members]
        level_of = [level for level, members in enumerate(self.members) for _ in members]
        found = (known.index(each) if each in known else find_label(each, known) for each in labels)
        return [None if at is None else level_of[at] for at in found]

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


def _recoded(codes: Floats, new: Sequence[float | None]) -> Floats:
    table = np.array([*new, None], np.float64)
    return table[np.nan_to_num(codes, nan=-1).astype(np.intp)]
