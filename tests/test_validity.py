"""Seeded simulations of the whole method: the FDR holds, and there is power."""

from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import pytest

from benchmarks import gaps, sampling
from benchmarks import outcomes as planted
from benchmarks import survival_designs as survival
from benchmarks.real_tables import CLINICAL, real_table
from benchmarks.related import SUBJECTS, changing_scores, group_scores, subject_scores
from benchmarks.scorecard_multi import batch_scores
from seqko_cli.cli.console import progress
from seqko_cli.data import Outcome
from seqko_cli.experiments.designs import (
    as_dataset,
    draw_covariates,
    draw_response,
    simulate_table,
)
from seqko_cli.experiments.planting import Shape, plant, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import FAMILIES, Binomial, Cox, Gaussian, Multinomial
from seqko_cli.method.screening import screen
from seqko_cli.options import (
    PAPER,
    Covariance,
    Design,
    FamilyName,
    GeneratorName,
    Invocation,
    Job,
    KnockoffOptions,
    OutcomeScale,
    Penalty,
    RuleName,
    RuleOptions,
    Settings,
    StatisticName,
    analysis_of,
)
from seqko_cli.pipeline.select import select_variables
from seqko_cli.prepare.encoding import continuous, factor
from tests.marks import quick_first

Q = 0.2
# Fixed, so that a noisier method gets no more room. One FDP has a standard deviation of about 0.14,
# or 0.4 under the global null, and the numbers of outcomes make each about two standard errors.
MARGIN, NULL_MARGIN = 0.03, 0.04
MIXED = Design(rows=400, variables=30, binary=12, signals=8, amplitude=5)
DEFAULT = KnockoffOptions()
# Tuning is most of the time. Where each outcome needs its own table, copies would add to it.
ONE_COPY = KnockoffOptions(copies=1)
# For each family, about the amplitude at which an effect is as clear as a Gaussian one of 5.
AMPLITUDES = {
    FamilyName.GAUSSIAN: 5,
    FamilyName.BINOMIAL: 12,
    FamilyName.MULTINOMIAL: 8,
    FamilyName.ORDINAL: 10,
    FamilyName.POISSON: 5,
    FamilyName.NEGBIN: 7,
    FamilyName.COX: 7,
    FamilyName.FINEGRAY: 8.5,
}


def filter_of(dataset, seed, options=DEFAULT):
    rule = RuleName.COMBINED if options.copies == "auto" else RuleName.STABLE
    return SharedKnockoffs(dataset, Settings(options, RuleOptions(Q, rule), seed=seed))


@cache
def tuned(covariates, seed, options):
    """Tests that differ only in their outcomes share the samplers."""
    x = draw_covariates(covariates, np.random.default_rng(seed))
    return filter_of(as_dataset(x), seed, options)


def filtered(knockoffs, cases, draws=range(1)):
    """Mean FDP and TPP of (outcome, truth) pairs. They share the knockoffs, so they count once."""
    outcomes, truths = zip(*cases, strict=True)
    ranked = [each.on_scale(OutcomeScale.RANKS) for each in outcomes]
    found = (knockoffs.filter(outcome, draws).selected for outcome in ranked)
    return np.mean(list(map(score, found, truths)), axis=0)[:2]


def simulate(design, options=DEFAULT, tables=16, outcomes=5, draws=1):
    """FDP and TPP (table, 2)."""
    found, covariates = [], replace(design, signals=0, amplitude=0, family=FamilyName.GAUSSIAN)
    for seed in range(tables):
        rng = np.random.default_rng(seed)
        x = draw_covariates(design, rng)
        cases = [draw_response(x, design, rng) for _ in range(outcomes)]
        knockoffs = tuned(covariates, seed, options)
        # Every other table starts at a draw that reuses an earlier one's fits.
        indices = range(2 * (seed % 2), 2 * (seed % 2) + draws)
        indices = indices if options.reuses_fits else range(draws)
        found.append(filtered(knockoffs, cases, indices))
    return np.array(found)


def assert_controlled(scores, least_power):
    fdr, power = np.mean(scores, axis=0)
    assert fdr <= Q + MARGIN
    assert power >= least_power


@pytest.mark.parametrize("covariance", quick_first(sorted(Covariance)))
def test_mixed_designs(covariance):
    assert_controlled(simulate(replace(MIXED, covariance=covariance)), 0.75)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, "auto"])
@pytest.mark.parametrize(
    "family", [FamilyName.BINOMIAL, FamilyName.MULTINOMIAL, FamilyName.POISSON, FamilyName.COX]
)
def test_outcome_families(family, copies):
    design = replace(MIXED, family=family, amplitude=AMPLITUDES[family])
    assert_controlled(simulate(design, KnockoffOptions(copies=copies)), 0.75)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_job_of_multi_from_a_file_to_its_selection(family, tmp_path):
    """With the combined rule. Of the five draws, two reuse the fits of another."""
    design = replace(MIXED, family=family, amplitude=AMPLITUDES[family])
    path, found = tmp_path / "t.csv", []
    event = "event" if issubclass(FAMILIES[family], Cox) else None
    competing = ("2",) if family is FamilyName.FINEGRAY else ()
    roles = {"outcome": "y", "event": event, "competing": competing, "family": family}
    analysis = analysis_of(str(path), **roles, jobs=1)
    for seed in range(80):
        table, truth = simulate_table(design, np.random.default_rng(seed))
        table.write_csv(path)
        job = Job(analysis, draws=5, seed=seed, out=None, progress=progress)
        (result,) = select_variables(job, Invocation(), is_multi=True)
        found.append(score(result.selected, np.isin(result.variables, truth))[:2])
    assert (result.summary.data.outcome.family, result.summary.rule) == (family, "combined")
    print(f"{family}: FDR and power {np.mean(found, axis=0).round(3)}")
    assert_controlled(found, 0.75)


@pytest.mark.parametrize(
    "signals", [pytest.param(1, marks=pytest.mark.ci), pytest.param(3, marks=pytest.mark.slow)]
)
def test_the_default_finds_few_signals_where_the_paper_cannot(signals):
    design = replace(MIXED, signals=signals)
    assert_controlled(simulate(design, outcomes=20), 0.8)
    assert simulate(design, KnockoffOptions(**PAPER))[:, 1].mean() < 0.55


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "least_power"), [(0.1, 0.6), (0.3, 0.45)])
def test_a_weak_common_factor_and_effects_of_one_sign(rho, least_power):
    design = Design(binary=100, covariance=Covariance.EQUICORRELATED, rho=rho)
    assert_controlled(simulate(design, tables=2, outcomes=15), least_power)


@pytest.mark.parametrize("copies", quick_first([1, 5]))
def test_gaussian_generator(copies):
    assert_controlled(
        simulate(replace(MIXED, binary=0), KnockoffOptions(GeneratorName.GAUSSIAN, copies)), 0.75
    )


@pytest.mark.slow
def test_many_strong_signals_of_one_sign_among_equicorrelated_variables():
    design = Design(
        rows=1000, variables=100, signals=25, amplitude=8, covariance=Covariance.EQUICORRELATED
    )
    assert_controlled(simulate(design, tables=4, outcomes=15), 0.95)


@pytest.mark.slow
def test_more_variables_than_rows():
    design = Design(rows=120, variables=150, binary=10, signals=8, amplitude=7)
    assert_controlled(simulate(design, tables=5, outcomes=16), 0.7)


@pytest.mark.parametrize(
    "copies", [pytest.param(1, marks=pytest.mark.slow), pytest.param("auto", marks=pytest.mark.ci)]
)
def test_global_null(copies):
    options = KnockoffOptions(copies=copies)
    null = simulate(replace(MIXED, signals=0), options, tables=20, outcomes=20)[:, 0]
    assert null.mean() <= Q + NULL_MARGIN
    assert_controlled(simulate(MIXED, options), 0.75)


@pytest.mark.slow
def test_reused_and_per_step_penalties_agree():
    reused, per_step = (
        simulate(MIXED, replace(ONE_COPY, penalty=penalty), tables=40)
        for penalty in (Penalty.REUSED, Penalty.PER_STEP)
    )
    assert_controlled(per_step, 0.75)
    assert reused.mean(axis=0) == pytest.approx(per_step.mean(axis=0), abs=MARGIN)


@pytest.mark.parametrize(
    "signals", [pytest.param(8, marks=pytest.mark.ci), pytest.param(3, marks=pytest.mark.slow)]
)
def test_the_stable_rule_on_real_draws(signals):
    assert_controlled(simulate(replace(MIXED, signals=signals), draws=10), 0.75)


@pytest.mark.slow
def test_rows_sorted_by_the_outcome_with_heavily_tied_columns():
    design, found = replace(MIXED, binary=0, amplitude=6), []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x = np.round(draw_covariates(design, rng) * np.sqrt(design.rows)) / np.sqrt(design.rows)
        outcome, truth = draw_response(x, design, rng)
        order = np.argsort(outcome.values)
        case = replace(outcome, values=outcome.values[order]), truth
        found.append(filtered(filter_of(as_dataset(x[order]), seed, ONE_COPY), [case]))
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
        knockoffs = filter_of(kept, seed, ONE_COPY)
        selected = np.array(kept.names)[knockoffs.filter(outcome).selected]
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
            factor(v.name, np.where(lost, -1, v.observed).astype(int), v.labels)
            if v.is_factor
            else continuous(v.name, np.where(lost, np.nan, v.observed))
            for v, lost in zip(dataset.variables, rng.random(x.T.shape) < 0.1, strict=True)
        ]
        cases = [draw_response(x, MIXED, rng) for _ in range(5)]
        found.append(filtered(filter_of(replace(dataset, variables=tuple(holed)), seed), cases))
    assert_controlled(found, 0.65)


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
def test_half_of_a_real_tables_variables_with_many_gaps():
    batches = (gaps.batch_scores("by another variable", "college.csv", batch) for batch in range(4))
    rows = [[row[key] for key in ("fdr", "power", "bh_power")] for each in batches for row in each]
    assert_controlled(np.array(rows)[:, :2], least_power=np.mean(rows, axis=0)[2] + 0.3)


@pytest.mark.slow
def test_predictive_selection_counts_variables_without_any_effect():
    design, found = replace(MIXED, rows=600), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x, arm = draw_covariates(design, rng), rng.integers(2, size=design.rows)
        knockoffs = filter_of(replace(as_dataset(x), treatment=factor("arm", arm, "ab")), seed)
        for index in range(10):
            truth = rng.permutation(design.variables) < design.signals
            y = arm + (2 * arm - 1) * (x @ (5.0 * truth)) + rng.normal(size=design.rows)
            outcome = Outcome("y", FamilyName.GAUSSIAN, y)
            _, selection = knockoffs.filter(outcome, range(index, index + 1)).selections
            found.append(score(selection.selected, truth)[:2])
    assert_controlled(found, 0.75)


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("name", CLINICAL)
def test_outcomes_planted_on_real_table(name):
    dataset, rng, found = real_table(name), np.random.default_rng(0), []
    knockoffs = filter_of(dataset, 0)
    for index in range(5):
        scenarios = [*product((2, 8), [6], Shape)] * 2
        cases = [plant(dataset.variables, *each, Gaussian, rng) for each in scenarios]
        found.append(filtered(knockoffs, cases, range(index, index + 1)))
    assert_controlled(found, 0.6)


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
def test_outcomes_as_strong_and_curved_as_real_ones():
    """Benjamini–Hochberg loses the FDR here. Trees in sample would have nulls that are not null."""
    parts = ("smooth, continuous", "trees, continuous, out of fold")
    scores = [batch_scores(parts, table, batch=0) for table in ("concrete.csv", "college.csv")]
    own, bh = np.reshape(scores, (-1, 3, 3))[:, ::2, :2].swapaxes(0, 1)
    assert bh[:, 0].mean() > 0.35
    assert_controlled(own, 0.7 * bh[:, 1].mean())


@pytest.mark.slow
@pytest.mark.parametrize("table", ["simulated", "hitters.csv"])
def test_groups_of_near_duplicates(request, table):
    if table != "simulated":
        request.getfixturevalue("real_data")
    groups, single, cluster, bh = np.swapaxes(group_scores(table, 0, 80), 0, 1)
    assert_controlled(groups, bh[:, 1].mean() - 0.1)
    assert groups[:, 1].mean() > max(single[:, 1].mean(), cluster[:, 1].mean())


@pytest.mark.slow
@pytest.mark.parametrize("family", [FamilyName.GAUSSIAN, FamilyName.BINOMIAL, FamilyName.COX])
def test_several_rows_a_subject(family):
    design = replace(SUBJECTS, variables=20, binary=8, family=family, amplitude=6)
    scores = np.vstack([subject_scores(design, seed, 20) for seed in range(3)])
    by_subject, one_each, _, ignored = np.swapaxes(scores, 0, 1)
    assert_controlled(by_subject, one_each[:, 1].mean())
    assert ignored[:, 0].mean() > Q + MARGIN


@pytest.mark.parametrize(
    "design",
    [
        *(pytest.param(name, marks=pytest.mark.ci) for name in ("20 sites", "visits")),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("150 sites", "visits in 20 sites", "weights", "informative")
        ),
    ],
)
def test_sites_visits_and_weights(design):
    scores = np.concatenate(
        [sampling.scores(design, None, 5, 0, k, on_real=False) for k in range(5)]
    )
    default, knockoffs_alone, robust, _ = scores[..., :2].reshape(-1, 4, 2).swapaxes(0, 1)
    # Under informative sampling the plain sandwich is too small, and BH gains power by its errors.
    behind = 0.1 if design == "informative" else 0.05
    assert_controlled(default, robust[:, 1].mean() - behind)
    # Alone, each of a few signals must beat five copies, so it finds far fewer.
    assert_controlled(knockoffs_alone, robust[:, 1].mean() / 2)


@pytest.mark.slow
def test_an_adjusted_column_whose_spread_goes_with_nulls():
    assert_controlled(np.vstack([changing_scores(seed, 20) for seed in range(6)])[:, 0], 0.9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        survival.late_entry,
        partial(survival.frail_entry, 0.4),
        survival.competing,
        survival.repeated,
        survival.pairs,
    ],
)
def test_survival_designs(design):
    found = []
    for seed in range(150):  # With four signals, one FDP has a standard deviation of 0.18.
        x = draw_covariates(
            replace(MIXED, rows=300, variables=12, binary=2), np.random.default_rng(seed)
        )
        dataset, truth = survival.planted(as_dataset(x), design, [seed, 1])
        found.append(score(survival.default(dataset, 3, seed), truth)[:2])
    assert_controlled(found, 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("model", planted.MODELS)
def test_ordinal_count_and_stratified_outcomes(model):
    dataset = as_dataset(
        draw_covariates(replace(MIXED, variables=20, binary=6), np.random.default_rng(0))
    )
    # With four signals an FDP has a standard deviation of 0.19, hence twice the usual outcomes.
    own, _ = planted.scores(*planted.modelled(dataset, model, 160), StatisticName.ADDITIVE)
    assert_controlled([own], 0.7)


@pytest.mark.slow
def test_the_forest_finds_pure_interactions_where_the_default_cannot():
    rng = np.random.default_rng(0)
    dataset = as_dataset(draw_covariates(replace(MIXED, variables=20, binary=6), rng))
    outcomes = [planted.interactions(dataset, Gaussian, 10, rng) for _ in range(80)]
    assert_controlled([planted.scores(dataset, outcomes, StatisticName.FOREST)[0]], 0.7)
    assert planted.scores(dataset, outcomes[:20], StatisticName.ADDITIVE)[0, 1] < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("family", [Binomial, Multinomial, Cox])
def test_the_forest_finds_modifiers_that_act_in_pairs(family):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(800, 10)), rng.integers(2, size=800)
    outcome = family.simulate(1.5 * (2 * arm - 1) * x[:, 0] * x[:, 1], rng)
    dataset = replace(as_dataset(x), treatment=factor("arm", arm, "ab"))
    found = filter_of(dataset, 0, replace(ONE_COPY, statistic=StatisticName.FOREST)).filter(outcome)
    assert set(np.argsort(found.w(effect=1)[:, 0])[-2:]) == {0, 1}
