"""How closely each pair of variables is related, whatever their kinds."""

from collections.abc import Iterable, Sequence

import numpy as np

from seqko_cli.data import Floats, Variable
from seqko_cli.errors import InputError
from seqko_cli.limits import MAX_COMPARED_COLUMNS


def too_wide(variables: Sequence[Variable]) -> str | None:
    width = sum(variable.width for variable in variables)
    problem = f"{width:,} columns are too many to compare; the limit is {MAX_COMPARED_COLUMNS:,}"
    return problem if width > MAX_COMPARED_COLUMNS else None


def require_comparable(variables: Sequence[Variable], flag: str) -> None:
    if problem := too_wide(variables):
        raise InputError(f"{flag}: {problem}.\nNarrow them with --screen or --columns.")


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
