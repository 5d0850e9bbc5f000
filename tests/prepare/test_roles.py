import numpy as np
import pytest

from seqko_cli.errors import InputError


@pytest.fixture
def trial(base, rng):
    extra = {name: rng.normal(size=60) for name in ("y2", "age")}
    return {**base, **extra, "arm": np.tile([1, 2, 3], 20), "site": np.repeat([1, 2, 3, 4], 15)}


def test_candidates_are_the_columns_without_a_role_in_file_order(prepared, trial):
    dataset = prepared(trial, outcome="Y", adjust_for=("site",), treatment="arm", factors=("site",))
    assert dataset.names == ("a", "b", "y2", "age")
    assert [(v.name, v.levels) for v in dataset.fixed] == [("site", 4), ("arm", 3)]
    assert prepared(trial, columns=("age,b", "a"), exclude=("b",)).names == ("a", "age")


def test_a_glob_never_takes_a_column_from_another_role(prepared, trial):
    dataset = prepared(trial, exclude=("y*", "a?*"), adjust_for=("age",), treatment="arm")
    assert dataset.names == ("a", "b", "site")
    assert [variable.name for variable in dataset.fixed] == ["age", "arm"]
    assert dataset.outcome.name == "y"
    assert not dataset.dropped
    assert "y" not in prepared(trial, columns=("*",)).names
    assert [v.name for v in prepared(trial, adjust_for=("y*",)).adjusted] == ["y2"]


@pytest.mark.parametrize(
    ("roles", "flags"),
    [
        ({"exclude": ("y",)}, "--outcome and --exclude"),
        ({"columns": ("y,a,b",)}, "--outcome and --columns"),
        ({"event": "y"}, "--outcome and --event"),
        ({"treatment": "arm", "exclude": ("arm",)}, "--treatment and --exclude"),
        ({"adjust_for": ("a",), "columns": ("a,b",)}, "--adjust-for and --columns"),
    ],
)
def test_two_roles_for_one_column(prepared, trial, roles, flags):
    with pytest.raises(InputError, match=f"both {flags}"):
        prepared(trial, **roles)


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        (["A"] * 60, r"two arms or more.*'A' \(60\)"),
        (["A"] * 29 + ["B"] * 29 + ["C"] * 2, r"'C' \(2\)"),
        (np.arange(60) / 7, "--adjust-for for a dose"),
    ],
)
def test_a_treatment_needs_arms(prepared, base, arm, message):
    with pytest.raises(InputError, match=message):
        prepared({**base, "arm": arm}, treatment="arm")


def test_row_names_are_recorded_and_cannot_take_a_role(prepared, table, base):
    source = table({"": range(1, 61), **base})
    (name,) = source.skipped
    assert list(prepared(source).dropped) == [name]
    with pytest.raises(InputError, match="is not data"):
        prepared(source, outcome=name)


def test_an_unread_outcome_is_only_kept_out_of_the_candidates(prepared, base):
    dataset = prepared({**base, "y": ["oops", None, *range(58)]}, use="unread")
    assert (dataset.names, dataset.outcome, len(dataset.rows)) == (("a", "b"), None, 60)
    assert prepared(base, outcome=None).names == ("y", "a", "b")


@pytest.mark.parametrize(
    "y",
    [
        [None] * 60,
        ["oops", *range(59)],
        [*[0] * 20, *[None] * 40],
        [*[1] * 6, *[0] * 54],  # The gaps leave it four events.
    ],
)
def test_an_optional_outcome_that_cannot_be_analysed_costs_no_row(prepared, base, y):
    base["a"][:2] = np.nan
    assert prepared(base, "optional").outcome.name == "y"
    dataset = prepared({**base, "y": y}, "optional")
    assert (dataset.outcome, len(dataset.rows)) == (None, 58)
    assert dataset.findings[0].text == "Went on without the outcome, which cannot be analysed."
