"""FDR and power on the user's own covariates, with planted outcomes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from seqko_cli.competitors.methods import Competitors
from seqko_cli.data import Floats, Note, Variable
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.families import Family
from seqko_cli.knockoffs.units import in_own_units
from seqko_cli.options import Copies
from seqko_cli.selection.filter import KnockoffFilter
from seqko_cli.selection.rules import select
from seqko_cli.simulation.planting import Shape, plant, score

_USUAL_COPIES: tuple[Copies, ...] = ("auto", 1, 2, 5)
_USUAL_SIGNALS = (3, 9)
_WORTHWHILE_POWER = 0.03
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Plan:
    """The first of `copies` is the user's own setting."""

    copies: tuple[Copies, ...]
    signals: tuple[int, ...]
    amplitudes: tuple[float, ...]
    family: type[Family]
    fdr: float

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
    def scenarios(self) -> list[tuple[Shape, int, float]]:
        return [(shape, *strength) for shape in Shape for strength in self.strengths]

    @property
    def methods(self) -> list[str]:
        return [*(f"knockoffs_{copies}" for copies in self.copies), "bh"]


@dataclass(frozen=True, eq=False)
class Replicate:
    """Task r: draw r serves a new outcome in every scenario, as it would in `filter`.

    It gives an array (method, scenario, 2) of FDP and TPP, NaN where a method does not apply.
    """

    plan: Plan
    knockoffs: KnockoffFilter

    @classmethod
    def fit(cls, plan: Plan, knockoffs: KnockoffFilter) -> "Replicate":
        for copies in plan.copies:  # Here once, and not in every worker.
            knockoffs.sampler(1 if copies == "auto" else copies)
        return cls(plan, knockoffs)

    @cached_property
    def _competitors(self) -> Competitors:
        dataset = self.knockoffs.sampler(1).completed(rng_for(self.knockoffs.seed, Stream.PLANTING))
        return Competitors(dataset.variables, dataset.fixed, groups=dataset.groups)

    def __call__(self, index: int) -> Floats:
        plan = self.plan
        rng = rng_for(self.knockoffs.seed, Stream.PLANTING, index)
        causes = self._causes(rng)
        draw = cache(lambda k: self.knockoffs.sampler(k).draw(index))
        rule = self.knockoffs.rule
        groups = self.knockoffs.dataset.groups
        scores = np.empty((len(plan.methods), len(plan.scenarios), 3))
        for column, (shape, signals, amplitude) in enumerate(plan.scenarios):
            outcome, truth = plant(causes, signals, amplitude, shape, plan.family, rng)
            auto = self.knockoffs.choose_copies(outcome).copies
            counts = [auto if k == "auto" else k for k in plan.copies]
            selected = {}
            for k in sorted(set(counts)):
                found = self.knockoffs.statistic.compute(draw(k), outcome, rng)
                selected[k] = select(found.prognostic.w[:, None], rule, k, groups).selected
            bh = self._competitors.run(outcome, plan.fdr, rng, ["bh"]).selected.get("bh")
            picks = [*(selected[k] for k in counts), bh]
            scores[:, column] = [score(each, truth, groups) for each in picks]
        return scores[..., :2]

    def _causes(self, rng: np.random.Generator) -> Sequence[Variable]:
        """Missing values act too: an imputation that no draw sees stands for the true ones."""
        variables = self.knockoffs.sampler(1).completed(rng).variables
        return [
            replace(
                v,
                observed=np.where(np.isnan(v.observed), in_own_units(v, v.values, rng), v.observed),
            )
            for v in variables
        ]


@dataclass(frozen=True, eq=False)
class Calibration:
    """`scores` is (replicate, method, scenario, 2)."""

    plan: Plan
    scores: Floats

    def by_scenario(self) -> tuple[Floats, Floats]:
        """Means and standard errors (method, scenario, 2) of FDP and TPP."""
        return _mean_and_error(self.scores)

    def by_shape(self) -> tuple[Floats, Floats]:
        """The same (method, shape, 2), over all numbers and strengths of signals."""
        return _mean_and_error(self._grid().mean(axis=3))

    def by_strength(self) -> tuple[Floats, Floats]:
        """The same (method, strength, 2), over all shapes."""
        return _mean_and_error(self._grid().mean(axis=2))

    def _grid(self) -> Floats:
        return self.scores.reshape(*self.scores.shape[:2], len(Shape), -1, 2)

    def excesses(self, method: int) -> list[Shape]:
        """The shapes for which the FDR is above the level, for some strength or over all of them.

        Each of those comparisons gets its share of a 5% chance of a false alarm.
        """
        fdp = self._grid()[:, method, :, :, 0]
        means, errors = _mean_and_error(np.concatenate([fdp, fdp.mean(axis=2, keepdims=True)], 2))
        # A few repeats can agree by chance, so the error is at least that of a typical FDP.
        errors = np.maximum(errors, _LEAST_SPREAD / np.sqrt(len(fdp)))
        is_above = means + ndtri(0.05 / means.size) * errors > self.plan.fdr
        return list(itertools.compress(Shape, is_above.any(axis=1)))

    def power(self, *, u_shaped: bool = False) -> Floats:
        """Each method's mean for monotone effects, or else for U-shaped ones."""
        kept = [(shape is Shape.U_SHAPED) == u_shaped for shape in Shape]
        return self._grid()[..., 1][:, :, kept].mean(axis=(0, 2, 3))

    def advice(self) -> list[Note]:
        """On the user's own setting. It names other copies only where that is not `auto`."""
        plan = self.plan
        power = self.power()
        auto = plan.copies.index("auto")
        if shapes := self.excesses(0):
            text = (
                f"The FDR is clearly above {plan.fdr:g} for these effects: {', '.join(shapes)}. "
                "`seqko check` names the variables whose knockoffs are poor."
            )
            notes = [Note(text, is_warning=True)]
        else:
            notes = [Note(f"Your options hold the FDR of {plan.fdr:g}, within these errors.")]
        if power[auto] > power[0] + _WORTHWHILE_POWER and not self.excesses(auto):
            text = f"--copies auto has more power here: {power[auto]:.2f} against {power[0]:.2f}."
            notes.append(Note(text))
        best = max(power[0], power[auto])
        if power[-1] > best + _WORTHWHILE_POWER and set(self.excesses(-1)) <= {Shape.U_SHAPED}:
            curved = self.power(u_shaped=True)
            notes.append(
                Note(
                    "If the effects are monotone, Benjamini–Hochberg is the stronger choice on "
                    f"this table: power {power[-1]:.2f} against {best:.2f}. For U-shaped ones it "
                    f"has {curved[-1]:.2f} against {curved[0]:.2f}. `seqko compare` applies it."
                )
            )
        return notes


def _mean_and_error(scores: Floats) -> tuple[Floats, Floats]:
    return scores.mean(axis=0), scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
