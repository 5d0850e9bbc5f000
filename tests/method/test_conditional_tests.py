"""The conditional tests: level, power, what they are conditional on, and shapes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.p_values import SIMULATORS, null_p_values
from benchmarks.survival_designs import frail_entry
from seqko_cli.data import Dataset, Partition, Units
from seqko_cli.data.draw import canonical_order
from seqko_cli.experiments.designs import as_dataset, draw_covariates
from seqko_cli.glm.families import Binomial, Gaussian
from seqko_cli.method.conditional_tests import conditional_tests
from seqko_cli.method.ridge import Ridge
from seqko_cli.options import Design, OutcomeScale
from seqko_cli.prepare.encoding import continuous, factor
from tests.marks import quick_first


def table(x, **roles):
    variables = tuple(continuous(f"x{j}", column) for j, column in enumerate(x))
    return Dataset(variables, np.arange(x.shape[1]), **roles)


def conditional(dataset, outcome, sets=()):
    ranked = outcome.on_scale(OutcomeScale.RANKS)
    return conditional_tests(dataset, canonical_order(dataset), ranked, sets)


@pytest.mark.parametrize("name", quick_first(SIMULATORS))
def test_the_nulls_p_values_are_uniform(name):
    """Of 3,200 nulls, 3.5 and 6.5% are four standard errors from 5%."""
    rng = np.random.default_rng(0)
    dataset = as_dataset(draw_covariates(Design(600, 30, binary=12, signals=0), rng))
    plain, rare, true = null_p_values(dataset, SIMULATORS[name], 100, rng)
    nulls = np.append(plain, rare)
    assert 0.035 <= np.mean(nulls < 0.05) <= 0.065
    assert np.mean(nulls < 0.001) <= 0.003
    assert np.mean(true < 0.05) > 0.4


def test_a_plain_effect_has_about_the_p_value_of_least_squares():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(8, 500)) + rng.normal(size=500)
    outcome = Gaussian.simulate(np.linspace(0, 0.3, 8) @ x, rng)
    design = np.column_stack([np.ones(500), x.T])
    beta, (squares,), *_ = np.linalg.lstsq(design, outcome.values)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 491)
    (found,) = conditional(table(x), outcome)
    z = stats.norm.isf(found.p_values / 2)
    np.testing.assert_allclose(z, np.abs(beta / errors)[1:], rtol=0.15, atol=0.5)


def test_a_null_that_follows_a_curve_of_a_strong_variable_is_not_taken_for_it():
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        x = rng.normal(size=(5, 600))
        curve = np.sin(2.5 * x[0])
        x[1] = curve + x[1] / 2
        found.append(conditional(table(x), Gaussian.simulate(x[0] + 2 * curve, rng))[0].p_values)
    cause, follower = np.transpose(found)[:2]
    assert cause.max() < 1e-10
    assert np.mean(follower < 0.05) <= 0.15


@pytest.mark.parametrize(("noise", "digits"), [(0, 12), (0.02, 12), (0, 0)])
@pytest.mark.parametrize("curve", [lambda x: 3 * (x + np.sin(3 * x)), np.square, np.sign])
def test_a_near_copy_of_a_variable_with_a_curved_effect_is_not_taken_for_it(curve, noise, digits):
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        x = rng.normal(size=(4, 400))
        outcome = Gaussian.simulate(curve(x[0]) + x[2], rng)
        x[:2] = np.exp(x[0] / 2), np.round(30 * np.exp((x[0] + noise * x[1]) / 2), digits)
        (each,) = conditional(table(x), outcome, [("x0", "x1")])
        found.append([*each.p_values[:3], *each.of_sets])
    cause, near_copy, other, both = np.transpose(found)
    assert near_copy.min() > 0.001 and max(other.max(), both.max()) < 1e-4
    assert noise or not digits or cause.min() == near_copy.min() == 1


def test_a_near_copy_is_not_taken_for_its_variable_in_a_wide_table():
    rng, found = np.random.default_rng(0), []
    for _ in range(10):
        x = rng.normal(size=(100, 200))
        x[1] = x[0] + x[1] / 50
        found.append(conditional(table(x), Gaussian.simulate(x[0] + x[2], rng))[0].p_values)
    _, near_copy, other = np.transpose(found)[:3]
    assert near_copy.min() > 0.001 and other.max() < 1e-4


def test_noise_that_grows_with_a_null_is_no_effect_on_the_mean():
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        x = rng.normal(size=(4, 400))
        y = x[0] + np.abs(x[1]) * rng.normal(size=400)
        outcome = replace(Gaussian.simulate(y, rng), values=y)
        found.append(conditional(table(x), outcome)[0].p_values[1])
    assert np.mean(np.less(found, 0.05)) <= 0.1


@pytest.mark.parametrize("family", [Gaussian, Binomial])
def test_a_subjects_rows_count_as_one_and_all_of_them_are_used(family):
    rng, found = np.random.default_rng(0), []
    subjects = np.repeat(np.arange(150), 4)
    is_later = np.arange(600) % 4 > 0
    for _ in range(60):
        x = rng.normal(size=(11, 150))
        dataset = replace(table(x).take(subjects), sampling=Units(Partition(subjects)))
        predictor = rng.normal(size=150)[subjects] + 1.5 * is_later * x[0, subjects]
        found.append(conditional(dataset, family.simulate(predictor, rng))[0].p_values)
    assert np.max(found, axis=0)[0] < 0.001
    assert 0.02 <= np.mean(np.array(found)[:, 1:] < 0.05) <= 0.08


def test_near_copies_are_clear_as_a_set_or_a_group_and_not_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6, 300))
    x[:3] = x[0] + rng.normal(size=(3, 300)) / 50
    outcome, names = Gaussian.simulate(x[:3].mean(axis=0), rng), ("x0", "x1", "x2")
    (single,) = conditional(table(x), outcome, [names, ("x3", "x4")])
    assert single.p_values.min() > 0.001
    assert single.of_sets[0] < 1e-15 and single.of_sets[1] > 0.001
    (grouped,) = conditional(table(x, named_groups={"g": names}), outcome)
    assert len(set(grouped.p_values[:3])) == 1 and grouped.p_values[0] < 1e-15


def test_a_modifier_is_clear_as_predictive_and_a_main_effect_is_not():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(5, 600)), rng.integers(2, size=600)
    outcome = Gaussian.simulate(x[0] + (arm - 0.5) * x[1], rng)
    main, predictive = conditional(table(x, treatment=factor("arm", arm, "ab")), outcome)
    assert np.flatnonzero(main.p_values < 0.001).tolist() == [0]
    assert np.flatnonzero(predictive.p_values < 0.001).tolist() == [1]
    assert predictive.trends[1] == 1


def test_only_a_curve_with_both_slopes_turns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 2000))
    flat_then_rising, u, falling = x[0].clip(min=0.5), x[1] ** 2, -x[2]
    (found,) = conditional(table(x), Gaussian.simulate(2 * flat_then_rising + u / 2 + falling, rng))
    assert found.turns.tolist() == [False, True, False, False]
    assert found.trends[[0, 2]].tolist() == [1, -1]


@pytest.mark.parametrize("shape", [(6, 40), (40, 6)])
def test_the_ridge_leaves_out_columns_as_a_new_fit_would(shape):
    rng = np.random.default_rng(0)
    design, values = rng.normal(size=shape).astype(np.float32), rng.normal(size=(2, shape[1]))
    for left_out in [], [1, 4]:
        others = np.delete(design, left_out, axis=0)
        expected = np.linalg.solve(np.eye(shape[1]) + others.T @ others, values.T).T
        found = Ridge(design).residuals(values, without=np.array(left_out, int))
        np.testing.assert_allclose(found, expected, atol=1e-4)
    # A wide table has a shorter way for the very columns that are left out.
    theirs = np.array([[2.0, -1.0]]) @ design[left_out]
    expected = np.linalg.solve(np.eye(shape[1]) + others.T @ others, theirs.T).T
    np.testing.assert_allclose(
        Ridge(design).residuals(theirs, np.array(left_out)), expected, atol=1e-4
    )


def test_a_null_that_decides_the_time_of_entry_is_not_taken_for_a_frailty():
    """At any age, those who entered last have been thinned out least."""
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        x = rng.normal(size=(4, 1000))
        dataset = frail_entry(1.0, table(x), x[0] / 2, x[1] + np.square(x[1]) / 2, rng)
        found.append(conditional(dataset, dataset.outcome)[0].p_values)
    cause, of_entry = np.transpose(found)[:2]
    assert cause.max() < 1e-4
    assert np.mean(of_entry < 0.05) <= 0.15


def test_a_marker_that_nearly_decides_a_rare_event_is_not_taken_as_determined():
    """All the weight is then on the rows near its cut, where it is nearly constant."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 10_000))
    (found,) = conditional(table(x), Binomial.simulate(50 * (x[0] - 1.6), rng))
    assert found.p_values[0] < 1e-100 and found.p_values[1:].min() > 0.001


def test_a_null_that_follows_a_skewed_cause_in_its_raw_values_is_not_taken_for_it():
    """Both are curved in the cause's scores. Without its raw values, 23% are under 0.05."""
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        x = np.exp(rng.normal(size=(5, 300)))
        x[2] = x[0] + rng.normal(size=300)
        found.append(conditional(table(x), Gaussian.simulate(x[0] / 4, rng))[0].p_values)
    cause, _, follower = np.less(found, 0.05).mean(axis=0)[:3]
    assert follower <= 0.15 and cause > 0.7


def test_a_table_with_twenty_times_as_many_columns_as_rows_can_still_be_tested():
    """By chance, more variables than rows have L above 0."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 100))
    (found,) = conditional(table(x), Gaussian.simulate(x[0] + x[1], rng))
    assert found.p_values[:2].max() < 0.001
    assert 0.02 <= np.mean(found.p_values[2:] < 0.05) <= 0.08
