"""FDR and power on the user's own covariates, from the repeats with planted outcomes."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import ndtri

from seqko_cli.data import Bools, Floats
from seqko_cli.experiments.diagnostics.planted import Plan
from seqko_cli.experiments.simulation.planting import Shape, Truth
from seqko_cli.findings import Finding

_WORTHWHILE_POWER = 0.03
_LEAST_SPREAD = 0.1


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

        def is_above(fdp: Floats) -> Bools:
            means, errors = _mean_and_error(fdp)
            # A few repeats can agree by chance, so the error is at least that of a typical FDP.
            errors = np.maximum(errors, _LEAST_SPREAD / np.sqrt(len(fdp)))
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
