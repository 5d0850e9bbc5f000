"""Group knockoffs, and which variables `auto` puts together."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from seqko_cli.checks.redundancy import find_close_sets
from seqko_cli.data.partition import with_several_members
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.knockoffs.laws import Categorical
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.options import PAPER, KnockoffOptions, Penalty
from seqko_cli.prepare.encoding import continuous
from seqko_cli.prepare.groups import grouped, with_groups
from tests.method.knockoffs.test_generators import (
    GAUSSIAN,
    dataset_of,
    joint_covariance,
    normal_rows,
)


def automatic(columns, **roles):
    return [
        *with_several_members(
            grouped(
                dataset := dataset_of(columns, **roles), "auto", (), Imputer.learn(dataset)
            ).named_groups
        ).values()
    ]


@pytest.mark.parametrize(
    "options",
    [
        KnockoffOptions(),
        KnockoffOptions(copies=3),
        KnockoffOptions(copies=3, balance=True),
        KnockoffOptions(penalty=Penalty.PER_STEP),
        KnockoffOptions(**PAPER),
        replace(GAUSSIAN, copies=2),
    ],
)
def test_whole_groups_are_exchangeable_and_far_from_their_knockoffs(options):
    x, rng = normal_rows(20_000), np.random.default_rng(1)
    near_copies = x[[1, 1, 3]] + 0.2 * rng.normal(size=(3, 20_000))
    columns = [*x, *near_copies]
    if options.generator != "gaussian":
        columns[6] = np.digitize(near_copies[1] + 0.4 * rng.normal(size=20_000), [-0.5, 0.5])
        columns[3] = (x[3] + 0.4 * rng.normal(size=20_000) > 0).astype(int)
    dataset = dataset_of(columns)
    names = np.array(dataset.names)
    dataset = with_groups(dataset, {"a": names[[1, 5, 6]], "b": names[[3, 7]]})
    owner = np.repeat(dataset.groups.numbers, [variable.width for variable in dataset.variables])
    size, apart = len(owner), owner[:, None] != owner
    blocks = joint_covariance(dataset, options)[1].reshape(options.copy_count + 1, size, -1, size)
    original = blocks[0, :, 0]
    for first, second in combinations(range(options.copy_count + 1), 2):
        between = blocks[first, :, second]
        np.testing.assert_allclose(blocks[second, :, second], original, atol=0.04)
        np.testing.assert_allclose(between[apart], original[apart], atol=0.04)
        np.testing.assert_allclose(between, blocks[0, :, 1].T, atol=0.04)
    # By itself, a variable with such a near copy would correlate above 0.96 with its knockoff.
    if options != KnockoffOptions(copies=3):  # More copies lie nearer, unless they are balanced.
        assert blocks[0, 1, 1, 1] < 0.8


def test_a_coupled_level_has_the_other_law_and_stays_under_its_own():
    rng, rows = np.random.default_rng(0), 100_000
    law, other = (
        Categorical(np.log(np.tile(chances, (rows, 1)).T))
        for chances in ([0.2, 0.7, 0.1], [0.5, 0.2, 0.3])
    )
    (codes,) = law.sample(1, rng)
    assert (law.coupled(codes, replace(law), rng) == codes).all()
    shares = np.bincount(law.coupled(codes, other, rng).astype(int)) / rows
    np.testing.assert_allclose(shares, [0.5, 0.2, 0.3], atol=0.006)


def test_a_sum_is_caught_though_no_pair_is_close():
    x = np.random.default_rng(0).normal(size=(12, 400))
    assert automatic([*x, x[:5].sum(axis=0)]) == [("x0", "x1", "x2", "x3", "x4", "x12")]


@pytest.mark.parametrize("rows", [80, 1000])
def test_large_families_take_in_no_stranger(rows):
    rng = np.random.default_rng(0)
    families = np.repeat(rng.normal(size=(2, rows)), 10, axis=0) + rng.normal(size=(20, rows)) / 5
    found = automatic([*families, *rng.normal(size=(15, rows))])
    assert found == [tuple(f"x{j}" for j in range(start, start + 10)) for start in (0, 10)]


def test_near_copies_are_found_among_more_variables_than_rows():
    x = np.random.default_rng(0).normal(size=(300, 100))
    x[[7, 250]] = x[[100, 3]] + x[[7, 250]] / 5
    assert automatic(x) == [("x3", "x250"), ("x7", "x100")]


def test_moderately_related_variables_stay_by_themselves():
    dataset = dataset_of(normal_rows(300))
    assert automatic(normal_rows(300)) == find_close_sets(dataset, Imputer()) == []


def test_groups_of_one_change_no_knockoff():
    single = dataset_of(normal_rows(300))
    a, b = (
        Sampler.fit(d, KnockoffOptions(), 0)
        for d in (single, grouped(single, "auto", (), Imputer()))
    )
    assert (a.draw(0).knockoffs == b.draw(0).knockoffs).all()


def test_a_factor_joins_the_one_that_it_is_nested_in():
    rng = np.random.default_rng(0)
    site = rng.integers(6, size=300)
    assert automatic([site, rng.normal(size=300), site // 3]) == [("f0", "f2")]


def test_a_variable_joins_its_own_categories():
    x = np.random.default_rng(0).normal(size=(3, 300))
    assert automatic([*x, (x[0] > 1).astype(int)]) == [("x0", "f3")]


def test_gaps_do_not_hide_near_copies():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 400))
    x[1] = x[0] + x[1] / 10
    assert automatic(np.where(rng.random(x.shape) < 0.2, np.nan, x)) == [("x0", "x1")]


def test_what_only_an_adjusted_column_links_is_not_merged():
    x = np.random.default_rng(0).normal(size=(3, 400))
    columns = [x[0] + x[1] / 5, x[0] + x[2] / 5]
    assert automatic(columns) == [("x0", "x1")]
    assert automatic(columns, adjusted=(continuous("z", x[0]),)) == []
