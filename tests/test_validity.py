"""Seeded simulations of the whole method: the FDR holds, and there is power."""

from dataclasses import replace

import numpy as np
import pytest

from seqko_cli.data import Outcome
from seqko_cli.families.gaussian import Gaussian
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.options import (
    Covariance,
    Design,
    FamilyName,
    GeneratorName,
    KnockoffOptions,
    Penalty,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleOptions,
)
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.variables import continuous, factor
from seqko_cli.selection.rules import select
from seqko_cli.selection.screening import screen
from seqko_cli.selection.statistic import lasso_statistics
from seqko_cli.selection.threshold import knockoff_plus
from seqko_cli.simulation.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.simulation.planting import Shape, plant, score
from seqko_cli.tables.read import read_table

Q = 0.2
# Fixed, so that a noisier method gets no more room. One FDP has a standard deviation of about 0.14,
# or 0.4 under the global null, and the numbers of outcomes make each about two standard errors.
MARGIN, NULL_MARGIN = 0.03, 0.04
MIXED = Design(rows=400, variables=30, binary=12, signals=8, amplitude=5)
DEFAULT = KnockoffOptions()


def filtered(draw, outcome, truth, rng):
    w = lasso_statistics(draw, outcome, rng).prognostic.w
    return score(knockoff_plus(w, Q, len(draw.knockoffs)), truth)[:2]


def simulate(design, options=DEFAULT, tables=16, outcomes=5):
    """FDP and TPP (table, 2). A table's outcomes share its knockoffs, so they are averaged."""
    found = []
    for seed in range(tables):
        rng = np.random.default_rng(seed)
        x = draw_covariates(design, rng)
        draw = Sampler.fit(as_dataset(x), options, seed).draw(0)
        scores = [filtered(draw, *draw_response(x, design, rng), rng) for _ in range(outcomes)]
        found.append(np.mean(scores, axis=0))
    return np.array(found)


def assert_controlled(scores, least_power):
    fdr, power = np.mean(scores, axis=0)
    assert fdr <= Q + MARGIN
    assert power >= least_power


@pytest.mark.parametrize("covariance", list(Covariance))
def test_mixed_designs(covariance):
    assert_controlled(simulate(replace(MIXED, covariance=covariance)), 0.75)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(
    "family", [FamilyName.BINOMIAL, FamilyName.MULTINOMIAL, FamilyName.POISSON, FamilyName.COX]
)
def test_outcome_families(family, copies):
    amplitude = {
        FamilyName.BINOMIAL: 12,
        FamilyName.MULTINOMIAL: 8,
        FamilyName.POISSON: 5,
        FamilyName.COX: 7,
    }[family]
    design = replace(MIXED, family=family, amplitude=amplitude)
    assert_controlled(simulate(design, KnockoffOptions(copies=copies)), 0.75)


def test_copies_find_three_signals_where_one_copy_cannot():
    design = replace(MIXED, signals=3)
    assert_controlled(simulate(design, KnockoffOptions(copies=5)), 0.8)
    assert simulate(design)[:, 1].mean() < 0.55


@pytest.mark.parametrize("copies", [1, 5])
def test_gaussian_generator(copies):
    assert_controlled(
        simulate(replace(MIXED, binary=0), KnockoffOptions(GeneratorName.GAUSSIAN, copies)), 0.75
    )


@pytest.mark.slow
def test_many_strong_signals_of_one_sign_among_equicorrelated_variables():
    design = Design(
        rows=1000, variables=100, signals=25, amplitude=8, covariance=Covariance.EQUICORRELATED
    )
    assert_controlled(simulate(design), 0.95)


@pytest.mark.slow
def test_more_variables_than_rows():
    design = Design(rows=120, variables=150, binary=10, signals=8, amplitude=7)
    # With shrunken steps the FDR here is 0.23 ± 0.01.
    assert_controlled(simulate(design, KnockoffOptions(relax=True)), 0.7)


@pytest.mark.parametrize("copies", [1, 5])
def test_global_null(copies):
    options = KnockoffOptions(copies=copies)
    null = simulate(replace(MIXED, signals=0), options, tables=20, outcomes=20)[:, 0]
    assert null.mean() <= Q + NULL_MARGIN
    assert_controlled(simulate(MIXED, options), 0.75)


@pytest.mark.slow
def test_shared_and_per_step_penalties_agree():
    shared, per_step = (
        simulate(MIXED, KnockoffOptions(penalty=penalty), tables=40) for penalty in Penalty
    )
    assert_controlled(per_step, 0.75)
    assert shared.mean(axis=0) == pytest.approx(per_step.mean(axis=0), abs=MARGIN)


@pytest.mark.parametrize("copies", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_the_stable_rule_on_real_draws(copies):
    found = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        x = draw_covariates(MIXED, rng)
        sampler = Sampler.fit(as_dataset(x), KnockoffOptions(copies=copies), seed)
        draws = [sampler.draw(index) for index in range(10)]
        for outcome, truth in (draw_response(x, MIXED, rng) for _ in range(5)):
            w = np.column_stack([lasso_statistics(d, outcome, rng).prognostic.w for d in draws])
            found.append(score(select(w, RuleOptions(Q), copies).selected, truth)[:2])
    assert_controlled(found, 0.75)


@pytest.mark.slow
def test_rows_sorted_by_the_outcome_with_heavily_tied_columns():
    design, found = replace(MIXED, binary=0, amplitude=6), []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x = np.round(draw_covariates(design, rng) * np.sqrt(design.rows)) / np.sqrt(design.rows)
        outcome, truth = draw_response(x, design, rng)
        order = np.argsort(outcome.values)
        draw = Sampler.fit(as_dataset(x[order]), DEFAULT, seed).draw(0)
        found.append(filtered(draw, replace(outcome, values=outcome.values[order]), truth, rng))
    assert_controlled(found, 0.75)


@pytest.mark.slow
def test_screening():
    design, found = Design(rows=500, variables=600, signals=10, amplitude=7), []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x = draw_covariates(design, rng)
        outcome, truth = draw_response(x, design, rng)
        everything = as_dataset(x, outcome)
        kept = screen(everything, 40, rng)
        draw = Sampler.fit(kept, DEFAULT, seed).draw(0)
        selected = np.array(kept.names)[
            knockoff_plus(lasso_statistics(draw, outcome, rng).prognostic.w, Q)
        ]
        found.append(score(np.isin(everything.names, selected), truth)[:2])
    assert len(kept.variables) == 40
    assert_controlled(found, 0.75)


@pytest.mark.slow
def test_imputation_of_a_tenth_missing_at_random():
    found = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        x = draw_covariates(MIXED, rng)
        dataset = as_dataset(x)
        holed = [
            factor(v.name, np.where(gaps, -1, v.observed).astype(int), v.labels)
            if v.is_factor
            else continuous(v.name, np.where(gaps, np.nan, v.observed))
            for v, gaps in zip(dataset.variables, rng.random(x.T.shape) < 0.1, strict=True)
        ]
        draw = Sampler.fit(replace(dataset, variables=tuple(holed)), DEFAULT, seed).draw(0)
        found.append(
            np.mean([filtered(draw, *draw_response(x, MIXED, rng), rng) for _ in range(5)], axis=0)
        )
    assert_controlled(found, 0.65)


@pytest.mark.slow
def test_predictive_selection_counts_variables_without_any_effect():
    design, found = replace(MIXED, rows=600), []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x, arm = draw_covariates(design, rng), rng.integers(2, size=design.rows)
        truth = rng.permutation(design.variables) < design.signals
        y = arm + (2 * arm - 1) * (x @ (5.0 * truth)) + rng.normal(size=design.rows)
        dataset = replace(as_dataset(x), treatment=factor("arm", arm, "ab"))
        draw = Sampler.fit(dataset, DEFAULT, seed).draw(0)
        w = lasso_statistics(draw, Outcome("y", FamilyName.GAUSSIAN, y), rng).predictive.w
        found.append(score(knockoff_plus(w, Q), truth)[:2])
    assert_controlled(found, 0.75)


REAL = {
    "ACTG175.txt": Roles(
        factors=("arms,strat",), exclude=("pidnum,cd4[29]*,r,cd820,cens,days,offtrt,treat,str2",)
    ),
    "rhc.csv": Roles(exclude=("X,ptid,cat2,adld3p,urin1,*dte,death,t3d30,dth30",)),
    "nhefs.csv": Roles(exclude=("seqn,wt82,wt82_71",)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_outcomes_planted_on_real_covariates(real_data, name):
    table = read_table(str(real_data / name), ReadOptions())
    dataset = prepare(table, REAL[name], PrepareOptions(max_missing=0.2), read_outcome=False)
    sampler, rng, found = Sampler.fit(dataset, DEFAULT, 0), np.random.default_rng(0), []
    for index in range(20):
        draw = sampler.draw(index)
        for shape in [*Shape] * 5:
            found.append(filtered(draw, *plant(dataset.variables, 8, 6, shape, Gaussian, rng), rng))
    fdr, power = np.mean(found, axis=0)
    assert fdr <= 0.23
    assert power >= 0.6
