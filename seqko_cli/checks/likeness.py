"""How much the rows with one key resemble each other, by which subjects and sites are known."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, fdtrc

from seqko_cli.data import Bools, Floats, Ints, Partition
from seqko_cli.data.arrays import normal_scores
from seqko_cli.findings import Finding

TRAIT = re.compile(
    r"(?i)(^|[\W_])(age|sex|gender|race|birth|alter|geschlecht|edad|âge|ålder|kön|leeftijd|geslacht)"
)
RISK = "Such rows are not independent, so far more selections than promised can be false."
MOST_COMPARED = 200  # candidates, and pairs of rows
BEYOND_CHANCE = 1e-8
_AGREEMENT = 0.95  # a baseline value may have been corrected at a later visit


class Unnamed(NamedTuple):
    """Units that no option names. If that is clear, the stop's first column takes this `role`."""

    stop: Finding
    role: Literal["subject", "site"] | None = None


def constant_within(values: Floats, keys: Floats) -> Bools:
    """Which columns (p, n) agree in pairs of rows with one key, far more often than by chance."""
    order = np.argsort(keys, kind="stable")
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = pairs[:: math.ceil(len(pairs) / MOST_COMPARED) or 1]
    differences = values[:, order[pairs]] - values[:, order[pairs + 1]]

    known = (~np.isnan(differences)).sum(axis=1)
    equal = (differences == 0).sum(axis=1)
    constant = (equal >= _AGREEMENT * known) & (known > 0)
    chances = [*map(chance_of_agreeing, values[constant])]
    p_values = bdtrc(equal[constant] - 1, known[constant], chances)
    is_clear = p_values < 1e-3
    constant[constant] = is_clear
    return constant if np.prod(p_values[is_clear]) < BEYOND_CHANCE else np.zeros_like(constant)


def chance_of_agreeing(values: Floats | Ints) -> float:
    """That two of the values, picked at random, are equal."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return float(counts @ (counts - 1) / max(counts.sum() * (counts.sum() - 1), 1))


def rises_and_falls(values: Floats, keys: Floats) -> Bools:
    """Which columns (p, n) do both along the keys, as no category or transform of those does."""
    steps = np.diff(values[:, np.argsort(keys, kind="stable")])
    return np.array((steps > 0).any(axis=1) & (steps < 0).any(axis=1))


def p_of_like_outcomes(outcomes: Floats, units: Partition, trend: Floats | None = None) -> float:
    """By an analysis of variance, beyond any cubic in the `trend`."""
    degree = 0 if trend is None else 3
    x = np.vander(outcomes if trend is None else np.nan_to_num(normal_scores(trend)), degree + 1)
    within = np.square(outcomes - units.spread(units.means(outcomes))).sum()
    between = np.square(outcomes - x @ np.linalg.lstsq(x, outcomes)[0]).sum() - within
    freedom = units.count - 1 - degree, len(outcomes) - units.count
    if min(freedom) < 1:
        return 1.0
    return float(fdtrc(*freedom, max(between, 0) / freedom[0] / (within / freedom[1] + 1e-300)))
