"""Imputation by chained equations, given the outcome for the variables that act on it.

A gap in X_j is drawn from p(X_j | X_−j) p(y | X), which suits the outcome's model whatever its
family (Bartlett, Seaman, White and Carpenter, 2015). Any other gap is drawn from p(X_j | X_−j).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Outcome, Variable
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.data.subjects import by_subject
from seqko_cli.families import family_of, response_of
from seqko_cli.imputation.chain import Chain, Equation, at_random
from seqko_cli.imputation.outcome_model import ACTING_SCALE, OutcomeModel, Terms

_LEARNING_ROUNDS = 3
_SWEEPS = 3  # from one imputation to the next
_CANDIDATES = 30
_MOST_RESAMPLES = 100


@dataclass(frozen=True, eq=False)
class Imputer:
    """One state of the chain, with what it needs to go on. Without gaps it holds nothing.

    `covariates` have a row for each subject and no gaps, and `equations` go by their positions.
    """

    covariates: Sequence[Variable] = ()
    equations: Mapping[int, Equation] = field(default_factory=dict)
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
        imputer = cls([at_random(each, rng) for each in covariates])
        unknown = [j for j, each in enumerate(covariates) if len(each.unknown_rows)]
        for _ in range(_LEARNING_ROUNDS if unknown else 0):
            task = _FitObserved(Chain(imputer.covariates), unknown)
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


@dataclass(frozen=True, eq=False)
class _FitObserved:
    """A task for the workers."""

    chain: Chain
    positions: Sequence[int]

    def __call__(self, index: int) -> Equation:
        j = self.positions[index]
        return self.chain.fit(j, np.flatnonzero(~self.chain.covariates[j].gaps))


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
