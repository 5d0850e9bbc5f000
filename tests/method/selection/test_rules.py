"""Hand-worked cases for each rule, and a simulation of the error rate that it promises."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import false_discovery_control, nbinom

from seqko_cli.data import Partition
from seqko_cli.errors import InputError
from seqko_cli.method.selection.promises import promise
from seqko_cli.method.selection.reasons import obstacle, remarks
from seqko_cli.method.selection.rules import firm_among, kfwer_negatives, select
from seqko_cli.method.selection.threshold import (
    bh_levels,
    e_bh,
    early_stop_evalues,
    fewest_selections,
    knockoff_plus,
    stable_selection,
)
from seqko_cli.method.statistics.statistic import contrast
from seqko_cli.options import RuleName, RuleOptions, StatisticName
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary

knockoffs_alone = partial(RuleOptions, rule=RuleName.STABLE)
EVALUE, POSTHOC = RuleOptions(rule=RuleName.EVALUE), RuleOptions(rule=RuleName.POSTHOC)


def walk(signs):
    """W of falling size with these signs."""
    return np.array([{"+": 1, "-": -1, "0": 0}[s] * (100.0 - i) for i, s in enumerate(signs)])


def chosen(mask):
    return np.flatnonzero(mask).tolist()


def draws(*columns):
    return np.column_stack([walk(signs) for signs in columns])


@pytest.mark.parametrize(
    ("signs", "fdr", "copies", "count"),
    [
        ("+++++", 0.2, 1, 5),  # 1/5 equals the level
        ("++++", 0.2, 1, 0),
        ("++++0", 0.2, 1, 0),  # zeros are never selected
        ("+++++-+", 0.2, 1, 5),
        ("++-++++++++", 0.2, 1, 10),  # the smallest t counts, past a stretch that fails
        ("--" + "+" * 10, 0.3, 1, 10),  # 3/10 against 0.3, which binary fractions miss
        ("-" * 28 + "+" * 50, 0.58, 1, 50),  # 0.58 * 50 rounds to below 29
        ("+++-", 0.2, 2, 3),
        ("++--", 0.2, 2, 0),
        ("+-+--", 0.2, 5, 2),
        ("000", 0.9, 1, 0),
    ],
)
def test_knockoffs_plus(signs, fdr, copies, count):
    positives = [i for i, sign in enumerate(signs) if sign == "+"]
    assert chosen(knockoff_plus(walk(signs), fdr, copies)) == positives[:count]


@given(st.lists(st.integers(-4, 9), min_size=1, max_size=30), st.integers(1, 9), st.integers(1, 3))
def test_knockoffs_plus_equals_its_definition_also_with_ties(values, tenths, copies):
    w = np.array(values, dtype=float)
    passing = [
        t for t in range(1, 10) if 10 * (1 + sum(w <= -t)) <= tenths * copies * max(1, sum(w >= t))
    ]
    selected = knockoff_plus(w, tenths / 10, copies)
    assert chosen(selected) == chosen(w >= min(passing, default=np.inf))
    assert not 0 < selected.sum() < fewest_selections(tenths / 10, copies)


def test_contrast_of_several_copies():
    importances = np.array([[5, 1, 2, 4], [2, 5, 1, 0], [3, 3, 0, 0], [0, 0, 0, 0.0]])
    assert contrast(importances.T, np.zeros(4, int)).tolist() == [3, -4, 0, 0]
    assert contrast(np.array([[3, 3], [1, 1.0]]), np.array([0, 1])).tolist() == [2, -2]


@pytest.mark.parametrize(
    ("sets", "expected"),
    [
        (["ab", "ab", "abc"], "ab"),
        (["a", ""], ""),  # more than half, not half
        (["ab", "ab", "ac", "bc", "abc"], "ab"),
        # S(0.5) is empty, since the empty set is the mode; a alone does better.
        (["", "", "abc", "abd", "acd", "abcd", "abcd"], "a"),
        (["ab", "ac", "bc", "a", "b", "c", "abc"], "a"),  # ties: smaller set, then column order
    ],
)
def test_stable_selection(sets, expected):
    indicators = np.array([[name in each for each in sets] for name in "abcd"])
    assert "".join(np.array([*"abcd"])[stable_selection(indicators)]) == expected


def test_e_values():
    # At q/2 = 0.25: (1 + 1)/8 passes, so each of the eight has p/2 = 5.5.
    assert early_stop_evalues(walk("++++-++++--"), 0.25).tolist() == [5.5] * 4 + [0] + [5.5] * 4 + [
        0,
        0,
    ]
    # It never passes, and stops where fewer than four positives are left.
    assert early_stop_evalues(walk("++--++"), 0.25).tolist() == [2, 2, 0, 0, 2, 0]
    assert chosen(e_bh(np.array([4, 4, 1, 0.0]), 0.5)) == [0, 1]
    assert chosen(e_bh(np.array([4, 3.9, 1, 0]), 0.5)) == []
    # Mean e-values 6, 6, 6, 6, 3, 0 against p/(qk) = 12/k.
    assert chosen(
        select(draws("+++++0", "++++00"), RuleOptions(0.5, RuleName.EVALUE)).selected
    ) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("columns", "selected", "level"),
    [
        (["+++-+-"], [0, 1, 2], 1 / 3),  # raised, where knockoffs+ finds nothing
        (["++++++++--"], list(range(8)), 1 / 8),  # lowered
        (["-++"], [], None),
        (["++-0", "+-+0"], [0], 1.0),
        (["+++-", "++-+"], [0, 1], 0.5),
    ],
)
def test_post_hoc_level(columns, selected, level):
    found = select(draws(*columns), POSTHOC)
    assert set(selected) <= set(chosen(found.selected))
    assert found.level == pytest.approx(level)
    assert found.selected.any() == bool(selected)


def test_pfer_stops_at_the_vth_negative():
    assert chosen(select(draws("++-+-+"), knockoffs_alone(pfer=1)).selected) == [0, 1]
    assert chosen(select(draws("++-+-+"), knockoffs_alone(pfer=2)).selected) == [0, 1, 3]
    assert chosen(select(draws("++-+-+"), knockoffs_alone(pfer=3)).selected) == [0, 1, 3, 5]
    many = select(draws("++-", "+-+", "+++", "+-+"), knockoffs_alone(pfer=1))
    assert chosen(many.selected) == [0, 1]
    assert "at most 2" in promise(many.rule, knockoffs_alone(pfer=1), 4, None).statement


@given(st.integers(1, 40), st.sampled_from([0.01, 0.05, 0.21, 0.6]), st.integers(1, 8))
def test_kfwer_takes_the_most_negatives_that_the_level_allows(k, level, copies):
    v, negative = kfwer_negatives(k, level, copies), copies / (copies + 1)
    assert v == 0 or nbinom.sf(k - 1, v, negative) <= level
    assert nbinom.sf(k - 1, v + 1, negative) > level


def test_kfwer_by_hand():
    # P(NegBin(1) ≥ 3) = 1/8 and P(NegBin(2) ≥ 3) = 5/16.
    assert chosen(select(draws("++-+-+"), knockoffs_alone(kfwer=3, level=0.125)).selected) == [0, 1]
    assert chosen(select(draws("++-+-+"), knockoffs_alone(kfwer=3, level=0.32)).selected) == [
        0,
        1,
        3,
    ]
    assert "at least 5" in obstacle(knockoffs_alone(kfwer=3), 1, 50)
    assert [promise("kfwer", knockoffs_alone(kfwer=5), b, None).proven for b in (1, 2)] == [
        True,
        False,
    ]


def test_each_rule_gains_the_factor_of_the_copies():
    assert chosen(select(draws("+-+-+-+"), knockoffs_alone(pfer=1), 3).selected) == [0, 2, 4]
    assert early_stop_evalues(walk("++--"), 0.1, 5).tolist() == [20, 20, 0, 0]
    assert select(draws("+++-+-"), POSTHOC, 2).level == pytest.approx(1 / 6)
    # With five copies, two nulls come before the first negative with chance 1/36.
    assert "at least 2" in obstacle(knockoffs_alone(kfwer=1), 5, 50)


def test_q_values_by_hand():
    expected = [1 / 3, 1 / 3, 1 / 3, 1, 0.5, 1, 1]
    assert select(draws("+++-+-0"), knockoffs_alone()).q_values.tolist() == pytest.approx(expected)
    assert select(draws("+-"), knockoffs_alone(), 5).q_values.tolist() == pytest.approx([0.2, 1])


@pytest.mark.ci
@given(
    arrays(float, st.tuples(st.integers(1, 12), st.integers(1, 7)), elements=st.integers(-3, 9)),
    st.sampled_from([0.05, 0.2, 0.5, 0.9]),
    st.integers(1, 5),
    st.sampled_from([RuleName.COMBINED, RuleName.STABLE, RuleName.EVALUE]),
    st.lists(st.floats(0, 1), min_size=12, max_size=12),
)
@settings(max_examples=300)
def test_q_values_rise_down_the_table_and_agree_with_the_selection(w, fdr, copies, rule, p):
    summary = Summary.from_json({"options": {"copies": copies}})
    result = Result.unselected(tuple("abcdefghijkl"[: len(w)]), w, summary)
    result = replace(result, p_values=np.array(p[: len(w)])).selected_by(RuleOptions(fdr, rule))
    assert (np.diff(result.q_values[result.order]) >= 0).all()
    assert chosen(result.q_values <= fdr) == chosen(result.selected)


def test_two_rules_at_once_are_refused():
    with pytest.raises(InputError, match="--pfer and --kfwer"):
        select(draws("++"), knockoffs_alone(pfer=1, kfwer=5))
    with pytest.raises(InputError, match="--rule combined and --pfer"):
        select(draws("++"), RuleOptions(rule=RuleName.COMBINED, pfer=1))


def test_the_combined_rule_drops_large_p_values_and_adds_what_the_tests_make_clear():
    """Of seven, Benjamini–Hochberg at 0.1 selects a third p-value up to 0.3/7, and so on."""
    w, p_values = draws(*["+++++-0"] * 3), np.array([1e-9, 0.2, 0.21, 0.1, 0.5, 1e-6, 0.04])
    found = select(w, RuleOptions(), p_values=p_values)
    assert (chosen(found.by_knockoffs), chosen(found.by_tests)) == ([0, 1, 3], [0, 5, 6])
    assert chosen(found.selected) == [0, 1, 3, 5, 6]
    assert found.indicators[2].all() and not found.indicators[5].any()
    expected = [14e-9, 0.2, 0.21, 0.2, 0.5, 7e-6, 2 * 0.04 * 7 / 3]
    np.testing.assert_allclose(found.q_values, expected)
    assert chosen(firm_among(found, p_values, 0.2)) == [0, 5]
    assert chosen(select(w[:, :1], RuleOptions(), p_values=p_values).by_tests) == [0, 5]
    with pytest.raises(InputError, match="--rule stable"):
        select(w, RuleOptions())


def test_a_p_value_rules_out_neither_a_group_nor_what_trees_found():
    w, p_values = draws(*["+++++++"] * 3), np.array([0.5, 0.5, 0.5, 0.15, 0.15, 0.15, 0.15])
    groups = Partition(np.array([0, 0, 1, 2, 3, 4, 5]))
    assert chosen(~select(w, RuleOptions(), 1, groups, p_values).selected) == [2]
    assert select(w, RuleOptions(), 1, groups, p_values, StatisticName.FOREST).selected.all()


def test_a_clear_test_makes_a_selection_by_knockoffs_alone_firm():
    p_values = np.array([1e-9, 0.01, 0.5, 0.5, 0.5, 1e-9])
    found = select(draws("+++++0"), knockoffs_alone())
    assert chosen(firm_among(found, p_values, 0.2)) == [0]


def test_a_variable_that_its_p_value_rules_out_neither_unsettles_nor_goes_unexplained():
    w = draws(*["++++++++"] * 26, *["++++++00"] * 24)
    result = Result.unselected(tuple("abcdefgh"), w, Summary(), np.repeat([0.15, 0.6], [6, 2]))
    combined = result.selected_by(RuleOptions())
    assert combined.selected_names == [*"abcdef"] and combined.summary.is_settled
    assert combined.summary.remarks == (
        "The knockoffs chose 'g', 'h', but their p-values are above 0.2.",
    )
    assert not result.selected_by(knockoffs_alone()).summary.is_settled


@given(arrays(float, st.integers(1, 20), elements=st.floats(0, 1)))
def test_the_tests_levels_are_those_of_benjamini_and_hochberg(p_values):
    np.testing.assert_allclose(bh_levels(p_values), false_discovery_control(p_values), atol=1e-300)


def test_a_variable_just_short_of_a_majority_has_a_q_value_just_above_the_level():
    found = select(draws(*["++++++"] * 9, *["+++++-"] * 11), knockoffs_alone())
    assert (found.indicators[5].mean(), found.selected[5]) == (0.45, False)
    assert found.q_values[5] == pytest.approx(0.2 * 11 / 9)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        (["+++-+-"], "at least 5 variables or none"),
        (["+++++-", "+++-+-", "+++++-"], "33% of draws selected nothing"),
        (["000000"], "No variable adds enough"),
        (["-+-+-+"], "No variable adds enough"),
        (["+++"], "only 3 candidates"),
    ],
)
def test_the_likely_reason_is_given(columns, reason):
    w = draws(*columns)
    assert (
        reason
        in remarks(w, "abcdef"[: len(w)], select(w, knockoffs_alone()), knockoffs_alone(), 1)[0]
    )


def simulated(options, count, copies):
    """False and true selections and levels, with exact knockoffs of 25 signals and 55 nulls."""
    rng, found = np.random.default_rng(0), []
    for _ in range(3000):
        z = rng.normal(size=80) + 4.5 * (np.arange(80) < 25)
        knockoffs = rng.normal(size=(count, 80, copies))
        w = [contrast(np.abs(np.vstack([z, each.T])), np.zeros(80, int)) for each in knockoffs]
        selection = select(np.transpose(w), options, copies)
        found.append(
            (selection.selected[25:].sum(), selection.selected[:25].sum(), selection.level or 1)
        )
    return np.transpose(found)


def fdp(false, true, level):
    return false / np.maximum(false + true, 1)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("options", "count", "error", "bound"),
    [
        (knockoffs_alone(), 1, fdp, 0.2),
        (knockoffs_alone(), 8, fdp, 0.2),
        (EVALUE, 8, fdp, 0.2),
        (POSTHOC, 1, lambda false, true, level: fdp(false, true, level) / level, 1),
        (POSTHOC, 8, lambda false, true, level: fdp(false, true, level) / level, 1),
        (knockoffs_alone(pfer=2), 1, lambda false, *_: false, 2),
        (knockoffs_alone(pfer=2), 8, lambda false, *_: false, 4),
        (knockoffs_alone(kfwer=5, level=0.2), 1, lambda false, *_: false >= 5, 0.2),
    ],
)
@pytest.mark.parametrize("copies", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_each_rule_keeps_its_promise(options, count, error, bound, copies):
    false, true, level = simulated(options, count, copies)
    # PFER and k-FWER attain their bounds. A tenth is 3 standard errors of the noisiest, k-FWER.
    assert error(false, true, level).mean() <= 1.1 * bound
    assert true.mean() > 0.85 * 25
