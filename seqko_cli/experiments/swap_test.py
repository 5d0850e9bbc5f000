"""The swap test: can a classifier tell [X, X̃] from the same rows with variables swapped?

Each variable has features: its value and its square, or its level indicators. For a feature F, let
D = F(X) − F(X̃) and S = F(X) + F(X̃), centred. Swapping a variable negates its own D, and leaves
every S and every other D alone. So if the knockoffs are valid, D·C has mean zero for each C in the
context: the other D, all S, and a constant.

The classifier is a nearest shrunken centroid on all those products. Swapping a row negates its
score, so the row is classed rightly if its score is positive.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from seqko_cli.data import Bools, Draw, Floats, Ints, Variable
from seqko_cli.data.levels import levels_of
from seqko_cli.limits import FOLDS
from seqko_cli.method.statistics.augmented import rank_matched
from seqko_cli.wording import flag_with, quoted_list

_FEATURES_AT_ONCE = 500
LEVEL = 0.05
# With enough rows any fitted model is detectably imperfect; below this it hardly shows.
NOTABLE_ACCURACY = 0.53
NOTABLE_OVERALL = 0.55
# Real tables on which the default holds its FDR stay below these: see docs/validation.md.
GROSS_ACCURACY = 0.64
GROSS_OVERALL = 0.73
TOO_CLOSE = 0.9


@dataclass(frozen=True, eq=False)
class SwapTest:
    """Held-out shares (p + 1,) of one draw's rows classed rightly and wrongly, the rest undecided.

    The first p are for one variable swapped, and the last is the mean for two random halves.
    `counts` (p + 1,) are the rows, subjects or sites that each share is of.
    """

    counts: Ints
    right: Floats
    wrong: Floats
    similarities: Floats


def matched_swap_test(draw: Draw, rng: np.random.Generator) -> SwapTest:
    """On the knockoffs as the default statistic and `generate` use them: with the data's values."""
    knockoffs = draw.knockoffs[:1].astype(np.float64)
    for j, variable in enumerate(draw.dataset.variables):
        if not variable.is_factor:
            units = draw.dataset.units_of(variable)
            matched = rank_matched(*map(units.first_values, (variable.values, knockoffs[:, j])))
            knockoffs[0, j] = units.spread(matched[0])
    return swap_test(replace(draw, knockoffs=knockoffs), rng)


def swap_test(draw: Draw, rng: np.random.Generator) -> SwapTest:
    """Each level by itself. The overall figure is that of the one with the most candidates."""
    p = len(draw.dataset.variables)
    counts, (right, wrong), similarities = (
        np.empty(p + 1, np.intp),
        np.empty((2, p + 1)),
        np.empty(p),
    )
    for level in sorted(levels_of(draw.dataset), key=lambda each: len(each.positions)):
        part, places = level.part_of(draw), np.append(level.positions, p)
        counts[places] = level.units.count
        right[places], wrong[places] = _classed(part, rng)
        similarities[level.positions] = _similarities(part)
    return SwapTest(counts, right, wrong, similarities)


def _classed(draw: Draw, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The shares that are right and wrong, on the first copy. A group is swapped as a whole."""
    groups = draw.dataset.groups
    shuffled = rng.permutation(len(draw.dataset.rows))
    pairs = [
        _features(variable, np.array([variable.values, knockoff])[:, shuffled])
        for variable, knockoff in zip(draw.dataset.variables, draw.knockoffs[0], strict=True)
    ]
    group_of_feature = np.repeat(groups.numbers, [pair.shape[1] for pair in pairs])
    originals, copies = np.concatenate(pairs, axis=1, dtype=np.float32)
    differences = originals - copies
    sums = originals + copies
    sums -= sums.mean(axis=1, keepdims=True)
    context = np.concatenate([differences, sums, np.ones_like(sums[:1])])

    half_of_group = rng.permutation(groups.count) % 2
    by_group = _row_scores(differences, context, group_of_feature, groups.count)
    by_half = _row_scores(differences, context, half_of_group[group_of_feature], 2)
    right = np.append(groups.spread((by_group > 0).mean(axis=1)), (by_half > 0).mean())
    wrong = np.append(groups.spread((by_group < 0).mean(axis=1)), (by_half < 0).mean())
    return right, wrong


def _row_scores(differences: Floats, context: Floats, swap_of_feature: Ints, swaps: int) -> Floats:
    """(swap, n): each row's score Σ weight·D·C, over the features D that this swap negates.

    With T = Σ D·C and Q = Σ (D·C)² over the rows of the other folds, and m of all C, the weight is
    sign(T) max(|T| − √(2 Q log m), 0) / Q. So a product counts only as far as it exceeds noise.
    """
    rows = context.shape[1]
    folds = [slice(f * rows // FOLDS, (f + 1) * rows // FOLDS) for f in range(FOLDS)]
    noise_ceiling = np.sqrt(2 * np.log(len(context)))
    scores = np.zeros((swaps, rows))
    for start in range(0, len(differences), _FEATURES_AT_ONCE):
        d = differences[start : start + _FEATURES_AT_ONCE]
        swap_of_d = swap_of_feature[start : start + _FEATURES_AT_ONCE]
        totals = np.array([d[:, fold] @ context[:, fold].T for fold in folds])
        squares = np.array([d[:, fold] ** 2 @ (context[:, fold] ** 2).T for fold in folds])
        # The context starts with all differences. Those that the same swap negates are no use.
        totals[:, :, : len(differences)] *= swap_of_d[:, None] != swap_of_feature
        for index, fold in enumerate(folds):
            t = np.delete(totals, index, axis=0).sum(axis=0)
            q = np.delete(squares, index, axis=0).sum(axis=0) + 1e-9
            excess = np.maximum(np.abs(t) - noise_ceiling * np.sqrt(q), 0)
            weights = (np.sign(t) * excess / q).astype(context.dtype)
            np.add.at(scores[:, fold], swap_of_d, d[:, fold] * (weights @ context[:, fold]))
    return scores


def _similarities(draw: Draw) -> Floats:
    """Each variable's correlation (p,) with its knockoff, over a factor's levels together."""
    values = []
    for variable, knockoff in zip(draw.dataset.variables, draw.knockoffs[0], strict=True):
        pair = variable.encode(np.array([variable.values, knockoff]))
        x, copy = (pair - pair.mean(axis=2, keepdims=True)).reshape(2, -1)
        values.append(x @ copy / max(np.sqrt((x @ x) * (copy @ copy)), 1e-12))
    return np.array(values)


def _features(variable: Variable, pair: Floats) -> Floats:
    """(2, feature, n) for a variable and its knockoff."""
    return variable.encode(pair) if variable.is_factor else np.stack([pair, pair**2], axis=1)


@dataclass(frozen=True, eq=False)
class Check:
    """The verdict from a few draws. `accuracies` and `p_values` (p + 1,) end with the overall."""

    names: tuple[str, ...]
    accuracies: Floats
    p_values: Floats
    similarities: Floats
    few_valued: tuple[str, ...] = ()
    is_strict: bool = False  # for knockoffs of unknown origin, whose faults may be of any kind

    @classmethod
    def of(cls, names: tuple[str, ...], draws: Sequence[SwapTest]) -> "Check":
        """A sign test, Bonferroni-corrected over the variables and the overall test.

        The draws share their rows, so their mean is given the variance of a single draw.
        """
        right, wrong = np.mean([(draw.right, draw.wrong) for draw in draws], axis=0)
        similarities = np.mean([draw.similarities for draw in draws], axis=0)
        rows = draws[0].counts
        z = (right - wrong) * np.sqrt(rows / np.maximum(right + wrong, 1 / rows))
        p_values = np.minimum(ndtr(-z) * len(z), 1.0)
        return cls(names, 0.5 + (right - wrong) / 2, p_values, similarities)

    @cached_property
    def is_flagged(self) -> Bools:
        return ((self.p_values <= LEVEL) & (self.accuracies >= NOTABLE_ACCURACY))[:-1]

    @cached_property
    def flagged(self) -> list[str]:
        return [self.names[j] for j in np.argsort(-self.accuracies[:-1]) if self.is_flagged[j]]

    @property
    def _worst(self) -> list[str]:
        gross = [n for n in self.flagged if self.accuracies[self.names.index(n)] >= GROSS_ACCURACY]
        return gross or self.flagged

    @cached_property
    def too_close(self) -> list[str]:
        closest = np.argsort(-self.similarities)
        return [self.names[j] for j in closest if self.similarities[j] > TOO_CLOSE]

    @property
    def swap_accuracy(self) -> float:
        return float(self.accuracies[-1])

    @property
    def is_told_apart(self) -> bool:
        overall = self.p_values[-1] <= LEVEL and self.swap_accuracy >= NOTABLE_OVERALL
        return bool(overall or self.flagged)

    @property
    def is_unsound(self) -> bool:
        worst = self.accuracies[:-1][self.is_flagged].max(initial=0)
        is_gross = worst >= GROSS_ACCURACY or self.swap_accuracy >= GROSS_OVERALL
        return self.is_told_apart and bool(self.is_strict or is_gross)

    @property
    def passed(self) -> bool:
        return not self.is_unsound and not (self.is_strict and self.is_powerless)

    @property
    def is_powerless(self) -> bool:
        return 2 * len(self.too_close) > len(self.names)

    @property
    def verdict(self) -> str:
        which = f"of {quoted_list(self.flagged)}" if self.flagged else "as a whole"
        if self.is_unsound:
            return (
                f"Failed: the knockoffs {which} can be told from the data, so the false discovery "
                "rate may be higher than asked for."
            )
        if self.is_powerless:
            word = "Passed, but" if self.passed else "Failed:"
            return f"{word} most knockoffs are nearly their originals, so little can be selected."
        if self.is_told_apart:
            return (
                f"Passed: the knockoffs {which} differ a little from the data, as they do in most "
                "real tables, where the false discovery rate still holds."
            )
        return "Passed: the swap test finds no notable difference between knockoffs and data."

    @property
    def advice(self) -> list[str]:
        advice = []
        if self.few_valued:
            advice.append(
                "Columns with few values get sounder knockoffs as categories: "
                f"pass {flag_with('--factors', ','.join(self.few_valued))}."
            )
        if self.is_unsound and self.is_strict:
            advice.append("Make the file with `seqko generate`, or leave out --knockoffs.")
        elif self.is_unsound and (worst := self._worst):
            advice.append(
                "The usual cause is a relation that is not linear, such as a column computed from "
                "others, or one that is zero unless another is set. Leave out those that are "
                f"derived; to leave out all, pass {flag_with('--exclude', ','.join(worst))}."
            )
        if self.is_told_apart:
            advice.append("`seqko calibrate` measures the error rate on your covariates.")
        if self.too_close:
            advice.append(
                f"Hard to select, because the other variables nearly determine them: "
                f"{quoted_list(self.too_close)}. To test them together, pass --groups auto."
            )
        return advice or ["The knockoffs need no other options. A pass is evidence, not proof."]
