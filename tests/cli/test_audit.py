"""What a run claims is what it did, and the order of a file's rows has no say in it."""

import html
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqko_cli.__main__ import main
from seqko_cli.data.arrays import standardised
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.options import Job, analysis_of
from seqko_cli.pipeline.knockoff_file import load_with_knockoffs
from tests.cli.runs import summary_of


@pytest.mark.parametrize(
    "rule", ["--pfer 1 --share 0.75", "--kfwer 3 --level 0.1", "--rule evalue", "--rule posthoc"]
)
def test_select_keeps_the_stored_rule(run, table, tmp_path, rule):
    first = run(
        "multi",
        table,
        "-y",
        "y",
        "-x",
        "x7,x8,x9",
        "-B",
        3,
        "-j",
        1,
        *rule.split(),
        "-o",
        tmp_path / "a",
    )
    assert run("select", tmp_path / "a", "-o", tmp_path / "b").out == first.out != ""
    assert summary_of(tmp_path / "b")["promise"] == summary_of(tmp_path / "a")["promise"]
    run("select", tmp_path / "a", "--fdr", 0.3, "-o", tmp_path / "c")
    expected = rule.split()[1] if "--rule" in rule else "stable"
    assert summary_of(tmp_path / "c")["rule"] == expected


@pytest.mark.parametrize(("rule", "copies"), [("--rule evalue", 10), ("--kfwer 2", 4)])
def test_a_proven_rule_gets_enough_copies(run, table, tmp_path, rule, copies):
    done = run("filter", table, "-y", "y", "-c", "x0,x1,x9", *rule.split(), "-o", tmp_path)
    summary = summary_of(tmp_path)
    assert (summary["options"]["copies"], summary["proven"]) == (copies, True)
    assert {"x0", "x1"} <= set(done.out.split())


@pytest.mark.parametrize(
    ("options", "present", "absent"),
    [
        (
            "--pfer 1",
            ["at most 2 false selections", "Ren Z, Wei Y", "own rank order", "matching by rank"],
            ["median"],
        ),
        (
            "--paper --rule evalue",
            ["above 0.8 with its knockoffs"],
            ["rank order", "matching by rank"],
        ),
        ("--copies 3 --event smoker -y time -x y", ["Simon N", "median of the others"], []),
    ],
)
def test_the_methods_say_what_was_done(run, table, tmp_path, options, present, absent):
    frame = pl.read_csv(table)
    (frame.with_columns(time=pl.col("y").exp()) if "time" in options else frame).write_csv(
        tmp_path / "t.csv"
    )
    run("multi", tmp_path / "t.csv", "-y", "y", *options.split(), "-B", 2, "-j", 1, "-o", tmp_path)
    run("report", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    methods = html.unescape(page.partition('id="methods"')[2])
    assert [text for text in present if text not in methods] == []
    assert [text for text in absent if text in methods] == []


@pytest.mark.parametrize(("adjusted", "proven"), [("visit", True), ("dose", False)])
def test_a_changing_column_is_proven_only_if_the_knockoffs_see_it_all(
    run, table, tmp_path, adjusted, proven
):
    dose = np.random.default_rng(0).normal(size=900)
    visits = pl.concat(
        pl.read_csv(table, row_index_name="id").with_columns(visit=k) for k in range(3)
    )
    visits.with_columns(dose=dose).write_csv(tmp_path / "t.csv")
    roles = ("-y", "y", "-c", "x*", "--subject", "id", "--adjust-for", adjusted)
    run("filter", tmp_path / "t.csv", *roles, "--copies", 2, "-j", 1, "-o", tmp_path)
    assert summary_of(tmp_path)["proven"] is proven


PATHS = {
    "drawn": "--copies 2",
    "from a file": "--knockoffs {knockoffs}",
    "screened": "--copies 2 --screen 20",
    "imputed": "--copies 2 --missing impute",
    "lasso": "--copies 2 --paper",
}


@pytest.mark.parametrize("path", PATHS)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32 - 1))
def test_sorting_a_file_by_its_outcome_costs_neither_power_nor_validity(
    tmp_path_factory, path, seed
):
    """Small counts, of which the first four act, and 30% of the outcomes missing."""
    folder, rng = tmp_path_factory.mktemp("sorted"), np.random.default_rng(seed)
    x = rng.poisson(0.7, (24, 1500)).astype(float)
    y = np.exp(0.25 * x[:4].sum(axis=0) + 0.7 * rng.normal(size=1500))
    y[rng.random(1500) < 0.3] = np.nan
    x[-1, :150] = np.nan if path == "imputed" else x[-1, :150]
    frame = pl.DataFrame({f"x{j}": each for j, each in enumerate(x)} | {"y": y}, nan_to_null=True)
    frame.sort("y").write_csv(folder / "t.csv")

    common = [str(folder / "t.csv"), "-y", "y", "-B", "4", "-j", "1", "--quiet"]
    if path == "from a file":
        assert main(["generate", *common, "--copies", "2", "-o", str(folder / "k.csv")]) == 0
    options = PATHS[path].format(knockoffs=folder / "k.csv").split()
    assert main(["multi", *common, *options, "--outcome-scale", "raw", "-o", str(folder)]) == 0
    w = pl.read_parquet(folder / "statistics.parquet")
    is_true = w["variable"].is_in(["x0", "x1", "x2", "x3"]).to_numpy()
    w = w.drop("variable").to_numpy()
    # A slot that followed the rows' order would rival the true variables: an original as a false
    # selection, and a copy as a negative W that blocks true ones.
    assert np.median(w[is_true]) > np.abs(w[~is_true]).max()
    assert {"x0", "x1", "x2", "x3"} <= set(summary_of(folder)["selected"])


@settings(max_examples=3)
@given(seed=st.integers(0, 2**32 - 1))
def test_ties_in_a_knockoff_file_do_not_follow_a_sorted_outcome(tmp_path_factory, seed):
    """Without the rows that lack an outcome, a copy has other counts than its original."""
    folder, rng = tmp_path_factory.mktemp("ties"), np.random.default_rng(seed)
    y = np.where(rng.random(400) < 0.3, np.nan, np.sort(rng.standard_t(3, 400)))
    columns = {f"x{j}": rng.poisson(0.5, 400) for j in range(30)} | {"y": y}
    pl.DataFrame(columns, nan_to_null=True).write_csv(data := str(folder / "t.csv"))
    line = ["generate", data, "-y", "y", "-B", "10", "--copies", "2", "-j", "1", "--quiet"]
    assert main([*line, "-o", str(folder / "k.csv")]) == 0

    silent = lambda *_: nullcontext(lambda _: None)  # noqa: E731
    job = Job(analysis_of(data, outcome="y"), 10, 0, None, silent, knockoffs=folder / "k.csv")
    loaded = load_with_knockoffs(job)
    outcome = standardised(loaded.dataset.outcome.values[None])[0]
    z = []
    for index in range(10):
        augmented = Augmented.of(loaded.stored.draw(index), rng, with_squares=True)
        z.append(augmented.columns @ outcome / np.sqrt(len(outcome)))
    assert np.mean(np.square(z)) == pytest.approx(1, abs=0.3)
