"""How closely each pair of variables is associated, and which are too close to tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from seqko_cli.data.arrays import Floats
from seqko_cli.data.dataset import Variable
from seqko_cli.prepare.covariates import FEW_VALUES
from seqko_cli.prepare.dependence import (
    Ranked,
    determines,
    is_beyond_chance,
    log_arrangements,
    log_chance_of_correlation,
)

CLOSE = 0.95
RELATED = 0.4
PARTNERS = 3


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


def near_duplicates(variables: Sequence[Variable], matrix: Floats | None = None) -> list[Pair]:
    """The pairs too close to tell apart, closest first. `matrix` is their `associations`.

    Each variable is compared with its few nearest, so that a block of copies stays a short list.
    """
    matrix = associations(variables) if matrix is None else matrix
    ranked = [Ranked.of(variable) for variable in variables]
    suspects = set()
    for j, row in enumerate(matrix):
        others = np.flatnonzero(row > RELATED)
        if len(others) > 1:
            others = others[others != j]
            has_levels = variables[j].is_factor or len(ranked[j].counts) <= FEW_VALUES
            nearest = others[np.argsort(-row[others].round(9), kind="stable")[:PARTNERS]].tolist()
            suspects |= {(min(j, k), max(j, k)) for k in nearest if has_levels or row[k] > CLOSE}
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
    if association <= CLOSE:
        return None
    rows = min(len(fine.order), len(coarse.order))
    chance = max(log_chance_of_correlation(association, rows), -log_arrangements(coarse.counts))
    return Relation.CLOSE if is_beyond_chance(chance, tests) else None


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
    return np.asarray(np.sqrt(np.minimum(squared, 1, out=squared), out=squared))


def _basis(variable: Variable) -> Floats:
    """(width, n), and 0 where a value is missing."""
    present = ~np.isnan(variable.values)
    columns = variable.encode(variable.values[present])
    centred = columns - columns.mean(axis=1, keepdims=True)
    squares = columns.sum(axis=1) if variable.width > 1 else (centred**2).sum(axis=1)
    basis = np.zeros((variable.width, len(present)))
    basis[:, present] = centred / np.sqrt(np.where(squares > 0, squares, 1))[:, None]
    return basis
