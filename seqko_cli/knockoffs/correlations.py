"""How the candidates relate to each other, given the fixed covariates."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.data.design import unpenalised_columns

BLOCK = 400  # columns at a time, where the cost is cubic
_ROWS_PER_COLUMN_WITHOUT_SHRINKING = 5
_LEAST_SCALE = 1e-9


def whitened(variable: Variable) -> Floats:
    """Uncorrelated columns (k, n) of variance 1 with the variable's span."""
    rows = len(variable.values)
    columns = unpenalised_columns([variable], rows)
    if len(columns) == 1 and columns.any():
        return columns
    orthonormal, _ = np.linalg.qr(columns.T)
    return orthonormal.T * np.sqrt(rows)


def residuals_of(columns: Floats, fixed: Sequence[Variable]) -> tuple[Floats, Floats]:
    """What the fixed covariates leave of each column, at variance 1, and its scale (column, 1)."""
    residuals = columns - columns.mean(axis=1, keepdims=True)
    if fixed:
        regressors = unpenalised_columns(fixed, columns.shape[1])
        slopes = np.linalg.lstsq(regressors.T, residuals.T, rcond=None)[0]
        residuals -= slopes.T @ regressors
    variances = np.vecdot(residuals, residuals)[:, None] / columns.shape[1]
    scale = np.maximum(np.sqrt(variances), _LEAST_SCALE)
    residuals /= scale
    return residuals, scale


def correlation(columns: Floats, ridge: float) -> Floats:
    """(1 − ridge) Σ + ridge I for standardised columns. Σ gets Ledoit–Wolf shrinkage if n < 5p."""
    count, rows = columns.shape
    sigma = columns @ columns.T / rows
    if rows < _ROWS_PER_COLUMN_WITHOUT_SHRINKING * count:
        sigma = _ledoit_wolf(sigma, columns)
    return (1 - ridge) * sigma + ridge * np.eye(count)


def _ledoit_wolf(sigma: Floats, columns: Floats) -> Floats:
    """Σ moved towards μI, by the share of its distance that is noise (Ledoit and Wolf, 2004).

    A test holds this against scikit-learn's, whose import would take longer than most runs.
    """
    count, rows = columns.shape
    target = np.trace(sigma) / count * np.eye(count)
    distance = np.square(sigma - target).sum()
    squared_lengths = np.square(columns).sum(axis=0)  # of the rows
    noise = (np.square(squared_lengths).mean() - np.square(sigma).sum()) / rows
    share = min(noise / distance, 1.0) if distance > 0 else 0.0
    return (1 - share) * sigma + share * target


def absolute_correlations(columns: Floats) -> Floats:
    """Of standardised columns, in single precision: they only say which belong together."""
    single = columns.astype(np.float32)
    return np.abs(single @ single.T) / columns.shape[1]


def linkage_order(nearness: Floats) -> tuple[Ints, Floats]:
    """An order in which the next is always the nearest to any earlier one, and how near each is.

    That is the order of Prim's algorithm, so it keeps the clusters of single linkage together.
    """
    order = [0]
    links = [0.0]
    to_earlier = np.zeros(len(nearness))  # NaN for those that are in the order already
    while len(order) < len(nearness):
        to_earlier = np.maximum(to_earlier, nearness[order[-1]])
        to_earlier[order[-1]] = np.nan
        nearest = int(np.nanargmax(to_earlier))
        order.append(nearest)
        links.append(to_earlier[nearest])
    return np.array(order), np.array(links)
