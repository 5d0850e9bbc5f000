"""A variable as it enters an ordinary regression: in levels against a reference, or linear."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.matching import find_label, finite_number
from seqko_cli.prepare.columns.covariates import control_of
from seqko_cli.prepare.columns.variables import RARE_BELOW
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import quoted_list


@dataclass(frozen=True, eq=False)
class Term:
    """`values` (n,) index `levels`, all of which occur. Without levels they are the file's own."""

    name: str
    values: Floats
    levels: tuple[str, ...] = ()
    reference: int = 0
    cuts: tuple[float, ...] = ()

    @property
    def compared(self) -> list[int]:
        return [level for level in range(len(self.levels)) if level != self.reference]

    @property
    def unit(self) -> float:
        """The original units in one unit of a linear term's design column."""
        return float(self.values.std())

    def columns(self) -> Floats:
        """(n, k): an indicator for each compared level, or the standardised values."""
        if self.levels:
            return (self.values[:, None] == self.compared).astype(np.float64)
        return (self.values[:, None] - self.values.mean()) / self.unit


def levelled(name: str, codes: Floats, labels: Sequence[str]) -> Term:
    """The reference is a placebo or control, or else the first level that is not rare."""
    used, dense, counts = np.unique(codes, return_inverse=True, return_counts=True)
    levels = tuple(labels[int(code)] for code in used)
    if (reference := control_of(levels)) is None:
        reference = int(np.argmax(counts >= RARE_BELOW))
    return Term(name, dense.astype(np.float64), levels, reference)


def scored(name: str, values: Floats) -> Term:
    """A score with few values: each is a level, in order."""
    distinct, codes = np.unique(values, return_inverse=True)
    return levelled(name, codes.astype(np.float64), [spell(value) for value in distinct.tolist()])


def with_exact_levels(term: Term, values: Floats) -> Term:
    """An interval that holds one value, as the zeros of a count do, is called by it."""
    inside = (np.unique(values[term.values == code]) for code in range(len(term.levels)))
    names = (
        spell(own.item()) if len(own) == 1 else level
        for own, level in zip(inside, term.levels, strict=True)
    )
    return dataclasses.replace(term, levels=tuple(names))


def cut(name: str, values: Floats, cuts: Sequence[float]) -> Term:
    """Intervals that include their upper end."""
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
    return Term(name, codes.astype(np.float64), levels, cuts=tuple(cuts))


def terciles(values: Floats) -> list[float]:
    """Two cuts, or one where ties leave no three groups. The values must not be constant."""
    ascending = np.sort(values)
    distinct = np.unique(ascending)
    # The groups are those of R's quantile(): it interpolates, but never past the next value.
    points = ascending[[(len(values) - 1) // 3, 2 * (len(values) - 1) // 3]]
    positions = np.unique(np.minimum(np.searchsorted(distinct, points), len(distinct) - 2))
    return [_round_within(*distinct[at : at + 2]) for at in positions]


def with_reference(term: Term, level: str, value_labels: Mapping[str, str] | None = None) -> Term:
    """Of a variable that was cut, a number names the interval that holds it."""
    number = finite_number(level)
    if term.cuts and number is not None:
        return dataclasses.replace(term, reference=int(np.searchsorted(term.cuts, number)))
    return dataclasses.replace(
        term, reference=find_level(level, term.levels, term.name, value_labels)
    )


def find_level(
    level: str, levels: Sequence[str], name: str, value_labels: Mapping[str, str] | None
) -> int:
    if (found := find_label(level, levels, value_labels)) is not None:
        return found
    raise InputError(
        f"--reference: '{name}' has no level '{level}' in the rows used.\n"
        f"Its levels are {quoted_list(levels)}."
    )


def _round_within(low: float, high: float) -> float:
    """A short number in [low, high), so that the label is true of every row."""
    candidates = (
        float(f"{value:.{digits}g}") for digits in range(4, 18) for value in (low, (low + high) / 2)
    )
    return next(value for value in candidates if low <= value < high)
