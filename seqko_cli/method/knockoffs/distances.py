"""How the candidates correlate, and from that their distances s.

s is one minus the correlation that a variable is to have with its knockoffs.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Partition, Variable
from seqko_cli.data.variable import unpenalised_columns

_REACH = 1.25  # times the MVR distance: later steps fall short of theirs, which leaves room
_RIDGE = 0.01  # so that an exact dependence leaves its variables some distance
_MOST_NEWTON_STEPS = 100
_SETTLED = 1e-4  # a step's size, relative to s
BLOCK = 400  # columns at a time, where the cost is cubic
_ROWS_PER_COLUMN_WITHOUT_SHRINKING = 5
_LEAST_SCALE = 1e-9


def equicorrelated_s(sigma: Floats, copies: int) -> Floats:
    """s = min(1, λ_min (K + 1)/K) for every variable, from the correlations Σ."""
    smallest_eigenvalue = np.linalg.eigvalsh(sigma)[0]
    return np.full(len(sigma), min(1.0, smallest_eigenvalue * (copies + 1) / copies))


def mvr_s(sigma: Floats, copies: int) -> Floats:
    """Minimum variance-based reconstructability (Spector and Janson, 2022), for K copies.

    With D = diag(s) and A = ((K + 1)Σ − KD)⁻¹, it minimises K tr(D⁻¹) + tr(A), the trace of the
    precision of a variable and all copies. Newton's steps are halved until that loss falls.
    Divided by K, the gradient is diag(A²) − 1/s², and the Hessian is 2 (D⁻³ + K A∘A²).
    """
    s = 1 / np.diag(np.linalg.inv(sigma))
    loss, a = _mvr_loss(s, sigma, copies)
    while loss == np.inf:
        s = s / 2
        loss, a = _mvr_loss(s, sigma, copies)

    for _ in range(_MOST_NEWTON_STEPS):
        a_squared = a @ a
        gradient = np.diag(a_squared) - 1 / s**2
        hessian = 2 * (np.diag(1 / s**3) + copies * a * a_squared)
        step = np.linalg.solve(hessian, gradient)
        if np.abs(step / s).max() < _SETTLED:
            break
        previous_loss = loss
        loss, a = _mvr_loss(s - step, sigma, copies)
        while loss > previous_loss:
            step = step / 2
            loss, a = _mvr_loss(s - step, sigma, copies)
        s = s - step
    return s


def _mvr_loss(s: Floats, sigma: Floats, copies: int) -> tuple[float, Floats]:
    """The loss, and A. Where s gives no valid covariance the loss is infinite, and A is empty."""
    matrix = (copies + 1) * sigma - copies * np.diag(s)
    if s.min() > 0:
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix)  # It fails unless the matrix is positive definite.
            a = np.linalg.inv(matrix)
            return copies * (1 / s).sum() + np.trace(a), a
    return np.inf, np.empty(0)


def balanced_distances(dataset: Dataset, copies: int) -> Floats:
    """d = 1.25 s u (p,) for the balanced steps.

    A variable is regressed on the earlier members of its group, and what is left on the fixed
    covariates. u is the share of its variance that then remains, and s the MVR distance of those
    residuals. A factor has the mean of s u over its whitened columns. No d makes a knockoff
    invalid, so a wide table can be solved in blocks of related columns.
    """
    bases = [whitened(variable) for variable in dataset.variables]
    by_group = [np.concatenate([bases[j] for j in members]) for members in dataset.groups.members]
    columns = np.concatenate([_innovations(group) for group in by_group])
    residuals, scale = residuals_of(columns, dataset.fixed)

    blocks = math.ceil(len(residuals) / BLOCK)
    order = np.arange(len(residuals))
    if blocks > 1:
        order, _ = linkage_order(absolute_correlations(residuals))
    s = np.empty(len(residuals))
    for block in np.array_split(order, blocks):
        s[block] = mvr_s(correlation(residuals[block], _RIDGE), copies)

    by_variable = Partition.consecutive([len(basis) for basis in bases])
    u = scale[:, 0] ** 2
    return _REACH * by_variable.means(s * u)


def _innovations(columns: Floats) -> Floats:
    """What the earlier columns leave of each, by Gram–Schmidt. Beyond n columns that is nothing."""
    if len(columns) == 1:
        return columns
    q, r = np.linalg.qr(columns.T)
    left = (q * np.diag(r)).T
    return np.pad(left, ((0, len(columns) - len(left)), (0, 0)))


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

    A test holds this against scikit-learn's, whose import takes longer than a whole small run.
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
    scipy's dendrogram has the same clusters in another order, which would give other blocks.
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
