"""The whole method on one table of covariates, for any number of outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from seqko_cli.data import Dataset, Draw, Floats, Outcome
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.partition import unit
from seqko_cli.limits import MAX_COPIES
from seqko_cli.method.conditional.verdicts import Verdicts, conditional_tests, given_outcome
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.method.selection.copies import FEWEST_FOR_A_FLOOR, copies_for, copies_for_a_proof
from seqko_cli.method.selection.rules import STABLE_RULES, Selection, rule_name, select
from seqko_cli.method.selection.screening import fresh_rows
from seqko_cli.method.selection.threshold import fewest_selections, step_up_levels
from seqko_cli.method.statistics import STATISTICS
from seqko_cli.options import KnockoffOptions, RuleOptions
from seqko_cli.runner import SILENT, Runner
from seqko_cli.wording import counted, knockoff_copies


@dataclass(frozen=True)
class Choice:
    """The copies to use, and the tests' `count`, or None where the outcome had no part in it."""

    copies: int
    count: int | None = None
    reason: str = ""


class KnockoffFilter:
    """Test, choose the copies, draw knockoffs, compute W, and apply a rule.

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
        imputer: Imputer | None = None,
    ) -> None:
        self.dataset = dataset
        self.options = options
        self.rule = rule
        self.seed = seed
        self.most_copies = most_copies
        self.statistic = STATISTICS[options.statistic]
        self._order = canonical_order(dataset)
        self._samplers: dict[int, Sampler] = {}
        self.imputer = imputer or Imputer.learn(dataset)
        self._latest: tuple[Outcome, Imputer] | None = None

    def selections(
        self, outcomes: Sequence[Outcome], draws: Sequence[int], rng: np.random.Generator
    ) -> list[Selection]:
        """Each outcome's prognostic selection."""
        drawn = self.drawer(draws)
        selections = []
        for outcome in outcomes:
            verdicts = self.tests(outcome)
            copies = self.choose_copies(verdicts).copies
            selections.append(self.selection(outcome, verdicts, drawn(outcome, copies), rng))
        return selections

    def drawer(self, numbers: Sequence[int]) -> Callable[[Outcome, int], list[Draw]]:
        """Those draws, for an outcome and its copies. Outcomes that fill no gap share them."""

        def draws_of(sampler: Sampler) -> list[Draw]:
            return [sampler.draw(number) for number in numbers]

        shared = cache(draws_of)

        def drawn(outcome: Outcome, copies: int) -> list[Draw]:
            sampler = self.sampler(copies, outcome=outcome)
            return shared(sampler) if sampler.imputer is self.imputer else draws_of(sampler)

        return drawn

    def selection(
        self,
        outcome: Outcome,
        verdicts: Sequence[Verdicts],
        draws: Sequence[Draw],
        rng: np.random.Generator,
    ) -> Selection:
        w = self.statistics(outcome, draws, rng)
        copies = len(draws[0].knockoffs)
        return select(w, self.rule, copies, self.dataset.groups, verdicts[0].p_values)

    def statistics(
        self, outcome: Outcome, draws: Sequence[Draw], rng: np.random.Generator
    ) -> Floats:
        """The prognostic W (p, B)."""
        found = [self.statistic.compute(draw, outcome, rng) for draw in draws]
        return np.column_stack([each.prognostic.w for each in found])

    def tests(self, outcome: Outcome, sets: Sequence[Sequence[str]] = ()) -> list[Verdicts]:
        """On one imputation of any gaps, and not on the rows that a screening has seen."""
        filled = self.imputer_given(outcome).fill(self.dataset)
        fresh = fresh_rows(replace(filled, outcome=outcome))
        assert fresh.outcome
        return conditional_tests(fresh, self._order, fresh.outcome, sets)

    def imputer_given(self, outcome: Outcome | None) -> Imputer:
        if outcome is None:
            return self.imputer
        if not (self._latest and self._latest[0] is outcome):
            self._latest = outcome, given_outcome(self.imputer, self.dataset, self._order, outcome)
        return self._latest[1]

    @property
    def chooses_copies(self) -> bool:
        """Only for the stable rules. A choice by the outcome would void the others' proofs."""
        return self.options.copies == "auto" and rule_name(self.rule) in STABLE_RULES

    def choose_copies(self, verdicts: Sequence[Verdicts]) -> Choice:
        """With a treatment, for the rarer kind of effect. Without an outcome, there are none."""
        if self.options.copies == "auto" and not self.chooses_copies:
            copies = min(copies_for_a_proof(self.rule, self.dataset.groups.count), self.most_copies)
            reason = f"One copy is too few for this rule here, so every variable gets {copies}."
            return Choice(copies, reason=reason if copies > 1 else "")
        if not (self.chooses_copies and verdicts):
            return Choice(self.options.copy_count)
        groups = self.dataset.groups
        count = None
        if groups.count >= FEWEST_FOR_A_FLOOR:  # Else any count gives the same.
            levels = (step_up_levels(groups.first_values(each.p_values)) for each in verdicts)
            count = min(int(np.sum(each <= self.rule.fdr)) for each in levels)
        wanted = copies_for(count or 0, self.rule.fdr)
        copies = min(wanted, self.most_copies)
        return Choice(copies, count, self._reason(copies, count, is_capped=copies < wanted))

    def sampler(
        self, copies: int, runner: Runner = SILENT, outcome: Outcome | None = None
    ) -> Sampler:
        """With an `outcome`, the gaps of the variables that act on it are filled given it."""
        if not self._samplers:
            options = replace(self.options, copies=copies)
            self._samplers[copies] = Sampler.fit(
                self.dataset, options, self.seed, runner, self.imputer
            )
        elif copies not in self._samplers:
            tuned = next(iter(self._samplers.values()))
            self._samplers[copies] = tuned.with_copies(copies, runner)
        return self._samplers[copies].with_imputer(self.imputer_given(outcome))

    def _reason(self, copies: int, count: int | None, *, is_capped: bool) -> str:
        groups = self.dataset.groups
        if count is None:
            cause = f"The table has only {counted(groups.count, unit(groups))}"
        else:
            kind = " of the rarer kind, prognostic or predictive," if self.dataset.treatment else ""
            cause = (
                f"By the conditional tests {counted(count, unit(groups))}{kind} seemed to matter"
            )
        return (
            f"{cause}, so every variable gets {knockoff_copies(copies)}"
            f"{', the most allowed for this table' if is_capped else ''}. "
            f"The knockoffs can then select as few as {fewest_selections(self.rule.fdr, copies)}."
        )
