import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seqko_cli.data import Partition


def test_parts_are_numbered_by_appearance_and_a_missing_key_stands_alone():
    parts = Partition.of([7, 3, np.nan, 7, np.nan, 3])
    assert parts.numbers.tolist() == [0, 1, 2, 0, 3, 1]
    assert [members.tolist() for members in parts.members] == [[0, 3], [1, 5], [2], [4]]
    assert (parts.count, parts.firsts.tolist()) == (4, [0, 1, 2, 4])


@given(st.lists(st.integers(0, 5), min_size=1, max_size=8))
def test_every_method_agrees_with_a_loop_over_the_parts(keys):
    parts = Partition.of(keys)
    values = np.random.default_rng(0).normal(size=(2, 3, len(keys)))
    for part, key in enumerate(dict.fromkeys(keys)):
        inside = values[..., np.equal(keys, key)]
        np.testing.assert_allclose(parts.totals(values)[..., part], inside.sum(axis=-1))
        np.testing.assert_allclose(parts.means(values)[..., part], inside.mean(axis=-1))
        np.testing.assert_array_equal(parts.first_values(values)[..., part], inside[..., 0])
    assert parts.spread(parts.first_values(np.array(keys))).tolist() == keys
    assert parts.is_trivial == (len(set(keys)) == len(keys))


def test_singletons_copy_nothing_unless_they_are_numbered_out_of_order():
    values = np.array([5.0, 6.0, 7.0])
    in_order = Partition.singletons(3)
    for method in in_order.totals, in_order.spread, in_order.first_values:
        assert method(values) is values
    assert Partition(np.array([2, 0, 1])).totals(values).tolist() == [6, 7, 5]


def test_a_gap_is_no_variation():
    parts = Partition.consecutive([2, 2])
    assert not parts.varies(np.array([1, np.nan, 2, 2]))
    assert parts.varies(np.array([1, np.nan, 2, 3]))
