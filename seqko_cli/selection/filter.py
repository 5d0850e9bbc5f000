"""The whole method on one table of covariates, for any number of outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Outcome
from seqko_cli.data.groups import unit
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.limits import MAX_COPIES
from seqko_cli.options import KnockoffOptions, RuleName, RuleOptions
from seqko_cli.selection.pilot import FEWEST_FOR_A_FLOOR, copies_for, pilot_count
from seqko_cli.selection.rules import Selection, rule_name, select
from seqko_cli.selection.threshold import fewest_selections
from seqko_cli.statistics import STATISTICS
from seqko_cli.wording import counted, knockoff_copies


@dataclass(frozen=True)
class Choice:
    """The copies to use. `pilot_count` is None where the outcome had no part in choosing them."""

    copies: int
    pilot_count: int | None = None
    reason: str = ""


class KnockoffFilter:
    """Choose the copies, draw knockoffs, compute W, and apply a rule.

    It tunes when a sampler is first needed. `selections` takes all steps in this process, for
    simulations. The commands take them in workers: see `pipeline/draw.py`.
    """

    def __init__(
        self,
        dataset: Dataset,
        options: KnockoffOptions,
        rule: RuleOptions,
        seed: int,
        most_copies: int = MAX_COPIES,
    ) -> None:
        self.dataset = dataset
        self.options = options
        self.rule = rule
        self.seed = seed
        self.most_copies = most_copies
        self.statistic = STATISTICS[options.statistic]
        self._samplers: dict[int, Sampler] = {}

    def selections(
        self, outcomes: Sequence[Outcome], draws: Sequence[int], rng: np.random.Generator
    ) -> list[Selection]:
        """Each outcome's prognostic selection. Those with the same copies share these draws."""
        chosen = [self.choose_copies(outcome).copies for outcome in outcomes]
        w: list[list[Floats]] = [[] for _ in outcomes]  # for each outcome, W of each draw
        for copies in sorted(set(chosen)):
            for index in draws:
                draw = self.sampler(copies).draw(index)
                for k, outcome in enumerate(outcomes):
                    if chosen[k] == copies:
                        w[k].append(self.statistic.compute(draw, outcome, rng).prognostic.w)
        return [
            select(np.column_stack(by_draw), self.rule, copies, self.dataset.groups)
            for by_draw, copies in zip(w, chosen, strict=True)
        ]

    def choose_copies(self, outcome: Outcome | None, runner: Runner = SILENT) -> Choice:
        """Only the stable rule gets a pilot, which would void the proofs of the others."""
        is_auto = self.options.copies == "auto" and rule_name(self.rule) is RuleName.STABLE
        if not is_auto or outcome is None:
            return Choice(self.options.copy_count)
        count = None
        if self.dataset.groups.count >= FEWEST_FOR_A_FLOOR:  # Else any count gives the same.
            self.sampler(1, runner)  # Tuned here, with the runner's workers and progress.
            rng = rng_for(self.seed, Stream.PILOT, 1)
            has_squares = self.statistic.has_squares
            count = pilot_count(
                self._pilot_draw, outcome, self.rule.fdr, rng, with_squares=has_squares
            )
        wanted = copies_for(count or 0, self.rule.fdr)
        copies = min(wanted, self.most_copies)
        return Choice(copies, count, self._reason(copies, count, is_capped=copies < wanted))

    def sampler(self, copies: int, runner: Runner = SILENT) -> Sampler:
        if not self._samplers:
            options = replace(self.options, copies=copies)
            self._samplers[copies] = Sampler.fit(self.dataset, options, self.seed, runner)
        elif copies not in self._samplers:
            tuned = next(iter(self._samplers.values()))
            self._samplers[copies] = tuned.with_copies(copies, runner)
        return self._samplers[copies]

    @cached_property
    def _pilot_draw(self) -> Draw:
        return self.sampler(1).draw(0, Stream.PILOT)

    def _reason(self, copies: int, count: int | None, *, is_capped: bool) -> str:
        groups = self.dataset.groups
        if count is None:
            cause = f"The table has only {counted(groups.count, unit(groups))}"
        else:
            kind = " of the rarer kind, prognostic or predictive," if self.dataset.treatment else ""
            cause = f"In a pilot draw {counted(count, unit(groups))}{kind} seemed to matter"
        return (
            f"{cause}, so every variable gets {knockoff_copies(copies)}"
            f"{', the most allowed for this table' if is_capped else ''}. "
            f"A selection can then be as small as {fewest_selections(self.rule.fdr, copies)}."
        )
