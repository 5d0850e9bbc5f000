from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqko_cli.data import Dataset, Outcome, Partition, Units
from seqko_cli.glm.families import FAMILIES
from seqko_cli.model.choices import Choices
from seqko_cli.model.external import on_another_cohort
from seqko_cli.model.frozen import FrozenModel
from seqko_cli.model.performance import Pairs, Predictions, _groups, _risk, discrimination, horizon
from seqko_cli.model.regression import build_model
from seqko_cli.options import FamilyName
from seqko_cli.prepare.encoding import continuous
from tests.model.reference import DATA, OUTCOMES, TIMED, R

SCORE = np.round(DATA["x"] / 4)[None]


def figure(outcome, subjects, score=SCORE):
    return discrimination(
        Predictions(outcome, Units(subjects), score, None, np.zeros(score.size, int))
    )


@pytest.mark.parametrize("case", R["concordance"])
def test_the_c_index_and_its_error_are_those_of_r(case):
    found = figure(OUTCOMES[case], Partition.singletons(SCORE.size))
    error = (found.upper - found.estimate) / 1.959964
    assert [found.estimate, error] == pytest.approx(R["concordance"][case], rel=1e-6)


def test_rounding_error_breaks_no_tie():
    subjects = Partition.singletons(SCORE.size)
    nudged = np.nextafter(SCORE, np.where(TIMED.event, np.inf, -np.inf))
    assert figure(TIMED, subjects, nudged) == figure(TIMED, subjects)


def test_rows_given_twice_add_no_precision():
    twice = np.repeat(np.arange(SCORE.size), 2)
    once = figure(TIMED, Partition.singletons(SCORE.size))
    assert figure(TIMED.take(twice), Partition(twice), SCORE[:, twice]).upper == pytest.approx(
        once.upper
    )


@given(st.lists(st.tuples(*[st.integers(0, most) for most in (3, 4, 2, 5, 1)]), min_size=2))
def test_the_c_index_counts_every_pair_once(rows):
    entry, length, ending, score, block = np.transpose(rows)
    exit = entry + length + 1.0
    outcome = Outcome("t", FamilyName.FINEGRAY, exit, 1.0 * (ending == 1), entry=1.0 * entry)
    pairs = Pairs.of_times(replace(outcome, competing=1.0 * (ending == 2)), block)
    points = [
        (np.sign(score[i] - score[j]) + 1) / 2
        for i, j in product(np.flatnonzero(ending == 1), range(len(rows)))
        if block[i] == block[j] and entry[j] < exit[i]
        if exit[j] > exit[i] or ending[j] == 2 or (exit[j] == exit[i] and ending[j] == 0)
    ]
    expected = np.mean(points) if points else np.nan
    assert pairs.concordance(score, np.ones(len(score)))[0] == pytest.approx(expected, nan_ok=True)


def test_the_observed_incidence_and_its_error_are_those_of_r():
    event, competing = 1.0 * (DATA["ending"] == [[1], [2]])
    outcome = replace(TIMED, family=FamilyName.FINEGRAY, event=event, competing=competing)
    risk, influence = _risk(outcome, 8)
    assert [risk, np.linalg.norm(influence)] == pytest.approx(R["incidence"], rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_right_model_is_calibrated_and_effects_half_as_large_halve_the_slope(family):
    rng = np.random.default_rng(0)

    def cohort(size):
        x = rng.normal(size=4000)
        outcome = FAMILIES[family].simulate(size * x, rng)
        dataset = Dataset((continuous("x", x),), np.arange(4000) + 1, outcome)
        return build_model(dataset, ["x"], Choices(lines={"x": 1}))[0]

    frozen = FrozenModel.of(first := cohort(0.8))
    others = (replace(cohort(size), variables=first.variables) for size in (0.8, 0.4))
    same, weaker = (on_another_cohort(frozen, each, each.imputations) for each in others)
    assert same.calibration_slope.estimate == pytest.approx(1, abs=0.2)
    assert weaker.calibration_slope.estimate == pytest.approx(0.5, abs=0.2)
    assert weaker.discrimination.upper < same.discrimination.lower

    def share_off(validation):
        return np.mean(
            [abs(p.observed - p.predicted) > p.upper - p.lower for p in validation.calibration]
        )

    assert share_off(same) == 0 < share_off(weaker)


@pytest.mark.parametrize(
    ("median", "time"), [(1, 1), (2, 2), (5, 5), (0.3, 0.3), (12, 12), (365, 370), (12.34, 13)]
)
def test_the_horizon_is_round_and_has_the_events_at_the_median(median, time):
    times = median * np.array([1.0, 1, 1, 2, 3])
    assert horizon(Outcome("t", FamilyName.COX, times, np.ones(5))) == time


def test_the_horizon_stays_within_the_follow_up():
    assert horizon(Outcome("t", FamilyName.COX, np.array([9.0, 365, 365]), np.ones(3))) == 365


@given(st.lists(st.integers(0, 4), min_size=10, max_size=30), st.integers(1, 2))
def test_no_point_of_the_plot_is_of_a_few_people(predicted, rows_each):
    subjects = Partition(np.repeat(np.arange(len(predicted)), rows_each))
    groups = _groups(subjects.spread(1.0 * np.array(predicted)), 200, subjects)
    assert min(map(len, groups)) >= 5 * rows_each
    assert sorted(np.concatenate(groups)) == [*range(len(subjects.numbers))]
