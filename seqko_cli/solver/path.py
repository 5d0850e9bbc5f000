"""What is asked of a fit, and what comes back."""

from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class ElasticNet:
    """Mean loss + λ Σ [α|β| + (1 − α)β²/2], the first `free` columns unpenalised.

    Columns are penalised as they are given, so the caller scales them. `tolerance` is glmnet's
    `thresh`: at 1e-5 a coefficient is within about 0.003 of the optimum, far inside its
    sampling error.
    """

    alpha: float = 1.0
    free: int = 0
    tolerance: float = 1e-5


@dataclass(frozen=True, eq=False)
class Path:
    """Converged fits: `coefs` (λ, class, column) on `columns`, `intercepts` (λ, class)."""

    columns: Ints
    coefs: Floats
    intercepts: Floats

    def __len__(self) -> int:
        return len(self.coefs)

    def __getitem__(self, lambdas: slice) -> "Path":
        return Path(self.columns, self.coefs[lambdas], self.intercepts[lambdas])

    @property
    def support(self) -> Ints:
        """The columns with a non-zero coefficient anywhere on the path."""
        return self.columns[self.coefs.any(axis=(0, 1))]

    def predict(self, design: Floats) -> Floats:
        """Linear predictors (λ, class, n) for a design (column, n)."""
        used = self.coefs.any(axis=(0, 1))
        lambdas, classes = self.intercepts.shape
        coefs = self.coefs[:, :, used].reshape(lambdas * classes, used.sum())
        linear = (coefs @ design[self.columns[used]]).reshape(lambdas, classes, design.shape[1])
        linear += self.intercepts[:, :, None]
        return linear

    def dense(self, size: int) -> Floats:
        """Coefficients (λ, class, size), with zeros for the columns that were left out."""
        coefs = np.zeros((*self.intercepts.shape, size))
        coefs[:, :, self.columns] = self.coefs
        return coefs
