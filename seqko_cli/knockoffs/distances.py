"""The distances s: one minus the correlation that each variable is to have with its knockoffs."""

import math

import numpy as np

from seqko_cli.data import Dataset, Floats, Partition
from seqko_cli.knockoffs.correlations import (
    BLOCK,
    absolute_correlations,
    correlation,
    linkage_order,
    residuals_of,
    whitened,
)

_REACH = 1.25  # times the MVR distance: later steps fall short of theirs, which leaves room
_RIDGE = 0.01  # so that an exact dependence leaves its variables some distance
_MOST_NEWTON_STEPS = 100
_SETTLED = 1e-4  # a step's size, relative to s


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
    if s.min() <= 0 or not _is_positive_definite(matrix):
        return np.inf, np.empty(0)
    a = np.linalg.inv(matrix)
    return copies * (1 / s).sum() + np.trace(a), a


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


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
