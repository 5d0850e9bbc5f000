"""Variables as the columns of a design. A design is stored (column, n), as glmnet reads it."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.variable import Variable

_CONSTANT = 1e-12  # a variance that is only rounding


def column_starts(variables: Sequence[Variable]) -> Ints:
    """Where each variable's columns begin, and where the last one's end."""
    return np.cumsum([0, *(variable.width for variable in variables)], dtype=np.intp)


def encoded(variables: Sequence[Variable]) -> Floats:
    return np.concatenate([variable.encode(variable.values) for variable in variables])


def standardised(columns: Floats) -> Floats:
    """Columns (..., column, n) centred and scaled to variance 1; a constant one becomes 0.

    Leading axes hold a column's copies, which share one scale so that none is favoured.
    """
    count, rows = columns.shape[-2:]
    centred = columns - columns.sum(axis=-1, keepdims=True) / rows
    sums_of_squares = np.vecdot(centred, centred).reshape(-1, count)  # (copy, column)
    variances = sums_of_squares.sum(axis=0) * (1 / (len(sums_of_squares) * rows))
    scales = (variances > _CONSTANT) / np.sqrt(variances + _CONSTANT**2)
    centred *= scales[:, None]
    return centred


def unpenalised_columns(variables: Sequence[Variable], rows: int) -> Floats:
    """Standardised, and each factor without its first level, which the intercept covers."""
    if not variables:
        return np.empty((0, rows))
    blocks = [variable.encode(variable.values) for variable in variables]
    blocks = [block[1:] if len(block) > 1 else block for block in blocks]
    return standardised(np.concatenate(blocks))


def interactions(columns: Floats, treatment: Variable | None) -> list[Floats]:
    """The standardised products of columns (..., column, n) with each centred arm, if any."""
    if treatment is None:
        return []
    arms = standardised(treatment.encode(treatment.values))
    return [standardised(columns * arm) for arm in arms]
