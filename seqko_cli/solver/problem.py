"""What the fitting loops need from a regression, and how its rows are split into folds."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.limits import FOLDS
from seqko_cli.solver.path import ElasticNet, Path


class Problem(Protocol):
    @property
    def net(self) -> ElasticNet: ...

    @property
    def size(self) -> int:
        """The number of columns."""

    @property
    def noise(self) -> float:
        """The standard deviation of an irrelevant column's gradient in the empty model."""

    def gradient(self, path: Path | None) -> Floats:
        """Absolute gradients (λ, column), the largest over classes; `None` is the empty model.

        A column that may not enter has gradient zero.
        """

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        """glmnet's fits on these columns alone, as far down `lambdas` as they converge."""

    def refit(self, penalty: float, start: Path | None) -> Path | None:
        """The fit on all columns by steps from `start` or zero; None if they do not settle."""

    def folds(self, rng: np.random.Generator) -> Sequence["Problem"]:
        """The same regression, each time with one fold held out."""

    def held_out_loss(self, path: Path) -> Floats:
        """A fold's loss (λ,), summed over the rows that it holds out."""


def assign_folds(strata: Ints, rng: np.random.Generator) -> Ints:
    """Deal the rows to the folds at random, one stratum after another.

    The only row of a stratum gets −1 and is never held out, so every training set has every class.
    """
    shuffled = rng.permutation(len(strata))
    dealt = shuffled[np.argsort(strata[shuffled], kind="stable")]
    folds = np.empty(len(strata), np.intp)
    folds[dealt] = np.arange(len(strata)) % FOLDS
    folds[np.bincount(strata)[strata] == 1] = -1
    return folds
