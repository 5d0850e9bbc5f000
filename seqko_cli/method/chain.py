"""Chained equations: each incomplete covariate's regression on the others, for `imputer.py`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints, Units, Variable
from seqko_cli.data.variable import column_starts
from seqko_cli.glm.families import Family, Gaussian, categorical
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import scaled_lasso
from seqko_cli.method.knockoffs.laws import Categorical, Normal, residual_sd
from seqko_cli.method.outcome_model import Unknown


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
    """The Gibbs sampler's state: `covariates`, and their standardised `design`.

    A covariate of a subject or a site is regressed on the units' means, and drawn once for each.
    """

    def __init__(self, covariates: Sequence[Variable], units: Units) -> None:
        self._weights = units.weights
        self._units = [units.partitions[units.unit_of(each.observed)] for each in covariates]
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

    def fit(self, j: int, times: Ints, scales: Floats | float = 1.0) -> Equation:
        """Each row counts so many `times`. Larger `scales` (covariate,) are penalised less."""
        variable, units = self.covariates[j], self._units[j]
        drawn = np.repeat(np.arange(units.count), units.first_values(times))
        by_column = np.repeat(np.broadcast_to(scales, len(self.covariates)), np.diff(self._starts))
        design = self._design_of(j).take(drawn, axis=1)
        design *= by_column[:, None].astype(np.float32)
        values = units.first_values(variable.values)[drawn]
        codes = np.unique(values) if variable.is_factor else None
        if len(design) == variable.width or values.min() == values.max():
            return _without_predictors(values, codes)
        response = categorical(values) if variable.is_factor else Gaussian(values)
        weights = None if self._weights is None else units.means(self._weights)[drawn]
        response = Family.weighted(response, weights)
        problem = RowProblem(design, response, ElasticNet(), excluded=self._columns_of(j))
        fit = scaled_lasso(problem, np.random.default_rng(0))
        coefficients = replace(fit, coefs=fit.coefs * by_column[fit.columns])
        if variable.is_factor:
            return Equation(coefficients, codes=codes)
        roots = 1.0 if weights is None else np.sqrt(weights / weights.mean())
        sd = residual_sd(values * roots, fit.predict(design)[0, 0] * roots, fit.coefs.size)
        return Equation(coefficients, sd.item())

    def unknown(self, j: int) -> Unknown:
        variable, units = self.covariates[j], self._units[j]
        lacking = np.flatnonzero(units.first_values(variable.gaps & variable.is_asked))
        return Unknown(variable, lacking, *units.resampled(lacking))

    def sample(self, j: int, equation: Equation, copies: int, rng: np.random.Generator) -> Floats:
        """Values (copy, unit) for the units that lack covariate j."""
        return equation.sample(self._design_of(j), self.unknown(j).units, copies, rng)

    def put(self, j: int, values: Floats) -> None:
        """New values for those units."""
        variable, _, rows, by_unit = self.unknown(j)
        filled = variable.values.copy()
        filled[rows] = by_unit.spread(values)
        self.covariates[j] = replace(variable, values=filled)
        self.design[self._columns_of(j), rows] = self._standardised(j, filled[rows])

    def _design_of(self, j: int) -> Floats:
        units = self._units[j]
        return self.design if units.is_trivial else units.means(self.design).astype(np.float32)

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
