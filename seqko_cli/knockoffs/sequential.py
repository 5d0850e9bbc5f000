"""Sequential knockoffs for continuous variables and factors (Kormaksson et al., 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Variable
from seqko_cli.knockoffs.conditional import Predictors
from seqko_cli.options import KnockoffOptions, Penalty
from seqko_cli.solver.crossval import Tuned, cross_validate
from seqko_cli.solver.fit import fit_at
from seqko_cli.solver.path import ElasticNet, Path


@dataclass(frozen=True, eq=False)
class SequentialGenerator:
    """Each variable's shared λ, and a guess at its fit; without them every step is tuned."""

    options: KnockoffOptions
    penalties: Sequence[float] = ()
    guesses: Sequence[Path | None] = ()

    @classmethod
    def fit(
        cls,
        variables: Sequence[Variable],
        fixed: Sequence[Variable],
        options: KnockoffOptions,
        rng: np.random.Generator,
    ) -> "SequentialGenerator":
        if options.penalty is Penalty.PER_STEP:
            return cls(options)
        _, pilot = cls(options)._walk(variables, fixed, rng)
        # Knockoff columns differ from draw to draw, so a guess uses the originals alone.
        originals = Predictors([*variables, *fixed], 0, None)
        net = ElasticNet(options.alpha)
        guesses = [
            fit_at(
                originals.regression(index, net), tuned.penalty, tuned.fit.within(originals.size)
            )
            for index, tuned in enumerate(pilot)
        ]
        return cls(options, [tuned.penalty for tuned in pilot], guesses)

    def draw(
        self, variables: Sequence[Variable], fixed: Sequence[Variable], rng: np.random.Generator
    ) -> Floats:
        return self._walk(variables, fixed, rng)[0]

    def _walk(
        self, variables: Sequence[Variable], fixed: Sequence[Variable], rng: np.random.Generator
    ) -> tuple[Floats, list[Tuned]]:
        """Visit the variables in random order: the knockoffs (copy, p, n) and the fits."""
        spare = sum(variable.width for variable in variables)
        predictors = Predictors([*variables, *fixed], spare, None if self.penalties else rng)
        knockoffs = np.empty((self.options.copies, len(variables), len(variables[0].values)))
        fits = {}
        for index in rng.permutation(len(variables)).tolist():
            fits[index] = self._step(predictors, index, rng)
            copies = predictors.sample(index, fits[index].fit, self.options, rng)
            knockoffs[:, index] = copies
            predictors.append(variables[index].encode(copies).sum(axis=0))
        return knockoffs, [fits[index] for index in range(len(variables))]

    def _step(self, predictors: Predictors, index: int, rng: np.random.Generator) -> Tuned:
        problem = predictors.regression(index, ElasticNet(self.options.alpha))
        if self.penalties and (fit := fit_at(problem, self.penalties[index], self.guesses[index])):
            return Tuned(self.penalties[index], fit)
        return cross_validate(problem, rng)
