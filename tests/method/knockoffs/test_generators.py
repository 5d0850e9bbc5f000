from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from sklearn.covariance import ledoit_wolf

from seqko_cli.data import Dataset
from seqko_cli.data.arrays import standardised
from seqko_cli.errors import InputError
from seqko_cli.method.knockoffs import distances, regressions
from seqko_cli.method.knockoffs.distances import correlation, equicorrelated_s, mvr_s
from seqko_cli.method.knockoffs.laws import Categorical, Normal
from seqko_cli.method.knockoffs.sampler import Sampler, as_observed
from seqko_cli.options import PAPER, GeneratorName, KnockoffOptions, Penalty, SMethod
from seqko_cli.prepare.encoding import continuous, factor

SIGMA = toeplitz(0.6 ** np.arange(5))
GAUSSIAN = KnockoffOptions(GeneratorName.GAUSSIAN)


def normal_rows(rows):
    return np.random.default_rng(0).multivariate_normal(np.zeros(5), SIGMA, rows).T


def dataset_of(columns, **roles):
    variables = [
        factor(f"f{j}", column, "abcdefgh")
        if column.dtype.kind == "i"
        else continuous(f"x{j}", column)
        for j, column in enumerate(columns)
    ]
    return Dataset(tuple(variables), np.arange(len(columns[0])), **roles)


def joint_covariance(dataset, options):
    sampler = Sampler.fit(dataset, options, 0)
    knockoffs = sampler.draw(0).knockoffs
    blocks = [[v.values for v in dataset.variables], *knockoffs]
    columns = [
        v.encode(x) for block in blocks for v, x in zip(dataset.variables, block, strict=True)
    ]
    return sampler, np.cov(np.vstack([*columns, *(v.values for v in dataset.fixed)]))


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("method", list(SMethod))
def test_gaussian_knockoffs_have_the_joint_covariance(method, copies):
    options = replace(GAUSSIAN, copies=copies, s_method=method)
    sampler, found = joint_covariance(dataset_of(normal_rows(50_000)), options)
    s = np.diag(sampler.generators[0].sqrt_d)[np.argsort(sampler.order)] ** 2
    blocks = np.ones((copies + 1, copies + 1))
    expected = np.kron(blocks, SIGMA - np.diag(s)) + np.kron(np.eye(copies + 1), np.diag(s))
    assert s.min() > 0.25
    np.testing.assert_allclose(found, expected, atol=0.025)


@pytest.mark.parametrize("copies", [1, 2])
def test_mvr_minimises_the_trace_of_the_joint_precision(copies):
    def trace(s):
        joint = np.kron(np.ones((copies + 1,) * 2), SIGMA - np.diag(s)) + np.diag(
            np.tile(s, copies + 1)
        )
        values = np.linalg.eigvalsh(joint)
        return (1 / values).sum() if values[0] > 0 else 1e9

    best = minimize(
        trace, np.full(5, 0.2), method="Nelder-Mead", options={"xatol": 1e-6, "maxiter": 5000}
    )
    np.testing.assert_allclose(mvr_s(SIGMA, copies), best.x, atol=1e-3)
    assert equicorrelated_s(np.array([[1, 0.8], [0.8, 1]]), 1) == pytest.approx([0.4, 0.4])


def test_the_gaussian_generator_refuses_factors():
    x = normal_rows(50)
    with pytest.raises(InputError, match=r"'f1'(.|\n)*--generator sequential"):
        Sampler.fit(dataset_of([x[0], (x[1] > 0).astype(int)]), GAUSSIAN, 0)


@pytest.mark.parametrize(
    "options",
    [
        KnockoffOptions(),
        KnockoffOptions(copies=2, alpha=1.0, balance=True),
        KnockoffOptions(copies=5),
        KnockoffOptions(copies=3, relax=False),
        KnockoffOptions(penalty=Penalty.PER_STEP),
    ],
)
def test_sequential_knockoffs_of_mixed_data_are_exchangeable_to_second_order(options):
    x = normal_rows(20_000)
    dataset = dataset_of(
        [x[0], (x[1] > 0.5).astype(int), x[2], np.digitize(x[3], [-0.5, 0.5]), x[4]]
    )
    found = joint_covariance(dataset, options)[1]
    owner = np.array([0, 1, 2, 3, 3, 3, 4])
    original, apart = found[:7, :7], owner[:, None] != owner
    blocks = found.reshape(options.copy_count + 1, 7, -1, 7)
    for first, second in combinations(range(options.copy_count + 1), 2):
        between = blocks[first, :, second]
        np.testing.assert_allclose(blocks[second, :, second], original, atol=0.04)
        np.testing.assert_allclose(between[apart], original[apart], atol=0.04)
        # Two copies are as far from each other as each is from the original.
        np.testing.assert_allclose(between, blocks[0, :, 1], atol=0.04)
    assert (np.diag(blocks[0, :, 1]) < 0.7 * np.diag(original)).all()


@pytest.mark.parametrize("is_factor", [False, True])
def test_a_balanced_step_is_exchangeable_in_its_whole_law(is_factor):
    rng, rows = np.random.default_rng(0), 200_000
    if is_factor:
        law = Categorical(np.log([[0.6], [0.3], [0.1]]) + np.zeros(rows))
        (original,) = law.sample(1, rng)
        cells = np.vstack([original, law.balanced_sample(original, law, 0.4, 2, rng)])
        assert (cells[1] != original).mean() == pytest.approx(
            0.4 * (1 - 0.36 - 0.09 - 0.01), abs=0.005
        )
    else:
        law = Normal(np.full(rows, 0.3), 0.8)
        (original,) = law.sample(1, rng)
        copies = law.balanced_sample(original, law, 0.25, 2, rng)
        assert np.var(copies - original, axis=1) / 2 == pytest.approx([0.25, 0.25], abs=0.005)
        cells = np.digitize([original, *copies], [0, 0.8])
    joint = np.histogramdd(cells.T, 3)[0] / rows
    for order in permutations(range(3)):
        np.testing.assert_allclose(joint.transpose(order), joint, atol=0.003)


def test_balance_leaves_no_variable_almost_equal_to_its_copies():
    x = np.random.default_rng(0).multivariate_normal(
        np.zeros(8), toeplitz(0.7 ** np.arange(8)), 4000
    )

    def nearest(balance):
        sampler = Sampler.fit(dataset_of(x.T), KnockoffOptions(copies=5, balance=balance), 0)
        copies = [sampler.draw(index).knockoffs[0] for index in range(5)]
        return min(1 - np.corrcoef(copy[j], x[:, j])[0, 1] for copy in copies for j in range(8))

    assert nearest(True) > 2 * nearest(False)


def test_a_wide_table_is_balanced_in_blocks_that_keep_neighbours_together(monkeypatch):
    rng = np.random.default_rng(0)
    first = rng.normal(size=(6, 3000))
    dataset = dataset_of([*first, *(first + rng.normal(size=first.shape) / 2)])
    whole = distances.balanced_distances(dataset, 2)
    monkeypatch.setattr(distances, "BLOCK", 4)
    np.testing.assert_allclose(distances.balanced_distances(dataset, 2), whole, atol=0.005)
    assert whole.max() < 1.25 * 0.2


@pytest.mark.parametrize("options", [KnockoffOptions(), GAUSSIAN])
def test_knockoffs_relate_to_an_adjusted_column_as_their_variables_do(options):
    x = normal_rows(20_000)
    found = joint_covariance(dataset_of(x[1:], adjusted=(continuous("z", x[0]),)), options)[1]
    np.testing.assert_allclose(found[-1, 4:8], SIGMA[0, 1:], atol=0.03)


@pytest.mark.parametrize("rows", [12, 200])
@pytest.mark.parametrize(
    "options", [KnockoffOptions(), KnockoffOptions(copies=3), KnockoffOptions(**PAPER), GAUSSIAN]
)
def test_exact_dependencies_lone_levels_and_wide_tables_do_not_stop_a_draw(options, rows):
    x = np.random.default_rng(0).normal(size=(30, rows))
    columns = [*x, x[0], x[1] + x[2]]
    if options is not GAUSSIAN:
        level = np.digitize(x[3], [-0.5, 0.5])
        columns += [level, (level > 0).astype(int), (np.arange(rows) == 3).astype(int)]
    knockoffs = Sampler.fit(dataset_of(columns), options, 0).draw(0).knockoffs
    assert np.abs(knockoffs).max() < 8
    assert knockoffs[0, :30].std(axis=1).min() > 0.3
    if rows == 200:
        assert np.corrcoef(knockoffs[0, 0], x[0])[0, 1] > 0.95


@pytest.mark.parametrize("kind", ["continuous", "binary", "three levels"])
def test_relaxing_restores_the_tie_to_a_weak_common_factor(kind):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 1000)) + 0.35 * rng.normal(size=1000)
    cuts = {"binary": [0], "three levels": [-0.5, 0.5]}.get(kind)
    dataset = dataset_of([*x[:20], *(x[20:] if cuts is None else np.digitize(x[20:], cuts))])
    common = x[:20].mean(axis=0)

    def tie(columns):
        pairs = zip(dataset.variables[20:], columns[20:], strict=True)
        return sum(np.cov(as_observed(v, column, rng), common)[0, 1] for v, column in pairs)

    original = tie([v.values for v in dataset.variables])
    samplers = [Sampler.fit(dataset, KnockoffOptions(relax=relax), 0) for relax in (False, True)]
    shrunk, relaxed = (
        np.mean([tie(s.draw(b).knockoffs[0]) for b in range(4)]) / original for s in samplers
    )
    assert shrunk < 0.87
    assert relaxed == pytest.approx(1, abs=0.1)


def test_a_step_that_fails_at_the_shared_penalty_is_tuned_afresh(monkeypatch):
    x = normal_rows(2000)
    dataset = dataset_of([x[0], (x[1] > 0).astype(int), *x[2:]])
    sampler = Sampler.fit(dataset, KnockoffOptions(), 0)
    monkeypatch.setattr(regressions, "fit_at", lambda *_: None)
    knockoffs = sampler.draw(0).knockoffs[0]
    assert np.corrcoef(knockoffs[1], x[0])[0, 1] == pytest.approx(
        0.48 * dataset.variables[1].orientation, abs=0.07
    )
    assert np.corrcoef(knockoffs[3], x[4])[0, 1] == pytest.approx(0.6, abs=0.07)


def test_a_draw_depends_only_on_the_seed_and_its_index():
    dataset = dataset_of(normal_rows(100))
    first, second, other = (Sampler.fit(dataset, KnockoffOptions(), seed) for seed in (1, 1, 2))
    earlier = first.draw(0).knockoffs
    np.testing.assert_array_equal(first.draw(3).knockoffs, second.draw(3).knockoffs)
    assert not np.allclose(earlier, first.draw(3).knockoffs)
    assert not np.allclose(earlier, other.draw(0).knockoffs)


def test_a_files_knockoffs_are_the_observed_values_by_rank_and_labels_from_the_pool():
    rng = np.random.default_rng(0)
    counts = continuous("counts", np.array([0, 0, 7, 2.0]))
    assert as_observed(counts, np.array([9, -1, 0.5, 0]), rng).tolist() == [7, 0, 2, 0]
    pooled = factor("site", np.repeat([0, 1, 2, 3], [20, 20, 3, 3]), "abcd")
    assert set(as_observed(pooled, np.full(46, 2.0), rng)) == {2, 3}


def test_imputation_is_fresh_in_each_draw_keeps_what_was_seen_and_uses_the_others():
    x, rng = normal_rows(3000), np.random.default_rng(1)
    gaps = rng.random(x.shape) < 0.3
    holed = np.where(gaps, np.nan, x)
    dataset = dataset_of([*holed[:4], np.where(gaps[4], -1, np.digitize(x[4], [-0.5, 0.5]))])
    sampler = Sampler.fit(dataset, KnockoffOptions(), 0)
    first, second = (
        np.array([v.values for v in sampler.draw(b).dataset.variables]) for b in (0, 1)
    )
    np.testing.assert_array_equal(
        first[~gaps], np.array([v.values for v in dataset.variables])[~gaps]
    )
    assert (first[:4] != second[:4])[gaps[:4]].all()
    assert set(first[4]) == {0, 1, 2}
    np.testing.assert_allclose(np.cov(first[:4]), SIGMA[:4, :4], atol=0.08)


@pytest.mark.parametrize("groups", [{}, {"g": ("x0", "f1", "f3"), "x2": ("x2",), "x4": ("x4",)}])
def test_the_draws_of_a_batch_are_those_that_their_noise_gives_one_by_one(groups):
    """The first of them makes the fits. Here each has a stream of its original, to be replayed."""

    class SideBySide:
        def __init__(self, seeds):
            self.streams = [np.random.default_rng(seed) for seed in seeds]

        def random(self, shape, dtype=float):
            return np.array([each.random(shape[1:], dtype) for each in self.streams])

        def standard_normal(self, shape, dtype):
            return np.array([each.standard_normal(shape[1:], dtype) for each in self.streams])

    x = normal_rows(500)
    columns = [x[0], (x[1] > 0.5).astype(int), x[2], np.digitize(x[3], [-0.5, 0.5]), x[4]]
    sampler = Sampler.fit(dataset_of(columns, named_groups=groups), KnockoffOptions(copies=2), 0)
    generator, dataset = sampler.generators[0], sampler.tuned_on[0].dataset
    fits = regressions.Regressions(
        dataset.groups, generator.penalties, sampler.options, np.random.default_rng(0)
    )
    together, _ = generator.draw(dataset, 3, SideBySide([1, 2, 3]), fits)
    for seed, expected in zip([1, 2, 3], together, strict=True):
        (alone,), _ = generator.draw(dataset, 1, SideBySide([seed]), fits)
        np.testing.assert_allclose(alone, expected, atol=1e-4)
    assert np.abs(together[0] - together[1]).mean() > 0.1


@pytest.mark.parametrize("shape", [(30, 40), (60, 20), (2, 8)])
def test_the_shrinkage_is_that_of_scikit_learn(shape):
    rng = np.random.default_rng(0)
    columns = standardised(rng.normal(size=shape) + rng.normal(size=shape[1]))
    expected = ledoit_wolf(columns.T, assume_centered=True)[0]
    np.testing.assert_allclose(correlation(columns, ridge=0), expected, atol=1e-12)
