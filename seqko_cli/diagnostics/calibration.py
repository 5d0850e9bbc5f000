"""FDR and power on the user's own covariates, with planted outcomes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqko_cli.competitors.methods import Competitors
from seqko_cli.data import Bools, Dataset, Floats, Variable
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError
from seqko_cli.families import Family
from seqko_cli.knockoffs.sampler import Sampler, in_own_units
from seqko_cli.options import KnockoffOptions
from seqko_cli.selection.statistic import lasso_statistics
from seqko_cli.selection.threshold import knockoff_plus
from seqko_cli.simulation.planting import Shape, plant, score

_USUAL_COPIES = (1, 2, 5)
_USUAL_SIGNALS = (3, 9)
_WORTHWHILE_POWER = 0.02


@dataclass(frozen=True)
class Plan:
    copies: tuple[int, ...]
    signals: tuple[int, ...]
    amplitudes: tuple[float, ...]
    family: type[Family]
    fdr: float

    @classmethod
    def of(
        cls,
        candidates: int,
        copies: int,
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
        signals = signals or [min(count, candidates * 2 // 3) for count in _USUAL_SIGNALS]
        compared = tuple(sorted({*_USUAL_COPIES, copies}))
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
    """Task r: one draw for each number of copies serves a new outcome in every scenario.

    It gives an array (method, scenario, 2) of FDP and TPP, NaN where a method does not apply.
    """

    plan: Plan
    samplers: Sequence[Sampler]
    seed: int

    @classmethod
    def fit(cls, dataset: Dataset, options: KnockoffOptions, plan: Plan, seed: int) -> "Replicate":
        samplers = [Sampler.fit(dataset, replace(options, copies=k), seed) for k in plan.copies]
        return cls(plan, samplers, seed)

    @cached_property
    def _competitors(self) -> Competitors:
        dataset = self.samplers[0].completed(rng_for(self.seed, Stream.PLANTING))
        return Competitors(dataset.variables, dataset.fixed)

    def __call__(self, index: int) -> Floats:
        plan, rng = self.plan, rng_for(self.seed, Stream.PLANTING, index)
        draws = [sampler.draw(index) for sampler in self.samplers]
        causes = self._causes(rng)
        scores = np.full((len(plan.methods), len(plan.scenarios), 2), np.nan)
        for column, (shape, signals, amplitude) in enumerate(plan.scenarios):
            outcome, truth = plant(causes, signals, amplitude, shape, plan.family, rng)
            for row, (copies, draw) in enumerate(zip(plan.copies, draws, strict=True)):
                w = lasso_statistics(draw, outcome, rng).prognostic.w
                scores[row, column] = score(knockoff_plus(w, plan.fdr, copies), truth)[:2]
            for selected in self._competitors.run(outcome, plan.fdr, rng, ["bh"]).selected.values():
                scores[-1, column] = score(selected, truth)[:2]
        return scores

    def _causes(self, rng: np.random.Generator) -> Sequence[Variable]:
        """Missing values act too: an imputation that no draw sees stands for the true ones."""
        variables = self.samplers[0].completed(rng).variables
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

    def power(self) -> Floats:
        """Each method's mean over all scenarios."""
        return np.asarray(self.scores[..., 1].mean(axis=(0, 2)))

    def _grid(self) -> Floats:
        return self.scores.reshape(*self.scores.shape[:2], len(Shape), -1, 2)

    def holds(self) -> Bools:
        """For each method: is its FDR within two standard errors of the level for every shape?"""
        means, errors = self.by_shape()
        return np.asarray((means - 2 * errors <= self.plan.fdr)[:, :, 0].all(axis=1))

    def recommended_copies(self) -> int | None:
        """The fewest copies that hold the FDR and have about the best power of those that do."""
        power = np.where(self.holds(), self.power(), -np.inf)[:-1]
        if not np.isfinite(power.max()):
            return None
        return self.plan.copies[int(np.argmax(power >= power.max() - _WORTHWHILE_POWER))]


def _mean_and_error(scores: Floats) -> tuple[Floats, Floats]:
    return scores.mean(axis=0), scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
