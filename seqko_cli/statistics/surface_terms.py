"""The columns of a surface: any smooth or stepped function of a few variables."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Variable
from seqko_cli.data.design import standardised

_MOST_WAVES = 250
_HIGHEST_FREQUENCIES = (24, 6, 3)  # in a term of one variable, of two and of three
_PARTNER = 0.5  # what each further variable of a term multiplies its size by
_OWN_UNITS = 20.0  # A straight line in those is far likelier than any wave.


@dataclass(frozen=True, eq=False)
class SurfaceTerms:
    """`columns` (term, n), and which of the variables each `involves` (term, variable).

    First come the `plain` terms, which the lasso has too: lines, squares and levels.

    The others are curves, scaled to the size that is expected of them. One is each continuous
    variable in its own units. The rest are waves: products of cos(π k u) over up to three
    variables, where u is the rank between 0 and 1. A wave is scaled by 1/k for each of them, which
    is how the coefficients of a step fall off. So a ridge penalty expects what small trees fit.
    """

    columns: Floats
    involves: Bools
    plain: int

    @classmethod
    def of(cls, variables: Sequence[Variable], residuals: Floats) -> Self:
        """A factor's levels are ranked by their mean of the outcome's null `residuals` (n,)."""
        plain = [(k, x) for k, each in enumerate(variables) for x in plain_columns(each)]
        in_units = [
            (k, _OWN_UNITS * unranked(each))
            for k, each in enumerate(variables)
            if not each.is_factor
        ]
        ranked = [_Ranks.of(variable, residuals) for variable in variables]
        available = tuple(each.frequencies for each in ranked)
        waves = _largest_waves(available, tuple(each.is_factor for each in variables))

        simple = [*plain, *in_units]
        columns = np.empty((len(simple) + len(waves), len(residuals)), np.float32)
        involves = np.zeros((len(columns), len(variables)), bool)
        for term, (k, column) in enumerate(simple):
            columns[term] = column
            involves[term, k] = True
        columns[len(simple) :] = np.reshape([wave.size for wave in waves], (-1, 1))
        for k, ranks in enumerate(ranked):  # A long table has no room for all their cosines.
            cosines = ranks.cosines()
            for term, wave in enumerate(waves, start=len(simple)):
                if frequency := wave.frequencies.get(k):
                    columns[term] *= cosines[frequency - 1]
                    involves[term, k] = True
        return cls(columns, involves, len(plain))

    def of_group(self, g: int, groups: Sequence[int | None]) -> Bools:
        """The terms that involve a member of g, where `groups` are the variables'."""
        return np.array(self.involves[:, [each == g for each in groups]].any(axis=1))


def plain_columns(variable: Variable) -> Floats:
    if variable.is_factor:
        return standardised(variable.encode(variable.values))
    return standardised(np.array([variable.values, np.square(variable.values)]))


def unranked(variable: Variable) -> Floats:
    """Standardised in its own units. An imputed score takes the observed value of the same size."""
    values = variable.filled / (np.abs(variable.filled).max() or 1.0)
    return standardised(((values - values.min()) / (np.ptp(values) or 1.0))[None])[0]


class _Wave(NamedTuple):
    size: float
    frequencies: dict[int, int]  # the k of each variable that it involves


@lru_cache(maxsize=64)
def _largest_waves(available: tuple[int, ...], is_factor: tuple[bool, ...]) -> list[_Wave]:
    """For variables with so many cosines `available`."""
    waves = []
    for order, highest in enumerate(_HIGHEST_FREQUENCIES, start=1):
        for members in itertools.combinations(range(len(available)), order):
            if order == 1 and is_factor[members[0]]:
                continue  # Its levels are free already.
            ranges = (range(1, min(highest, available[k]) + 1) for k in members)
            for frequencies in itertools.product(*ranges):
                size = _PARTNER ** (order - 1) / math.prod(frequencies)
                waves.append(_Wave(size, dict(zip(members, frequencies, strict=True))))
    return sorted(waves, key=lambda wave: -wave.size)[:_MOST_WAVES]


class _Ranks(NamedTuple):
    """The rank `u` of each of a variable's distinct values, and the `codes` (n,) of the rows."""

    u: Floats
    codes: Ints

    @classmethod
    def of(cls, variable: Variable, residuals: Floats) -> Self:
        _, codes, counts = np.unique(variable.values, return_inverse=True, return_counts=True)
        order = np.arange(len(counts))
        if variable.is_factor:
            order = np.argsort(np.bincount(codes, residuals) / counts, kind="stable")
        u = np.empty(len(counts))
        u[order] = (np.cumsum(counts[order]) - counts[order] / 2) / len(codes)
        return cls(u, codes)

    @property
    def frequencies(self) -> int:
        """As many k as the distinct values can tell apart."""
        return min(len(self.u) - 1, _HIGHEST_FREQUENCIES[0])

    def cosines(self) -> Floats:
        """Standardised cos(π k u) (k, n)."""
        k = np.arange(1, self.frequencies + 1)
        by_row = np.cos(np.pi * np.outer(k, self.u).astype(np.float32)).take(self.codes, axis=1)
        return standardised(by_row) if len(by_row) else by_row
