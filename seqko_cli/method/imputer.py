"""Imputation by chained equations, given the outcome for the variables that act on it.

A gap in such an X_j is drawn from p(X_j | X_−j) p(y | X), which suits the outcome's model whatever
its family (Bartlett, Seaman, White and Carpenter, 2015). Any other gap is drawn from p(X_j | X_−j):
a null that was imputed from the outcome would look true.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, product
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Outcome, Partition, Units, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.method.chain import Chain, Equation
from seqko_cli.method.outcome_model import ACTING_SCALE, OutcomeModel, Terms, Unknown
from seqko_cli.method.random_intercepts import with_intercepts
from seqko_cli.runner import SILENT, Runner

_LEARNING_ROUNDS = 3
_SWEEPS = 3  # from one imputation to the next
_STEPS = (3, 4)  # of the chain, after each look at which variables act
_CANDIDATES = 30
_MOST_RESAMPLES = 100


@dataclass(frozen=True, eq=False)
class Imputer:
    """One state of the chain, with what it needs to go on. Without gaps it holds nothing.

    `covariates` have no gaps, and `equations` go by their positions.
    """

    covariates: Sequence[Variable] = ()
    equations: Mapping[int, Equation] = field(default_factory=dict)
    outcome_models: Sequence[OutcomeModel] = ()
    units: Units | None = None

    @classmethod
    def learn(cls, dataset: Dataset, runner: Runner = SILENT) -> Self:
        """From the covariates alone, and alike whatever the seed.

        In each round all equations are fitted, on their observed rows, and then the chain moves.
        """
        if not dataset.incomplete:
            return cls()
        rng = rng_for(0, Stream.IMPUTATION)
        covariates = sorted(dataset.covariates, key=Variable.sort_key)
        filled = [_filled_at_random(each, dataset.units_of(each), rng) for each in covariates]
        imputer = cls([*filled, *_from_other_rows(covariates, dataset)], units=dataset.units)
        unknown = [j for j, each in enumerate(covariates) if len(each.unknown_rows)]
        for _ in range(_LEARNING_ROUNDS if unknown else 0):
            task = partial(_fit_observed, imputer._chain(), unknown)
            equations = runner.map(task, len(unknown), "Learning to impute")
            imputer = replace(imputer, equations=dict(zip(unknown, equations, strict=True)))
            imputer = imputer.carried_on(rng)
        return imputer

    def _chain(self) -> Chain:
        assert self.units
        return Chain(self.covariates, self.units)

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
            imputed = filled[variable.name].values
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
        chain, models = self._chain(), self.outcome_models
        for _ in range(sweeps):
            for j, equation in self.equations.items():
                variable = chain.covariates[j]
                if not (models and variable.name in models[0].effects):
                    chain.put(j, chain.sample(j, equation, 1, rng)[0])
                    continue
                candidates = chain.sample(j, equation, _CANDIDATES, rng)
                values = _likely(chain.unknown(j), candidates, models, rng)
                models = [model.after(chain.unknown(j), values) for model in models]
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

        If it `is_proper`, each fit is to a bootstrap sample of the units. The states then differ
        also by what the data leave open of the coefficients, as Rubin's rules need.
        """
        imputer = self
        curves = terms.curves(self.fill(dataset))
        scales = np.array([ACTING_SCALE if v.name in terms.acting else 1 for v in self.covariates])
        outcomes = family_of(outcome).likelihood_parts(outcome)
        once = np.ones(len(dataset.rows), np.intp)
        while True:
            times = _bootstrap(dataset.units.clusters, outcomes, rng) if is_proper else once
            filled = imputer.fill(dataset)
            models = [OutcomeModel.fit(filled, each, terms, curves, times) for each in outcomes]
            chain = imputer._chain()
            equations = dict(self.equations)
            for j in equations:
                if (variable := chain.covariates[j]).name in terms.acting:
                    equations[j] = chain.fit(j, times * variable.is_asked, scales)
            imputer = replace(imputer, equations=equations, outcome_models=models)
            imputer = imputer.carried_on(rng, sweeps=1)
            yield imputer


def given_outcome(imputer: Imputer, dataset: Dataset, order: Ints) -> Imputer:
    """The chain, carried on given the outcome for the variables that clearly act.

    The first look at those is blurred by imputations that ignore the outcome, so a second follows.
    """
    rng = rng_for(0, Stream.IMPUTATION, 1)
    current, outcome = imputer, dataset.outcome
    assert outcome
    for steps in _STEPS if imputer.equations else ():
        filled = current.fill(dataset)
        terms = Terms.clearly_acting(filled, order, with_intercepts(filled))
        if not set(terms.acting) & set(dataset.incomplete):
            return imputer
        *_, current = islice(current.given(dataset, outcome, terms, rng), steps)
    return current


def _fit_observed(chain: Chain, positions: Sequence[int], index: int) -> Equation:
    j = positions[index]
    return chain.fit(j, 1 * ~chain.covariates[j].gaps)


def _likely(
    unknown: Unknown, candidates: Floats, models: Sequence[OutcomeModel], rng: np.random.Generator
) -> Floats:
    """For each gap one candidate, with a chance in proportion to the outcome's likelihood.

    The present value is one of them, which makes this an exact Gibbs step for any number.
    """
    candidates[0] = unknown.values
    logs = np.sum([model.log_likelihoods(unknown, candidates) for model in models], axis=0)
    totals = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    chosen = (totals < rng.random(totals.shape[1]) * totals[-1]).sum(axis=0)
    return candidates[chosen, np.arange(len(chosen))]


def _bootstrap(units: Partition, outcomes: Sequence[Outcome], rng: np.random.Generator) -> Ints:
    """How often each row is drawn, with its unit. Every class of the outcome must occur."""
    classes = [response_of(each).fold_strata for each in outcomes]
    for _ in range(_MOST_RESAMPLES):
        drawn = rng.integers(units.count, size=units.count)
        times = units.spread(np.bincount(drawn, minlength=units.count))
        if all(len(np.unique(each[times > 0])) == len(np.unique(each)) for each in classes):
            return times
    return np.ones(len(units.numbers), np.intp)


def _filled_at_random(variable: Variable, units: Partition, rng: np.random.Generator) -> Variable:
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
    return replace(variable, values=units.spread(units.first_values(values)))


def _from_other_rows(covariates: Sequence[Variable], dataset: Dataset) -> Iterator[Variable]:
    """Further predictors: what was observed of an incomplete covariate elsewhere in each unit."""
    for variable, units in product(covariates, dataset.units.related.values()):
        own = dataset.units_of(variable)
        if own.count <= units.count or not len(variable.unknown_rows):
            continue
        known = ~variable.gaps
        columns = np.zeros((variable.width, len(known)))
        columns[:, known] = standardised(variable.encode(variable.values[known]))
        sums, counts = (
            units.spread(units.totals(each)) - own.spread(own.totals(each))
            for each in (columns, 1.0 * known)
        )
        for means in sums / (counts + 1):  # Shrunken, since a few values say less than many.
            yield Variable("", means, means)
