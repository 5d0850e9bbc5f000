"""p-values for "this variable adds nothing to the others", and the directions that are clear.

Let e be what the other variables leave of it, and r what the outcome's model without it leaves of
the outcome. Σ e r has a mean near 0 if either model is right and the other is not far off. That is
the generalised covariance measure of Shah and Peters (2020), with a lasso that is fitted once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from seqko_cli.data import Bools, Dataset, Draw, Floats, Ints, Outcome, Variable
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.glm.families import family_of
from seqko_cli.method.conditional.residuals import ClearedColumns, Others
from seqko_cli.method.conditional.score_test import ScoreTest
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.imputation.outcome_model import Terms
from seqko_cli.method.statistics.adjustment import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.bayes_factors import Evidence
from seqko_cli.method.statistics.outcome_model import fit_lasso
from seqko_cli.method.statistics.statistic import orientation

_SHARE_OF_SQUARES = 0.1
_CLEAR_SLOPE = 0.05  # a p-value
_FEWEST_FOR_A_STEP = 5  # rows at a level
_BREAKS = (0.25, 0.5, 0.75)  # quantiles


@dataclass(frozen=True, eq=False)
class Verdicts:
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
) -> list[Verdicts]:
    """The prognostic verdicts and any predictive ones, on a data set with its gaps filled.

    `order` is the canonical one. Modifiers are judged on the scale that the effect is reported on.
    """
    tester = _Tester(dataset, order, outcome)
    verdicts = [tester.verdicts(0, sets)]
    if dataset.treatment:
        if outcome.as_reported is not outcome:
            tester = _Tester(dataset, order, outcome.as_reported)
        verdicts.append(tester.verdicts(1))
    return verdicts


class _Tester:
    """The knockoffs' model of the outcome, with the originals alone. Effect 1 is the predictive."""

    def __init__(self, dataset: Dataset, order: Ints, outcome: Outcome) -> None:
        rng = np.random.default_rng(0)  # It has only the one slot to choose from.
        augmented = Augmented.of(Draw.without_knockoffs(dataset, order), rng, with_squares=True)
        self._dataset = dataset
        self._layout = augmented.layout
        self._group_of = self._layout.groups.numbers[np.argsort(order)]  # by the file's order
        self._model = AdjustedModel.fit(augmented, outcome, rng)
        fitted = family_of(outcome).given_fit(outcome, self._model.fits[0].eta)
        if fitted is not outcome:
            outcome, self._model = fitted, AdjustedModel.fit(augmented, fitted, rng)
        self._others = Others.of(self._model, outcome)
        self._test = ScoreTest.of(self._model, self._others, outcome)

    def verdicts(self, effect: int, sets: Sequence[Sequence[str]] = ()) -> Verdicts:
        fit = self._model.fits[effect]
        count = len(self._group_of)
        p_values, trends, turns = np.ones(count), np.zeros(count, int), np.zeros(count, bool)
        for g in range(self._layout.groups.count):
            members = np.flatnonzero(self._group_of == g)
            own = fit.part_of(g)
            columns = ClearedColumns(fit, self._others, [g], effect)
            of_lines, of_squares, p_values[members] = self._p_values(columns, own)
            variable = self._dataset.variables[members[0]]
            if len(members) > 1 or not orientation(fit):
                continue
            if variable.is_scale and of_lines < _CLEAR_SLOPE:
                trends[members] = orientation(fit) * self._trend(variable, columns, own)
            if not (sign := orientation(fit) * variable.orientation):
                continue
            if of_lines < _CLEAR_SLOPE:
                trends[members] = sign * np.sign(self._test.scores(columns.lines, own).item())
            if of_squares < _CLEAR_SLOPE:
                turns[members] = self._has_both_slopes(variable, columns, own)
        return Verdicts(p_values, trends, turns, tuple(map(self._together, sets)))

    def _together(self, names: Sequence[str]) -> float:
        members = [self._dataset.names.index(name) for name in names]
        groups = np.unique(self._group_of[members]).tolist()
        fit = self._model.fits[0]
        own = np.sum([fit.part_of(g) for g in groups], axis=0)
        return self._p_values(ClearedColumns(fit, self._others, groups, effect=0), own)[-1]

    def _p_values(self, columns: ClearedColumns, own: Floats) -> tuple[float, float, float]:
        """p₁ of the lines, p₂ of the squares beyond those, and the p-value of both.

        The two are independent. So T = min(p₁/(1 − a), p₂/a) is below t with a chance of
        t − a(1 − a)t², where a = 0.1 is the share of the level that the squares get.
        """
        lines = columns.lines.orthonormal()
        squares = columns.squares.beyond(lines).orthonormal()
        of_lines = self._test.p_value(lines, own)
        if not len(squares.e):
            return of_lines, 1.0, of_lines
        of_squares = self._test.p_value(squares, own)
        a = _SHARE_OF_SQUARES
        least = min(of_lines / (1 - a), of_squares / a)
        return of_lines, of_squares, min(least - a * (1 - a) * least**2, 1.0)

    def _trend(self, variable: Variable, columns: ClearedColumns, own: Floats) -> int:
        """Of ordered levels: ±1 if a line over them is clear, and no step clearly opposes it."""
        # The rows that a screening leaves may have a level only as an imputed one, with no rank.
        ranks = np.nan_to_num(variable.filled, posinf=0.0)
        (sign,) = self._signs(ranks[None], variable.gaps, columns, own)
        levels, counts = np.unique(ranks, return_counts=True)
        steps = 1.0 * (ranks >= levels[counts >= _FEWEST_FOR_A_STEP][1:, None])
        is_opposed = len(steps) > 1 and -sign in self._signs(steps, variable.gaps, columns, own)
        return 0 if is_opposed else int(sign)

    def _signs(self, pieces: Floats, gaps: Bools, columns: ClearedColumns, own: Floats) -> Ints:
        """Of each piece (k, n) beside the others: ±1 where it is clear, and else 0."""
        cleared = columns.cleared([(pieces, gaps)])
        signs = []
        for is_own in np.eye(len(pieces), dtype=bool):
            piece = cleared.take(is_own).beyond(cleared.take(~is_own).orthonormal())
            is_clear = self._test.p_value(piece.orthonormal(), own) < _CLEAR_SLOPE
            signs.append(is_clear * np.sign(self._test.scores(piece, own).item()))
        return np.array(signs)

    def _has_both_slopes(self, variable: Variable, columns: ClearedColumns, own: Floats) -> bool:
        """Whether a line clearly rises on one side of a quartile, and another falls on the other.

        A parabola would not do: it also turns to fit a curve that is flat and then rises. The two
        lines need not meet, or a steep one would bend the other (Simonsohn, 2018).
        """
        for cut in np.unique(np.quantile(variable.values[~variable.gaps], _BREAKS)):
            centred = variable.values - cut
            pieces = np.array([centred.clip(max=0), centred.clip(min=0), centred > 0])
            below, above, _ = self._signs(pieces, variable.gaps, columns, own)
            if below * above < 0:
                return True
        return False


# JOINED: Which variables clearly act, and imputation given the outcome for those.
#
# A null that was imputed from the outcome would look true, and so would one that stood in the
# imputation's model of the outcome. So that model has only these, and the fixed covariates.


_CLEAR = 2.2  # a log Bayes factor: that of a line with z = 3.5
_STEPS = (3, 4)  # of the chain, after each look at which variables act


def given_outcome(imputer: Imputer, dataset: Dataset, order: Ints, outcome: Outcome) -> Imputer:
    """The first look is blurred by imputations that ignore the outcome, so a second one follows."""
    rng = rng_for(0, Stream.IMPUTATION, 1)
    current = imputer
    for steps in _STEPS if imputer.equations else ():
        terms = _acting(current.fill(dataset), order, outcome)
        if not set(terms.acting) & set(dataset.incomplete):
            return imputer
        *_, current = islice(current.given(dataset, outcome, terms, rng), steps)
    return current


def _acting(dataset: Dataset, order: Ints, outcome: Outcome) -> Terms:
    rng = np.random.default_rng(0)
    augmented = Augmented.of(Draw.without_knockoffs(dataset, order), rng, with_squares=True)
    clear = [
        {dataset.names[j] for j in order[Evidence.of(fit).by_variable[0] > _CLEAR]}
        for fit in fit_lasso(augmented, outcome, rng, cross_validated=False)
    ]
    fixed = {each.name for each in dataset.regressors}
    return Terms(acting=fixed.union(*clear), modifiers=set().union(*clear[1:]))
