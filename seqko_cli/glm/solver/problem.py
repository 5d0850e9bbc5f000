"""What is asked of a fit, what comes back, and what the fitting loops need from a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.data.arrays import weighted_sums

# Added to gradients, so that exactly zero means only "may not enter", even in a balanced design.
LEAST_GRADIENT = 1e-30
# Beyond the columns expected to enter, take this share and this number more of the runners-up.
_SPARE_SHARE = 0.2
_SPARE_COLUMNS = 5
# Columns may enter this many at a time, or as many as are already in.
_SMALLEST_BATCH = 120
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class ElasticNet:
    """Mean loss + λ Σ [α|β| + (1 − α)β²/2], as in Appendix A.1 of Kormaksson et al. (2021).

    The first `free` columns are unpenalised. The others are penalised as they are given, so the
    caller scales them. `slack` sets how far a fit may stay from the optimum, so that no time goes
    on digits that the sampling error drowns. The default α is the lasso's.
    """

    alpha: float = 1.0
    free: int = 0
    slack: float = 0.25

    def tolerance(self, rows: int) -> float:
        """glmnet's `thresh` for a like precision."""
        return self.slack**2 / (4 * max(rows, 1000))

    def allowed_violation(self, penalty: float, noise: Floats) -> Floats:
        """By how much a fit may violate the KKT conditions, given its gradients' standard error.

        That is `slack` times the error, which is first held between 0.1 αλ and 0.8 αλ. So it stays
        below what a step of the λ grid changes, and within reach of a perfect fit.
        """
        bound = self.alpha * penalty
        return self.slack * np.minimum(np.maximum(noise, 0.1 * bound), 0.8 * bound)

    def kkt_violations(self, coefs: Floats, gradient: Floats, penalty: float) -> Floats:
        """How far each coefficient (class, column) is from optimal, given the fit's gradient g.

        At the optimum g = αλ sign(β) + (1 − α)λβ where β ≠ 0, |g| ≤ αλ where β = 0, and g = 0 for
        an unpenalised column.
        """
        bound = self.alpha * penalty
        subgradient = bound * np.sign(coefs) + (penalty - bound) * coefs
        violations = np.abs(gradient - subgradient) - bound * (coefs == 0)
        violations[:, : self.free] = np.abs(gradient[:, : self.free])
        return violations


@dataclass(frozen=True, eq=False)
class Path:
    """Converged fits: `coefs` (λ, class, column) on `columns`, and `intercepts` (λ, class).

    Most have one λ. One that has none, since nothing converged, is false in a test.
    """

    columns: Ints
    coefs: Floats
    intercepts: Floats

    @classmethod
    def of(cls, columns: Ints, coefs: Floats, intercepts: Floats) -> "Path":
        """Keep only the columns with a non-zero coefficient somewhere."""
        used = coefs.any(axis=(0, 1))
        return cls(columns[used], coefs[:, :, used], intercepts)

    @classmethod
    def zero(cls, classes: int) -> "Path":
        return cls(np.zeros(0, np.intp), np.zeros((1, classes, 0)), np.zeros((1, classes)))

    def __len__(self) -> int:
        return len(self.coefs)

    def __getitem__(self, lambdas: slice) -> "Path":
        return Path.of(self.columns, self.coefs[lambdas], self.intercepts[lambdas])

    def within(self, size: int) -> "Path":
        """The same coefficients on the first `size` columns only."""
        kept = self.columns < size
        return Path(self.columns[kept], self.coefs[:, :, kept], self.intercepts)

    def predict(self, design: Floats) -> Floats:
        """Linear predictors (λ, class, n) for a design (column, n)."""
        lambdas, classes = self.intercepts.shape
        coefs = self.dense(len(design)).reshape(lambdas * classes, len(design))
        linear = weighted_sums(coefs, design).reshape(lambdas, classes, design.shape[1])
        return linear + self.intercepts[:, :, None]

    def dense(self, size: int) -> Floats:
        """Coefficients (λ, class, size), with zeros for the columns that were left out."""
        coefs = np.zeros((*self.intercepts.shape, size))
        coefs[:, :, self.columns] = self.coefs
        return coefs


class Problem(Protocol):
    """One regression, which `RowProblem` fits on the rows and `GramProblem` from covariances."""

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
        """The fit on all columns by Newton steps from `start` or zero, if they settle."""

    def folds(self, rng: np.random.Generator) -> Sequence["Problem"]:
        """The same regression, each time with one fold held out."""

    def held_out_loss(self, path: Path) -> Floats:
        """A fold's loss (λ,), summed over the rows that it holds out."""


def widened(working: Bools, kkt_ratio: Floats) -> Bools:
    """The working set with the columns that should enter next, and some runners-up.

    `kkt_ratio` is |gradient| / αλ. Above 1 a column should enter, and at 0 it may not.
    """
    kkt_ratio = np.where(working, 0.0, kkt_ratio)
    inside = int(np.count_nonzero(working))
    entering = min(int(np.count_nonzero(kkt_ratio > 1)), max(_SMALLEST_BATCH, inside))
    batch = entering + int(_SPARE_SHARE * (inside + entering)) + _SPARE_COLUMNS
    least_ratio = _TINY
    if batch < len(kkt_ratio):
        least_ratio = max(np.partition(kkt_ratio, -batch - 1)[-batch - 1], _TINY)
    return working | (kkt_ratio >= least_ratio)
