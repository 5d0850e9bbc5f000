"""The sandwich with few clusters: CR2, and its degrees of freedom (Bell and McCaffrey, 2002).

A fit leans towards each cluster, so the plain sandwich is too small. CR2 undoes that, exactly so
for least squares. Any other family is taken as the weighted least squares of its last Newton step.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats, Partition, Units
from seqko_cli.glm.likelihood import with_intercept

_OWN_TERM = 1e-11  # an eigenvalue of 0, where a coefficient is one cluster's alone
_LEAST_VARIANCE = 1e-3  # of their mean
_LARGEST_EXACT = 500  # rows of a cluster, since the work grows as their cube
_AS_GOOD_AS_NORMAL = 1000  # degrees of freedom


@dataclass(frozen=True, eq=False)
class Leverage:
    """Q (n, 1 + k) are the constant and the design, times the `roots` of the rows' curvatures, and
    made orthonormal. So the hat matrix is H = QQᵀ.

    `inflated` is A_gᵀ Q_g for each cluster g, where A_g (I − H_gg) A_gᵀ = I. `slopes` (m, 1 + k)
    turn the coefficients of Q into those that are reported.
    """

    clusters: Partition
    roots: Floats
    q: Floats
    inflated: Floats
    slopes: Floats

    @classmethod
    def of(cls, x: Floats, to_slopes: Floats, curvatures: Floats, units: Units) -> Self:
        """`x` (n, k) has independent columns, and `to_slopes` (m, k) combine their coefficients."""
        roots = np.sqrt(np.maximum(curvatures, 1e-12 * curvatures.mean()))
        q, triangle = np.linalg.qr(with_intercept(x) * roots[:, None])
        clusters = units.clusters
        variances = curvatures if units.weights is None else curvatures / np.square(units.weights)
        relative = np.maximum(variances / variances.mean(), _LEAST_VARIANCE)
        inflated = np.empty(q.shape)
        for size in np.unique(clusters.sizes):
            rows = np.array([clusters.members[g] for g in np.flatnonzero(clusters.sizes == size)])
            is_exact = size <= _LARGEST_EXACT and np.ptp(relative) > 0
            inflated[rows] = _inflated(q[rows], relative[rows]) if is_exact else _evenly(q[rows])
        return cls(clusters, roots, q, inflated, to_slopes @ np.linalg.inv(triangle)[1:])

    def correction(self, residuals: Floats) -> Floats:
        """What CR2 adds to each row's influence (equation × m, n), from r (equation, n)."""
        change = self.slopes @ (self.inflated - self.q).T
        return np.concatenate([change * (each / self.roots) for each in residuals])

    def freedom(self, contrast: Floats) -> float:
        """Satterthwaite's (tr Ω)²/tr Ω², where Ω_gh = a_gᵀ (I − H)_gh a_h.

        a are the rows' weights in the contrast. So Ω = diag(d) − UᵀU, where d_g = |a_g|² and
        U_g = Q_gᵀ a_g.
        """
        a = self.inflated @ (contrast @ self.slopes)
        a /= np.linalg.norm(a) or 1.0
        d = self.clusters.totals(np.square(a))
        if d @ d < 1 / _AS_GOOD_AS_NORMAL:  # The fit then takes next to nothing.
            return 1 / max(float(d @ d), 1e-9)
        u = self.clusters.totals(self.q.T * a)
        fitted = np.square(u).sum(axis=0)
        of_square = d @ d - 2 * d @ fitted + np.square(u @ u.T).sum()
        return max(float((d.sum() - fitted.sum()) ** 2 / max(of_square, 1e-300)), 1.0)


def _inflated(q: Floats, variances: Floats) -> Floats:
    """Θ (Θ (I − H_gg) Θ)^−½ Q_g, with the rows' variances Θ, as in R's clubSandwich."""
    theta = variances[:, :, None]
    spare = np.eye(q.shape[1]) - q @ q.mT
    sizes, axes = np.linalg.eigh(theta * spare * theta.mT)
    return theta * ((axes * _inverse_roots(sizes)[:, None]) @ (axes.mT @ q))


def _evenly(q: Floats) -> Floats:
    """(I − H_gg)^−½ Q_g, which is the same where the variances Θ are equal, and far quicker."""
    left, singular, right = np.linalg.svd(q, full_matrices=False)
    return (left * (singular * _inverse_roots(1 - np.square(singular)))[:, None]) @ right


def _inverse_roots(eigenvalues: Floats) -> Floats:
    return 1 / np.sqrt(np.where(eigenvalues > _OWN_TERM, eigenvalues, np.inf))
