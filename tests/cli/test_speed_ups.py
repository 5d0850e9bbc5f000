"""Shared fits, tuning in workers and --draws auto change no number that they should not."""

from contextlib import nullcontext
from functools import partial
from itertools import groupby

import numpy as np
import polars as pl
import pytest

from seqko_cli.cli import console
from seqko_cli.experiments.designs import as_dataset, draw_covariates
from seqko_cli.method.knockoffs.sampler import Sampler, block_start
from seqko_cli.method.selection.rules import LOOKS, has_settled, select
from seqko_cli.options import Design, KnockoffOptions, Penalty, RuleName, RuleOptions
from tests.cli.runs import multi, summary_of, write_table

block_of = partial(block_start, KnockoffOptions())


@pytest.fixture(scope="module")
def dataset():
    return as_dataset(draw_covariates(Design(200, 8, 3, signals=0), np.random.default_rng(0)))


@pytest.mark.parametrize("values_at_once", [2**22, 4000], ids=["whole blocks", "batches of two"])
def test_a_draw_is_the_same_whatever_was_drawn_before(dataset, monkeypatch, values_at_once):
    monkeypatch.setattr("seqko_cli.method.knockoffs.sampler._VALUES_IN_A_BATCH", values_at_once)
    in_order, alone = (Sampler.fit(dataset, KnockoffOptions(), 0) for _ in range(2))
    draws = [in_order.draw(index).knockoffs for index in range(8)]
    for index in 7, 4, 6, 2, 3, 1:
        np.testing.assert_array_equal(alone.draw(index).knockoffs, draws[index])
    assert block_of(6) == block_of(7) and len({draw.tobytes() for draw in draws}) == 8


@pytest.mark.parametrize("penalty", list(Penalty))
def test_other_copies_are_those_of_a_sampler_tuned_for_them(dataset, penalty):
    derived = Sampler.fit(dataset, KnockoffOptions(penalty=penalty), 0).with_copies(3)
    tuned = Sampler.fit(dataset, KnockoffOptions(copies=3, penalty=penalty), 0)
    np.testing.assert_array_equal(derived.draw(2).knockoffs, tuned.draw(2).knockoffs)


def test_the_draws_of_one_fit_form_a_block():
    blocks = [(first, len(list(draws))) for first, draws in groupby(range(60), block_of)]
    assert blocks == [(0, 1), (1, 3), (4, 6), (10, 15), (25, 25), (50, 10)]
    assert all(block_of(look) == look for look in LOOKS)


def test_auto_stops_early_with_the_result_of_that_many_draws(tmp_path):
    table = write_table(tmp_path / "t.csv")
    one, two = (multi(table, tmp_path / str(j), draws="auto", jobs=j) for j in (1, 2))
    count = summary_of(tmp_path / "1")["options"]["draws"]
    assert count in LOOKS and one.shape[1] == count
    np.testing.assert_array_equal(one, two)
    np.testing.assert_array_equal(one, multi(table, tmp_path / "fixed", draws=count))


@pytest.mark.parametrize("rule", [RuleOptions(), RuleOptions(rule=RuleName.STABLE, pfer=1)])
@pytest.mark.parametrize(("borderline", "is_settled"), [(1, True), (5, False)])
def test_variables_near_the_line_keep_the_draws_going(rule, borderline, is_settled):
    rng = np.random.default_rng(0)
    tossed = rng.permuted(np.tile([3.0, 0.0], (borderline, 25)), axis=1)
    w = np.vstack([np.full((8, 50), 9.0), tossed, np.full((20, 50), -1.0)])
    assert has_settled(w, select(w, rule, p_values=np.full(len(w), 0.15)), rule, 1) == is_settled


@pytest.mark.ci
def test_a_run_says_whether_it_has_settled(tmp_path, monkeypatch, capsys):
    """Here --draws auto reaches its most, as if no look had found the selection settled."""
    table = write_table(tmp_path / "t.csv")
    multi(table, tmp_path / "settled", draws=100)
    assert summary_of(tmp_path / "settled")["is_settled"] is True
    assert "not settled" not in capsys.readouterr().err
    monkeypatch.setattr("seqko_cli.method.selection.rules._AGREEING", 2)
    multi(table, tmp_path / "not", "-c", "x0,x1", draws="auto")
    assert summary_of(tmp_path / "not")["is_settled"] is False
    assert "has not settled after 1,000 draws" in capsys.readouterr().err


@pytest.mark.parametrize("options", [(), ("--paper",)], ids=["default", "paper"])
def test_slow_preparations_show_their_progress(tmp_path, monkeypatch, capsys, options):
    table = pl.read_csv(write_table(tmp_path / "t.csv"))
    gappy = pl.when(pl.int_range(pl.len()) % 50 > 0).then(pl.col("x7"))
    twin = pl.col("x0") + pl.col("x7").shuffle(seed=0) / 100
    table.with_columns(x7=gappy, twin=twin).write_csv(tmp_path / "t.csv")
    monkeypatch.setattr(
        console, "progress", lambda label, *_: nullcontext(lambda _: console.note(label))
    )
    multi(tmp_path / "t.csv", tmp_path / "out", "--missing", "impute", *options, draws=2)

    first, *lines = capsys.readouterr().err.splitlines()
    assert "200 rows used" in first
    stages = ("Learning to impute", "Hard to select", "Tuning", "Draws")
    shown = (stage for line in lines for stage in stages if stage in line)
    assert [stage for stage, _ in groupby(shown)][:4] == [*stages]
    assert lines.count("Learning to impute") == 6  # once: the start and end of three rounds


def test_only_a_large_file_is_announced_before_it_is_read(tmp_path, monkeypatch, capsys):
    table = write_table(tmp_path / "t.csv")
    multi(table, tmp_path / "small", draws=1)
    assert "Reading" not in capsys.readouterr().err
    monkeypatch.setattr("seqko_cli.tables.read._SLOW_BYTES", table.stat().st_size - 1)
    multi(table, tmp_path / "large", draws=1)
    assert capsys.readouterr().err.startswith(f"Reading {table}, ")
