"""A score test for every column of every slot, given the other variables' part of the lasso."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.solver.products import row_pieces
from seqko_cli.statistics.outcome_model import EffectFit

_TINY = 1e-20  # so that a constant column has z = 0


@dataclass(frozen=True, eq=False)
class Scores:
    """For a column x of a variable, with the lasso's residuals r and curvatures h:

        U = Σ x (r + h η_j),   I = Σ h x²,   z = U / √(φ I),   φ = Σ r² / Σ h.

    η_j is what all slots of that variable, or of its group, add to the lasso's linear predictor in
    this kind of effect, directly and through any surface. So r + h η_j are the residuals with them
    taken out of the fit, to first order. In φ the residuals are first summed within each
    subject. U and I are sums over the rows where the variable was observed.

    Each array is (equation, slot, column). There is one equation, except that there is one for each
    class of a multinomial outcome, and for each arm in the interactions with over two arms.
    """

    score: Floats  # U
    information: Floats  # I
    z: Floats

    @classmethod
    def of(cls, fit: EffectFit) -> Self:
        residuals = fit.residuals.astype(np.float32)
        curvatures = fit.curvatures.astype(np.float32)
        layout = fit.augmented.layout

        terms = [fit.augmented.where_observed(term.columns) for term in fit.terms]
        score = np.concatenate([_sums(x, residuals) for x in terms])
        information = np.concatenate([_sums_of_squares(x, curvatures) for x in terms])
        for g in fit.acting_groups:
            columns = layout.columns_of_group(g)
            if g in fit.surface_parts:
                r, h = fit.without_surface_part(g)
                information[:, :, columns] = _sums_of_squares(terms[0][:, columns], h)
            else:
                r = residuals + curvatures * fit.part_of(g)
            score[:, :, columns] = np.concatenate([_sums(x[:, columns], r) for x in terms])

        by_subject = fit.augmented.draw.dataset.subjects.totals(fit.residuals)
        dispersion = np.vecdot(by_subject, by_subject) / fit.curvatures.sum(axis=1)  # φ (class,)
        dispersion = np.tile(dispersion, len(fit.terms))[:, None, None]
        return cls(score, information, z=score / np.sqrt(dispersion * information + _TINY))

    @property
    def estimates(self) -> Floats:
        """U/I: the coefficient that one Newton step would give each column by itself."""
        return self.score / (self.information + _TINY)


def _sums(columns: Floats, values: Floats) -> Floats:
    """Σ x v over the rows (class, slot, column), for columns (slot, column, n) and v (class, n)."""
    sums = columns @ values.astype(columns.dtype, copy=False).T
    return sums.transpose(2, 0, 1).astype(np.float64)


def _sums_of_squares(columns: Floats, values: Floats) -> Floats:
    """Σ x² v, with no copy of all columns."""
    pieces = row_pieces(columns.shape[-1])
    sums = [_sums(np.square(columns[..., rows]), values[:, rows]) for rows in pieces]
    return np.sum(sums, axis=0)
