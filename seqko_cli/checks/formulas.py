"""Whether a few columns give another by a formula: a sum, a product, a ratio or a relative change.

A formula leaves nothing unexplained but the rounding of its columns. A good predictor leaves more.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.prepare.association import is_beyond_chance
from seqko_cli.prepare.encoding import FEW_VALUES

_MOST_ROWS = 2000
_MOST_TERMS = 12
_ROWS_A_TERM = 5
_LEADERS = 100  # columns, of which each is tried with every other
_TYPING_ERRORS = 0.02  # a share of the rows
_EXACT = 1e-4  # of the variance
_MOST_ROUNDING = 0.15  # of the variance. Coarser columns could fit by chance.
_MOST_DECIMALS = 6
_HUGE = 1e100  # Its square is still a number.
# The logarithm of offset + sign × y is that of a ratio: y itself, or a change as a share or in %.
_RATIOS = ((0, 1), (1, 1), (100, 1), (1, -1), (100, -1))


@dataclass(frozen=True, eq=False)
class _Rounded:
    """Columns (k, n) as they are `written`, or their logarithms. NaN marks a gap."""

    written: Floats
    is_logged: bool = False

    @cached_property
    def values(self) -> Floats:
        usable = (np.abs(self.written) < _HUGE) & ((self.written > 0) | (not self.is_logged))
        values = np.where(usable, self.written, np.nan)
        return np.log(values) if self.is_logged else values

    def rounding(self, at: int) -> float:
        """The variance that it adds to one column."""
        slope = np.nanmean(np.exp(-2 * self.values[at])) if self.is_logged else 1
        return float(slope * _step(self.written[at]) ** 2 / 12)


def _step(values: Floats) -> float:
    """The last decimal place. A few different values are codes or counts, and so exact."""
    distinct = np.unique(values[~np.isnan(values)])
    for decimals in range(_MOST_DECIMALS if len(distinct) > FEW_VALUES else 0):
        if np.abs(distinct - distinct.round(decimals)).max() < 1e-3 * 10.0**-_MOST_DECIMALS:
            return 10.0**-decimals
    return 0.0


def formula_for(target: Floats, columns: Mapping[str, Floats]) -> list[str]:
    """The names of its columns, in their order, or none."""
    if not columns:
        return []
    rows = slice(None, None, math.ceil(len(target) / _MOST_ROWS))
    x, y = np.array([each[rows] for each in columns.values()]), target[None, rows]
    ratios = (_Rounded(offset + sign * y, is_logged=True) for offset, sign in _RATIOS)
    tries = [(_Rounded(x), [_Rounded(y)]), (_Rounded(x, is_logged=True), [_Rounded(y), *ratios])]
    for sources, targets in tries:
        scores = _scores(sources.values)
        for each in targets:
            if terms := _terms(sources, scores, each):
                return [name for at, name in enumerate(columns) if at in terms]
    return []


def _scores(values: Floats) -> Floats:
    """(..., n) of length 1 about their mean, and 0 in the gaps."""
    known = ~np.isnan(values)
    means = np.nansum(values, axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True).clip(1)
    centred = np.where(known, values - means, 0)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-300)


def _terms(x: _Rounded, scores: Floats, y: _Rounded) -> list[int]:
    """Forward selection from the best pair, since a difference hardly goes with either term."""
    target = _scores(y.values[0])
    if not target.any():
        return []
    r = scores @ target
    leaders = np.argsort(-np.abs(r), kind="stable")[:_LEADERS]
    shared = scores[leaders] @ scores.T
    gains = np.square(r - shared * r[leaders, None]) / (1 - shared**2).clip(min=1e-9)
    explained = r[leaders, None] ** 2 + gains * (shared**2 < 1 - 1e-9)
    first, second = np.unravel_index(explained.argmax(), explained.shape)
    terms = [*dict.fromkeys([int(leaders[first]), int(second)])]
    while not _fits(x, terms, y):
        basis = np.linalg.qr(scores[terms].T)[0]
        residuals = target - basis @ (target @ basis)
        left = 1 - np.square(scores @ basis).sum(axis=1)
        gains = np.square(scores @ residuals) / left.clip(min=1e-9)
        # Of the terms that a formula still lacks, one explains at least its share of the rest.
        if len(terms) == _MOST_TERMS or gains.max() <= residuals @ residuals / _MOST_TERMS:
            return []
        terms.append(int(gains.argmax()))
    for term in terms[::-1]:
        if (fewer := [each for each in terms if each != term]) and _fits(x, fewer, y):
            terms = fewer
    # By itself, a close baseline value can come as near as rounding does.
    return terms if terms[1:] or _fits(x, terms, y, with_rounding=False) else []


def _fits(x: _Rounded, terms: list[int], y: _Rounded, *, with_rounding: bool = True) -> bool:
    rows = np.flatnonzero(~np.isnan(x.values[terms].sum(axis=0) + y.values[0]))
    if len(rows) < max(len(y.values[0]) / 2, _ROWS_A_TERM * len(terms)):
        return False
    # Of a few classes, a good predictor too gets all but a few right.
    errors = _TYPING_ERRORS if len(np.unique(y.values[0, rows])) > FEW_VALUES else 0
    for share in (1 - errors, 1):
        design, target = x.values[terms][:, rows].T, y.values[0, rows]
        design, target = design - design.mean(axis=0), target - target.mean()
        weights = np.linalg.lstsq(design, target)[0]
        residuals = target - design @ weights
        rows = rows[np.argsort(np.abs(residuals))[: math.ceil(share * len(rows))]]
    if not np.ptp(y.values[0, rows]):
        return False
    # A few huge values, which any other huge column explains, must not be all of the variance.
    variance = min(target.var(), np.ptp(np.quantile(target, (0.25, 0.75))) ** 2 or np.inf)
    unexplained = residuals.var() / variance
    rounding = (y.rounding(0) + weights**2 @ [*map(x.rounding, terms)]) / variance
    limit = _EXACT + min(1.25 * rounding, _MOST_ROUNDING) * with_rounding
    # Rows with the commonest value say little: in sparse columns they all agree.
    telling = len(rows) - np.unique(target, return_counts=True)[1].max()
    log_chance = (telling - len(terms)) / 2 * math.log(max(unexplained, _EXACT))
    return bool(unexplained < limit) and is_beyond_chance(log_chance, len(x.values) ** len(terms))
