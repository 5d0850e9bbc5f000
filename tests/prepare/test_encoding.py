from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from seqko_cli.options import Transform
from seqko_cli.prepare.encoding import (
    continuous,
    factor,
    normal_scores,
    pooled_labels,
    rare_levels,
)


def test_scores_use_mid_ranks_and_skip_missing_values():
    quantiles = np.array([NormalDist().inv_cdf((rank - 0.5) / 4) for rank in (4, 2.5, 1, 2.5)])
    expected = (quantiles - quantiles.mean()) / quantiles.std()
    assert_allclose(normal_scores(np.array([90, 5, -1, 5, np.nan])), [*expected, np.nan])


@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=50), st.randoms())
def test_scores_are_identical_in_any_units_and_row_order(numbers, random):
    values = np.array(numbers) / 10
    order = random.sample(range(len(values)), len(values))
    scores = normal_scores(values)
    assert_array_equal(normal_scores(values * 1.8 + 32), scores)
    assert_array_equal(normal_scores(np.exp(values)), scores)
    assert_array_equal(normal_scores(values[order]), scores[order])


def test_rounding_error_does_not_break_a_tie_but_small_real_steps_do():
    scores = normal_scores(np.array([0.1 + 0.2, 0.3, 1e-30, 1e-20, 1]))
    assert scores[2] < scores[3] < scores[0] == scores[1]
    assert len(set(normal_scores(1e15 + np.arange(5)))) == 5


@pytest.mark.parametrize("unit", [1, 1e300, 1e-300])
def test_without_a_transform_values_are_only_standardised(unit):
    variable = continuous("x", np.array([0, 0, 0, 4.0]) * unit, Transform.NONE)
    assert_allclose(variable.values, np.array([-1, -1, -1, 3]) / np.sqrt(3))


def test_codes_go_by_first_appearance_and_labels_keep_their_order():
    variable = factor("f", np.tile([3, 0, -1, 2], 5), ("a", "unused", "c", "d"))
    assert_array_equal(variable.values[:4], [0, 1, np.nan, 2])
    assert_array_equal(variable.observed[:4], [2, 0, np.nan, 1])
    assert (variable.labels, variable.levels) == (("a", "c", "d"), 3)


@pytest.mark.parametrize(
    ("counts", "pool", "levels"),
    [
        ([9, 5, 5], "", 3),
        ([9, 6, 3, 2], "cd", 3),
        ([9, 6, 1], "bc", 2),
        ([9, 6, 2, 1], "bcd", 2),
        ([9, 2, 1], "bc", 2),
        ([9, 1], "", 2),
        ([4, 4, 3], "", 3),
    ],
)
def test_rare_levels_are_pooled(counts, pool, levels):
    codes = np.repeat(np.arange(len(counts)), counts)
    variable = factor("f", codes, "abcd")
    assert (pooled_labels(variable), variable.levels) == (tuple(pool), levels)
    assert set(variable.values) == set(range(levels))
    assert_array_equal(variable.observed, codes)
    assert list(rare_levels(variable).values()) == [count for count in counts if count < 5]


@given(st.lists(st.integers(0, 4), min_size=2, max_size=40), st.permutations(range(5)))
def test_level_names_do_not_change_the_codes(codes, renaming):
    renamed = factor("f", np.array(renaming)[codes], "abcde")
    assert_array_equal(renamed.values, factor("f", np.array(codes), "abcde").values)
