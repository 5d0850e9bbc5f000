"""The state of the Gibbs sampler: every covariate with its gaps filled, and each one's equation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.data.design import column_starts
from seqko_cli.families import Gaussian, categorical
from seqko_cli.families.laws import Categorical, Normal, residual_sd
from seqko_cli.solver.problem import ElasticNet, Path
from seqko_cli.solver.rows import RowProblem
from seqko_cli.solver.tuning import scaled_lasso


@dataclass(frozen=True, eq=False)
class Equation:
    """One covariate's lasso on all the others. A factor has no `sd`, but its classes' `codes`."""

    coefficients: Path
    sd: float | None = None
    codes: Floats | None = None

    def sample(self, design: Floats, rows: Ints, copies: int, rng: np.random.Generator) -> Floats:
        """Values (copy, row) from the covariate's law in those rows of the design."""
        fit = self.coefficients
        eta = fit.coefs[0] @ design[np.ix_(fit.columns, rows)] + fit.intercepts.T
        if self.sd is not None:
            return Normal(eta[0], self.sd).sample(copies, rng)
        assert self.codes is not None
        return self.codes[Categorical(eta).sample(copies, rng).astype(np.intp)]


class Chain:
    """`covariates` have a row for each subject, and `design` has their standardised columns."""

    def __init__(self, covariates: Sequence[Variable]) -> None:
        self.covariates = list(covariates)
        self._starts = column_starts(covariates)
        self.design = np.empty((self._starts[-1], len(covariates[0].values)), np.float32)
        self._centres, self._scales = [], []
        for j, variable in enumerate(covariates):
            # From the observed values only, so that an equation suits any state of the chain.
            observed = variable.encode(variable.values[~variable.gaps])
            self._centres.append(observed.mean(axis=1, keepdims=True))
            self._scales.append(observed.std(axis=1, keepdims=True).clip(min=1e-6))
            self.design[self._columns_of(j)] = self._standardised(j, variable.values)

    def fit(self, j: int, rows: Ints, scales: Floats | float = 1.0) -> Equation:
        """On those rows. Columns with larger `scales` (covariate,) are penalised less."""
        variable = self.covariates[j]
        by_column = np.repeat(np.broadcast_to(scales, len(self.covariates)), np.diff(self._starts))
        design = self.design.take(rows, axis=1)
        design *= by_column[:, None].astype(np.float32)
        values = variable.values[rows]
        codes = np.unique(values) if variable.is_factor else None
        if len(design) == variable.width or values.min() == values.max():
            return _without_predictors(values, codes)
        response = categorical(values) if variable.is_factor else Gaussian(values)
        problem = RowProblem(design, response, ElasticNet(), excluded=self._columns_of(j))
        fit = scaled_lasso(problem, np.random.default_rng(0))
        coefficients = replace(fit, coefs=fit.coefs * by_column[fit.columns])
        if variable.is_factor:
            return Equation(coefficients, codes=codes)
        sd = residual_sd(values, fit.predict(design)[0, 0], fit.coefs.size)
        return Equation(coefficients, sd.item())

    def put(self, j: int, values: Floats) -> None:
        """New values for covariate j's unknown rows."""
        variable = self.covariates[j]
        rows = variable.unknown_rows
        filled = variable.values.copy()
        filled[rows] = values
        self.covariates[j] = replace(variable, values=filled)
        self.design[self._columns_of(j), rows] = self._standardised(j, values)

    def _standardised(self, j: int, values: Floats) -> Floats:
        return (self.covariates[j].encode(values) - self._centres[j]) / self._scales[j]

    def _columns_of(self, j: int) -> slice:
        return slice(self._starts[j], self._starts[j + 1])


def _without_predictors(values: Floats, codes: Floats | None) -> Equation:
    if codes is None:
        return Equation(
            replace(Path.zero(1), intercepts=np.full((1, 1), values.mean())), values.std()
        )
    if len(codes) == 1:  # One logit would be the log odds of a second level.
        codes = codes.repeat(2)
    logits = np.log([np.mean(values == code) for code in codes])
    return Equation(replace(Path.zero(len(codes)), intercepts=logits[None]), codes=codes)


def at_random(variable: Variable, rng: np.random.Generator) -> Variable:
    """The chain's start: observed values picked at random.

    Those who were not asked keep one typical value throughout. The variable that decides who is
    asked then takes up whatever else sets them apart.
    """
    if not variable.gaps.any():
        return variable
    observed = variable.values[~variable.gaps]
    typical = np.bincount(observed.astype(np.intp)).argmax() if variable.is_factor else 0.0
    values = np.where(variable.gaps, typical, variable.values)
    values[variable.unknown_rows] = rng.choice(observed, len(variable.unknown_rows))
    return replace(variable, values=values)
