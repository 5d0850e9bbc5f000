"""The law of each variable given the others, and given the knockoffs made so far."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Variable
from seqko_cli.design import column_starts, encoded, standardised
from seqko_cli.options import KnockoffOptions
from seqko_cli.solver.families import Gaussian, Response, categorical
from seqko_cli.solver.fit import fit_at
from seqko_cli.solver.gram import Covariances, GramProblem
from seqko_cli.solver.path import ElasticNet, Path
from seqko_cli.solver.problem import Problem
from seqko_cli.solver.rows import RowProblem

_RELAXED_PENALTY = 0.1  # in standard errors: just enough to keep separated classes finite


class Predictors:
    """One buffer of standardised columns: the variables first, then room for `spare` more.

    With `fold_rng`, regressions of continuous variables can be cross-validated.
    """

    def __init__(
        self, variables: Sequence[Variable], spare: int, fold_rng: np.random.Generator | None
    ) -> None:
        self.variables = variables
        self._starts = column_starts(variables)
        self._buffer = np.empty((self._starts[-1] + spare, len(variables[0].values)), np.float32)
        self.size = 0
        self._fold_rng = fold_rng
        self.append(encoded(variables))

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances(self._buffer, self._fold_rng)

    def append(self, columns: Floats) -> None:
        self._buffer[self.size : self.size + len(columns)] = standardised(columns)
        self.size += len(columns)

    def regression(self, index: int, net: ElasticNet) -> Problem:
        """Variable `index` on every other column in the buffer."""
        variable, start = self.variables[index], int(self._starts[index])
        if variable.is_factor:
            own = slice(start, start + variable.width)
            return RowProblem(self._buffer[: self.size], categorical(variable.values), net, own)
        self._covariances.extend(self.size)
        return GramProblem(self._covariances, start, net)

    def sample(
        self, index: int, fit: Path, options: KnockoffOptions, rng: np.random.Generator
    ) -> Floats:
        """Independent values (copy, n) of variable `index` from its fitted law."""
        variable, own = self.variables[index], self._buffer[self._starts[index]]
        eta = fit.predict(self._buffer)
        if options.relax and len(fit.columns):
            response = (
                categorical(variable.values)
                if variable.is_factor
                else Gaussian(own.astype(np.float64))
            )
            eta = _relaxed(eta, response)
        if variable.is_factor:
            return sample_levels(eta, options.copies, rng)
        mean = eta[0, 0]
        noise = rng.standard_normal((options.copies, len(mean)))
        return np.asarray(mean + residual_spread(own - mean, fit) * noise)


def _relaxed(eta: Floats, response: Response) -> Floats:
    """Refit the response on its own linear predictor (1, class, n), all but unpenalised.

    Shrinkage ties a knockoff less closely to the other variables than its original is tied. With
    many weak relations that adds up, and null variables then beat their knockoffs too often.
    """
    problem = RowProblem(standardised(eta[0]), response, ElasticNet(alpha=0.5))
    fit = fit_at(problem, _RELAXED_PENALTY * problem.noise)
    return fit.predict(problem.design) if fit else eta


def residual_spread(residuals: Floats, fit: Path) -> float:
    """√(RSS / (n − ŝ)), and never more than the variable's own, whatever a saturated fit says."""
    freedom = max(len(residuals) - len(fit.columns), 1)
    return min(float(np.sqrt(residuals @ residuals / freedom)), 1.0)


def sample_levels(eta: Floats, copies: int, rng: np.random.Generator) -> Floats:
    """Level codes (copy, n) from a binomial or multinomial linear predictor (1, class, n)."""
    logits = eta[0] if eta.shape[1] > 1 else np.concatenate([np.zeros_like(eta[0]), eta[0]])
    bounds = np.exp(logits - logits.max(axis=0)).cumsum(axis=0)
    points = rng.random((copies, 1, eta.shape[2])) * bounds[-1]
    return np.asarray((points > bounds[:-1]).sum(axis=1), dtype=np.float64)
