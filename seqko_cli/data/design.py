"""Variables as the columns of a design. A design is stored (column, n), as glmnet reads it."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Variable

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
    size, rows = columns.shape[-2:]
    centred = columns - columns.sum(axis=-1, keepdims=True) / rows
    variances = np.vecdot(centred, centred).reshape(-1, size).sum(axis=0) * (size / columns.size)
    centred *= ((variances > _CONSTANT) / np.sqrt(variances + _CONSTANT**2))[:, None]
    return np.asarray(centred)


def unpenalised_columns(fixed: Sequence[Variable], rows: int) -> Floats:
    """The fixed covariates, each factor without its first level, which the intercept covers."""
    if not fixed:
        return np.empty((0, rows))
    kept = [variable.encode(variable.values)[int(variable.levels > 2) :] for variable in fixed]
    return standardised(np.concatenate(kept))


def with_interactions(columns: Floats, treatment: Variable | None) -> list[Floats]:
    """Standardised columns (..., column, n), then their products with each centred arm."""
    if treatment is None:
        return [columns]
    arms = standardised(treatment.encode(treatment.values))
    return [columns, *(standardised(columns * arm) for arm in arms)]
