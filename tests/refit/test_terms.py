import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from seqko_cli.errors import InputError
from seqko_cli.refit.terms import cut, levelled, terciles, with_reference


@given(st.lists(st.integers(-(10**7), 10**7), min_size=5, max_size=60, unique=True))
def test_terciles_group_as_the_usual_quantiles_do(numbers):
    values = np.array(numbers) / 7e3 + 1000
    assume((len(values) - 1) % 3)  # Otherwise np.quantile's own rounding decides a group.
    usual = np.searchsorted(np.quantile(values, [1 / 3, 2 / 3]), values)
    np.testing.assert_array_equal(cut("x", values, terciles(values)).values, usual)


@pytest.mark.parametrize(
    ("values", "cuts"),
    [
        ([1, 2, 3, 4, 5, 6, 7, 8, 9], [3, 6]),
        ([0, 0, 0, 0, 0, 0, 0, 1, 2], [0]),
        ([1, 2, 9, 9, 9, 9, 9, 9, 9], [2]),
        ([0, 0, 0, 0, 1, 2, 3, 4, 5], [0, 2]),
    ],
)
def test_ties_never_leave_an_empty_group(values, cuts):
    assert terciles(np.array(values, dtype=float)) == cuts


def test_cuts_include_their_upper_end():
    term = cut("age", np.array([50, 50.5, 70, 71]), [50, 70])
    assert term.levels == ("up to 50", "over 50 to 70", "over 70")
    assert term.values.tolist() == [0, 1, 1, 2]
    assert with_reference(term, "60").reference == with_reference(term, "Over 50 to 70").reference
    with pytest.raises(InputError, match="no row has 'age' over 90"):
        cut("age", np.array([50.0, 70]), [60, 90])


def test_the_default_reference_is_a_placebo_or_the_first_common_level():
    codes = np.repeat([0.0, 1, 2], [2, 10, 10])
    assert levelled("arm", codes, ["High", "Low", "Placebo"]).reference == 2
    assert levelled("site", codes, ["a", "b", "c"]).reference == 1
