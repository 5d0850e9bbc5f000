"""What the other variables leave of a variable: the residuals e that its conditional test uses.

One ridge regression serves all variables, since leaving a few columns out of it is cheap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Variable
from seqko_cli.data.arrays import gram_matrix, standardised
from seqko_cli.data.variable import interactions, unpenalised_columns
from seqko_cli.glm.families import response_of
from seqko_cli.method.statistics.additive import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import EffectFit
from seqko_cli.method.statistics.surface import Surface, SurfaceTerms, plain_columns, unranked

# The standard deviations of the ridge's coefficients.
_FREE = 3.0  # as good as no penalty
_UNUSED_SQUARE = 0.3  # in standard errors
_CURVE_MARGIN = 1.5  # times that of the surface
_NEGLIGIBLE = 0.1  # in standard errors

# Shares of a variable's variance that the others leave.
_CLOSE = 0.025
_DETERMINED_COLUMN = 1e-4

_COLLINEAR = 0.9  # a correlation
_DETERMINED = 0.05  # ρ
_REFILLS = 3  # of the gaps with their fitted values
_TAIL = 0.005  # the share of the values at each end that is winsorised
_ROWS_A_COSINE = 15
_ROUNDING = 1e-13  # of a sum of squares, since the design is in single precision
_TINY = 1e-100

Gapped = tuple[Floats, Bools]  # one variable's columns (k, n), and its gaps (n,)


@dataclass(frozen=True, eq=False)
class Residualised:
    """Weighted columns `x` (k, n), and their residuals `e` on the other variables."""

    x: Floats
    e: Floats

    def take(self, columns: Bools) -> "Residualised":
        return Residualised(self.x[columns], self.e[columns])

    def orthonormal(self) -> "Residualised":
        """Combinations whose e have length 1 and are at right angles.

        ρ = e'e/e'x is 1 in least squares, and falls where only the ridge's penalty leaves any e.
        A combination with ρ under 0.05 is determined by the others, and is left out.
        """
        sizes, axes = np.linalg.eigh(self.e @ self.x.T)
        is_real = sizes > 1e-6 * np.square(self.x).sum(axis=1).max(initial=0) + 1e-12
        axes = axes[:, is_real] / np.sqrt(sizes[is_real])
        rho, rotation = np.linalg.eigh(axes.T @ (self.e @ self.e.T) @ axes)
        kept = rho > _DETERMINED
        combinations = (axes @ rotation[:, kept] / np.sqrt(rho[kept])).T
        return Residualised(combinations @ self.x, combinations @ self.e)

    def beyond(self, orthonormal: "Residualised") -> "Residualised":
        along = self.e @ orthonormal.e.T
        return Residualised(self.x - along @ orthonormal.x, self.e - along @ orthonormal.e)


class Ridge:
    """With the design B (column, n) and a penalty of 1, the residuals of v are P v.

    P = (I + BᵀB)⁻¹. A long table works with M = (I + BBᵀ)⁻¹, which is the smaller matrix there.
    """

    def __init__(self, design: Floats) -> None:
        self.design = design
        columns, rows = design.shape
        self._is_wide = columns > rows
        gram = gram_matrix([design.T if self._is_wide else design])
        self._inverse = np.linalg.inv(gram + np.eye(len(gram)))
        if self._is_wide:
            self._design_residuals = design @ self._inverse

    def residuals(self, values: Floats, without: Ints | None = None) -> Floats:
        """P v for each v of `values` (k, n), as if the design lacked the columns `without`.

        For those columns S, the inverse of the rest is M − M_·S M_SS⁻¹ M_S·. In a wide table,
        P v gains (B P)_Sᵀ M_SS⁻¹ B_S P v, where M = I − B P Bᵀ.
        """
        left_out = np.empty(0, np.intp) if without is None else without
        if self._is_wide:
            b_s, bp_s = self.design[left_out], self._design_residuals[left_out]
            # P of those columns is known, and a product with all of P is slow.
            weights = _combination(values, b_s)
            residuals = values @ self._inverse if weights is None else weights @ bp_s
            block = np.eye(len(b_s)) - bp_s @ b_s.T
            return residuals + np.linalg.solve(block, b_s @ residuals.T).T @ bp_s
        coefficients = (values.astype(np.float32) @ self.design.T) @ self._inverse
        rows = self._inverse[left_out]
        coefficients -= np.linalg.solve(rows[:, left_out], coefficients[:, left_out].T).T @ rows
        return values - coefficients.astype(np.float32) @ self.design

    @property
    def residual_freedom(self) -> float:
        """tr P², the expected sum of squares of the residuals of noise with variance 1."""
        return float(np.square(self._inverse).sum()) + self.design.shape[1] - len(self._inverse)


def _combination(values: Floats, columns: Floats) -> Floats | None:
    """The weights (k, column) by which the columns make up the values, if they do so exactly."""
    columns = columns.astype(np.float64)
    products = columns @ columns.T
    products += (_ROUNDING * np.trace(products) + _TINY) * np.eye(len(columns))
    weights = np.linalg.solve(products, columns @ values.T).T
    rest = values - weights @ columns
    is_exact = np.vecdot(rest, rest) <= _ROUNDING * np.vecdot(values, values)
    return weights if is_exact.all() else None


@dataclass(frozen=True, eq=False)
class RidgeOnOthers:
    """The design has all that may act on the outcome, each column times the size expected of it.

    So a variable is adjusted fully for those that seem to act, and for the rest as far as the rows
    allow. The rows have the weights of the outcome's fit, w = Σ h over its classes.

    `lasso_columns` (effect, group) are a group's in the lasso, and `surface_terms` those of the
    surface that involve it.
    """

    ridge: Ridge
    roots: Floats  # √w
    lasso_columns: Sequence[Sequence[Ints]]
    surface_terms: dict[int, Ints]
    outcome: Outcome

    @classmethod
    def of(cls, model: AdjustedModel, outcome: Outcome) -> Self:
        augmented = model.fits[0].augmented
        by_group = augmented.layout.by_group
        weights = model.fits[0].curvatures.sum(axis=0).clip(min=1e-8)
        error = 1 / np.sqrt(weights.sum())

        blocks: list[Floats] = []
        lasso_columns = []
        for fit in model.fits:
            starts = augmented.layout.width * (len(blocks) + np.arange(len(fit.terms)))
            lasso_columns.append([np.add.outer(starts, each).ravel() for each in by_group.members])
            blocks += [term.columns[0] for term in fit.terms]
        sizes = _lasso_sizes(model, error)

        surface_terms = {}
        if surface := model.surface:
            terms = SurfaceTerms.of(surface.variables, response_of(outcome).null_residuals()[0])
            size = _surface_sizes(surface, terms)
            kept = size * terms.columns.std(axis=1) > _NEGLIGIBLE * error
            for g in {g for g in surface.groups if g is not None}:
                involves_it = terms.of_group(g, surface.groups)[kept]
                surface_terms[g] = sum(map(len, blocks)) + np.flatnonzero(involves_it)
            blocks.append(outcome.within_sets(terms.columns[kept]))
            sizes.append(size[kept])

        fixed = outcome.within_sets(unpenalised_columns(augmented.draw.dataset.fixed, len(weights)))
        design = np.concatenate([*blocks, fixed, np.ones((1, len(weights)))], dtype=np.float32)
        all_sizes = np.concatenate([*sizes, np.full(len(fixed) + 1, 10 * _FREE)])
        design *= all_sizes[:, None]
        design *= np.sqrt(weights)
        return cls(Ridge(design), np.sqrt(weights), lasso_columns, surface_terms, outcome)

    def residualised(
        self, groups: Sequence[int], effect: int, columns: Floats, gaps: Bools
    ) -> Residualised:
        """Columns (k, n) that stand in for those groups'. Effect 1 is the predictive.

        Each is regressed on the rows outside its `gaps` (k, n), and its e is 0 in those. For that
        the gaps take their fitted values in turn (Healy and Westmacott, 1956).
        """
        x = self.outcome.within_sets(columns) * self.roots
        without = self._all_of(groups, effect)
        e = self.ridge.residuals(x, without)
        for _ in range(_REFILLS if gaps.any() else 0):
            x = x - e * gaps
            e = self.ridge.residuals(x, without)
        return Residualised(x - e * gaps, e * ~gaps)

    def _all_of(self, groups: Sequence[int], effect: int) -> Ints:
        columns = [self.lasso_columns[effect][g] for g in groups]
        terms = [self.surface_terms[g] for g in groups if g in self.surface_terms and effect == 0]
        return np.unique(np.concatenate([*columns, *terms]))


def _lasso_sizes(model: AdjustedModel, error: float) -> list[Floats]:
    """For each term of the lasso, the standard deviations of its coefficients (column,).

    In a long table those of variables with no sign of an effect are wide too, as in least squares.
    In a wide one, all of those together may explain as much as the noise does.
    """
    layout = model.fits[0].augmented.layout
    columns = sum(len(fit.terms) for fit in model.fits) * np.count_nonzero(~layout.is_square)
    usual = max(1 / np.sqrt(columns), 1 / (columns * error))
    sizes = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        seems_to_act = _with_collinear(evidence.by_variable[0] > 0, fit.augmented)
        size = np.where(seems_to_act, _FREE, min(usual, _FREE)) * layout.scales
        for term in fit.terms:
            is_unused = layout.is_square & ~term.coefficients.any(axis=(0, 1))
            sizes.append(np.where(is_unused, _UNUSED_SQUARE * error, size))
    return sizes


def _with_collinear(acts: Bools, augmented: Augmented) -> Bools:
    """The columns of those variables, and of any that the lasso might have taken instead."""
    by_variable = augmented.layout.by_variable
    (columns,) = augmented.columns
    correlations = columns[by_variable.spread(acts)] @ columns.T / columns.shape[1]
    is_collinear = (np.abs(correlations) > _COLLINEAR).any(axis=0)
    return by_variable.spread(acts | (by_variable.totals(1.0 * is_collinear) > 0))


def _surface_sizes(surface: Surface, terms: SurfaceTerms) -> Floats:
    """With any sign of curves, the strong variables' squares are free too."""
    sizes = np.full(len(terms.columns), _CURVE_MARGIN * np.sqrt(surface.variance))
    sizes[: terms.plain] = _FREE if surface.is_curved else 0
    return sizes


class ColumnsUnderTest:
    """Of some groups: their `lines` and levels, their `squares`, and `eta_j`, their part of η.

    The others may nearly determine a variable, as its value in other units does. Any curve of it is
    then nearly one of their prediction of it. So all columns are also adjusted for those curves.
    """

    def __init__(
        self, fit: EffectFit, others: RidgeOnOthers, groups: Sequence[int], effect: int
    ) -> None:
        self._fit = fit
        self._others = others
        self._groups = groups
        self._effect = effect
        self.eta_j = np.sum([fit.part_of(g) for g in groups], axis=0)
        augmented = fit.augmented
        layout = augmented.layout
        lines: list[Gapped] = []
        squares: list[Gapped] = []
        curves: list[Gapped] = []
        for j in np.flatnonzero(np.isin(layout.groups.numbers, groups)).tolist():
            variable = augmented.variable_in(0, j)
            if variable.is_factor:
                lines.append((plain_columns(variable), variable.gaps))
                continue
            scores, square = augmented.columns[0, layout.columns_of_variable(j)]
            left = others.residualised(groups, 0, scores[None], variable.gaps[None])
            share = np.square(left.e).sum() / np.square(left.x).sum().clip(min=1e-12)
            if share < _DETERMINED_COLUMN or not len(left.orthonormal().e):
                continue
            lines.append((_line_of(variable), variable.gaps))
            squares.append((square[None], variable.gaps))
            if share < _CLOSE:
                prediction = scores - left.e[0] / others.roots
                curves.append((_curves_of(variable, prediction), variable.gaps))
        self._curves = self._of_the_others(curves).orthonormal()
        self.lines = self.residualised(lines)
        self.squares = self.residualised(squares)

    def residualised(self, columns: Sequence[Gapped]) -> Residualised:
        """Any columns that stand for these groups."""
        return self._of_the_others(columns).beyond(self._curves)

    def _of_the_others(self, blocks: Sequence[Gapped]) -> Residualised:
        if not blocks:
            return Residualised(*np.empty((2, 0, len(self._others.roots))))
        columns = np.concatenate([x for x, _ in blocks])
        gaps = np.concatenate([np.broadcast_to(its_gaps, x.shape) for x, its_gaps in blocks])
        if treatment := self._fit.treatment:
            columns = np.concatenate(interactions(columns, treatment))
            gaps = np.tile(gaps, (treatment.width, 1))
        return self._others.residualised(self._groups, self._effect, columns, gaps)


def _line_of(variable: Variable) -> Floats:
    """Halfway between the scores and the file's units, (1, n).

    An effect may be straight in either. The values are winsorised, or an outlier would rule it.
    """
    values = unranked(variable)
    lowest = np.quantile(values, _TAIL, method="higher")
    highest = np.quantile(values, 1 - _TAIL, method="lower")
    both = standardised(np.array([variable.values, values.clip(lowest, highest)]))
    return standardised(both.sum(axis=0, keepdims=True))


def _curves_of(variable: Variable, prediction: Floats) -> Floats:
    """The line, and the terms of a surface, that the variable has if its scores are these."""
    scores = standardised(variable.values[None])[0]
    order = np.argsort(scores)
    in_units = np.interp(prediction, scores[order], unranked(variable)[order])
    predicted = replace(variable, values=prediction, observed=in_units)
    terms = SurfaceTerms.of([predicted], residuals=prediction)
    kept = terms.columns[: terms.plain + 1 + len(prediction) // _ROWS_A_COSINE]
    return standardised(np.concatenate([_line_of(predicted), kept]))
