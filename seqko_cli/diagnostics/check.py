"""From a few draws to a verdict on the knockoffs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from seqko_cli.arrays import Bools, Floats
from seqko_cli.diagnostics.swap import similarity, swap_votes
from seqko_cli.draw import Draw
from seqko_cli.seeds import Stream, rng_for
from seqko_cli.wording import quoted_list

LEVEL = 0.05
# With enough rows any fitted model is detectably imperfect; below this it hardly shows.
NOTABLE_ACCURACY = 0.53
NOTABLE_OVERALL = 0.55
TOO_CLOSE = 0.9


@dataclass(frozen=True, eq=False)
class CheckDraw:
    """The task of draw b: an array (3, p + 1) of right votes, wrong votes and similarity."""

    draw: Callable[[int], Draw]
    seed: int

    def __call__(self, index: int) -> Floats:
        draw = self.draw(index)
        votes = swap_votes(draw, rng_for(self.seed, Stream.CHECK, index))
        return np.vstack([votes, np.append(similarity(draw), np.nan)])


@dataclass(frozen=True, eq=False)
class Check:
    """`accuracies` and `p_values` (p + 1,) end with the overall test's."""

    names: tuple[str, ...]
    accuracies: Floats
    p_values: Floats
    similarities: Floats

    @classmethod
    def of(cls, names: tuple[str, ...], rows: int, draws: Sequence[Floats]) -> "Check":
        """A sign test, Bonferroni-corrected over the variables and the overall test.

        The draws share their rows, so their mean is given the variance of a single draw.
        """
        right, wrong, similarities = np.mean(draws, axis=0)
        z = (right - wrong) * np.sqrt(rows / np.maximum(right + wrong, 1 / rows))
        p_values = np.minimum(ndtr(-z) * len(z), 1.0)
        return cls(names, 0.5 + (right - wrong) / 2, p_values, similarities[:-1])

    @cached_property
    def is_flagged(self) -> Bools:
        return ((self.p_values <= LEVEL) & (self.accuracies >= NOTABLE_ACCURACY))[:-1]

    @property
    def flagged(self) -> list[str]:
        return [self.names[j] for j in np.argsort(-self.accuracies[:-1]) if self.is_flagged[j]]

    @property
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
    def passed(self) -> bool:
        return not self.is_told_apart and 2 * len(self.too_close) <= len(self.names)

    @property
    def verdict(self) -> str:
        if self.is_told_apart:
            which = f"of {quoted_list(self.flagged)}" if self.flagged else "as a whole"
            return (
                f"Failed: the knockoffs {which} can be told from the data, so the false discovery "
                "rate may be higher than asked for."
            )
        if not self.passed:
            return "Failed: most knockoffs are nearly their originals, so little can be selected."
        return "Passed: the swap test finds no notable difference between knockoffs and data."

    @property
    def advice(self) -> list[str]:
        advice = []
        if self.is_told_apart:
            advice += [
                "The usual cause is a relation that is not linear, such as a column computed from "
                "others, or one that is zero unless another is set. Leave derived columns out "
                "with --exclude, and name coded categories in --factors.",
                "`seqko calibrate` measures what this does to the error rate on your covariates.",
            ]
        if self.too_close:
            advice.append(
                f"Hard to select, because the other variables nearly determine them: "
                f"{quoted_list(self.too_close)}. Keep one of each related group, with --exclude or "
                "--cluster."
            )
        return advice or ["Nothing needs changing. A pass is evidence, not proof."]
