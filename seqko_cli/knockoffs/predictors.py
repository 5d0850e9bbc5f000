"""The columns that Algorithm 2 regresses on: all covariates, and the knockoffs made so far."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.design import column_starts, standardised
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.families import categorical
from seqko_cli.solver.covariances import Covariances
from seqko_cli.solver.gram import GramProblem
from seqko_cli.solver.problem import ElasticNet, Path, Problem
from seqko_cli.solver.products import weighted_sums
from seqko_cli.solver.rows import RowProblem


class Predictors:
    """Standardised columns: the covariates, and the knockoffs of each of several `draws`.

    The regressions are fitted on `design`, which has the covariates and then the first draw's
    knockoffs. With `fold_rng`, its covariances are kept for each fold, ready for cross-validation.
    """

    def __init__(
        self,
        dataset: Dataset,
        fold_rng: np.random.Generator | None = None,
        draws: int = 1,
        precision: type[np.floating[Any]] = np.float64,
    ) -> None:
        self.variables = dataset.variables
        self._groups = dataset.groups
        self._starts = column_starts(dataset.covariates)
        self._fold_rng = fold_rng
        self._precision = precision

        rows = len(dataset.rows)
        columns = _covariate_columns(dataset)
        room = self._starts[len(self.variables)]
        self.size = self._first_knockoff = len(columns)
        self._buffer = np.empty((self.size + room, rows), np.float32)
        self._buffer[: self.size] = columns
        self._knockoffs = self._buffer[self.size :, None]  # (column, draw, n)
        if draws > 1:
            self._knockoffs = np.empty((room, draws, rows), np.float32)

    @property
    def design(self) -> Floats:
        return self._buffer[: self.size]

    def add_knockoffs(self, j: int, knockoffs: Floats) -> None:
        """Step 4 of Algorithm 2. Of the copies (draw, copy, n), later steps see only the mean.

        Standardised, the mean is the same as the sum.
        """
        sums = self.variables[j].encode(knockoffs).sum(axis=1)
        draws, width, rows = sums.shape
        columns = standardised(sums.reshape(-1, rows)).reshape(draws, width, rows)
        made = self.size - self._first_knockoff
        self._knockoffs[made : made + width] = columns.swapaxes(0, 1)
        self._buffer[self.size : self.size + width] = columns[0]
        self.size += width

    def regression(self, j: int, net: ElasticNet) -> Problem:
        """Variable j on every other column so far, except those of its group's later members."""
        variable = self.variables[j]
        last_member = self._groups.members[self._groups.numbers[j]][-1]
        excluded = slice(int(self._starts[j]), int(self._starts[last_member + 1]))
        if variable.is_factor:
            response = categorical(variable.values)
            return RowProblem(self.design, response, net, excluded)
        self._covariances.extend(self.size)
        return GramProblem(self._covariances, excluded.start, net, excluded.stop - excluded.start)

    def original(self, j: int) -> Floats:
        """X_j (n,) as its law describes it: level codes, or the standardised column."""
        variable = self.variables[j]
        return variable.values if variable.is_factor else self._buffer[self._starts[j]]

    def linear_predictor(self, coefficients: Path) -> Floats:
        """η (draw, class, n). A continuous variable has one class."""
        first = self._first_knockoff
        made = self._knockoffs[: self.size - first]
        _, draws, rows = made.shape
        slopes = coefficients.dense(self.size)[0]
        of_covariates = weighted_sums(slopes[:, :first], self._buffer[:first])
        of_knockoffs = weighted_sums(slopes[:, first:], made.reshape(len(made), draws * rows))
        shared = of_covariates + coefficients.intercepts.T.astype(self._precision)
        return np.add(shared, of_knockoffs.reshape(-1, draws, rows).swapaxes(0, 1), order="C")

    def change_in_eta(self, j: int, coefficients: Path, stand_ins: Floats) -> Floats:
        """(..., class, n), if the k variables before j had the values `stand_ins` (..., k, n)."""
        first = j - stand_ins.shape[2]
        changes = [self._change(k, stand_ins[:, :, k - first]) for k in range(first, j)]
        slopes = coefficients.dense(self.size)[0, :, self._starts[first] : self._starts[j]]
        return (slopes @ np.concatenate(changes, axis=2)).astype(self._precision, copy=False)

    def _change(self, j: int, stand_ins: Floats) -> Floats:
        """What to add (..., column, n) to variable j's columns to get those of its stand-ins."""
        variable = self.variables[j]
        if not variable.is_factor:
            return variable.encode(stand_ins) - self.original(j)
        indicators = variable.encode(variable.values)
        return (variable.encode(stand_ins) - indicators) / indicators.std(axis=1, keepdims=True)

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances(self._buffer, self._fold_rng)


@lru_cache(maxsize=1)
def _covariate_columns(dataset: Dataset) -> Floats:
    """They are the same in every draw of one imputation."""
    blocks = [
        standardised(each.encode(each.values)).astype(np.float32) for each in dataset.covariates
    ]
    if dataset.groups.count == 1 and not dataset.fixed:
        # The first member of the only group has no predictor, and glmnet needs one.
        blocks.append(standardised(rng_for(0, Stream.TUNING).normal(size=(1, len(dataset.rows)))))
    return np.concatenate(blocks, dtype=np.float32)
