"""Imputation by chained equations, given the outcome for the variables that act on it.

A gap in such an X_j is drawn from p(X_j | X_−j) p(y | X), which suits the outcome's model whatever
its family (Bartlett, Seaman, White and Carpenter, 2015). Any other gap is drawn from p(X_j | X_−j):
a null that was imputed from the outcome would look true.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Outcome, Variable
from seqko_cli.data.dataset import by_subject
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.data.variable import column_starts
from seqko_cli.glm.families import Gaussian, categorical, family_of, response_of
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import scaled_lasso
from seqko_cli.method.knockoffs.laws import Categorical, Normal, residual_sd
from seqko_cli.method.outcome_model import ACTING_SCALE, OutcomeModel, Terms
from seqko_cli.runner import SILENT, Runner

_LEARNING_ROUNDS = 3
_SWEEPS = 3  # from one imputation to the next
_STEPS = (3, 4)  # of the chain, after each look at which variables act
_CANDIDATES = 30
_MOST_RESAMPLES = 100


@dataclass(frozen=True, eq=False)
class Imputer:
    """One state of the chain, with what it needs to go on. Without gaps it holds nothing.

    `covariates` have a row for each subject and no gaps, and `equations` go by their positions.
    """

    covariates: Sequence[Variable] = ()
    equations: Mapping[int, "Equation"] = field(default_factory=dict)
    outcome_models: Sequence[OutcomeModel] = ()

    @classmethod
    def learn(cls, dataset: Dataset, runner: Runner = SILENT) -> Self:
        """From the covariates alone, and alike whatever the seed.

        In each round all equations are fitted, on their observed rows, and then the chain moves.
        """
        if not dataset.incomplete:
            return cls()
        rng = rng_for(0, Stream.IMPUTATION)
        covariates = sorted(by_subject(dataset).covariates, key=Variable.sort_key)
        imputer = cls([_filled_at_random(each, rng) for each in covariates])
        unknown = [j for j, each in enumerate(covariates) if len(each.unknown_rows)]
        for _ in range(_LEARNING_ROUNDS if unknown else 0):
            task = partial(_fit_observed, Chain(imputer.covariates), unknown)
            equations = runner.map(task, len(unknown), "Learning to impute")
            imputer = replace(imputer, equations=dict(zip(unknown, equations, strict=True)))
            imputer = imputer.carried_on(rng)
        return imputer

    @property
    def given_the_outcome(self) -> set[str]:
        """The covariates whose gaps are drawn so."""
        acting = self.outcome_models[0].effects if self.outcome_models else {}
        return {self.covariates[j].name for j in self.equations} & {*acting}

    def fill(self, dataset: Dataset) -> Dataset:
        """With the chain's values in its gaps. They stay gaps in each variable's `observed`."""
        if not self.covariates:
            return dataset
        filled = {each.name: each for each in self.covariates}

        def complete(variable: Variable) -> Variable:
            if not variable.gaps.any():
                return variable
            imputed = dataset.subjects.spread(filled[variable.name].values)
            return replace(variable, values=np.where(variable.gaps, imputed, variable.values))

        return replace(
            dataset,
            variables=tuple(map(complete, dataset.variables)),
            adjusted=tuple(map(complete, dataset.adjusted)),
        )

    def carried_on(self, rng: np.random.Generator, sweeps: int = _SWEEPS) -> Self:
        """The next imputation: in each sweep, every covariate's gaps are drawn anew."""
        if not self.equations:
            return self
        chain, models = Chain(self.covariates), self.outcome_models
        for _ in range(sweeps):
            for j, equation in self.equations.items():
                variable = chain.covariates[j]
                if not (models and variable.name in models[0].effects):
                    chain.put(j, equation.sample(chain.design, variable.unknown_rows, 1, rng)[0])
                    continue
                candidates = equation.sample(chain.design, variable.unknown_rows, _CANDIDATES, rng)
                values = _likely(variable, candidates, models, rng)
                models = [model.after(variable, values) for model in models]
                chain.put(j, values)
        return replace(self, covariates=chain.covariates, outcome_models=models)

    def given(
        self,
        dataset: Dataset,
        outcome: Outcome,
        terms: Terms,
        rng: np.random.Generator,
        *,
        is_proper: bool = False,
    ) -> Iterator[Self]:
        """Endless states. For each, the outcome's model and the equations of the variables that act
        are fitted to the filled data, and the chain makes one sweep.

        If it `is_proper`, each fit is to a bootstrap sample of the subjects. The states then differ
        also by what the data leave open of the coefficients, as Rubin's rules need.
        """
        imputer = self
        curves = terms.curves(self.fill(dataset))
        scales = np.array([ACTING_SCALE if v.name in terms.acting else 1 for v in self.covariates])
        outcomes = family_of(outcome).likelihood_parts(outcome)
        everyone = np.arange(dataset.subjects.count)
        while True:
            subjects = _bootstrap(dataset, outcomes, rng) if is_proper else everyone
            filled = imputer.fill(dataset)
            models = [OutcomeModel.fit(filled, each, terms, curves, subjects) for each in outcomes]
            chain = Chain(imputer.covariates)
            equations = dict(self.equations)
            for j in equations:
                if (variable := chain.covariates[j]).name in terms.acting:
                    equations[j] = chain.fit(j, subjects[variable.is_asked[subjects]], scales)
            imputer = replace(imputer, equations=equations, outcome_models=models)
            imputer = imputer.carried_on(rng, sweeps=1)
            yield imputer


def given_outcome(imputer: Imputer, dataset: Dataset, order: Ints, outcome: Outcome) -> Imputer:
    """The chain, carried on given the outcome for the variables that clearly act.

    The first look at those is blurred by imputations that ignore the outcome, so a second follows.
    """
    rng = rng_for(0, Stream.IMPUTATION, 1)
    current = imputer
    for steps in _STEPS if imputer.equations else ():
        terms = Terms.clearly_acting(current.fill(dataset), order, outcome)
        if not set(terms.acting) & set(dataset.incomplete):
            return imputer
        *_, current = islice(current.given(dataset, outcome, terms, rng), steps)
    return current


def _fit_observed(chain: "Chain", positions: Sequence[int], index: int) -> "Equation":
    j = positions[index]
    return chain.fit(j, np.flatnonzero(~chain.covariates[j].gaps))


def _likely(
    variable: Variable, candidates: Floats, models: Sequence[OutcomeModel], rng: np.random.Generator
) -> Floats:
    """For each gap one candidate, with a chance in proportion to the outcome's likelihood.

    The present value is one of them, which makes this an exact Gibbs step for any number.
    """
    candidates[0] = variable.values[variable.unknown_rows]
    logs = np.sum([model.log_likelihoods(variable, candidates) for model in models], axis=0)
    totals = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    chosen = (totals < rng.random(totals.shape[1]) * totals[-1]).sum(axis=0)
    return candidates[chosen, np.arange(len(chosen))]


def _bootstrap(dataset: Dataset, outcomes: Sequence[Outcome], rng: np.random.Generator) -> Ints:
    """Subjects with replacement, among whom every class of the outcome occurs."""
    count = dataset.subjects.count
    classes = [response_of(each).fold_strata for each in outcomes]
    for _ in range(_MOST_RESAMPLES):
        subjects = np.sort(rng.integers(count, size=count))
        rows, _ = dataset.subjects.resampled(subjects)
        if all(len(np.unique(each[rows])) == len(np.unique(each)) for each in classes):
            return subjects
    return np.arange(count)


def _filled_at_random(variable: Variable, rng: np.random.Generator) -> Variable:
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
    """The Gibbs sampler's state: `covariates` by subject, and their standardised `design`."""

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
