"""One repeat of `calibrate`: outcomes planted on the user's covariates, and what selects them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome, Variable
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.outcomes import SharedKnockoffs
from seqko_cli.experiments.simulation.planting import (
    Shape,
    Truth,
    in_design_of,
    plant,
    plasmode,
    score,
)
from seqko_cli.glm.families import Family, family_of
from seqko_cli.method.filter import Filtered, Tested
from seqko_cli.method.knockoffs.sampler import as_observed
from seqko_cli.method.selection.rules import STABLE_RULES, select
from seqko_cli.options import Copies, OutcomeScale, RuleName, RuleOptions
from seqko_cli.runner import Runner

DRAWS = 3  # of each repeat: the fewest that give a stable selection
_USUAL_COPIES: tuple[Copies, ...] = ("auto", 1, 2, 5)
_USUAL_SIGNALS = (3, 9)


@dataclass(frozen=True)
class Plan:
    """The first of `copies` is the user's own setting. Plasmodes imitate the `real` outcome."""

    copies: tuple[Copies, ...]
    signals: tuple[int, ...]
    amplitudes: tuple[float, ...]
    family: type[Family]
    fdr: float
    real: Outcome | None = None

    @classmethod
    def of(
        cls,
        candidates: int,
        copies: Copies,
        signals: Sequence[int],
        amplitudes: Sequence[float],
        family: type[Family],
        fdr: float,
    ) -> "Plan":
        """The chosen copies beside the usual ones. By default, most candidates stay null."""
        if max(signals, default=0) > candidates:
            raise InputError(
                f"--signals is {max(signals)}, but there are {candidates} candidates.\nPass fewer."
            )
        usual = [min(count, candidates * 2 // 3) for count in _USUAL_SIGNALS]
        # Effects of one sign strain the knockoffs only when they are many.
        many = [candidates // 4] if candidates // 4 >= 2 * max(_USUAL_SIGNALS) else []
        signals = signals or [*usual, *many]
        compared = tuple(dict.fromkeys([copies, *_USUAL_COPIES]))
        return cls(compared, tuple(sorted({*signals})), tuple(sorted({*amplitudes})), family, fdr)

    @property
    def strengths(self) -> list[tuple[int, float]]:
        return list(itertools.product(self.signals, self.amplitudes))

    @property
    def truths(self) -> list[Truth]:
        return list(Truth) if self.real else []

    @property
    def shapes(self) -> list[Shape | Truth]:
        """Of each scenario: every shape at every strength, and then the plasmodes."""
        return [*(shape for shape in Shape for _ in self.strengths), *self.truths]

    @property
    def methods(self) -> list[str]:
        return [*(f"knockoffs_{copies}" for copies in self.copies), "bh"]


@dataclass(frozen=True, eq=False)
class Replicate:
    """Task r: three draws serve a new outcome in every scenario.

    It gives an array (method, scenario, 4) of FDP and TPP, NaN where a method does not apply, and
    of the number of signals and their amplitude.
    """

    plan: Plan
    knockoffs: SharedKnockoffs
    scale: OutcomeScale

    @classmethod
    def fit(
        cls, plan: Plan, knockoffs: SharedKnockoffs, scale: OutcomeScale, runner: Runner
    ) -> "Replicate":
        for copies in plan.copies:  # Here once, and not in every worker.
            knockoffs.sampler(1 if copies == "auto" else copies, runner)
        # A planted outcome already stands for the logarithm.
        return cls(plan, knockoffs, OutcomeScale.RAW if scale is OutcomeScale.LOG else scale)

    @cached_property
    def _competitors(self) -> Competitors:
        dataset = self.knockoffs.imputer.fill(self.knockoffs.dataset)
        return Competitors(dataset.variables, dataset.fixed, groups=dataset.groups)

    def __call__(self, index: int) -> Floats:
        rng = rng_for(self.knockoffs.settings.seed, Stream.PLANTING, index)
        draws = range(DRAWS * index, DRAWS * (index + 1))
        groups = self.knockoffs.dataset.groups
        scores = []
        for planted, truth, amplitude in self._outcomes(rng):
            outcome = in_design_of(self.plan.real, planted).on_scale(self.scale)
            bh = self._competitors.run(outcome, self.plan.fdr, rng, ["bh"]).selected.get("bh")
            picks = [*self._selections(outcome, draws), bh]
            scores.append([(*score(p, truth, groups)[:2], truth.sum(), amplitude) for p in picks])
        return np.swapaxes(scores, 0, 1)

    def _selections(self, outcome: Outcome, draws: range) -> Iterator[Bools]:
        """For each of the plan's copies. All share the tests, and equal copies share their W."""
        first = self._filtered(outcome, draws, "auto")
        p_values = first.tested.by_effect[0].p_values
        for copies in self.plan.copies:
            if copies in ("auto", first.choice.copies):
                rule, groups = self._rule(copies), self.knockoffs.dataset.groups
                yield select(first.w(), rule, first.choice.copies, groups, p_values).selected
            else:
                yield self._filtered(outcome, draws, copies, first.tested).selected

    def _filtered(
        self, outcome: Outcome, draws: range, copies: Copies, tested: Tested | None = None
    ) -> Filtered:
        settings = self.knockoffs.settings
        generation = replace(settings.generation, copies=copies)
        settings = replace(settings, generation=generation, rule=self._rule(copies))
        return self.knockoffs.filter(outcome, draws, settings, tested)

    def _rule(self, copies: Copies) -> RuleOptions:
        """Another --copies than the user's brings its own default rule."""
        rule = self.knockoffs.settings.rule
        if copies == self.plan.copies[0] or rule.rule not in STABLE_RULES:
            return rule
        return replace(rule, rule=RuleName.COMBINED if copies == "auto" else RuleName.STABLE)

    def _outcomes(self, rng: np.random.Generator) -> Iterator[tuple[Outcome, Bools, float]]:
        """For each scenario, with its true variables and their amplitude."""
        plan, causes = self.plan, self._causes(rng)
        for shape, (signals, amplitude) in itertools.product(Shape, plan.strengths):
            yield *plant(causes, signals, amplitude, shape, plan.family, rng), amplitude
        for truth in plan.truths:
            assert plan.real
            strong = plasmode(causes, plan.real.as_reported, truth, family_of(plan.real), rng)
            yield strong.outcome, strong.is_true, strong.amplitude

    def _causes(self, rng: np.random.Generator) -> Sequence[Variable]:
        """Missing values act too: an imputation that no draw sees stands for the true ones."""
        variables = self.knockoffs.imputer.carried_on(rng).fill(self.knockoffs.dataset).variables
        return [
            replace(
                v,
                observed=np.where(np.isnan(v.observed), as_observed(v, v.values, rng), v.observed),
            )
            for v in variables
        ]
