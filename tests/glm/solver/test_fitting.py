"""The shortcuts give the plain fit, and a failed fit is never passed off as a whole one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from seqko_cli.data import Partition
from seqko_cli.data.arrays import standardised
from seqko_cli.errors import RunError
from seqko_cli.glm.families import Binomial, Cox, Gaussian, Poisson, categorical
from seqko_cli.glm.solver import rows
from seqko_cli.glm.solver.gram import Covariances, GramProblem, for_cross_validation
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.response import assign_folds
from seqko_cli.glm.solver.rows import ATTEMPTS, Attempt, RowProblem
from seqko_cli.glm.solver.tuning import LOG_STEP, cross_validate, fit_at, fit_path, largest_penalty
from seqko_cli.limits import FOLDS

FAMILIES = {
    "gaussian": lambda eta, rng: Gaussian(standardised(eta[None] + rng.normal(size=len(eta)))),
    "binomial": lambda eta, rng: Binomial(1.0 * (rng.random(len(eta)) < expit(eta))),
    "multinomial": lambda eta, rng: categorical(
        1.0 * np.digitize(eta + rng.logistic(size=len(eta)), [-1, 1])
    ),
    "poisson": lambda eta, rng: Poisson(np.array([rng.poisson(np.exp(eta / 2)), 0 * eta])),
    "cox": lambda eta, rng: Cox(
        np.array(
            [
                np.ceil(20 * rng.exponential(np.exp(-eta))),
                rng.random(len(eta)) < 0.7,
                0 * eta,
                0 * eta,
                1 + 0 * eta,
            ]
        )
    ),
}


def lasso_problem(x, response, rng, free=0):
    return for_cross_validation(
        RowProblem(x.astype(np.float32), response, ElasticNet(free=free)), rng
    )


def regression(family, size=150, count=400):
    rng = np.random.default_rng(0)
    x = standardised(rng.normal(size=(size, count)) + 0.7 * rng.normal(size=count))
    return x, FAMILIES[family](np.array([0.8, -0.8, 0.6, -0.6, 0.5]) @ x[:5], rng)


@pytest.mark.parametrize("family", FAMILIES)
def test_working_sets_and_warm_starts_give_the_fit_on_all_columns(family, monkeypatch):
    monkeypatch.setattr(rows, "_MOST_CYCLES", 1000)  # for a precision that no run asks for
    x, response = regression(family)
    problem = RowProblem(x, response, ElasticNet(0.5, slack=1e-4))
    lambdas = largest_penalty(problem) * np.geomspace(0.8, 0.1, 5)
    plain = problem.solve(np.arange(len(x)), lambdas).dense(len(x))
    assert np.count_nonzero(plain[-1]) > 10
    path = fit_path(problem, lambdas)
    np.testing.assert_allclose(path.dense(len(x)), plain, atol=1e-3)
    refitted = problem.refit(lambdas[-1], path[2:3])
    np.testing.assert_allclose(refitted.dense(len(x)), plain[-1:], atol=1e-3)


@pytest.mark.parametrize("family", [*FAMILIES, "many classes"])
def test_a_table_too_long_for_a_copy_of_its_columns_takes_the_same_steps(family, monkeypatch):
    x, response = regression("gaussian" if family == "many classes" else family)
    if family == "many classes":
        response = categorical(1.0 * (np.argsort(np.argsort(x[0] + response.y[0])) // 50))
    problem = RowProblem(x, response, ElasticNet(0.5))
    penalty = largest_penalty(problem) / 4
    with_a_copy = problem.refit(penalty, None).dense(len(x))
    assert np.count_nonzero(with_a_copy) > 5
    monkeypatch.setattr(rows, "_LARGEST_COPY", 0)
    np.testing.assert_allclose(problem.refit(penalty, None).dense(len(x)), with_a_copy, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_tuned_fit_meets_the_kkt_conditions_in_single_precision(family):
    x, response = regression(family)
    rng = np.random.default_rng(1)
    problem = lasso_problem(x, response, free=2, rng=rng)
    tuned = cross_validate(problem, rng)
    coefs = tuned.fit.dense(len(x))[0]
    gradient = response.residuals(tuned.fit.predict(x))[0] @ x.T / x.shape[1]
    allowed = 1.01 * problem.net.slack * problem.noise
    assert (np.abs(coefs[:, :5]).max(axis=0) > 0).all()
    assert np.abs(gradient[:, :2]).max() < allowed
    coefs, gradient = coefs[:, 2:], gradient[:, 2:]
    assert np.abs(gradient).max() < tuned.penalty + allowed
    assert np.abs(gradient - tuned.penalty * np.sign(coefs))[coefs != 0].max() < allowed


def test_covariances_grown_a_column_at_a_time_give_each_folds_fit_on_the_rows():
    x, response = regression("gaussian", size=30)
    design, net = np.vstack([response.y, x + 1]), ElasticNet(slack=1e-6)
    covariances = Covariances(design, np.random.default_rng(0))
    for size in 20, *range(21, 32):
        covariances.extend(size)
    lambdas = np.array([0.2, 0.05, 0.01])
    for fold in GramProblem(covariances, 0, net).folds(None):
        test = np.arange(design.shape[1])[covariances.held_out[fold.fold]]
        plain = RowProblem(
            covariances.columns, Gaussian(covariances.columns[0]), net, slice(0, 1), test
        )
        path, expected = fit_path(fold, lambdas), fit_path(plain, lambdas)
        assert len(expected.columns) > 10
        np.testing.assert_allclose(path.dense(31), expected.dense(31), atol=1e-6)
        np.testing.assert_allclose(
            fold.held_out_loss(path), plain.held_out_loss(expected), rtol=1e-5
        )


@pytest.mark.parametrize("family", FAMILIES)
def test_cross_validation_stops_early_at_the_minimum_of_the_whole_curve(family, monkeypatch):
    x, response = regression(family, size=40)
    problem = RowProblem(x, response, ElasticNet(slack=0.01))
    grid = 1.001 * largest_penalty(problem) * np.exp(-LOG_STEP * np.arange(14))
    folds = problem.folds(np.random.default_rng(0))
    curve = sum(fold.held_out_loss(fit_path(fold, grid)) for fold in folds)
    tried = set()
    monkeypatch.setattr(
        "seqko_cli.glm.solver.tuning.fit_at", lambda *given: tried.add(given[1]) or fit_at(*given)
    )
    assert cross_validate(problem, np.random.default_rng(0)).penalty == pytest.approx(
        grid[curve.argmin()]
    )
    assert 0 < curve.argmin() < 13
    assert len(tried) < 8


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_slack_does_not_cut_tuning_short_when_the_columns_explain_nearly_everything(family):
    rng = np.random.default_rng(0)
    x = standardised(rng.normal(size=(100, 1000)) + rng.normal(size=1000))
    response = FAMILIES[family](x[:30].sum(axis=0) * 0.4, rng)
    problem = lasso_problem(x, response, rng=rng)
    exact = replace(problem, net=ElasticNet(slack=0.01))
    found, best = (
        cross_validate(each, np.random.default_rng(0)).penalty for each in (problem, exact)
    )
    assert best < 0.8 * problem.noise
    assert abs(np.log(found / best)) < 1.01 * LOG_STEP


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fold_forgets_the_held_out_rows_that_its_start_has_seen(family):
    x, response = regression(family, size=60)
    rng = np.random.default_rng(0)
    problem = lasso_problem(x, response, rng=rng)
    penalty = 1.2 * problem.noise
    whole, losses = fit_at(problem, penalty), np.zeros(3)
    for fold in problem.folds(rng):
        exact = fit_path(replace(fold, net=ElasticNet(slack=1e-3)), np.array([penalty]))
        losses += [fold.held_out_loss(fit)[0] for fit in (whole, fold.refit(penalty, whole), exact)]
    seen, warm_loss, honest = losses
    assert abs(warm_loss - honest) < 0.1 * (honest - seen)


def test_folds_spread_every_class_and_never_hold_out_a_lone_row():
    strata = np.repeat([0, 1, 2], [83, 10, 1])
    folds = assign_folds(strata, Partition.singletons(94), np.random.default_rng(0))
    assert np.bincount(folds[strata == 1]).tolist() == [2] * FOLDS
    assert np.ptp(np.bincount(folds[strata == 0])) == 1
    assert folds[-1] == -1


def rare_class_and_column():
    """A rare class with a rare column that nearly equals it: full Newton steps overshoot."""
    x = np.zeros((2, 800))
    x[0, :3], x[1, 2:40] = 1, 1
    return RowProblem(
        standardised(x), Binomial(1.0 * (np.arange(800) < 4)), ElasticNet(0.5, slack=0.01)
    )


def test_the_trap_is_real_and_its_truncated_path_is_not_returned():
    problem, lambdas = rare_class_and_column(), np.array([0.06, 0.03, 0.015])
    assert len(ATTEMPTS[0].fit(problem.design.copy(), problem.response, lambdas, problem.net)) < 3
    fit = fit_path(problem, lambdas)[2:]
    gradient = problem.response.residuals(fit.predict(problem.design))[0] @ problem.design.T / 800
    assert problem.net.kkt_violations(fit.dense(2)[0], gradient, 0.015).max() < 1e-4
    assert fit.dense(2)[0, 0, 0] > 0.1


def test_a_failed_attempt_is_followed_by_the_next(monkeypatch):
    x, response = regression("binomial", size=20)
    problem = RowProblem(x, response, ElasticNet(slack=1e-3))
    expected = fit_path(problem, np.array([0.01])).dense(20)
    monkeypatch.setattr(rows, "ATTEMPTS", (Attempt(1.0, 0), ATTEMPTS[-1]))
    np.testing.assert_allclose(fit_path(problem, np.array([0.01])).dense(20), expected, atol=1e-3)


def test_where_newton_steps_do_not_settle_the_fit_is_that_of_the_path(monkeypatch):
    x, response = regression("binomial", size=20)
    problem = RowProblem(x, response, ElasticNet(slack=1e-3))
    expected = fit_at(problem, 0.01).dense(20)
    monkeypatch.setattr(rows, "_MOST_CYCLES", 0)
    np.testing.assert_allclose(fit_at(problem, 0.01).dense(20), expected, atol=1e-3)


def test_when_nothing_converges_there_is_an_error_and_no_fit(monkeypatch):
    x, response = regression("binomial", size=20)
    problem = RowProblem(x, response, ElasticNet())
    monkeypatch.setattr(rows, "ATTEMPTS", (Attempt(1.0, 0),))
    monkeypatch.setattr(rows, "_MOST_CYCLES", 0)
    assert fit_at(problem, 0.01) is None
    with pytest.raises(RunError, match="did not converge"):
        cross_validate(problem, np.random.default_rng(0))


def test_the_design_is_left_as_it_was_and_excluded_columns_stay_out():
    x, response = regression("binomial", size=20)
    problem = replace(RowProblem(x.copy(), response, ElasticNet()), excluded=slice(0, 2))
    fit = cross_validate(problem, np.random.default_rng(0)).fit
    assert fit.columns.min() == 2
    np.testing.assert_array_equal(problem.design, x)


def test_folds_keep_subjects_whole_and_spread_a_rare_class():
    subjects = np.repeat(np.arange(50), 4)
    strata = (np.arange(200) % 40 == 3).astype(int)
    folds = assign_folds(strata, Partition(subjects), np.random.default_rng(0))
    assert (folds.reshape(50, 4) == folds[::4, None]).all()
    assert sorted(folds[strata == 1]) == [0, 1, 2, 3, 4]
