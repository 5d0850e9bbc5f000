"""The choice of the number of copies."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.method import memory
from seqko_cli.method.copies import CopyChoice, choose_copies, copies_for
from seqko_cli.method.filter import run_tests
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.selection.threshold import fewest_selections
from seqko_cli.options import (
    Design,
    FamilyName,
    KnockoffOptions,
    RuleName,
    RuleOptions,
    Settings,
    analysis_of,
)
from seqko_cli.prepare.encoding import factor

DESIGN = Design(rows=600, variables=40, binary=10, signals=20, amplitude=12)


def dataset_of(design):
    rng = np.random.default_rng(0)
    x = draw_covariates(design, rng)
    return as_dataset(x, draw_response(x, design, rng)[0])


def choice(dataset, copies="auto", rule=RuleOptions(), seed=0):  # noqa: B008
    p_values = [tests.p_values for tests in run_tests(dataset, Imputer()).by_effect]
    settings = Settings(KnockoffOptions(copies=copies), rule, seed=seed)
    return choose_copies(dataset, settings, p_values)


@given(st.integers(0, 500), st.floats(0.01, 0.9))
def test_the_floor_stays_well_below_the_count_and_copies_fall_with_it(count, fdr):
    copies = copies_for(count, fdr)
    assert fewest_selections(fdr, copies) <= max(1, count / 2)
    assert 1 <= copies_for(count + 1, fdr) <= copies


@pytest.mark.parametrize("family", [each for each in FamilyName if each != FamilyName.AUTO])
def test_few_signals_get_many_copies_and_many_get_few(family):
    design = replace(DESIGN, family=family, amplitude=6 if family == FamilyName.POISSON else 12)
    assert choice(dataset_of(replace(design, signals=1))).copies == 5
    assert choice(dataset_of(design)).copies <= 2


def test_the_level_and_the_memory_set_the_most_copies(monkeypatch):
    few = dataset_of(replace(DESIGN, signals=1))
    assert choice(few, rule=RuleOptions(0.05)).copies == 20
    two_copies = memory.draw_memory(few, KnockoffOptions(), 2)
    monkeypatch.setattr(memory, "_AUTOMATIC_BYTES", two_copies)
    capped = choice(few)
    assert capped.copies == 2
    assert "the most allowed" in capped.reason


def test_weak_signals_do_not_raise_the_floor_at_a_strict_level():
    weak = dataset_of(replace(DESIGN, amplitude=2.5))
    usual, strict = (choice(weak, rule=RuleOptions(fdr)).count for fdr in (0.2, 0.02))
    assert strict < usual


def test_predictive_variables_are_few_where_prognostic_ones_are_many():
    dataset = dataset_of(DESIGN)
    arm = factor("arm", np.random.default_rng(1).integers(2, size=DESIGN.rows), "ab")
    assert choice(dataset).copies == 1
    assert choice(replace(dataset, treatment=arm)).copies > 1


def test_the_seed_has_no_part_in_the_choice():
    dataset = dataset_of(replace(DESIGN, amplitude=2.5))
    assert len({choice(dataset, seed=seed) for seed in range(3)}) == 1


def test_the_outcome_has_no_say_where_a_proof_forbids_it():
    dataset = dataset_of(DESIGN)
    assert choice(dataset, copies=3) == CopyChoice(3)
    for rule in {"pfer": 1}, {"kfwer": 5}, {"rule": RuleName.EVALUE}:
        assert choice(dataset, rule=analysis_of("", **rule).rule) == CopyChoice(1)
    narrow = choice(replace(dataset, variables=dataset.variables[:4]))
    assert (narrow.copies, narrow.count) == (5, None)
