"""p-values for "this variable adds nothing to the others", and the directions that are clear.

Each is a score test. Let e be what the other variables leave of the variable, and r what the
outcome's model without it leaves of the outcome. Σ e r has a mean near 0 if either model is right
and the other is not far off. The outcome's model is a lasso that is fitted once for all variables.
The tests need no knockoffs, and no seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtrc

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Bools, Dataset, Floats, Ints, Outcome, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.solver.response import Response
from seqko_cli.method.residuals import ColumnsUnderTest, Residualised, RidgeOnOthers
from seqko_cli.method.sandwich import Sandwich
from seqko_cli.method.statistics.additive import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import EffectFit

_CLEAR_SLOPE = 0.05  # a p-value
_FEWEST_FOR_A_STEP = 5  # rows at a level
_BREAKS = (0.25, 0.5, 0.75)  # quantiles

_STEP = 2**0.5  # by which a line search shortens or lengthens its step
_MOST_STEPS = 24
_LEAST_P_VALUE = 1e-300


@dataclass(frozen=True, eq=False)
class ConditionalTests:
    """Of one kind of effect, each (p,) in the file's order. A group's members share a p-value.

    `trends` are ±1 where a straight line clearly rises or falls, and else 0. A variable `turns` if
    it clearly does both. `of_sets` are the p-values of further sets of variables.
    """

    p_values: Floats
    trends: Ints
    turns: Bools
    of_sets: tuple[float, ...] = ()


def conditional_tests(
    dataset: Dataset, order: Ints, outcome: Outcome, sets: Sequence[Sequence[str]] = ()
) -> list[ConditionalTests]:
    """The prognostic tests and any predictive ones, on a data set with its gaps filled.

    `order` is the canonical one. Modifiers are judged on the scale that the effect is reported on.
    """
    tester = _Tester(dataset, order, outcome)
    tests = [tester.of_effect(0, sets)]
    if dataset.treatment:
        if outcome.as_reported is not outcome:
            tester = _Tester(dataset, order, outcome.as_reported)
        tests.append(tester.of_effect(1))
    return tests


class _Tester:
    """The knockoffs' model of the outcome, with the originals alone. Effect 1 is the predictive."""

    def __init__(self, dataset: Dataset, order: Ints, outcome: Outcome) -> None:
        rng = np.random.default_rng(0)  # for folds, should a lasso need them
        augmented = Augmented.without_knockoffs(dataset, order)
        self._dataset = dataset
        self._layout = augmented.layout
        self._group_of = self._layout.groups.numbers[np.argsort(order)]  # by the file's order
        self._model = AdjustedModel.fit(augmented, outcome, rng)
        fitted = family_of(outcome).given_fit(outcome, self._model.fits[0].eta)
        if fitted is not outcome:
            outcome, self._model = fitted, AdjustedModel.fit(augmented, fitted, rng)
        self._others = RidgeOnOthers.of(self._model, outcome)
        self._tests = [ScoreTest.of(fit, self._others, outcome) for fit in self._model.fits]

    def of_effect(self, effect: int, sets: Sequence[Sequence[str]] = ()) -> ConditionalTests:
        fit = self._model.fits[effect]
        count = len(self._group_of)
        p_values, trends, turns = np.ones(count), np.zeros(count, int), np.zeros(count, bool)
        for g in range(self._layout.groups.count):
            members = np.flatnonzero(self._group_of == g)
            columns = ColumnsUnderTest(fit, self._others, [g], effect)
            of_lines, of_squares, p_values[members] = self._p_values(columns)
            variable = self._dataset.variables[members[0]]
            if len(members) > 1 or not fit.orientation:
                continue
            if variable.is_scale and of_lines < _CLEAR_SLOPE:
                trends[members] = fit.orientation * self._trend(variable, columns)
            if not (sign := fit.orientation * variable.orientation):
                continue
            if of_lines < _CLEAR_SLOPE:
                score = self._tests[effect].scores(columns.lines, columns.eta_j).item()
                trends[members] = sign * np.sign(score)
            if of_squares < _CLEAR_SLOPE:
                turns[members] = self._has_both_slopes(variable, columns)
        return ConditionalTests(p_values, trends, turns, tuple(map(self._together, sets)))

    def _together(self, names: Sequence[str]) -> float:
        members = [self._dataset.names.index(name) for name in names]
        groups = np.unique(self._group_of[members]).tolist()
        columns = ColumnsUnderTest(self._model.fits[0], self._others, groups, effect=0)
        return self._p_values(columns)[-1]

    def _p_values(self, columns: ColumnsUnderTest) -> tuple[float, float, float]:
        """p₁ of the lines, p₂ of the squares beyond those, and the p-value of both.

        The two are independent. So T = min(p₁/(1 − a), p₂/a) is below t with a chance of
        t − a(1 − a)t², where a = 0.1 is the share of the level that the squares get.
        """
        test, lines = self._tests[columns.effect], columns.lines.orthonormal()
        squares = columns.squares.beyond(lines).orthonormal()
        of_lines = test.p_value(lines, columns.eta_j)
        if not len(squares.e):
            return of_lines, 1.0, of_lines
        of_squares = test.p_value(squares, columns.eta_j)
        a = CONSTANTS.square_weight
        least = min(of_lines / (1 - a), of_squares / a)
        return of_lines, of_squares, min(least - a * (1 - a) * least**2, 1.0)

    def _trend(self, variable: Variable, columns: ColumnsUnderTest) -> int:
        """Of ordered levels: ±1 if a line over them is clear, and no step clearly opposes it."""
        # The rows that a screening leaves may have a level only as an imputed one, with no rank.
        ranks = np.nan_to_num(variable.filled, posinf=0.0)
        (sign,) = self._signs(ranks[None], variable.gaps, columns)
        levels, counts = np.unique(ranks, return_counts=True)
        steps = 1.0 * (ranks >= levels[counts >= _FEWEST_FOR_A_STEP][1:, None])
        is_opposed = len(steps) > 1 and -sign in self._signs(steps, variable.gaps, columns)
        return 0 if is_opposed else int(sign)

    def _signs(self, pieces: Floats, gaps: Bools, columns: ColumnsUnderTest) -> Ints:
        """Of each piece (k, n) beside the others: ±1 where it is clear, and else 0."""
        residuals = columns.residualised([(pieces, gaps)])
        test, signs = self._tests[columns.effect], []
        for is_piece in np.eye(len(pieces), dtype=bool):
            piece = residuals.take(is_piece).beyond(residuals.take(~is_piece).orthonormal())
            is_clear = test.p_value(piece.orthonormal(), columns.eta_j) < _CLEAR_SLOPE
            signs.append(is_clear * np.sign(test.scores(piece, columns.eta_j).item()))
        return np.array(signs)

    def _has_both_slopes(self, variable: Variable, columns: ColumnsUnderTest) -> bool:
        """Whether a line clearly rises on one side of a quartile, and another falls on the other.

        A parabola would not do: it also turns to fit a curve that is flat and then rises. The two
        lines need not meet, or a steep one would bend the other (Simonsohn, 2018).
        """
        for cut in np.unique(np.quantile(variable.values[~variable.gaps], _BREAKS)):
            centred = variable.values - cut
            pieces = np.array([centred.clip(max=0), centred.clip(min=0), centred > 0])
            below, above, _ = self._signs(pieces, variable.gaps, columns)
            if below * above < 0:
                return True
        return False


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """Whether the outcome follows the residuals e of some columns, given the fit of the others.

    For each orthonormal e, the score is U = Σ e (r + h η_j)/√w, with the variance φ. That is the
    knockoffs' score, with e in place of x. χ² is Σ U²/φ, corrected for its tail.

    φ is the `sandwich`, or is 1 if the family says so and the rows are independent.
    """

    fit: EffectFit
    response: Response
    roots: Floats  # √w
    shares: Floats  # (class, 1), of w
    sandwich: Sandwich | None
    has_events: bool
    inflation: float

    @classmethod
    def of(cls, fit: EffectFit, others: RidgeOnOthers, outcome: Outcome) -> Self:
        units, family, roots = fit.augmented.draw.dataset.units, family_of(outcome), others.roots
        shares = fit.curvatures.sum(axis=1, keepdims=True) / fit.curvatures.sum()
        sandwich, inflation = None, 1.0
        if family.has_own_variance or not units.are_plain:
            shared = outcome.constant
            if arms := fit.treatment:  # Its effect may differ between the sites.
                (shared,) = standardised(1.0 * (arms.observed[None] == 0))
            residuals = fit.residuals / roots / np.sqrt(shares)
            sandwich = Sandwich.of(residuals, others.ridge, roots, shared, units)
        elif family.learns_its_scale:
            # Many coefficients make the noise look smaller.
            fitted_share = 1 - others.ridge.residual_freedom / len(roots)
            inflation += min(CONSTANTS.cox_overfit * fitted_share, 1) ** 2
        return cls(
            fit,
            response_of(outcome),
            roots,
            shares,
            sandwich,
            not family.has_own_variance,
            inflation,
        )

    def scores(self, columns: Residualised, eta_j: Floats) -> Floats:
        """U (class, k), from η_j (class, n)."""
        without = self.fit.residuals / self.roots + self.shares * self.roots * eta_j
        return without @ columns.e.T

    def p_value(self, orthonormal: Residualised, eta_j: Floats) -> float:
        e = orthonormal.e
        scores = self.scores(orthonormal, eta_j)
        coefficients = scores / self.shares
        chi_squared = float(np.sum(coefficients * scores))
        if chi_squared < 1e-12:
            return 1.0
        if not self.response.is_least_squares:
            null = self.fit.eta - ((self.roots * eta_j) @ e.T) @ e / self.roots
            direction = (coefficients @ e) / self.roots
            chi_squared = self._by_likelihood(chi_squared, null, direction)
        dispersion, noise_freedom = 1.0, np.inf
        if self.sandwich:
            dispersion, noise_freedom = self.sandwich.variance(e, of_events=self.has_events)
        freedom = len(e) * max(len(scores) - 1, 1)
        ratio = chi_squared / (freedom * dispersion * self.inflation)
        return max(float(fdtrc(freedom, min(noise_freedom, 1e7), ratio)), _LEAST_P_VALUE)

    def _by_likelihood(self, chi_squared: float, null: Floats, direction: Floats) -> float:
        """χ² times the likelihood ratio along the score's direction, over its quadratic guess.

        With a rare level or rare events, the score's tail is far heavier than a normal one.
        """
        weights = self.shares * np.square(self.roots)
        newton_step = chi_squared / float(np.sum(weights * np.square(direction)))

        def loss(step: float) -> float:
            return float(self.response.loss((null + step * direction)[None])[0])

        step = newton_step
        least = loss(step)
        for factor in (1 / _STEP, _STEP):
            for _ in range(_MOST_STEPS):
                tried = loss(step * factor)
                if tried > least:
                    break
                step, least = step * factor, tried
        return 2 * max(loss(0.0) - least, 0.0) / newton_step
