from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqko_cli.data import Dataset, Draw, Outcome
from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.method.statistics import STATISTICS
from seqko_cli.method.statistics.additive import additive_statistics
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import lasso_statistics
from seqko_cli.options import FamilyName, KnockoffOptions, StatisticName
from seqko_cli.prepare.encoding import continuous, factor

ROWS = 300
CLEAR = 5  # as a log Bayes factor


def table(seed=0):
    rng = np.random.default_rng(seed)
    x, level, flag = (
        rng.normal(size=(4, ROWS)),
        rng.integers(3, size=ROWS),
        rng.integers(2, size=ROWS),
    )
    variables = [continuous(f"x{j}", column) for j, column in enumerate(x)]
    variables += [factor("level", level, "abc"), factor("flag", flag, ("no", "yes"))]
    y = x[0] - x[1] + 1.5 * (level == 1) - 1.5 * flag + rng.normal(size=ROWS)
    return Dataset(tuple(variables), np.arange(ROWS), Outcome("y", FamilyName.GAUSSIAN, y))


def statistics(dataset):
    draw = Sampler.fit(dataset, KnockoffOptions(), 0).draw(0)
    return additive_statistics(draw, dataset.outcome, rng_for(0, Stream.STATISTIC, 0))


def first_draw(dataset):
    return statistics(dataset).prognostic


@settings(max_examples=20)
@given(st.integers(0, 5), st.integers(0, 99), st.sampled_from(StatisticName))
def test_swapping_a_variable_with_its_knockoff_flips_only_its_w(j, seed, statistic):
    dataset = table()
    draw = Sampler.fit(dataset, KnockoffOptions(), seed).draw(0)
    draw = replace(draw, knockoffs=draw.knockoffs.astype(float))
    for knockoff, variable in zip(draw.knockoffs[0, :4], dataset.variables, strict=False):
        knockoff[np.argsort(knockoff)] = np.sort(variable.values)
    variables, knockoffs = list(dataset.variables), draw.knockoffs.copy()
    knockoffs[0, j], variables[j] = (
        variables[j].values,
        replace(variables[j], values=draw.knockoffs[0, j]),
    )
    swapped = Draw(replace(dataset, variables=tuple(variables)), knockoffs, draw.order)
    w, flipped = (
        STATISTICS[statistic].compute(each, dataset.outcome, np.random.default_rng(0)).prognostic.w
        for each in (draw, swapped)
    )
    assert w[[0, 1, 4, 5]].min() > 0.1 * w.max()
    flipped[j] *= -1
    np.testing.assert_allclose(flipped, w, atol=0.02 * w.max())  # the solver's slack


def test_a_knockoff_nearly_equal_to_its_variable_gets_a_small_w_of_fair_sign():
    dataset = table()
    draw = Sampler.fit(dataset, KnockoffOptions(), 0).draw(0)
    draw = replace(draw, knockoffs=draw.knockoffs.copy())
    draw.knockoffs[0, 0] = dataset.variables[0].values + np.random.default_rng(0).normal(
        0, 1e-4, ROWS
    )
    rngs = map(np.random.default_rng, range(100))
    found = (lasso_statistics(draw, dataset.outcome, rng) for rng in rngs)
    w = np.array([each.prognostic.w[0] for each in found])
    assert 0 < np.abs(w).min() <= np.abs(w).max() < 0.001
    assert 35 <= (w > 0).sum() <= 65


@settings(max_examples=8)
@given(st.permutations(range(6)))
def test_column_order_names_units_and_labels_change_nothing(order):
    dataset = table()
    recoded = [
        factor(f"v{j}", v.levels - 1 - v.observed.astype(int), "zyx")
        if v.is_factor
        else continuous(f"v{j}", 3 * v.observed + 7)
        for j, v in enumerate(dataset.variables)
    ]
    w = first_draw(replace(dataset, variables=tuple(recoded[j] for j in order))).w
    np.testing.assert_array_equal(w, first_draw(dataset).w[list(order)])


@pytest.mark.parametrize("seed", range(4))
def test_direction_follows_values_and_the_later_label(seed):
    slopes = first_draw(table(seed)).slopes
    assert np.sign(slopes[[0, 1, 4, 5]]).tolist() == [1, -1, 0, -1]


def test_adjusting_for_a_confounder_removes_its_stand_in():
    rng = np.random.default_rng(0)
    centre = rng.integers(3, size=ROWS)
    proxy = continuous("proxy", centre + rng.normal(size=ROWS) / 2)
    y = Outcome("y", FamilyName.GAUSSIAN, 2.0 * centre + rng.normal(size=ROWS))
    dataset = Dataset((proxy, *table(1).variables), np.arange(ROWS), y)
    assert first_draw(dataset).w[0] > CLEAR
    assert abs(first_draw(replace(dataset, adjusted=(factor("centre", centre, "abc"),))).w[0]) < 1


@pytest.mark.parametrize("arms", [2, 3])
def test_a_modifier_is_predictive_and_a_main_effect_prognostic(arms):
    rng, dataset = np.random.default_rng(5), table()
    arm, (x0, x1) = rng.integers(arms, size=ROWS), (v.values for v in dataset.variables[:2])
    y = 2 * x0 + arm - 3 * x1 * ((arm == 1) - 1 / arms) + rng.normal(size=ROWS)
    dataset = replace(
        dataset, treatment=factor("arm", arm, "abc"), outcome=replace(dataset.outcome, values=y)
    )
    found = statistics(dataset)
    assert np.flatnonzero(found.prognostic.w > CLEAR).tolist() == [0]
    assert np.flatnonzero(found.predictive.w > CLEAR).tolist() == [1]
    assert np.sign(found.predictive.slopes[1]) == (-1 if arms == 2 else 0)


def test_only_the_additive_statistic_sees_a_u():
    dataset = table()
    y = dataset.variables[2].values ** 2 + np.random.default_rng(0).normal(size=ROWS)
    draw, outcome = (
        Sampler.fit(dataset, KnockoffOptions(), 0).draw(0),
        replace(dataset.outcome, values=y),
    )
    additive, linear = (
        STATISTICS[name].compute(draw, outcome, np.random.default_rng(0)).prognostic
        for name in (StatisticName.ADDITIVE, StatisticName.LASSO)
    )
    assert linear.w[2] < 0.15
    assert additive.w[2] > CLEAR
    assert additive.low_slopes[2] < 0 < additive.high_slopes[2]
    assert not linear.low_slopes.any()


def test_a_knockoff_has_the_ties_and_the_square_of_its_variable():
    counts = continuous("counts", np.random.default_rng(0).poisson(0.7, ROWS).astype(float))
    dataset = Dataset((counts, *table().variables), np.arange(ROWS))
    draw = Sampler.fit(dataset, KnockoffOptions(copies=3), 0).draw(0)
    augmented = Augmented.of(draw, np.random.default_rng(0), with_squares=True)
    start = augmented.layout.first_columns[draw.order.tolist().index(0)]
    columns = augmented.columns[:, start : start + 2]
    np.testing.assert_allclose(np.ptp(np.sort(columns), axis=0), 0, atol=1e-5)
    np.testing.assert_allclose(np.vecdot(columns[:, 0], columns[:, 1]) / ROWS, 0, atol=1e-5)
    assert (columns[0] != columns[1]).mean() > 0.3
