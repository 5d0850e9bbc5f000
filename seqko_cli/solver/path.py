"""What is asked of a fit, and what comes back."""

from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class ElasticNet:
    """Mean loss + λ Σ [α|β| + (1 − α)β²/2], the first `free` columns unpenalised.

    Columns are penalised as they are given, so the caller scales them. `slack` sets how far a fit
    may stay from the optimum, so that no time goes on digits that the sampling error drowns.
    """

    alpha: float = 1.0
    free: int = 0
    slack: float = 0.25

    def tolerance(self, rows: int) -> float:
        """glmnet's `thresh` for a like precision."""
        return self.slack**2 / (4 * max(rows, 1000))

    def allowed_fault(self, penalty: float, noise: Floats) -> Floats:
        """The fault in the KKT conditions that a fit may keep, given its gradients' standard error.

        It stays below what a step of the λ grid changes, and within reach of a perfect fit.
        """
        return self.slack * np.clip(noise, 0.1 * self.alpha * penalty, 0.8 * self.alpha * penalty)

    def kkt_faults(self, coefs: Floats, gradient: Floats, penalty: float) -> Floats:
        """How far each coefficient (class, column) is from optimal, given the fit's gradient."""
        bound = self.alpha * penalty
        pull = bound * np.sign(coefs) + (penalty - bound) * coefs
        faults: Floats = np.abs(gradient - pull) - bound * (coefs == 0)
        faults[:, : self.free] = np.abs(gradient[:, : self.free])
        return faults


@dataclass(frozen=True, eq=False)
class Path:
    """Converged fits: `coefs` (λ, class, column) on `columns`, `intercepts` (λ, class)."""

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
        coefs = self.coefs.reshape(lambdas * classes, len(self.columns)).astype(design.dtype)
        linear = (coefs @ design[self.columns]).reshape(lambdas, classes, design.shape[1])
        return linear + self.intercepts[:, :, None]

    def dense(self, size: int) -> Floats:
        """Coefficients (λ, class, size), with zeros for the columns that were left out."""
        coefs = np.zeros((*self.intercepts.shape, size))
        coefs[:, :, self.columns] = self.coefs
        return coefs
