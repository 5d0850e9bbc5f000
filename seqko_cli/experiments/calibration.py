"""`calibrate`: outcomes planted on the user's covariates, and the FDR and power that they give."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import ndtri

from seqko_cli.data import Bools, Floats, Outcome, Variable
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.planting import (
    Shape,
    Truth,
    in_design_of,
    plant,
    plasmode,
    score,
)
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Family, family_of
from seqko_cli.method.filter import Filtered, Tested
from seqko_cli.method.knockoffs.sampler import as_observed
from seqko_cli.method.selection.rules import STABLE_RULES, select
from seqko_cli.options import Copies, OutcomeScale, RuleName, RuleOptions
from seqko_cli.runner import Runner

DRAWS = 3  # of each repeat: the fewest that give a stable selection
_USUAL_COPIES: tuple[Copies, ...] = ("auto", 1, 2, 5)
_USUAL_SIGNALS = (3, 9)
_WORTHWHILE_POWER = 0.03
_LEAST_SPREAD = 0.1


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
        return Competitors(
            dataset.variables, dataset.fixed, groups=dataset.groups, units=dataset.units
        )

    def __call__(self, index: int) -> Floats:
        rng = rng_for(self.knockoffs.settings.seed, Stream.PLANTING, index)
        draws = range(DRAWS * index, DRAWS * (index + 1))
        groups = self.knockoffs.dataset.groups
        scores = []
        for planted, truth, amplitude in self._outcomes(rng):
            outcome = in_design_of(self.plan.real, planted).on_scale(self.scale)
            outcome = replace(outcome, weights=self.knockoffs.dataset.units.weights)
            bh = self._competitors.run(outcome, self.plan.fdr, rng, ["bh"]).selected.get("bh")
            picks = [*self._selections(outcome, draws), bh]
            scores.append([(*score(p, truth, groups)[:2], truth.sum(), amplitude) for p in picks])
        return np.swapaxes(scores, 0, 1)

    def _selections(self, outcome: Outcome, draws: range) -> Iterator[Bools]:
        """For each of the plan's copies. All share the tests, and equal copies share their W."""
        first = self._filtered(outcome, draws, "auto")
        p_values = first.tested.by_effect[0].p_values
        groups = self.knockoffs.dataset.groups
        statistic = self.knockoffs.settings.generation.statistic
        for copies in self.plan.copies:
            if copies in ("auto", first.choice.copies):
                rule, w = self._rule(copies), first.w()
                yield select(w, rule, first.choice.copies, groups, p_values, statistic).selected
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
        plan, causes, units = self.plan, self._causes(rng), self.knockoffs.dataset.units
        for shape, (signals, amplitude) in itertools.product(Shape, plan.strengths):
            yield (
                *plant(causes, signals, amplitude, shape, plan.family, rng, units=units),
                amplitude,
            )
        for truth in plan.truths:
            assert plan.real
            strong = plasmode(
                causes, plan.real.as_reported, truth, family_of(plan.real), rng, units=units
            )
            yield strong.outcome, strong.is_true, strong.amplitude

    def _causes(self, rng: np.random.Generator) -> Sequence[Variable]:
        """Missing values act too: an imputation that no draw sees stands for the true ones."""
        dataset = self.knockoffs.imputer.carried_on(rng).fill(self.knockoffs.dataset)
        causes = []
        for each in dataset.variables:
            units = dataset.units_of(each)
            filled = as_observed(each.take(units.firsts), units.first_values(each.values), rng)
            observed = np.where(each.gaps, units.spread(filled), each.observed)
            causes.append(replace(each, observed=observed))
        return causes


@dataclass(frozen=True, eq=False)
class Calibration:
    """`scores` (replicate, method, scenario, 2) has FDP and TPP.

    `strengths` (scenario, 2) are the mean number of signals and their mean amplitude.
    """

    plan: Plan
    scores: Floats
    strengths: Floats

    @classmethod
    def of(cls, plan: Plan, replicates: Floats) -> "Calibration":
        return cls(plan, replicates[..., :2], replicates[:, 0, :, 2:].mean(axis=0))

    def by_scenario(self) -> tuple[Floats, Floats]:
        """Means and standard errors (method, scenario, 2) of FDP and TPP."""
        return _mean_and_error(self.scores)

    def by_shape(self) -> tuple[Floats, Floats]:
        """The same (method, shape, 2), over all numbers and strengths of signals."""
        return _mean_and_error(self._grid().mean(axis=3))

    def by_strength(self) -> tuple[Floats, Floats]:
        """The same (method, strength, 2), over all shapes."""
        return _mean_and_error(self._grid().mean(axis=2))

    def by_truth(self) -> tuple[Floats, Floats]:
        """The same (method, truth, 2), for the plasmodes."""
        return _mean_and_error(self._plasmodes())

    def _grid(self) -> Floats:
        planted = self.scores[:, :, : len(Shape) * len(self.plan.strengths)]
        return planted.reshape(*self.scores.shape[:2], len(Shape), -1, 2)

    def _plasmodes(self) -> Floats:
        return self.scores[:, :, len(Shape) * len(self.plan.strengths) :]

    def excesses(self, method: int) -> list[Shape | Truth]:
        """The shapes for which the FDR is above the level, for some strength or over all of them.

        Each of those comparisons gets its share of a 5% chance of a false alarm.
        """
        planted = self._grid()[:, method, :, :, 0]
        planted = np.concatenate([planted, planted.mean(axis=2, keepdims=True)], axis=2)
        plasmodes = self._plasmodes()[:, method, :, 0]
        margin = -ndtri(0.05 / (planted[0].size + plasmodes[0].size))
        spread = float(self._grid()[:, method, :, :, 0].std())

        def is_above(fdp: Floats) -> Bools:
            means, errors = _mean_and_error(fdp)
            # A few repeats can agree by chance, so the error is at least that of a typical FDP.
            errors = np.maximum(errors, max(_LEAST_SPREAD, spread) / np.sqrt(len(fdp)))
            return means - margin * errors > self.plan.fdr

        shapes = compress(Shape, map(any, is_above(planted)))
        return [*shapes, *compress(self.plan.truths, is_above(plasmodes))]

    def power(self, *, u_shaped: bool = False) -> Floats:
        """Each method's mean for monotone effects, or else for U-shaped ones."""
        kept = [(shape is Shape.U_SHAPED) == u_shaped for shape in Shape]
        return self._grid()[..., 1][:, :, kept].mean(axis=(0, 2, 3))

    def advice(self) -> list[Finding]:
        """On the user's own setting. It names other copies only where that is not `auto`."""
        plan = self.plan
        power = self.power()
        auto = plan.copies.index("auto")
        if shapes := self.excesses(0):
            text = (
                f"The FDR is clearly above {plan.fdr:g} for these effects: {', '.join(shapes)}. "
                "`seqko check` names the variables whose knockoffs are poor."
            )
            findings = [Finding(text, is_warning=True)]
        else:
            findings = [Finding(f"Your options hold the FDR of {plan.fdr:g}, within these errors.")]
        if power[auto] > power[0] + _WORTHWHILE_POWER and not self.excesses(auto):
            text = f"--copies auto has more power here: {power[auto]:.2f} against {power[0]:.2f}."
            findings.append(Finding(text))
        best = max(power[0], power[auto])
        if power[-1] > best + _WORTHWHILE_POWER and set(self.excesses(-1)) <= {Shape.U_SHAPED}:
            curved = self.power(u_shaped=True)
            findings.append(
                Finding(
                    "If the effects are monotone, Benjamini–Hochberg is the stronger choice on "
                    f"this table: power {power[-1]:.2f} against {best:.2f}. For U-shaped ones it "
                    f"has {curved[-1]:.2f} against {curved[0]:.2f}. `seqko compare` applies it."
                )
            )
        return findings


def _mean_and_error(scores: Floats) -> tuple[Floats, Floats]:
    return scores.mean(axis=0), scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
