"""The whole method on one table of covariates, for any number of outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Outcome
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.groups import unit
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.limits import MAX_COPIES
from seqko_cli.options import KnockoffOptions, RuleName, RuleOptions
from seqko_cli.selection.rules import Selection, rule_name, select
from seqko_cli.selection.statistic import count_standing_out, lasso_statistics
from seqko_cli.selection.threshold import fewest_selections
from seqko_cli.wording import counted, knockoff_copies

_FEWEST_FOR_A_FLOOR = 7  # below this count, even a single true variable must be able to come out
_USUAL_FDR = 0.2


@dataclass(frozen=True)
class Choice:
    """The copies to use. `pilot_count` is None where the outcome had no part in choosing them."""

    copies: int
    pilot_count: int | None = None
    reason: str = ""


def copies_for(count: int, fdr: float) -> int:
    """Copies lower the floor of 1/(K·fdr) selections, but bring knockoffs nearer their variables.

    So they are as few as leave the floor safely below the `count` of variables that seem to matter:
    1, or from a count of 7 on 2.5, doubling whenever the count does.
    """
    if count < _FEWEST_FOR_A_FLOOR:
        return fewest_selections(fdr, 1)
    floor = 2.5 * 2 ** int(np.log2(count / _FEWEST_FOR_A_FLOOR))
    return fewest_selections(fdr * floor, 1)


@dataclass(frozen=True, eq=False)
class KnockoffFilter:
    """It tunes when a sampler is first needed."""

    dataset: Dataset
    options: KnockoffOptions
    rule: RuleOptions
    seed: int
    most_copies: int = MAX_COPIES
    _samplers: dict[int, Sampler] = field(default_factory=dict)

    def sampler(self, copies: int, runner: Runner = SILENT) -> Sampler:
        if copies not in self._samplers:
            options, tuned = replace(self.options, copies=copies), [*self._samplers.values()]
            self._samplers[copies] = (
                tuned[0].with_options(options, runner)
                if tuned
                else Sampler.fit(self.dataset, options, self.seed, runner)
            )
        return self._samplers[copies]

    def choose_copies(self, outcome: Outcome | None, runner: Runner = SILENT) -> Choice:
        is_auto = self.options.copies == "auto" and rule_name(self.rule) is RuleName.STABLE
        if not (is_auto and outcome):
            return Choice(self.options.copy_count)
        has_say = self.dataset.group_count >= _FEWEST_FOR_A_FLOOR
        if has_say:
            self.sampler(1, runner)
        count = self._pilot_count(outcome) if has_say else None
        wanted = copies_for(count or 0, self.rule.fdr)
        copies = min(wanted, self.most_copies)
        return Choice(copies, count, self._reason(copies, count, is_capped=copies < wanted))

    def selections(
        self, outcomes: Sequence[Outcome], draws: Sequence[int], rng: np.random.Generator
    ) -> list[Selection]:
        """Each outcome's prognostic selection. Those with the same copies share these draws."""
        copies = [self.choose_copies(outcome).copies for outcome in outcomes]
        w: list[list[Floats]] = [[] for _ in outcomes]
        for count in sorted(set(copies)):
            for draw in map(self.sampler(count).draw, draws):
                for k in np.flatnonzero(np.equal(copies, count)).tolist():
                    found = lasso_statistics(draw, outcomes[k], rng, self.options.statistic)
                    w[k].append(found.prognostic.w)
        groups, pairs = self.dataset.group_numbers, zip(w, copies, strict=True)
        return [select(np.transpose(own), self.rule, k, groups) for own, k in pairs]

    def _reason(self, copies: int, count: int | None, *, is_capped: bool) -> str:
        noun = unit(self.dataset.groups)
        cause = f"The table has only {counted(self.dataset.group_count, noun)}"
        if count is not None:
            what = " of the rarer kind, prognostic or predictive," if self.dataset.treatment else ""
            cause = f"In a pilot draw {counted(count, noun)}{what} seemed to matter"
        return (
            f"{cause}, so every variable gets {knockoff_copies(copies)}"
            f"{', the most allowed for this table' if is_capped else ''}. "
            f"A selection can then be as small as {fewest_selections(self.rule.fdr, copies)}."
        )

    def _pilot_count(self, outcome: Outcome) -> int:
        rng = rng_for(self.seed, Stream.PILOT, 1)
        # At a strict level only the clearer variables can come out, and the floor must suit them.
        margin = 1 + max(np.log2(_USUAL_FDR / self.rule.fdr), 0) / 4
        return count_standing_out(self._pilot_draw, outcome, rng, self.options.statistic, margin)

    @cached_property
    def _pilot_draw(self) -> Draw:
        return self.sampler(1).draw(0, Stream.PILOT)
