import numpy as np
import pytest

from tests.prepare.reduced import reduce_redundancy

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
    assert "leak: 'y' is tied to 'later'" in said(dataset, warnings=True)


def test_an_outcome_that_is_a_difference_of_candidates(prepared, base, said):
    dataset = prepared({**base, "after": base["a"] + base["y"]})
    assert "leak: 'y' is tied to 'a', 'after'" in said(dataset, warnings=True)


def test_leaks_of_time_and_event(prepared, base, rng, said):
    days, died = rng.integers(1, 900, 60), rng.integers(0, 2, 60)
    cause = np.where(died, rng.choice(["heart", "lung"], 60), "alive")
    columns = {**base, "y": days, "died": died, "years": days / 365, "cause": cause}
    warnings = said(prepared(columns, event="died"), warnings=True)
    assert "'y' is tied to 'years'" in warnings
    assert "'died' is tied to 'cause'" in warnings


def test_a_strong_predictor_is_no_leak(prepared, base, said):
    assert not said(prepared({**base, "y": base["a"] + 0.2 * base["y"]}), warnings=True)


@pytest.mark.parametrize("rows", [12, 100])
@pytest.mark.parametrize("sparse", [False, True])
def test_chance_raises_no_warning_in_a_wide_table(prepared, rng, said, rows, sparse):
    noise = rng.normal(size=(300, rows))
    columns = {f"x{j}": (x > 2) * 1 if sparse else x.round(4) for j, x in enumerate(noise)}
    dataset = prepared({"y": (np.arange(rows) < 5) * 1, **columns})
    assert len(dataset.names) > rows
    assert not said(reduce_redundancy(dataset, None), warnings=True)


def test_a_column_recorded_only_for_events_costs_no_rows(reasons, prepared, base, rng, said):
    died = np.tile([1, 1, 0], 20)
    base["a"][:6] = np.nan
    columns = {**base, "y": rng.integers(1, 900, 60), "died": died}
    dataset = prepared({**columns, "day": np.where(died, base["y"], np.nan)}, event="died")
    assert (dataset.names, len(dataset.rows)) == (("a", "b"), 60)
    assert "leak" in reasons(dataset)["day"]
    assert "'day'" in said(dataset, warnings=True)
