"""Step 1 of Algorithm 2: the elastic-net regression of each variable on the predictors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Partition
from seqko_cli.knockoffs.predictors import Predictors
from seqko_cli.knockoffs.relaxation import refit_factor
from seqko_cli.options import KnockoffOptions
from seqko_cli.solver.fit import fit_at
from seqko_cli.solver.problem import ElasticNet, Path
from seqko_cli.solver.tuning import cross_validate


@dataclass(frozen=True, eq=False)
class TunedPenalty:
    """One variable's λ for all draws, and a fit near the solution from which to start."""

    penalty: float
    start: Path | None


@dataclass(frozen=True, eq=False)
class StepFit:
    """One variable's regression at λ = `penalty`. A relaxed factor has its `refit` too."""

    penalty: float
    coefficients: Path
    refit: Path | None = None


class Regressions:
    """A random order of the groups, and each variable's fit in that order.

    A variable is fitted when it is first asked for, on the knockoffs of the first draw. All other
    draws with the same `Regressions` keep the order and the coefficients. Only their noise is new.
    """

    def __init__(
        self,
        groups: Partition,
        penalties: Sequence[TunedPenalty],
        options: KnockoffOptions,
        rng: np.random.Generator,
    ) -> None:
        """Without `penalties`, every step is cross-validated, as in the paper."""
        self.order: list[list[int]] = [
            groups.members[g].tolist() for g in rng.permutation(groups.count)
        ]
        self.options = options
        self.fits: dict[int, StepFit] = {}
        self._penalties = penalties

    @property
    def cross_validates(self) -> bool:
        return not self._penalties

    def fit(self, j: int, predictors: Predictors, rng: np.random.Generator) -> StepFit:
        if j not in self.fits:
            penalty, coefficients = self._elastic_net(j, predictors, rng)
            variable = predictors.variables[j]
            refit = None
            if self.options.relax and variable.is_factor and len(coefficients.columns):
                refit = refit_factor(variable.values, coefficients.predict(predictors.design)[0])
            self.fits[j] = StepFit(penalty, coefficients, refit)
        return self.fits[j]

    def _elastic_net(
        self, j: int, predictors: Predictors, rng: np.random.Generator
    ) -> tuple[float, Path]:
        """At the tuned λ. If there is none, or its fit does not converge, by cross-validation."""
        problem = predictors.regression(j, ElasticNet(self.options.alpha))
        if self._penalties:
            tuned = self._penalties[j]
            if coefficients := fit_at(problem, tuned.penalty, tuned.start):
                return tuned.penalty, coefficients
        best = cross_validate(problem, rng)
        return best.penalty, best.fit
