import numpy as np
import pytest
from numpy.testing import assert_array_equal

from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName


@pytest.fixture
def timed(base):
    return {**base, "y": np.arange(60) // 7, "status": [1, 0, 0] * 20}


@pytest.mark.parametrize(
    ("event", "other"),
    [
        ("Yes", "No"),
        ("TRUE", "FALSE"),
        ("1", "0"),
        ("2", "1"),
        ("Case", "Control"),
        ("Flare", "No flare"),
        ("Dead", "Living"),
        ("Worse", "Better"),
    ],
)
def test_two_values_are_binomial_and_the_event_is_named(prepared, base, said, event, other):
    dataset = prepared({**base, "y": [event, other, other] * 20})
    assert dataset.outcome.family == FamilyName.BINOMIAL
    assert [label.lower() for label in dataset.outcome.labels] == [other.lower(), event.lower()]
    assert_array_equal(dataset.outcome.values, [1, 0, 0] * 20)
    assert f"the event is '{event}' (20 of 60 rows)".lower() in said(dataset).lower()


@pytest.mark.parametrize(
    ("values", "event_value", "expected"),
    [
        (["No", "Yes", "Yes"], "no", [1, 0, 0]),
        (["0.0", "1.0", "2.0"], "2", [0, 0, 1]),
        ([0, 1, 2], "1,2", [0, 1, 1]),
        (["TRUE", "FALSE", "TRUE"], "0", [0, 1, 0]),
    ],
)
def test_event_value_picks_the_event(prepared, base, values, event_value, expected):
    outcome = prepared({**base, "y": values * 20}, event_value=event_value).outcome
    assert outcome.family == FamilyName.BINOMIAL
    assert_array_equal(outcome.values, expected * 20)


@pytest.mark.parametrize(
    ("values", "roles", "family"),
    [
        (["mild", "severe", "moderate"], {}, FamilyName.MULTINOMIAL),
        ([0, 1, 5], {}, FamilyName.GAUSSIAN),
        ([0, 1, 5], {"factors": ("y",)}, FamilyName.MULTINOMIAL),
        ([0, 1, 5], {"family": FamilyName.MULTINOMIAL}, FamilyName.MULTINOMIAL),
        ([0, 1, 5], {"family": FamilyName.POISSON}, FamilyName.POISSON),
        ([0, 1, 1], {"family": FamilyName.GAUSSIAN}, FamilyName.GAUSSIAN),
        ([0, 1, 1], {"family": FamilyName.MULTINOMIAL}, FamilyName.BINOMIAL),
    ],
)
def test_families_and_their_values(prepared, base, values, roles, family):
    outcome = prepared({**base, "y": values * 20}, **roles).outcome
    assert outcome.family == family
    if outcome.labels:
        assert [outcome.labels[int(code)] for code in outcome.values[:3]] == list(map(str, values))
    else:
        assert_array_equal(outcome.values[:3], values)


def test_classes_without_a_complete_row_go(prepared, base):
    base["a"][:3] = np.nan
    outcome = prepared({**base, "y": list("ppp" + "qrs" * 19)}).outcome
    assert outcome.labels == ("q", "r", "s")
    assert_array_equal(outcome.values, [0, 1, 2] * 19)


@pytest.mark.parametrize(
    ("values", "roles", "message"),
    [
        ([3.5] * 60, {}, "one value only, '3.5', in all 60 rows"),
        (["Yes"] * 60, {}, "one value only, 'Yes', in all 60 rows"),
        ([1] * 4 + [0] * 56, {}, r"'1' \(4\), '0' \(56\).*needs 5 rows in each class"),
        (["a", "b"] * 29 + ["c"] * 2, {}, r"(?s)'c' \(2\).*--event-value"),
        ([0] * 58 + [1, 2], {}, "away from the commonest value"),
        ([0, 1, 2] * 20, {"family": FamilyName.BINOMIAL}, "(?s)more than two.*--event-value"),
        ([0, 1] * 30, {"event_value": "7"}, r"'7' is not a value of 'y'. It holds '0' \(30\)"),
        ([0, 1] * 29 + [1, "?x"], {}, "row 60"),
        ([1, 2.5, 3] * 20, {"family": FamilyName.POISSON}, "is 2.5 in row 2"),
        ([1, 2, -3] * 20, {"family": FamilyName.POISSON}, "is -3 in row 3"),
        (["a", "b"] * 30, {"family": FamilyName.GAUSSIAN}, "holds labels"),
        ([1, 2, 3] * 20, {"family": FamilyName.COX}, "Pass --event"),
        ([1, 2] * 30, {"family": FamilyName.POISSON, "event_value": "1"}, "--family is poisson"),
        (["2020-01-01", "2020-03-01"] * 30, {}, "date or time"),
    ],
)
def test_unusable_outcomes(prepared, base, values, roles, message):
    with pytest.raises(InputError, match=message):
        prepared({**base, "y": values}, **roles)


def test_a_class_with_one_row_for_each_fold_works(prepared, base):
    assert prepared({**base, "y": [1] * 5 + [0] * 55}).outcome.values.sum() == 5


def test_zero_and_tied_times_work(prepared, timed, said):
    dataset = prepared(timed, event="status")
    assert (dataset.outcome.family, dataset.outcome.labels) == (FamilyName.COX, ("0", "1"))
    assert_array_equal(dataset.outcome.values, timed["y"])
    assert_array_equal(dataset.outcome.event, timed["status"])
    assert dataset.names == ("a", "b")
    assert not said(dataset, stops=True)


def test_a_negative_time_is_refused_with_its_row(prepared, timed):
    timed["y"][11] = -2
    with pytest.raises(InputError, match="'y' is -2 in row 12"):
        prepared(timed, event="status")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("status", [2, 1, 0]),
        ("CNSR", [0, 1, 1]),
        ("state", ["B", "A", "A"]),
        ("state", ["not survived", "survived", "survived"]),
    ],
)
def test_an_ambiguous_event_column_asks_for_the_value(prepared, timed, name, values):
    columns = {**timed, name: values * 20}
    with pytest.raises(InputError, match="Pass --event-value"):
        prepared(columns, event=name)
    outcome = prepared(columns, event=name, event_value=str(values[0])).outcome
    assert_array_equal(outcome.event, [1, 0, 0] * 20)


@pytest.mark.parametrize(("name", "values"), [("status", [2, 1, 1]), ("cens", [1, 0, 0])])
def test_a_doubtful_event_column_is_read_by_convention(prepared, timed, said, name, values):
    dataset = prepared({**timed, name: values * 20}, event=name)
    assert f"the event is '{values[0]}' in '{name}'" in said(dataset)


def test_events_are_counted_on_the_rows_used(prepared, timed):
    assert prepared({**timed, "status": [1] * 60}, event="status").outcome.event.all()
    with pytest.raises(InputError, match=r"4 events \('1'\) in the 59 rows"):
        prepared({**timed, "status": [None] + [1] * 4 + [0] * 55}, event="status")


def test_tied_values_carry_nothing_of_a_sort_by_outcome(prepared, base, rng):
    columns = {**base, "y": np.sort(base["y"]), "count": rng.integers(0, 3, 60)}
    scores = prepared(columns).variables[2].values
    assert [len(set(scores[columns["count"] == value])) for value in range(3)] == [1, 1, 1]


def test_a_declared_outcome_may_mix_numbers_and_words(prepared, base):
    outcome = prepared({**base, "y": [0, 1, 2] * 18 + ["3+"] * 6}, factors=("y",)).outcome
    assert outcome.labels == ("0", "1", "2", "3+")
