"""The covariates as the competing methods see them: columns, with the fixed ones projected out."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from seqko_cli.data import Bools, Floats, Ints, Variable
from seqko_cli.data.design import encoded

# A column of length 1 with a squared length below this outside a span lies in that span.
DEPENDENT = 1e-10


class NotApplicable(Exception):
    """A method cannot be used on these data. The message says why."""


class Regressors:
    """`fixed` (k, n) is an orthonormal basis: the constant first, then the fixed covariates.

    `columns` (m, n) encode the variables, each scaled to length 1 before `fixed` is projected out,
    and `owners` (m,) say which variable each belongs to. No value may be missing.
    """

    def __init__(self, variables: Sequence[Variable], fixed: Sequence[Variable] = ()) -> None:
        self.count, self.rows = len(variables), len(variables[0].values)
        self.fixed: Floats = np.full((1, self.rows), self.rows**-0.5)
        if fixed:
            basis = orth(_unit_columns(fixed).T, rcond=DEPENDENT**0.5).T
            self.fixed = np.concatenate([self.fixed, basis])
        self.columns = self.adjust(_unit_columns(variables))
        self.owners = np.repeat(np.arange(self.count), [variable.width for variable in variables])
        self._products: dict[int, Floats] = {}

    def adjust(self, values: Floats) -> Floats:
        """The residuals of values (..., n) on the fixed covariates."""
        return values - (values @ self.fixed.T) @ self.fixed

    def gram(self, chosen: Sequence[int]) -> Floats:
        """Those rows of the Gram matrix. A wide table has no room for all of it."""
        for column in set(chosen) - set(self._products):
            self._products[column] = self.columns @ self.columns[column]
        return np.array([self._products[column] for column in chosen])

    def variables_of(self, chosen: Sequence[int] | Ints) -> Bools:
        """Which variables (p,) own at least one of these columns."""
        return np.bincount(self.owners[list(chosen)], minlength=self.count) > 0


def _unit_columns(variables: Sequence[Variable]) -> Floats:
    if any(np.isnan(variable.values).any() for variable in variables):
        raise ValueError("the competing methods need complete or imputed variables")
    columns = encoded(variables)
    columns -= columns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(columns, axis=1, keepdims=True)
    return columns / np.where(lengths > DEPENDENT, lengths, np.inf)
