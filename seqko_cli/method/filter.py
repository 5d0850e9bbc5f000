"""The method, whole: a data set and settings in, a selection out.

Every command and simulation that selects from data calls `knockoff_filter`. By default, a draw's
knockoffs come from `knockoffs/sequential.py`, its W from `statistics/additive.py`, and the
threshold from `selection/threshold.py`.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from seqko_cli.data import Bools, Dataset, Draw, Floats, Outcome, Unit
from seqko_cli.data.draw import Stream, canonical_order
from seqko_cli.errors import InputError
from seqko_cli.method.conditional_tests import ConditionalTests, conditional_tests
from seqko_cli.method.copies import CopyChoice, choose_copies
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.imputer import Imputer, given_outcome
from seqko_cli.method.memory import require_memory
from seqko_cli.method.random_intercepts import with_intercepts
from seqko_cli.method.screening import fresh_rows
from seqko_cli.method.selection.rules import LOOKS, Selection, has_settled, select
from seqko_cli.method.statistics import STATISTICS, DrawStatistics
from seqko_cli.options import Settings, StatisticName
from seqko_cli.runner import SILENT, Runner


@dataclass(frozen=True, eq=False)
class Tested:
    """What the outcome decides before any knockoff is drawn: how gaps are filled, the
    `outcome` with the intercepts of any units, and the tests.

    Here and below, a list by effect has the prognostic one, and with a treatment the predictive.
    """

    imputer: Imputer
    outcome: Outcome
    by_effect: list[ConditionalTests]


@dataclass(frozen=True, eq=False)
class Filtered:
    """The `selections` by effect, and what they rest on. `statistics` are by draw."""

    tested: Tested
    choice: CopyChoice
    statistics: list[DrawStatistics]
    selections: list[Selection]

    @property
    def selected(self) -> Bools:
        """The prognostic selection (p,)."""
        return self.selections[0].selected

    def w(self, effect: int = 0) -> Floats:
        return _w(self.statistics, effect)


def knockoff_filter(
    dataset: Dataset,
    settings: Settings,
    runner: Runner = SILENT,
    *,
    knockoffs: KnockoffSource | None = None,
    tested: Tested | None = None,
    close_sets: Sequence[Sequence[str]] = (),
) -> Filtered:
    """Select among the data set's variables.

    `knockoffs` may come from a file, or be shared with other outcomes. `tested` spares a second
    call on the same data its first step. `close_sets`, whose members nearly determine each other,
    also get a joint test each.
    """
    assert dataset.outcome
    require_memory(dataset, settings.generation, len(settings.draws))
    _require_a_fair_statistic(dataset, settings.generation.statistic)
    knockoffs = knockoffs or KnockoffSource(dataset, settings)

    # (a) Test each variable given the others.
    tested = tested or run_tests(dataset, knockoffs.imputer, close_sets)

    # (b) Choose the number of copies K. It may follow how many variables those tests find.
    choice = choose_copies(dataset, settings, [tests.p_values for tests in tested.by_effect])

    # (c) For each draw b: sample the knockoffs X̃, and compute W from [X, X̃] and the outcome.
    draws = knockoffs.each(
        partial(_statistics, settings.generation.statistic, tested.outcome),
        Stream.STATISTIC,
        settings.draws,
        choice.copies,
        tested.imputer,
        runner,
        checkpoint_key=dataset.outcome,
    )
    statistics: list[DrawStatistics] = []
    with closing(draws):
        for array in draws:
            statistics.append(DrawStatistics.from_array(array))
            is_look = settings.stops_early and len(statistics) in LOOKS
            if is_look and _have_settled(dataset, settings, tested, choice, statistics):
                break

    # (d) Apply the rule to W (p, B) and the p-values.
    selections = _selections(dataset, settings, tested, choice, statistics)
    return Filtered(tested, choice, statistics, selections)


def run_tests(dataset: Dataset, imputer: Imputer, sets: Sequence[Sequence[str]] = ()) -> Tested:
    """On one imputation of any gaps, and not on the rows that a screening has seen."""
    assert dataset.outcome
    order = canonical_order(dataset)
    imputer = given_outcome(imputer, dataset, order)
    filled = imputer.fill(dataset)
    outcome, fresh = with_intercepts(filled), fresh_rows(filled)
    of_fresh = outcome if fresh is filled else with_intercepts(fresh)
    return Tested(imputer, outcome, conditional_tests(fresh, order, of_fresh, sets))


def _require_a_fair_statistic(dataset: Dataset, statistic: StatisticName) -> None:
    """Only the default one gives each slot its own variance: see `sandwich.slot_variances`."""
    units = dataset.units
    changing = [name for name in dataset.names if dataset.unit_of[name] is Unit.ROW]
    has_visits = Unit.SUBJECT in units.related and changing
    if statistic is not StatisticName.ADDITIVE and (has_visits or units.weights is not None):
        raise InputError(
            f"--statistic {statistic} would favour variables over their knockoffs where "
            f"{'candidates change within a subject' if has_visits else 'rows have weights'}.\n"
            "Pass --statistic additive."
        )


def _statistics(
    statistic: StatisticName, outcome: Outcome, draw: Draw, rng: np.random.Generator
) -> Floats:
    return STATISTICS[statistic].of(draw, outcome, rng).to_array()


def _w(statistics: Sequence[DrawStatistics], effect: int) -> Floats:
    return np.column_stack([draw.effects[effect].w for draw in statistics])


def _selections(
    dataset: Dataset,
    settings: Settings,
    tested: Tested,
    choice: CopyChoice,
    statistics: Sequence[DrawStatistics],
) -> list[Selection]:
    rule, statistic = settings.rule, settings.generation.statistic
    return [
        select(
            _w(statistics, effect), rule, choice.copies, dataset.groups, tests.p_values, statistic
        )
        for effect, tests in enumerate(tested.by_effect)
    ]


def _have_settled(
    dataset: Dataset,
    settings: Settings,
    tested: Tested,
    choice: CopyChoice,
    statistics: Sequence[DrawStatistics],
) -> bool:
    """With a treatment, both selections must have."""
    firsts = dataset.groups.firsts
    selections = _selections(dataset, settings, tested, choice, statistics)
    return all(
        has_settled(_w(statistics, effect)[firsts], each.take(firsts), settings.rule, choice.copies)
        for effect, each in enumerate(selections)
    )
