"""The distances s: one minus the correlation that each variable is to have with its knockoffs."""

from collections.abc import Sequence

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Variable
from seqko_cli.data.design import unpenalised_columns
from seqko_cli.data.groups import members_of

_ROWS_PER_VARIABLE_WITHOUT_SHRINKING = 5
_RIDGE = 0.01  # so that an exact dependence leaves its variables some distance
BLOCK = 400  # columns at a time, since the cost is cubic


def balanced_distances(dataset: Dataset, copies: int) -> Floats:
    """MVR distances (p,) for mixed variables, as shares of their variance. No s makes a knockoff
    invalid, so a wide table can be solved in blocks of related columns.

    In a group, a member's distance is that of what the earlier members leave of it.
    """
    bases = [whitened(variable) for variable in dataset.variables]
    groups = (np.concatenate([bases[j] for j in own]) for own in members_of(dataset.group_numbers))
    residuals, scale = residuals_of(np.concatenate([*map(_innovations, groups)]), dataset.fixed)
    s, blocks = np.empty(len(residuals)), -(-len(residuals) // BLOCK)
    order = chained(nearness(residuals))[0] if blocks > 1 else np.arange(len(s))
    for block in np.array_split(order, blocks):
        s[block] = mvr_s(correlation(residuals[block], _RIDGE), copies)
    by_variable = np.split(s * scale[:, 0] ** 2, np.cumsum([len(basis) for basis in bases[:-1]]))
    return np.array([own.mean() for own in by_variable])


def _innovations(columns: Floats) -> Floats:
    """What the earlier columns leave of each."""
    q, r = np.linalg.qr(columns.T)
    return np.asarray(np.pad((q * np.diag(r)).T, ((0, len(columns) - len(r)), (0, 0))))


def whitened(variable: Variable) -> Floats:
    """Uncorrelated columns of variance 1 with the variable's span."""
    columns = unpenalised_columns([variable], len(variable.values))
    return np.asarray(np.linalg.qr(columns.T)[0].T * np.sqrt(columns.shape[1]))


def nearness(columns: Floats) -> Floats:
    """The absolute correlations of standardised columns."""
    single = columns.astype(np.float32)
    return np.asarray(np.abs(single @ single.T) / columns.shape[1])


def chained(near: Floats) -> tuple[Ints, Floats]:
    """An order in which the next is always the nearest to any earlier one, and how near it is."""
    order, links, nearest = [0], [0.0], np.zeros(len(near))
    while len(order) < len(near):
        nearest = np.maximum(nearest, near[order[-1]])
        nearest[order[-1]] = np.nan
        order.append(int(np.nanargmax(nearest)))
        links.append(nearest[order[-1]])
    return np.array(order), np.array(links)


def equicorrelated_s(sigma: Floats, copies: int) -> Floats:
    """min(1, λ_min (K + 1)/K) for every variable."""
    return np.full(len(sigma), min(1.0, np.linalg.eigvalsh(sigma)[0] * (copies + 1) / copies))


def mvr_s(sigma: Floats, copies: int) -> Floats:
    """Minimise K tr(D⁻¹) + tr(((K + 1)Σ − K D)⁻¹) (Spector and Janson, 2022) by damped Newton."""

    def evaluate(s: Floats) -> tuple[float, Floats]:
        slack = (copies + 1) * sigma - copies * np.diag(s)
        try:
            np.linalg.cholesky(slack)
        except np.linalg.LinAlgError:
            return np.inf, slack
        inverse = np.linalg.inv(slack)
        return copies * (1 / s).sum() + np.trace(inverse) if s.min() > 0 else np.inf, inverse

    s = 1 / np.diag(np.linalg.inv(sigma))
    while (state := evaluate(s))[0] == np.inf:
        s = s / 2
    for _ in range(100):
        loss, inverse = state
        square = inverse @ inverse
        gradient = np.diag(square) - 1 / s**2
        step = np.linalg.solve(2 * (np.diag(1 / s**3) + copies * inverse * square), gradient)
        if np.abs(step / s).max() < 1e-4:
            break
        while (state := evaluate(s - step))[0] > loss:
            step = step / 2
        s = s - step
    return s


def residuals_of(x: Floats, fixed: Sequence[Variable]) -> tuple[Floats, Floats]:
    """What the fixed covariates leave of x, at variance 1, and its scale (p, 1)."""
    residuals = x - x.mean(axis=1, keepdims=True)
    if fixed:
        z = unpenalised_columns(fixed, x.shape[1])
        residuals -= np.linalg.lstsq(z.T, residuals.T, rcond=None)[0].T @ z
    scale = np.maximum(residuals.std(axis=1, keepdims=True), 1e-9)
    return residuals / scale, scale


def correlation(residuals: Floats, ridge: float) -> Floats:
    size, rows = residuals.shape
    if rows < _ROWS_PER_VARIABLE_WITHOUT_SHRINKING * size:
        from sklearn.covariance import ledoit_wolf

        sigma = ledoit_wolf(residuals.T, assume_centered=True)[0]
    else:
        sigma = residuals @ residuals.T / rows
    return np.asarray((1 - ridge) * sigma + ridge * np.eye(size))
