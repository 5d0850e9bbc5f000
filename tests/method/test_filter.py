"""The one function that is the method, and that the commands and the simulations both call."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from seqko_cli.cli.console import progress
from seqko_cli.experiments.designs import (
    as_dataset,
    draw_covariates,
    draw_response,
    simulate_table,
)
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.options import Design, KnockoffOptions, RuleName, RuleOptions, Settings, analysis_of
from seqko_cli.pipeline.load import load
from seqko_cli.prepare.encoding import continuous

DESIGN = Design(rows=200, variables=10, binary=3, signals=4, amplitude=8)


def test_multi_and_compare_select_what_the_function_selects(tmp_path):
    table, truth = simulate_table(DESIGN, np.random.default_rng(0))
    table.write_csv(path := tmp_path / "t.csv")
    dataset = load(analysis_of(str(path), outcome="y"), progress).dataset
    found = knockoff_filter(dataset, Settings(draws=range(6), seed=3))
    selected = set(np.array(dataset.names)[found.selected])
    assert selected >= set(truth)

    options = [str(path), "-y", "y", "-B", "6", "--seed", "3", "-j", "1", "-o", str(tmp_path / "r")]
    assert main(["multi", *options]) == main(["compare", *options]) == 0
    w = pl.read_parquet(tmp_path / "r/statistics.parquet").drop("variable").to_numpy()
    np.testing.assert_array_equal(w, found.w())
    for file, column in ("selection.csv", "selected"), ("comparison.csv", "knockoffs"):
        rows = pl.read_csv(tmp_path / "r" / file)
        assert set(rows.filter(pl.col(column).cast(bool))["variable"]) == selected


@pytest.mark.parametrize("has_gaps", [False, True])
def test_outcomes_that_share_their_knockoffs_get_the_numbers_of_separate_runs(has_gaps):
    rng = np.random.default_rng(0)
    x = draw_covariates(DESIGN, rng)
    dataset = as_dataset(x)
    if has_gaps:
        variables = [
            v if v.is_factor else continuous(v.name, np.where(lost, np.nan, v.observed))
            for v, lost in zip(dataset.variables, rng.random(x.T.shape) < 0.05, strict=True)
        ]
        dataset = replace(dataset, variables=tuple(variables))
    default = Settings(seed=1)
    fixed = Settings(KnockoffOptions(copies=2), RuleOptions(rule=RuleName.STABLE), seed=1)
    shared = SharedKnockoffs(dataset, default)
    cases = [(default, range(3)), (default, range(3)), (fixed, range(3)), (default, range(2, 6))]
    for settings, draws in cases:
        outcome, _ = draw_response(x, DESIGN, rng)
        alone = knockoff_filter(replace(dataset, outcome=outcome), replace(settings, draws=draws))
        assert bool(alone.tested.imputer.given_the_outcome) == has_gaps
        np.testing.assert_array_equal(shared.filter(outcome, draws, settings).w(), alone.w())
