"""The columns that Algorithm 2 regresses on: all covariates, and the knockoffs made so far."""

from functools import cached_property

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.design import column_starts, encoded, standardised
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.families import categorical
from seqko_cli.solver.covariances import Covariances
from seqko_cli.solver.gram import GramProblem
from seqko_cli.solver.problem import ElasticNet, Path, Problem
from seqko_cli.solver.rows import RowProblem


class Predictors:
    """One buffer of standardised columns: the covariates first, then room for the knockoffs.

    With `fold_rng`, the covariances are kept for each fold too, ready for cross-validation.
    """

    def __init__(self, dataset: Dataset, fold_rng: np.random.Generator | None = None) -> None:
        self.variables = dataset.variables
        self._groups = dataset.groups
        self._starts = column_starts(dataset.covariates)
        self._fold_rng = fold_rng

        rows = len(dataset.rows)
        columns = encoded(dataset.covariates)
        if self._groups.count == 1 and not dataset.fixed:
            # The first member of the only group has no predictor, and glmnet needs one.
            noise = rng_for(0, Stream.TUNING).normal(size=rows)
            columns = np.vstack([columns, noise])
        knockoff_columns = self._starts[len(self.variables)]
        self._buffer = np.empty((len(columns) + knockoff_columns, rows), np.float32)
        self.size = 0
        self._append(columns)

    def add_knockoffs(self, j: int, knockoffs: Floats) -> None:
        """Step 4 of Algorithm 2. Of several copies (copy, n), later steps see only the mean.

        Standardised, the mean is the same as the sum.
        """
        self._append(self.variables[j].encode(knockoffs).sum(axis=0))

    def regression(self, j: int, net: ElasticNet) -> Problem:
        """Variable j on every other column so far, except those of its group's later members."""
        variable = self.variables[j]
        last_member = self._groups.members[self._groups.numbers[j]][-1]
        excluded = slice(int(self._starts[j]), int(self._starts[last_member + 1]))
        if variable.is_factor:
            response = categorical(variable.values)
            return RowProblem(self._buffer[: self.size], response, net, excluded)
        self._covariances.extend(self.size)
        return GramProblem(self._covariances, excluded.start, net, excluded.stop - excluded.start)

    def original(self, j: int) -> Floats:
        """X_j (n,) as its law describes it: level codes, or the standardised column."""
        variable = self.variables[j]
        return variable.values if variable.is_factor else self._buffer[self._starts[j]]

    def linear_predictor(self, coefficients: Path) -> Floats:
        """η (class, n). A continuous variable has one class."""
        return coefficients.predict(self._buffer)[0]

    def change_in_eta(self, j: int, coefficients: Path, stand_ins: Floats) -> Floats:
        """(copy, class, n), if the k variables before j had the values `stand_ins` (copy, k, n)."""
        first = j - stand_ins.shape[1]
        changes = [self._change(member, stand_ins[:, member - first]) for member in range(first, j)]
        slopes = coefficients.dense(self.size)[0, :, self._starts[first] : self._starts[j]]
        return slopes @ np.hstack(changes)

    def _change(self, j: int, stand_ins: Floats) -> Floats:
        """What to add (copy, column, n) to variable j's columns to get those of its stand-ins."""
        variable = self.variables[j]
        if not variable.is_factor:
            return stand_ins[:, None] - self.original(j)
        indicators = variable.encode(variable.values)
        return (variable.encode(stand_ins) - indicators) / indicators.std(axis=1, keepdims=True)

    def _append(self, columns: Floats) -> None:
        self._buffer[self.size : self.size + len(columns)] = standardised(columns)
        self.size += len(columns)

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances(self._buffer, self._fold_rng)
