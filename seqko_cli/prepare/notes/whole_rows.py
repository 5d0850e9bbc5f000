"""Rows that repeat one another more often than chance explains."""

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.prepare.columns.covariates import FEW_VALUES

NOTABLE_SHARE = 0.05  # of rows that repeat an earlier one; fewer hardly move the error rate
USUAL_MOST_ROWS = 12  # of a subject, on average
_FEWEST_MEASUREMENTS = 3


def chance_of_agreeing(values: Floats | Ints) -> float:
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ (counts - 1) / (len(values) * (len(values) - 1)))


def whole_repeats(values: Floats) -> int:
    """The rows of (p, n) that equal an earlier one, but perhaps for a column such as the visit."""
    rng = np.random.default_rng(0)
    codes = np.array([np.unique(column, return_inverse=True)[1] for column in values])
    keys = np.take_along_axis(rng.integers(2**63, size=codes.shape), codes, axis=1)
    if repeats := _beyond_chance(keys):
        return repeats
    others = np.arange(len(keys)) != np.argmin(_patterns_without_each(keys))
    measurements = np.count_nonzero(codes[others].max(axis=1) >= FEW_VALUES)
    return _beyond_chance(keys[others]) if measurements >= _FEWEST_MEASUREMENTS else 0


def _beyond_chance(keys: Ints) -> int:
    """Where rows agree by chance, many more of them agree in all columns but one."""
    rows, counts = keys.shape[1], np.unique(keys.sum(axis=0), return_counts=True)[1]
    repeats = rows - len(counts)
    if repeats < NOTABLE_SHARE * rows or rows > USUAL_MOST_ROWS * len(counts):
        return 0
    by_chance = np.prod([*map(chance_of_agreeing, keys)]) * rows * (rows - 1)
    near = sum(len(counts) - patterns for patterns in _patterns_without_each(keys))
    return repeats if 10 * by_chance < counts @ (counts - 1) and near < repeats / 4 else 0


def _patterns_without_each(keys: Ints) -> list[int]:
    """`keys` (p, n) are random numbers for the values, so a row's sum stands for its pattern."""
    whole = keys.sum(axis=0)
    return [1 + int(np.count_nonzero(np.diff(np.sort(whole - own)))) for own in keys]
