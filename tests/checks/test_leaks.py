import numpy as np
import pytest

from seqko_cli.checks.redundancy import redundancy

LEAKS = {
    "monotone transform": lambda x: (x, np.exp(-3 * x)),
    "rounded copy": lambda x: (x + np.sin(99 * x) / 100, x.round(2)),
    "perfect separation": lambda x: (x > 0.3, x),
    "dichotomised outcome": lambda x: (x, x > 0.3),
    "nested factor": lambda x: (np.abs(x) > 0.6, np.array([*"pqr"])[np.digitize(x, [-0.6, 0.6])]),
    "separated classes": lambda x: (np.array([*"qpr"])[np.digitize(x, [-0.6, 0.6])], x),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_a_candidate_that_gives_the_outcome_away(prepared, base, said, kind):
    y, leak = LEAKS[kind](base["y"])
    dataset = prepared({**base, "y": y, "later": leak})
    assert dataset.names == ("a", "b", "later")
    assert "leak: 'y' is tied to 'later'" in said(dataset, stops=True)


def test_an_outcome_that_is_a_difference_of_candidates(prepared, base, said):
    dataset = prepared({**base, "after": base["a"] + base["y"]})
    assert "leak: 'y' is tied to 'a', 'after'" in said(dataset, stops=True)


def test_leaks_of_time_and_event(prepared, base, rng, said):
    days, died = rng.integers(1, 900, 60), rng.integers(0, 2, 60)
    cause = np.where(died, rng.choice(["heart", "lung"], 60), "alive")
    columns = {**base, "y": days, "died": died, "years": days / 365, "cause": cause}
    warnings = said(prepared(columns, event="died"), stops=True)
    assert "'y' is tied to 'years'" in warnings
    assert "'died' is tied to 'cause'" in warnings


def test_a_strong_predictor_is_no_leak(prepared, base, said):
    assert not said(prepared({**base, "y": base["a"] + 0.2 * base["y"]}), stops=True)


@pytest.mark.parametrize("rows", [12, 100])
@pytest.mark.parametrize("sparse", [False, True])
def test_chance_shows_nothing_in_a_wide_table(prepared, rng, said, rows, sparse):
    noise = rng.normal(size=(300, rows))
    columns = {f"x{j}": (x > 2) * 1 if sparse else x.round(4) for j, x in enumerate(noise)}
    dataset = prepared({"y": (np.arange(rows) < 5) * 1, **columns})
    assert len(dataset.names) > rows
    assert not said(dataset, stops=True) and not redundancy(dataset)


def test_a_column_recorded_only_for_events_costs_no_rows(reasons, prepared, base, rng, said):
    died = np.tile([1, 1, 0], 20)
    base["a"][:6] = np.nan
    columns = {**base, "y": rng.integers(1, 900, 60), "died": died}
    dataset = prepared({**columns, "day": np.where(died, base["y"], np.nan)}, event="died")
    assert (dataset.names, len(dataset.rows)) == (("a", "b"), 60)
    assert "leak" in reasons(dataset)["day"]
    assert "'day'" in said(dataset)


@pytest.fixture
def visits(rng):
    """Two weights in whole kilograms, among other measurements."""
    before = rng.normal(85, 15, 300)
    after = before * rng.normal(0.97, 0.05, 300)
    others = {f"x{j}": rng.lognormal(3, 0.3, 300).round(1) for j in range(20)}
    return before, after, others | {"before": before.round(), "after": after.round()}


FORMULAS = {
    "difference": lambda a, b: b - a,
    "ratio": lambda a, b: b / a,
    "change in %": lambda a, b: 100 * (b - a) / a,
    "loss as a share": lambda a, b: (a - b) / a,
    "log ratio": lambda a, b: np.log2(b / a),
    "index": lambda a, b: 1e4 * b / a**2,
}


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("is_of_rounded", [True, False])
def test_a_formula_shows_through_rounding_and_typing_errors(
    prepared, said, visits, formula, is_of_rounded
):
    before, after, columns = visits
    y = FORMULAS[formula](*(np.round([before, after]) if is_of_rounded else (before, after)))
    y[:2] = y[2:4]
    assert "tied to 'before', 'after' by" in said(prepared(columns | {"y": y.round(3)}), stops=True)


def test_a_total_of_many_items_is_a_formula(prepared, said, rng):
    items = {f"q{j}": rng.integers(5, size=200) for j in range(12)}
    dataset = prepared(items | {"y": sum(items[f"q{j}"] for j in range(9))})
    assert "--exclude q0,q1,q2,q3,q4,q5,q6,q7,q8\n" in said(dataset, stops=True)


@pytest.mark.parametrize("noise", [0.5, 1, 3])
def test_a_baseline_value_that_predicts_well_is_no_leak(prepared, said, visits, rng, noise):
    before, _, columns = visits
    del columns["after"]
    assert not said(prepared(columns | {"y": rng.normal(before, noise).round()}), stops=True)


def test_nor_is_a_test_that_is_nearly_always_right(prepared, said, rng):
    ill = rng.integers(2, size=500)
    result = np.where(np.arange(500) < 4, 1 - ill, ill)
    assert not said(prepared({"y": ill, "test": result, "a": rng.normal(size=500)}), stops=True)


def test_nor_a_marker_that_is_highest_in_a_few_events(prepared, said, base):
    assert not said(prepared(base | {"y": base["a"] > np.sort(base["a"])[-7]}), stops=True)
