import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from seqko_cli.errors import InputError
from seqko_cli.options import Missing
from seqko_cli.prepare.missing import missing_shares


@pytest.fixture
def gappy(base, rng):
    columns = {**base, "lab": rng.normal(size=60), "scan": rng.normal(size=60)}
    columns["a"][:3] = columns["lab"][:20] = columns["scan"][-22:] = np.nan
    return columns


def test_complete_cases_name_the_columns_that_cost_rows(prepared, gappy, said):
    dataset = prepared(gappy, exclude=("scan",), missing=Missing.DROP)
    assert_array_equal(dataset.rows, np.arange(21, 61))
    assert_array_equal(dataset.variables[1].observed, gappy["b"][20:])
    assert_array_equal(dataset.outcome.values, gappy["y"][20:])
    assert "20 rows of 60 for missing values in 'lab' (20), 'a' (3)." in said(dataset)


def test_losing_over_half_is_refused_and_each_remedy_does_what_it_says(prepared, gappy, said):
    with pytest.raises(InputError, match=r"only 18 of 60 rows.*'scan' \(22\), 'lab'") as error:
        prepared(gappy, missing=None)  # as with --paper
    advice = str(error.value)
    share = re.search(r"--max-missing (\S+) leaves out 2 columns and keeps 57 rows", advice)[1]
    limited = prepared(gappy, max_missing=float(share), missing=None)
    assert (len(limited.rows), list(limited.dropped)) == (57, ["lab", "scan"])
    assert "--missing impute fills the gaps and keeps 60 rows" in advice
    assert len(prepared(gappy, missing=Missing.IMPUTE).rows) == 60
    assert "--missing drop goes on with 18 rows" in advice
    assert "42 rows of 60" in said(prepared(gappy, missing=Missing.DROP))


def test_losing_exactly_half_is_only_reported(prepared, base):
    base["a"][:30] = np.nan
    assert len(prepared(base, missing=None).rows) == 30


def test_a_mostly_empty_column_is_left_out_and_costs_no_row(prepared, gappy, said):
    gappy["scan"][:9] = np.nan
    dataset = prepared(gappy)
    assert (len(dataset.rows), dataset.names) == (60, ("a", "b", "lab"))
    assert "'scan'" in said(dataset)
    assert "scan" in prepared(gappy, missing=Missing.IMPUTE).names


def test_only_remedies_that_can_work_are_offered(prepared, base):
    base["y"][:40] = np.nan
    with pytest.raises(InputError, match=r"Choose one:\n  --missing drop goes on with 20 rows$"):
        prepared(base, missing=None)


def test_max_missing_keeps_a_column_at_the_limit_and_every_adjusted_one(reasons, prepared, gappy):
    dataset = prepared(gappy, max_missing=0.05, adjust_for=("lab",))
    assert dataset.names == ("a", "b")
    assert reasons(dataset) == {"scan": "missing share above 0.05"}


def test_imputing_keeps_gaps_except_in_outcome_and_treatment(prepared, gappy):
    gappy["y"][0] = np.nan
    extra = {"arm": ["A", None, *"AB" * 29], "sex": [*"ffm" * 19, None, None, None]}
    dataset = prepared(
        {**gappy, **extra}, missing=Missing.IMPUTE, treatment="arm", adjust_for=("lab",)
    )
    assert_array_equal(dataset.rows, np.arange(3, 61))
    gaps = {"a": 1, "b": 0, "scan": 22, "sex": 3, "lab": 18, "arm": 0}
    for variable in (*dataset.variables, *dataset.fixed):
        assert np.isnan(variable.values).sum() == gaps[variable.name]
        assert_array_equal(np.isnan(variable.values), np.isnan(variable.observed))


def test_too_few_rows(prepared, base):
    with pytest.raises(InputError, match="only 9 rows"):
        prepared({name: values[:9] for name, values in base.items()})


def test_missing_shares_cover_faulty_columns_too(table):
    columns = {"a": [None, *range(19)], "b": [None, None, "d", *range(17)], "c": ["w", None] * 10}
    assert missing_shares(table(columns)) == {"a": 0.05, "b": 0.1, "c": 0.5}


def test_a_few_incomplete_rows_stay_if_they_are_the_events(prepared, rng):
    columns = {name: rng.normal(size=400) for name in "ab"} | {"y": 1 * (np.arange(400) < 40)}
    for rows, used in (slice(100, 115), 385), (slice(15), 400):
        a = columns["a"].copy()
        a[rows] = np.nan
        assert len(prepared(columns | {"a": a}).rows) == used


@pytest.mark.parametrize(("sites", "at_random"), [(4, 0), (4, 0.3), (25, 0), (25, 0.3)])
def test_what_a_site_never_measured_is_not_imputed_there(prepared, rng, sites, at_random):
    site = rng.integers(sites, size=600)
    is_lost = rng.random(600) < at_random
    columns = {name: rng.normal(size=600) for name in "yab"} | {"site": [f"S{k}" for k in site]}
    crp = np.where(is_lost | (site == 1), np.nan, rng.normal(size=600))
    dataset = prepared(columns | {"crp": crp})
    assert dataset.asked_by == {"crp": "site"}
    assert [*dataset.variables[-1].unknown_rows] == [*np.flatnonzero(is_lost & (site != 1))]


def test_small_sites_lack_a_column_by_chance(prepared, rng):
    columns = {name: rng.normal(size=600) for name in "yab"} | {"site": np.arange(600) // 5}
    gappy = {f"x{j}": np.where(rng.random(600) < 0.45, np.nan, rng.random(600)) for j in range(20)}
    assert not prepared(columns | gappy, factors=("site",)).asked_by
