from itertools import islice

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import lars_path

from seqko_cli.experiments.partial_tests import Regressors
from seqko_cli.experiments.post_selection import (
    forward_stepwise,
    forward_stop,
    lasso,
    least_angle,
    select_along,
    selective_p_values,
    truncated_tail,
)

WALKS = {"stepwise": forward_stepwise, "lar": least_angle, "lasso": lasso}
every_walk = pytest.mark.parametrize("walk", WALKS.values(), ids=WALKS)


@pytest.fixture(scope="module")
def correlated(variables_of):
    """Few rows and strong correlation, so that columns do leave the lasso's path."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 8))
    return Regressors(variables_of(x + 0.4 * rng.standard_normal(x.shape)))


def steps_of(walk, regressors, *ys, count=100):
    return list(islice(walk(regressors, np.array(ys) @ regressors.columns.T), count))


def test_the_lasso_path_is_scikit_learns(correlated):
    departures = 0
    for y in np.random.default_rng(0).standard_normal((20, 20)):
        steps = steps_of(lasso, correlated, y)
        coefs = lars_path(correlated.columns.T, y - y.mean(), method="lasso")[2]
        between_knots = np.abs(coefs[:, 1:] + coefs[:, :-1]).T > 1e-10
        assert [sorted(s.active) for s in steps] == [list(np.flatnonzero(b)) for b in between_knots]
        departures += sum(step.sign == 0 for step in steps)
    assert departures > 5


def test_stepwise_adds_the_column_that_fits_best(correlated):
    y = np.random.default_rng(0).standard_normal(20)
    chosen = []
    for step in steps_of(forward_stepwise, correlated, y):
        squares = {
            j: np.linalg.lstsq(correlated.columns[[*chosen, j]].T, y)[1][0]
            for j in range(8)
            if j not in chosen
        }
        chosen.append(min(squares, key=squares.get))
        assert list(step.active) == chosen
    assert len(chosen) == 8


@every_walk
def test_the_inequalities_hold_exactly_where_the_path_is_the_same(walk, correlated):
    rng = np.random.default_rng(0)
    verdicts = []
    for y in rng.standard_normal((150, 20)):
        moved = y + 0.1 * rng.standard_normal(20)
        steps, others = (steps_of(walk, correlated, *ys, count=6) for ys in ((y, moved), (moved,)))
        is_same = [(s.active, s.sign) for s in steps] == [(s.active, s.sign) for s in others]
        assert is_same == all((step.slack[1] > -1e-9).all() for step in steps)
        verdicts.append(is_same)
    assert 0.1 < np.mean(verdicts) < 0.9


@every_walk
def test_p_values_are_uniform_under_the_null_at_each_step(walk, correlated):
    noise = np.random.default_rng(0).standard_normal((400, 20))
    p_values = np.array([selective_p_values(walk, correlated, y, 8)[:5] for y in noise])
    # Fifteen tests in all, so this is a level of 1.5% for the lot.
    assert stats.kstest(p_values, "uniform").pvalue.min() > 0.001


@every_walk
def test_a_huge_signal_leaves_the_next_p_value_uniform(walk, variables_of):
    rng = np.random.default_rng(0)
    regressors = Regressors(variables_of(rng.standard_normal((40, 10))))
    ys = 1e4 * regressors.columns[3] + rng.standard_normal((200, 40))
    first, second = np.transpose([selective_p_values(walk, regressors, y, 2) for y in ys])
    assert (first == 0).all()
    assert stats.kstest(second, "uniform").pvalue > 0.001


@every_walk
def test_long_paths_with_duplicates_and_more_columns_than_rows(walk, variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 50))
    regressors = Regressors(variables_of(np.column_stack([x, x[:, :10]])))
    p_values = selective_p_values(walk, regressors, rng.standard_normal(30), 200)
    assert len(p_values) >= 29
    assert ((p_values > 0) & (p_values < 1)).all()


@every_walk
def test_selection_goes_on_for_as_long_as_the_signals_do(walk, variables_of):
    rng = np.random.default_rng(0)
    regressors = Regressors(variables_of(np.linalg.qr(rng.standard_normal((200, 100)))[0]))
    y = np.arange(20, 820, 20) @ regressors.columns[:40] + rng.standard_normal(200)
    selected = select_along(walk, regressors, y, 0.1)
    assert selected[:40].all()
    assert selected.sum() < 55


@pytest.mark.parametrize("lower", [10.0, 40.0, 1000.0])
def test_far_tails(lower):
    z, upper = lower + 1 / lower, lower + 3 / lower

    def tail(t):
        """Mills' series, relative to the density at `lower`."""
        return np.exp((lower - t) * (lower + t) / 2) * (1 / t - 1 / t**3 + 3 / t**5 - 15 / t**7)

    expected = (tail(z) - tail(upper)) / (tail(lower) - tail(upper))
    assert truncated_tail(z, lower, upper) == pytest.approx(expected, rel=1e-5)
    assert truncated_tail(-z, -upper, -lower) == pytest.approx(1 - expected, rel=1e-5)
    assert truncated_tail(z, lower, np.inf) == pytest.approx(tail(z) / tail(lower), rel=1e-5)
    assert truncated_tail(z, z, z) == 1


def test_forward_stop_by_hand():
    # The running means of −log(1 − p) are 0.36, 0.18, 0.12, 0.26, 0.67.
    assert forward_stop(np.array([0.3, 0.0, 0.0, 0.5, 0.9]), 0.2) == 3
    assert forward_stop(np.array([1.0, 0.0]), 0.2) == 0
    assert forward_stop(np.empty(0), 0.2) == 0
