"""Terms for a cohort's own values: levels, terciles, knots and typical values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from seqko_cli.data import Floats, Variable
from seqko_cli.data.design import knots_of
from seqko_cli.errors import InputError
from seqko_cli.matching import find_label, finite_number
from seqko_cli.model.refit.terms import Cut, Factor, Line, Spline
from seqko_cli.prepare.columns.covariates import control_of
from seqko_cli.prepare.columns.variables import RARE_BELOW, level_counts, pooled_labels
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import quoted_list

_VALUES_A_KNOT = 3
_LONG_TAIL = 100  # the 95th percentile over the 5th
_PRECISION = 0.02  # of the least distance between the numbers that are rounded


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
            np.argmax([counts[own[0]] >= RARE_BELOW and not own[1:] for own in members])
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


def with_reference(
    term: Factor | Cut | Spline, level: str, value_labels: Mapping[str, str] | None = None
) -> Factor | Cut | Spline:
    """Of a continuous variable, a number names the interval that holds it, and a curve's point."""
    number = finite_number(level)
    if isinstance(term, Factor):
        labels = [label for members in term.members for label in members]
        if level not in term.levels and (at := find_label(level, labels, value_labels)) is not None:
            return replace(term, reference=term.levels_of_labels([labels[at]])[0] or 0)
    elif number is not None:
        reference = int(np.searchsorted(term.cuts, number))
        points = (*term.points[:reference], number, *term.points[reference + 1 :])
        return replace(term, reference=reference, points=points)
    return replace(term, reference=find_level(level, term.levels, term.name, value_labels))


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


def _shortened(ascending: Sequence[float]) -> tuple[float, ...]:
    """With few digits, so that what a manuscript prints is what was used."""
    tolerance = _PRECISION * min(high - low for low, high in pairwise(ascending))

    def shortened(value: float) -> float:
        candidates = (float(f"{value:.{digits}g}") for digits in range(4, 18))
        return next(each for each in candidates if abs(each - value) <= tolerance)

    return tuple(map(shortened, ascending))
