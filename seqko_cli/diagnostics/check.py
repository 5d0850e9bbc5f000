"""From a few draws of the swap test to a verdict on the knockoffs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from seqko_cli.data import Bools, Floats
from seqko_cli.diagnostics.swap_test import SwapTest
from seqko_cli.wording import flag_with, quoted_list

LEVEL = 0.05
# With enough rows any fitted model is detectably imperfect; below this it hardly shows.
NOTABLE_ACCURACY = 0.53
NOTABLE_OVERALL = 0.55
# Real tables on which the default holds its FDR stay below these: see docs/validation.md.
GROSS_ACCURACY = 0.64
GROSS_OVERALL = 0.73
TOO_CLOSE = 0.9


@dataclass(frozen=True, eq=False)
class Check:
    """`accuracies` and `p_values` (p + 1,) end with the overall test's."""

    names: tuple[str, ...]
    accuracies: Floats
    p_values: Floats
    similarities: Floats
    few_valued: tuple[str, ...] = ()
    is_strict: bool = False  # for knockoffs of unknown origin, whose faults may be of any kind

    @classmethod
    def of(cls, names: tuple[str, ...], rows: int, draws: Sequence[SwapTest]) -> "Check":
        """A sign test, Bonferroni-corrected over the variables and the overall test.

        The draws share their rows, so their mean is given the variance of a single draw.
        """
        right, wrong = np.mean([(draw.right, draw.wrong) for draw in draws], axis=0)
        similarities = np.mean([draw.similarities for draw in draws], axis=0)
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
        return advice or ["Nothing needs changing. A pass is evidence, not proof."]
