"""Cross-validation of the whole procedure: each fold selects, fits, and predicts the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints, Outcome, Variable
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of, response_of
from seqko_cli.glm.solver.response import dealing_order, unit_strata
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.method.memory import draw_memory
from seqko_cli.model.assessment import by_site, validation_of
from seqko_cli.model.choices import Choices
from seqko_cli.model.frozen import FrozenModel, recipe_of
from seqko_cli.model.intercepts import Intercepts
from seqko_cli.model.performance import Predictions, horizon
from seqko_cli.model.regression import build_model, filled_blindly, values_in
from seqko_cli.model.validation import Stability, Validation
from seqko_cli.options import PrepareOptions, Settings
from seqko_cli.prepare.encoding import factor
from seqko_cli.prepare.groups import narrowed
from seqko_cli.results.result import Result
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.runner import Runner
from seqko_cli.wording import counted

FOLDS = 10
MOST_DRAWS = 50
_MOST_IN_TURN = 20  # sites
_IMPUTATIONS = 5


@dataclass(frozen=True)
class Fold:
    """What was `selected` without its rows, as prognostic and perhaps as predictive."""

    selected: Sequence[Sequence[str]]
    model: FrozenModel
    has_separation: bool = False


@dataclass(frozen=True, eq=False)
class Procedure:
    """A task for the workers. The data set's outcome is on the model's scale."""

    dataset: Dataset
    folds: Ints
    preparation: PrepareOptions
    settings: Settings
    choices: Choices

    def __call__(self, fold: int) -> Fold:
        training = _on_rows(self.dataset, np.flatnonzero(self.folds != fold))
        assert training.outcome
        selected = self._selected(training, rng_for(self.settings.seed, Stream.VALIDATION, fold))
        if not (selected[0] or training.regressors):
            return Fold(selected, _without_terms(training.outcome))
        try:
            model, _ = build_model(training, selected[0], self.choices, count=_IMPUTATIONS)
            frozen = FrozenModel.of(model)
        except InputError as error:
            raise InputError(
                f"in fold {fold + 1} of the cross-validation, {cause_of(error)}\n"
                "The table is too small for it. Validate on another cohort instead."
            ) from error
        columns = model.columns_of([term.name for term in frozen.terms])
        return Fold(selected, frozen, not model.fitted.is_sound(columns))

    def _selected(self, dataset: Dataset, rng: np.random.Generator) -> list[list[str]]:
        assert dataset.outcome
        outcome = dataset.outcome.on_scale(self.preparation.outcome_scale)
        dataset = replace(dataset, outcome=outcome)
        if self.preparation.screen is not None:
            dataset = narrowed(dataset, self.preparation, rng)
        dataset = replace(dataset, named_groups=self.dataset.named_groups)

        filtered = knockoff_filter(dataset, replace(self.settings, seed=int(rng.integers(2**62))))
        return [[*compress(dataset.names, each.selected)] for each in filtered.selections]


def fold_numbers(dataset: Dataset, rng: np.random.Generator) -> Ints:
    """For each row. Sites, subjects or matched sets stay whole, and events are spread evenly."""
    assert dataset.outcome
    units = dataset.units.sites or dataset.subjects
    if _takes_sites_in_turn(dataset):
        return units.numbers
    if units.is_trivial:
        units = dataset.outcome.matched_sets or units
    order = dealing_order(unit_strata(response_of(dataset.outcome).fold_strata, units), rng)
    return units.spread(np.argsort(order) % FOLDS)


def _takes_sites_in_turn(dataset: Dataset) -> bool:
    """A survey's sampling units are no places that a reader knows."""
    units = dataset.units
    most = _MOST_IN_TURN if units.strata is None else FOLDS
    return units.sites is not None and units.sites.count <= most


def cross_validation(procedure: Procedure, result: Result, runner: Runner) -> Validation:
    dataset, settings = procedure.dataset, procedure.settings
    memory = draw_memory(dataset, settings.generation, result.copies)
    count = int(procedure.folds.max()) + 1
    folds = list(runner.stream(lambda: procedure, count, "Folds", memory=memory))
    rng = rng_for(settings.seed, Stream.VALIDATION, count)
    predictions = _held_out_predictions(dataset, procedure.folds, folds, rng)
    validation = validation_of(predictions)
    return replace(
        validation,
        folds=count,
        keeps_sites_whole=dataset.units.sites is not None,
        sites=tuple(by_site(predictions)) if _takes_sites_in_turn(dataset) else (),
        draws=len(settings.draws),
        model=recipe_of(procedure.choices, validation.outcome),
        notes=(*_findings(folds), *validation.notes),
        stability=_stability(dataset.names, folds, result),
    )


def _held_out_predictions(
    dataset: Dataset, numbers: Ints, folds: Sequence[Fold], rng: np.random.Generator
) -> Predictions:
    """A row's gaps are imputed without the outcome, and its η is the mean over the imputations."""
    outcome = dataset.outcome
    assert outcome
    filled = filled_blindly(dataset, _IMPUTATIONS, rng)
    intercepts = [fold.model.intercepts for fold in folds]
    time = np.nan
    if intercepts[0].times:
        time = min(horizon(outcome), *(each.times[-1] for each in intercepts))

    predictors: list[Floats] = []
    for fold in folds:
        values = (values_in(fold.model.terms, each) for each in filled)
        predictors.append(np.mean([fold.model.predictor(each, len(numbers)) for each in values], 0))
    eta = np.choose(numbers, predictors)
    means = None
    if intercepts[0].values:
        means = np.choose(numbers, [each.predictions(eta, outcome, time) for each in intercepts])
    return Predictions(outcome, dataset.units, eta, means, numbers, time, _inflation(predictors))


def _inflation(predictors: Sequence[Floats]) -> float:
    """1 + 2s, where s is the share of η's variance that comes from the rows that were fitted.

    Each row is predicted in one fold and fitted in all others, so the folds' errors go together,
    and the more so the less stable the model is. The jackknife over the folds' models gives s. The
    2 is measured: see `benchmarks/coverage.py`.
    """
    eta = np.array(predictors)  # (fold, equation, row)
    eta -= eta.mean(axis=2, keepdims=True)
    if not (spread := np.square(eta).mean()):
        return 1.0
    return float(1 + 2 * (len(eta) - 1) * eta.var(axis=0).mean() / spread)


def _stability(
    names: Sequence[str], folds: Sequence[Fold], result: Result
) -> tuple[Stability, ...]:
    frequencies = dict(zip(result.variables, result.frequency, strict=True))
    selected = set(result.selected_names)
    rows = []
    for name in names:
        share, *predictive = np.mean([[name in each for each in f.selected] for f in folds], axis=0)
        rows.append(
            Stability(name, share, name in selected, frequencies.get(name, 0.0), *predictive)
        )
    return tuple(sorted(rows, key=lambda row: (not row.selected, -row.share, -row.frequency)))


def _findings(folds: Sequence[Fold]) -> Iterator[Finding]:
    if empty := sum(not fold.selected[0] for fold in folds):
        yield Finding(f"In {counted(empty, 'fold')} nothing was selected.", code="empty_folds")
    if separated := sum(fold.has_separation for fold in folds):
        text = (
            f"In {counted(separated, 'fold')} an effect had no finite estimate. That makes some "
            "predictions extreme, and lowers the calibration slope."
        )
        yield Finding(text, code="separation")


def _without_terms(outcome: Outcome) -> FrozenModel:
    equations = len(outcome.labels) - 1 if family_of(outcome).scale is Scale.NOMINAL else 1
    intercepts = Intercepts.fit([np.zeros((equations, len(outcome.values)))], outcome)
    summary = OutcomeSummary.of(outcome)
    return FrozenModel(summary, len(outcome.values), (), (), ((),) * equations, intercepts, {}, ())


def _on_rows(dataset: Dataset, rows: Ints) -> Dataset:
    """Rare levels are pooled anew, and what no longer varies is left out."""

    def anew(variables: Sequence[Variable]) -> tuple[Variable, ...]:
        varying = [v for v in variables if len(np.unique(v.observed[~v.gaps])) > 1]
        return tuple(_pooled_anew(v) if v.is_factor else v for v in varying)

    taken = dataset.take(rows)
    return replace(taken, variables=anew(taken.variables), adjusted=anew(taken.adjusted))


def _pooled_anew(variable: Variable) -> Variable:
    codes = np.nan_to_num(variable.observed, nan=-1).astype(np.intp)
    new = factor(variable.name, codes, variable.labels)
    return replace(
        variable, values=new.values, observed=new.observed, labels=new.labels, levels=new.levels
    )
