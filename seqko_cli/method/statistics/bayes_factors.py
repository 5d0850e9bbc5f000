"""Each slot's Bayes factor for an effect, were it the one among a variable and its copies to act.

It comes from a score test of each column, given the other variables' part of the lasso. The prior
only orders the variables, so no value of it makes a knockoff's win less likely.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Floats, Ints
from seqko_cli.data.arrays import row_pieces, standardised
from seqko_cli.method.sandwich import slot_variances
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import EffectFit

_TINY = 1e-20  # so that a constant column has z = 0


@dataclass(frozen=True, eq=False)
class Scores:
    """For a column x of a variable, with the lasso's residuals r and curvatures h:

        U = Σ x (r + h η_j),   I = Σ h x²,   z = U / √(φ I),   φ = Σ r² / Σ h.

    η_j is what all slots of that variable, or of its group, add to the lasso's linear predictor in
    this kind of effect, directly and through any surface. So r + h η_j are the residuals with them
    taken out of the fit, to first order. U and I are sums over the rows where the variable was
    observed. With related or weighted rows, a sandwich takes the place of φ I.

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

        dispersion = np.vecdot(fit.residuals, fit.residuals) / fit.curvatures.sum(axis=1)  # φ
        expected = np.split(information, len(terms)) * dispersion[:, None, None]
        units = fit.augmented.draw.dataset.units
        variances = [
            slot_variances(x, residuals, curvatures, each, units)
            for x, each in zip(terms, expected, strict=True)
        ]
        return cls(score, information, z=score / np.sqrt(np.concatenate(variances) + _TINY))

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


@dataclass(frozen=True, eq=False)
class Evidence:
    """`log_factors` (slot, group) are the importances L.

    A variable has one or two components c: its line and its square, or all levels of a factor.
    Each acts with the chance ψ_c, and then has the likelihood ratio Λ_c. So

        L_j = Σ_c log(1 − ψ_c + ψ_c Λ_c).

    `coefficients` (slot, column) give the directions: the first equation's U/I, times the posterior
    chance ψΛ/(1 − ψ + ψΛ) that the column's component acts.
    """

    log_factors: Floats
    by_variable: Floats  # L_j (slot, variable), which differ from those only within groups
    coefficients: Floats

    @classmethod
    def of(cls, fit: EffectFit) -> Self:
        layout = fit.augmented.layout
        components = layout.by_component
        scores = Scores.of(fit)

        chi_squared = components.totals(np.square(scores.z).sum(axis=0))  # (slot, component)
        freedom = components.sizes * len(scores.z)  # its columns times the equations
        log_ratios = _log_likelihood_ratio(chi_squared, freedom)
        chances = CONSTANTS.chance * layout.weights[components.firsts]
        by_component = _log_bayes_factor(log_ratios, chances)
        by_variable = layout.components_by_variable.totals(by_component)  # L_j (slot, variable)

        posterior_chances = np.exp(np.log(chances) + log_ratios - by_component)
        return cls(
            log_factors=_by_group(fit.augmented, by_variable, scores.z),
            by_variable=by_variable,
            coefficients=components.spread(posterior_chances) * scores.estimates[0],
        )


def _log_likelihood_ratio(chi_squared: Floats, freedom: Ints) -> Floats:
    """log Λ = ½ (χ² g/(1 + g) − df log(1 + g)), with g = δ²/df.

    χ² is the sum of a component's df squared z. They are taken as independent: N(0, 1 + g) if it
    acts, and N(0, 1) if it does not.
    """
    g = CONSTANTS.effect_size**2 / freedom
    return (chi_squared * g / (1 + g) - freedom * np.log1p(g)) / 2


def marginal_log_factor(columns: Floats, residuals: Floats) -> float:
    """L of standardised columns (k, n) as one component, with no adjustment for other variables."""
    z = columns @ standardised(residuals).T / np.sqrt(columns.shape[1])
    log_ratio = _log_likelihood_ratio(np.square(z).sum(), np.array(z.size))
    return float(_log_bayes_factor(log_ratio, CONSTANTS.chance))


def _log_bayes_factor(log_ratio: Floats, chance: Floats | float) -> Floats:
    """log(1 − ψ + ψΛ)."""
    return np.logaddexp(np.log1p(-chance), np.log(chance) + log_ratio)


def _by_group(augmented: Augmented, by_variable: Floats, z: Floats) -> Floats:
    """L_G = log(½ mean_j exp(L_j) + ½ (1 − ψ + ψ Λ_G)), and for a variable by itself its L_j.

    Either one member acts or all do. The second finds what only their differences show.
    """
    layout = augmented.layout
    groups = layout.groups
    log_factors = groups.first_values(by_variable).copy()
    if groups.is_trivial:
        return log_factors
    scored = augmented.columns
    if augmented.originals.observed is not None:
        scored = standardised(augmented.where_observed(scored))
    for g in np.flatnonzero(groups.sizes > 1).tolist():
        members = groups.members[g]
        one_acts = np.logaddexp.reduce(by_variable[:, members], axis=1) - np.log(len(members))
        columns = layout.columns_of_group(g)
        log_ratios = _joint_log_likelihood_ratio(
            z[:, :, columns], scored[:, columns], layout.scales[columns]
        )
        all_act = _log_bayes_factor(log_ratios, CONSTANTS.chance)
        log_factors[:, g] = np.logaddexp(one_acts, all_act) - np.log(2)
    return log_factors


def _joint_log_likelihood_ratio(z: Floats, columns: Floats, scales: Floats) -> Floats:
    """log Λ_G = ½ Σ (uᵀM⁻¹u − log det M) over the equations, with u = V^½ z and M = I + V^½ R V^½.

    R holds the correlations of the group's columns in a slot. An equation's z is N(0, R + RVR) if
    the group acts, and N(0, R) if it does not. V is diagonal: it shares δ² out equally among the
    equations, and among the columns in proportion to their squared `scales`.

    By Woodbury's identity R⁻¹ − (R + RVR)⁻¹ = V^½ M⁻¹ V^½, and det(R + RVR) = det R · det M. So R,
    which is singular for a factor's levels, is never inverted.
    """
    equations, slots, width = z.shape
    sqrt_v = scales * CONSTANTS.effect_size / np.sqrt(scales @ scales * equations)
    log_ratios = np.empty(slots)
    for slot, x in enumerate(columns):
        r = x @ x.T / x.shape[1]
        m = np.eye(width) + sqrt_v[:, None] * r * sqrt_v
        u = (sqrt_v * z[:, slot]).T  # (column, equation)
        log_det = np.linalg.slogdet(m).logabsdet
        log_ratios[slot] = (np.sum(u * np.linalg.solve(m, u)) - equations * log_det) / 2
    return log_ratios
