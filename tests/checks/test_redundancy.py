import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats.contingency import association, crosstab

from seqko_cli.errors import InputError
from seqko_cli.options import Missing
from seqko_cli.prepare.association import associations, near_duplicates
from seqko_cli.prepare.encoding import continuous, factor
from tests.prepare.reduced import reduce_redundancy


@pytest.fixture
def redundant(base, rng):
    site = rng.permutation(np.arange(60) % 6)
    weight = rng.normal(size=60)
    return {
        **base,
        "kg": weight,
        "lb": weight * 2.2,
        "site": np.array([*"pqrstu"])[site],
        "region": np.array(["north", "south", "west"])[site % 3],
        "total": base["a"] + base["b"],
    }


def test_associations_match_their_definitions(rng):
    x, z = rng.normal(size=(2, 300))
    f, g = np.digitize(x + z, [-1, 0, 1]), np.digitize(x, [-0.5, 0.5])
    variables = [continuous("x", x), continuous("z", z - x), factor("f", f, "abcd")]
    variables += [factor("g", g, "abc"), factor("h", (z > 0) * 1, "ab")]
    matrix = associations(variables)
    scores = variables[0].values
    means = np.array([scores[f == level].mean() for level in f])
    assert_allclose(matrix, matrix.T)
    assert_allclose(matrix[0, 1], -np.corrcoef(scores, variables[1].values)[0, 1])
    assert_allclose(matrix[0, 2], means.std() / scores.std())
    assert_allclose(matrix[2, 3], association(crosstab(f, g).count))
    assert_allclose(matrix[2, 4], association(crosstab(f, z > 0).count))


def test_equal_nested_and_summed_columns_are_named_and_kept(prepared, redundant, said):
    before = prepared(redundant)
    dataset = reduce_redundancy(before, None)
    assert dataset.names == before.names
    warnings = said(dataset)
    assert "labels: 'kg' and 'lb'." in warnings
    assert "Nested: 'site' determines 'region'." in warnings
    assert "differences: 'a', 'b', 'total'." in warnings


def test_near_duplicates_as_data(prepared, base):
    columns = {**base, "a2": base["a"] + base["y"] / 10, "a3": base["a"] + base["b"]}
    pairs = near_duplicates(prepared({**columns, "high": (base["b"] > 0) * 1}).variables)
    found = [(pair.first, pair.second, pair.relation) for pair in pairs]
    assert found == [("a", "a2", "close"), ("b", "high", "nested")]


def test_a_candidate_that_repeats_the_treatment(prepared, base, said):
    dataset = prepared({**base, "arm": [0, 1, 2] * 20, "active": [0, 1, 1] * 20}, treatment="arm")
    assert "'arm' determines 'active'" in said(reduce_redundancy(dataset, 0.9))


def test_copies_with_different_gaps_are_still_found(prepared, redundant):
    redundant["kg"][:10] = redundant["lb"][-10:] = np.nan
    dataset = prepared(redundant, missing=Missing.IMPUTE)
    assert reduce_redundancy(dataset, 0.95).stands_for["kg"] == ("lb",)


def test_a_cluster_keeps_its_most_central_member(reasons, prepared, base, rng):
    left, right = base["a"] + rng.normal(size=(2, 60)) / 5
    columns = {"y": base["y"], "left": left, "middle": base["a"], "right": right, "b": base["b"]}
    dataset = reduce_redundancy(prepared(columns), 0.9)
    assert dataset.names == ("middle", "b")
    assert dataset.stands_for == {"middle": ("left", "right")}
    assert reasons(dataset) == dict.fromkeys(["left", "right"], "represented by 'middle'")


@pytest.mark.parametrize("threshold", [0.9, 1])
def test_clusters_ignore_column_order_and_outcome(prepared, redundant, said, threshold):
    backwards = {**dict(reversed(redundant.items())), "y": redundant["lb"] ** 2}
    for columns in (redundant, backwards):
        dataset = reduce_redundancy(prepared(columns), threshold)
        assert dataset.stands_for == {"kg": ("lb",), "site": ("region",)}
        assert not any("lb" in each.columns for each in dataset.findings)


def test_a_threshold_that_leaves_one_candidate(prepared, base):
    with pytest.raises(InputError, match="leaves one"):
        reduce_redundancy(prepared({**base, "b": -base["a"]}), 0.9)


def test_too_many_columns_to_compare(prepared, redundant, said, monkeypatch):
    monkeypatch.setattr("seqko_cli.prepare.association.MAX_COMPARED_COLUMNS", 5)
    dataset = prepared(redundant)
    assert "not looked for" in said(reduce_redundancy(dataset, None))
    with pytest.raises(InputError, match="--screen"):
        reduce_redundancy(dataset, 0.9)
