"""How closely variables are related, whatever their kinds, and which tell the same.

An exact relation is told apart from those that chance makes in a wide table.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.limits import MAX_COMPARED_COLUMNS
from seqko_cli.prepare.encoding import FEW_VALUES

_FALSE_ALARM = 0.001  # for all comparisons together
_CLOSE = 0.95
_RELATED = 0.4  # Below this, no exact relation is looked for.
_PARTNERS = 3


def too_wide(variables: Sequence[Variable]) -> str | None:
    width = sum(variable.width for variable in variables)
    problem = f"{width:,} columns are too many to compare; the limit is {MAX_COMPARED_COLUMNS:,}"
    return problem if width > MAX_COMPARED_COLUMNS else None


def by_name(variables: Iterable[Variable]) -> list[Variable]:
    """So that no tie is broken by the order of the file's columns."""
    return sorted(variables, key=lambda variable: variable.name)


def associations(variables: Sequence[Variable]) -> Floats:
    """(p, p) in [0, 1]: |correlation| of scores, the correlation ratio, or Cramér's V.

    With Q_j an orthonormal basis of variable j's centred columns, ‖Q_j Q_kᵀ‖² is r², η² or χ²/n.
    """
    blocks = [_basis(variable) for variable in variables]
    basis = np.concatenate(blocks)
    squared = basis @ basis.T
    squared *= squared
    freedom = np.array([max(variable.levels - 1, 1) for variable in variables])
    if len(basis) > len(variables):
        starts = np.cumsum([0, *map(len, blocks[:-1])])
        squared = np.add.reduceat(np.add.reduceat(squared, starts, axis=0), starts, axis=1)
        squared /= np.minimum.outer(freedom, freedom)
    present = np.array([~np.isnan(variable.values) for variable in variables])
    if not present.all():
        # Count only the rows that a pair shares; the floor keeps a few rows from looking perfect.
        weights = np.array([(block**2).sum(axis=0) for block in blocks]) / freedom[:, None]
        shared = np.maximum(weights @ present.T, 0.5)
        squared /= shared * shared.T
    np.fill_diagonal(squared, 1)
    return np.sqrt(np.minimum(squared, 1, out=squared), out=squared)


def _basis(variable: Variable) -> Floats:
    """(width, n), and 0 where a value is missing."""
    present = ~np.isnan(variable.values)
    columns = variable.encode(variable.values[present])
    centred = columns - columns.mean(axis=1, keepdims=True)
    squares = columns.sum(axis=1) if variable.width > 1 else (centred**2).sum(axis=1)
    basis = np.zeros((variable.width, len(present)))
    basis[:, present] = centred / np.sqrt(np.where(squares > 0, squares, 1))[:, None]
    return basis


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
    return log_chance + math.log(max(comparisons, 1)) < math.log(_FALSE_ALARM)


def _log_arrangements(counts: Ints) -> float:
    """Log of the number of ways to deal values with these counts to the rows."""
    repeats = sum(math.lgamma(count + 1) for count in counts[counts > 1].tolist())
    return math.lgamma(int(counts.sum()) + 1) - repeats


def _is_correlated(r: float, rows: int, coarser: Ranked, comparisons: int) -> bool:
    """Beyond chance: that of independent normal columns, or of one of few arrangements."""
    log_chance = (rows - 2) / 2 * math.log(max(1 - r * r, 1e-300))
    return is_beyond_chance(max(log_chance, -_log_arrangements(coarser.counts)), comparisons)


def determines(source: Ranked, target: Ranked, comparisons: int, *, as_steps: bool = False) -> bool:
    """Whether `target` is a function of `source`, as it would hardly ever be by chance.

    `as_steps`, each of its values must belong to one range of a measurement.
    """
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
    elif as_steps and source.is_ordered and len(source.counts) > FEW_VALUES:
        return False
    else:
        log_functions = (len(x) - int(is_tie.sum())) * math.log(len(counts))
    return is_beyond_chance(log_functions - _log_arrangements(counts), comparisons)


class Relation(StrEnum):
    EQUAL = "equal"  # Each determines the other.
    NESTED = "nested"  # The first determines the second.
    CLOSE = "close"


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    association: float
    relation: Relation

    @property
    def names(self) -> tuple[str, str]:
        return self.first, self.second


def near_duplicates(variables: Sequence[Variable]) -> list[Pair]:
    """The pairs too close to tell apart, closest first.

    Each variable is compared with its few nearest, so that a block of copies stays a short list.
    """
    matrix = associations(variables)
    ranked = [Ranked.of(variable) for variable in variables]
    suspects = set()
    for j, row in enumerate(matrix):
        others = np.flatnonzero(row > _RELATED)
        if len(others) > 1:
            others = others[others != j]
            has_levels = variables[j].is_factor or len(ranked[j].counts) <= FEW_VALUES
            nearest = others[np.argsort(-row[others].round(9), kind="stable")[:_PARTNERS]].tolist()
            suspects |= {(min(j, k), max(j, k)) for k in nearest if has_levels or row[k] > _CLOSE}
    comparisons = len(variables) * (len(variables) - 1) // 2
    pairs = []
    for j, k in sorted(suspects):
        if len(ranked[k].counts) > len(ranked[j].counts):
            j, k = k, j
        if relation := _relation(ranked[j], ranked[k], matrix[j, k], comparisons):
            pairs.append(Pair(variables[j].name, variables[k].name, float(matrix[j, k]), relation))
    return sorted(pairs, key=lambda pair: -round(pair.association, 9))


def _relation(fine: Ranked, coarse: Ranked, association: float, tests: int) -> Relation | None:
    if determines(fine, coarse, tests):
        return Relation.EQUAL if determines(coarse, fine, tests) else Relation.NESTED
    rows = min(len(fine.order), len(coarse.order))
    is_close = association > _CLOSE and _is_correlated(association, rows, coarse, tests)
    return Relation.CLOSE if is_close else None
