import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from seqko_cli.errors import InputError
from seqko_cli.model.choices import with_reference
from seqko_cli.model.terms import cut_of, factor_of, spline_of, terciles
from seqko_cli.prepare.encoding import factor


@given(st.lists(st.integers(-(10**7), 10**7), min_size=5, max_size=60, unique=True))
def test_terciles_group_as_the_usual_quantiles_do(numbers):
    values = np.array(numbers) / 7e3 + 1000
    assume((len(values) - 1) % 3)  # Otherwise np.quantile's own rounding decides a group.
    usual = np.searchsorted(np.quantile(values, [1 / 3, 2 / 3]), values)
    np.testing.assert_array_equal(cut_of("x", values, terciles(values)).level_of(values), usual)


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
    ages = np.array([50, 50.5, 70, 71])
    term = cut_of("age", ages, [50, 70])
    assert term.levels == ("up to 50", "over 50 to 70", "over 70")
    assert term.level_of(ages).tolist() == [0, 1, 1, 2]
    assert with_reference(term, "60").reference == with_reference(term, "Over 50 to 70").reference
    with pytest.raises(InputError, match="no row has 'age' over 90"):
        cut_of("age", np.array([50.0, 70]), [60, 90])


def test_the_default_reference_is_a_placebo_or_the_first_common_level():
    codes = np.repeat([0, 1, 2], [10, 10, 10])
    assert factor_of(factor("arm", codes, ["High", "Low", "Placebo"])).reference == 2
    assert factor_of(factor("site", codes, "abc")).reference == 0


def test_levels_that_the_selection_pooled_stay_pooled():
    term = factor_of(factor("site", np.repeat([0, 1, 2, 3], [2, 10, 3, 10]), "abcd"))
    assert (term.levels, term.reference) == (("a or c", "b", "d"), 1)
    assert [*map(term.value_of, ["C", "d", "e"])] == [0, 2, None]


@pytest.mark.parametrize(("distinct", "columns"), [(3, 1), (8, 1), (9, 2), (100, 4)])
def test_few_values_get_few_knots(distinct, columns):
    values = np.arange(300.0) % distinct
    assert spline_of("x", values, 5).columns(values).shape == (300, columns)


@pytest.mark.parametrize(
    ("values", "knots", "floor"),
    [
        (np.geomspace(0.03, 900, 200), 4, 0.01),
        (np.append(np.zeros(200), np.geomspace(1, 900, 200)), 4, 1),
        (np.geomspace(0.03, 900, 200), 3, None),
        (np.geomspace(0.03, 900, 200) - 1, 4, None),
        (np.append(np.linspace(0, 90, 200), [1e-9, 1e9]), 4, None),
    ],
)
def test_only_values_that_span_powers_of_ten_get_a_logarithm(values, knots, floor):
    term = spline_of("x", values, knots)
    assert term.log_floor == floor
    assert np.isfinite(term.columns(np.array([-1.0, 0.0]))).all()
