"""Exact relations between columns, told apart from those that chance makes in a wide table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.data.design import z_scores
from seqko_cli.prepare.columns.variables import RARE_BELOW

FALSE_ALARM = 0.001
SUM_RESIDUAL = 1e-4  # Share of the variance: a total is often stored rounded.
SUM_MIN_WEIGHT = 0.005
SUM_MAX_TERMS = 12
SUM_MAX_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Ranked:
    """Values (n,) with NaN for missing, and what is needed to compare them with others."""

    values: Floats
    is_ordered: bool

    @classmethod
    def of(cls, variable: Variable) -> "Ranked":
        return cls(variable.observed, len(variable.labels) <= 2)

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.values)[: np.count_nonzero(~np.isnan(self.values))]

    @cached_property
    def counts(self) -> Ints:
        return np.unique(self.values[self.order], return_counts=True)[1]

    @property
    def spread(self) -> int:
        """The rows that do not have the commonest value."""
        return int(self.counts.sum() - self.counts.max(initial=0))


def is_beyond_chance(log_chance: float, comparisons: int) -> bool:
    return log_chance + math.log(max(comparisons, 1)) < math.log(FALSE_ALARM)


def log_arrangements(counts: Ints) -> float:
    """Log of the number of ways to deal values with these counts to the rows."""
    repeats = sum(math.lgamma(count + 1) for count in counts[counts > 1].tolist())
    return math.lgamma(int(counts.sum()) + 1) - repeats


def is_correlated(r: float, rows: int, coarser: Ranked, comparisons: int) -> bool:
    """Beyond chance: that of independent normal columns, or of one of few arrangements."""
    log_chance = (rows - 2) / 2 * math.log(max(1 - r * r, 1e-300))
    return is_beyond_chance(max(log_chance, -log_arrangements(coarser.counts)), comparisons)


def determines(source: Ranked, target: Ranked, comparisons: int) -> bool:
    """Whether `target` is a function of `source`, as it would hardly ever be by chance."""
    y = target.values[source.order]
    both = ~np.isnan(y)
    x, y = source.values[source.order][both], y[both]
    is_tie = x[1:] == x[:-1]
    steps = np.sign(np.diff(y))
    if steps[is_tie].any() or not steps.any():
        return False
    counts = np.unique(y, return_counts=True)[1]
    if source.is_ordered and target.is_ordered and steps.min() * steps.max() >= 0:
        log_functions = math.log(2)
    elif source.is_ordered and np.count_nonzero(steps) == len(counts) - 1:
        log_functions = math.lgamma(len(counts) + 1)
    else:
        log_functions = (len(x) - int(is_tie.sum())) * math.log(len(counts))
    return is_beyond_chance(log_functions - log_arrangements(counts), comparisons)


def exact_sums(variables: Sequence[Variable]) -> list[tuple[str, ...]]:
    """Groups of three or more variables, each a weighted sum of the others in its own units."""
    numeric = [variable for variable in variables if len(variable.labels) <= 2]
    if len(numeric) < 3 or len(numeric) > min(SUM_MAX_COLUMNS, len(numeric[0].values) - 2):
        return []
    columns = _complete_block(sorted(numeric, key=lambda variable: variable.name))
    if len(columns) < 3:
        return []
    names = list(columns)
    block = np.array(list(columns.values()))
    correlation = block @ block.T / block.shape[1]
    groups = [{names[i] for i in group} for group in _dependent_groups(correlation, block.shape[1])]
    return [tuple(v.name for v in numeric if v.name in group) for group in groups]


def _complete_block(variables: Sequence[Variable]) -> dict[str, Floats]:
    """Standardised columns on the rows that they share, without the gappy and the sparse."""
    rows = np.ones(len(variables[0].observed), dtype=bool)
    kept = []
    for variable in sorted(variables, key=lambda variable: np.isnan(variable.observed).sum()):
        remaining = rows & ~np.isnan(variable.observed)
        if remaining.mean() >= 0.5:
            rows = remaining
            kept.append(variable)
    columns = {variable.name: variable.observed[rows] for variable in kept}
    return {name: z_scores(x) for name, x in columns.items() if _varies_enough(x)}


def _varies_enough(values: Floats) -> bool:
    commonest = max((values == values.min()).sum(), (values == values.max()).sum())
    return bool(len(values) - commonest >= RARE_BELOW)


def _dependent_groups(correlation: Floats, rows: int) -> list[Ints]:
    """Pivoted Cholesky leaves over the columns that others explain. Keep the short relations."""
    upper, pivots, rank, _ = lapack.dpstrf(correlation, tol=SUM_RESIDUAL)
    basis = pivots[:rank] - 1
    rest = pivots[rank:] - 1
    if not len(rest):
        return []
    weights = solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    groups = []
    for column, weight in zip(rest, weights.T, strict=True):
        terms = basis[np.abs(weight) > SUM_MIN_WEIGHT]
        if not 2 <= len(terms) <= min(SUM_MAX_TERMS, rows // 5):
            continue
        shared = correlation[terms, column]
        explained = shared @ np.linalg.solve(correlation[np.ix_(terms, terms)], shared)
        if min(1 - shared**2) > SUM_RESIDUAL > 1 - explained:
            groups.append(np.append(terms, column))
    return groups
