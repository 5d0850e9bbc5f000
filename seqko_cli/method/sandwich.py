"""The variance of a score: the sandwich over the subjects, and then over the sites.

A sandwich holds however the rows are related or weighted. But it rests on only so many units, ν.
So each is averaged with the variance that a model expects, which counts as 20 units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Floats, Partition, Unit, Units
from seqko_cli.data.arrays import column_pieces
from seqko_cli.method.ridge import Ridge

_TINY = 1e-30


def _averaged(sandwich: Floats | float, nu: Floats, expected: Floats | float) -> Floats:
    return (nu * sandwich + CONSTANTS.pooled_rows * expected) / (nu + CONSTANTS.pooled_rows)


def _effective_count(sizes: Floats) -> Floats:
    """(Σ s)²/Σ s²: as many equal units as are worth these (..., unit)."""
    return np.square(sizes.sum(axis=-1)) / (np.vecdot(sizes, sizes) + _TINY)


def _steadiness(totals: Floats) -> float:
    """What a unit is worth to a sandwich: 2/(κ − 1), with the kurtosis κ of the residuals' totals.

    With rare events it is little. The sandwich of some rows without any event is nearly 0.
    """
    kurtosis = totals.size / _effective_count(np.square(totals).ravel()).clip(min=_TINY)
    return float(2 / max(kurtosis - 1, 2))


def slot_variances(
    columns: Floats, residuals: Floats, curvatures: Floats, expected: Floats, units: Units
) -> Floats:
    """Of Σ x r (class, slot, column), for columns (slot, column, n) and residuals (class, n).

    A variable may resemble its earlier values, or go with the weights, where its knockoffs do not.
    Its score then varies more than theirs, and only its own variance makes the contest fair.
    """
    if units.are_plain:
        return expected
    sizes = np.einsum("scn,scn->cn", columns, columns) * curvatures.sum(axis=0)
    pieces = [*column_pieces(sizes)]
    for rows in dict.fromkeys([units.subjects, units.clusters]):
        nu = _effective_count(rows.totals(sizes)) * _steadiness(rows.totals(residuals))
        sandwich = np.empty(expected.shape)
        for k, slot, some in product(range(len(residuals)), range(len(columns)), pieces):
            totals = rows.totals(columns[slot, some] * residuals[k])
            sandwich[k, slot, some] = np.vecdot(totals, totals)
        expected = _averaged(sandwich, nu, expected)
    return expected


class _Stratum(NamedTuple):
    """Of an analysis of variance: how one kind of unit varies within the next larger.

    `direction` (n,) has a length of 1 in each unit. A `steadiness` of 0 means no sandwich.
    """

    units: Partition
    direction: Floats
    variance: float = 0.0
    freedom: float = 1.0
    steadiness: float = 1.0

    def between(self, values: Floats) -> Floats:
        """Their part (..., n) that is the same throughout a unit."""
        if self.units.is_trivial:
            return values
        return self.direction * self.units.spread(self.units.totals(values * self.direction))


def _pieces(values: Floats, strata: Sequence[_Stratum]) -> list[Floats]:
    """Their part in each stratum. These add up to the values."""
    parts = [stratum.between(values) for stratum in strata]
    return [*(part - above for part, above in pairwise(parts)), parts[-1]]


@dataclass(frozen=True, eq=False)
class Sandwich:
    """For the conditional tests. `noise` (class, n) are the ridge's residuals of the outcome.

    In each stratum they are scaled up by what the ridge took from it. So a variable of 20 sites is
    judged by how those sites vary, and with their degrees of freedom, however many rows there are.
    """

    noise: Floats
    strata: Sequence[_Stratum]

    @classmethod
    def of(
        cls, residuals: Floats, ridge: Ridge, roots: Floats, shared: Floats, units: Units
    ) -> Self:
        """`roots` (n,) are the rows' √w, and a unit's rows covary by the column `shared`."""
        typical = roots * shared
        strata = [_Stratum(units.partitions[Unit.ROW], np.ones(len(roots)))]
        sizes: list[Floats] = [np.square(roots)]
        freedoms = [ridge.residual_freedom]
        for rows in units.related.values():
            sizes.append(rows.totals(np.square(typical)))
            direction = typical / rows.spread(np.sqrt(sizes[-1]) + _TINY)
            strata.append(_Stratum(rows, direction))
            freedoms.append(ridge.freedom_between(rows, direction))

        noise: Floats = np.zeros(residuals.shape)
        squares: Floats = np.square([*(each.direction for each in strata), 0 * roots])
        freedoms.append(0.0)
        for k, piece in enumerate(_pieces(ridge.residuals(residuals), strata)):
            rows, along = strata[k][:2]
            dimensions = rows.totals(squares[k] - squares[k + 1])
            freedom = max(freedoms[k] - freedoms[k + 1], 1.0)
            scaled = piece * math.sqrt(max(dimensions.sum(), 0) / freedom)
            noise += scaled
            mean_square = np.mean(rows.totals(np.square(scaled)) @ sizes[k])
            variance = float(mean_square / (dimensions @ sizes[k] + _TINY))
            if k:  # Where a few large units carry the variance, it has fewer degrees of freedom.
                freedom *= float(_effective_count(sizes[k])) / rows.count
            steadiness = 1.0 if units.are_plain else _steadiness(rows.totals(scaled * along))
            if not k and Unit.SUBJECT in units.related:
                steadiness = 0.0
            strata[k] = _Stratum(rows, along, variance, max(freedom, 1.0), steadiness)
        return cls(noise, strata)

    def variance(self, e: Floats, *, of_events: bool) -> tuple[float, float]:
        """φ and its degrees of freedom, for orthonormal residuals e (k, n) of some columns.

        That `of_events` is never below the model's. Rows that happen to have few events have a far
        score and a small sandwich at once.
        """
        variance, most_freedom = 0.0, np.inf
        within = np.zeros(e.shape)
        parts = []
        for stratum, piece in zip(self.strata, _pieces(e, self.strata), strict=True):
            parts.append(stratum.variance * np.square(piece).sum() / len(e))
            within += piece
            rows = stratum.units
            nu = stratum.steadiness * _effective_count(rows.totals(np.square(within).sum(axis=0)))
            sandwich = np.square(rows.totals(self.noise[:, None] * within)).sum(axis=2).mean()
            variance = float(_averaged(sandwich, nu, variance + parts[-1]))
            most_freedom = min(most_freedom, (nu + CONSTANTS.pooled_rows) ** 2 / (nu + _TINY))
        if of_events:
            variance = max(variance, sum(parts))
        errors = sum(part**2 / each.freedom for part, each in zip(parts, self.strata, strict=True))
        return variance + 1e-20, min(most_freedom, max(sum(parts) ** 2 / (errors + _TINY), 1.0))
