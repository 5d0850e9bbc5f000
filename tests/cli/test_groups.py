"""--groups in every command, and what a run without it says."""

import json

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from seqko_cli.model.refit import read_refit
from tests.cli.runs import multi, summary_of

FAMILY = ["=kg", "lb", "stone", "heavy"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    rng, rows = np.random.default_rng(0), 400
    weight, x = rng.normal(size=rows), rng.normal(size=(8, rows))
    columns = {name: weight + rng.normal(size=rows) / 100 for name in FAMILY[:3]}
    columns |= {f"x{j}": x[j] for j in range(8)} | {"heavy": np.where(weight > 0, "yes", "no")}
    arm = rng.choice(["placebo", "active"], rows)
    y = weight * (1 + (arm == "active")) / 2 + x[0] + rng.normal(size=rows)
    path = tmp_path_factory.mktemp("data") / "t.csv"
    pl.DataFrame(columns | {"arm": arm, "y": y}).write_csv(path)
    return path


@pytest.fixture
def run(table, capsys):
    def call(command, *options, status=0):
        reads = [] if command in ("select", "heatmap", "refit", "report") else [table]
        roles = ["-y", "y", "-j", 1] if reads else []
        code = main(list(map(str, [command, *reads, *roles, *options])))
        out, err = capsys.readouterr()
        assert code == status, err
        return out.split(), " ".join(err.split())

    return call


@pytest.fixture
def listed(tmp_path):
    path = tmp_path / "groups.csv"
    path.write_text("Variable;Group\n'=kg;size\nLB;size\nstone;size\nheavy;size\nx1;\ny;size\n")
    return path


def test_members_share_a_verdict_that_every_view_explains(run, listed, tmp_path):
    out = tmp_path / "r"
    names, terminal = run("multi", "--groups", listed, "-B", 5, "-o", out)
    assert {*FAMILY, "x0"} <= set(names)
    assert "size, at least one of these matters: =kg, lb, stone, heavy" in terminal
    assert "of 10 groups selected" in terminal and "Hard to select" not in terminal
    summary, rows = summary_of(out), pl.read_csv(out / "selection.csv")
    assert (summary["format_version"], summary["groups"]["size"]) == (4, FAMILY)
    assert summary["groups"]["x1"] == ["x1"]
    shared = rows.filter(group="size").select("selected", "frequency", "w", "q_value", "direction")
    assert (shared.height, shared.n_unique(), shared["direction"][0]) == (4, 1, None)
    assert "lb [size]" in " ".join(run("heatmap", out)[0])
    run("refit", out)
    assert any("joint p-value is <0.001" in note.text for note in read_refit(out).notes)
    run("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "size, at least one of: =kg, lb, stone, heavy" in page


def test_select_counts_a_group_once_in_a_folder_and_in_its_bare_file(run, listed, tmp_path):
    """Five variables stand out, which would be enough for one copy, but only two groups."""
    out = tmp_path / "r"
    run("filter", "--groups", listed, "-c", "=kg,lb,stone,heavy,x0", "--copies", 1, "-o", out)
    for stored in out, out / "statistics.parquet":
        assert run("select", stored, "-q", 0.2)[0] == []
        assert set(run("select", stored, "-q", 0.5)[0]) == {*FAMILY, "x0"}


@pytest.mark.parametrize(
    "options",
    [
        *("--groups auto", "--groups 0.7", "--groups auto --paper --copies 5"),
        "--groups auto -x heavy,arm --generator gaussian",
    ],
)
def test_the_ways_to_group(run, options):
    assert {*FAMILY[:3], "x0"} <= set(run("filter", *options.split())[0])


def test_a_group_is_found_where_only_a_difference_matters(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10, 400))
    columns = {f"x{j}": x[j] for j in range(2, 10)} | {"before": x[0] - x[1] / 6}
    columns |= {"after": x[0] + x[1] / 6, "y": x[1] / 2 + rng.normal(size=400)}
    pl.DataFrame(columns).write_csv(tmp_path / "t.csv")
    multi(tmp_path / "t.csv", tmp_path / "r", "--groups", "auto", draws=5)
    assert summary_of(tmp_path / "r")["selected"][:2] == ["before", "after"]


@pytest.mark.parametrize("members", ["lb,stone", "lb,heavy"])
def test_one_group_can_be_all_there_is(run, members):
    assert run("filter", "-c", members, "--groups", "auto")[0] == members.split(",")
    run("check", "-c", members, "--groups", "auto", "--strict")


def test_a_group_can_be_predictive(run, tmp_path):
    run("multi", "--groups", "auto", "--treatment", "arm", "-B", 3, "-o", tmp_path)
    assert summary_of(tmp_path / "predictive")["selected"][:3] == FAMILY[:3]


def test_the_order_of_the_columns_changes_nothing(table, tmp_path):
    frame = pl.read_csv(table)
    frame.select(reversed(frame.columns)).write_csv(tmp_path / "b.csv")
    frame.write_csv(tmp_path / "a.csv")
    a, b = (multi(tmp_path / f"{n}.csv", tmp_path / n, "--groups=auto", draws=2) for n in "ab")
    np.testing.assert_allclose(a, b[::-1], atol=1e-4)


def test_without_groups_the_run_names_them_and_what_it_missed(run, tmp_path):
    names, terminal = run("multi", "-x", "heavy", "--copies", 1, "-B", 9, "-o", tmp_path)
    assert not set(names) & set(FAMILY)
    assert "hardly differ: '=kg', 'lb', 'stone'. --groups auto" in terminal
    for text in terminal, run("select", tmp_path)[1]:
        assert "clearly depends on '=kg', 'lb', 'stone' together" in text
    assert (summary_of(tmp_path)["format_version"], summary_of(tmp_path)["groups"]) == (4, {})


def test_a_set_that_does_not_matter_is_not_said_to(run):
    terminal = run("filter", "-y", "x1", "-x", "y")[1]
    assert "hardly differ" in terminal and "clearly depends" not in terminal


@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_a_knockoff_file_keeps_its_groups(run, listed, tmp_path, extension):
    file = tmp_path / f"k.{extension}"
    run("generate", "--groups", listed, "--copies", 5, "-B", 2, "-o", file)
    assert set(FAMILY) <= set(run("multi", "--knockoffs", file, "-o", tmp_path / "r")[0])
    assert summary_of(tmp_path / "r")["groups"]["size"] == FAMILY
    run("filter", "--knockoffs", file, "--groups", listed)
    assert "other groups" in run("filter", "--knockoffs", file, "--groups", 0.99, status=2)[1]


def test_check_swaps_whole_groups(run, listed, tmp_path):
    run("check", "-x", "heavy", "--groups", listed, "--strict", "-o", tmp_path)
    assert json.loads((tmp_path / "check.json").read_text())["too_close"] == []
    assert "pass --groups auto" in run("check", "-x", "heavy")[1]


def test_calibrate_and_compare_count_groups(run, listed, tmp_path):
    scenario = ("--signals", 6, "--amplitude", 9, "--repeats", 2, "--copies", 5)
    run("calibrate", "--groups", listed, *scenario, "-o", tmp_path)
    rows = pl.read_csv(tmp_path / "calibration.csv").filter(shape="scores")
    assert rows.filter(pl.col("method").is_in(["knockoffs_5", "bh"]))["power"].min() > 0.8
    run("compare", "--groups", listed, "-B", 1, "-o", tmp_path)
    rows = pl.read_csv(tmp_path / "comparison.csv").filter(pl.col("variable").is_in(FAMILY[1:]))
    assert rows.select("knockoffs", "bh").to_numpy().all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,group\nlb,a\nx0,a\n", "no column 'variable'"),
        ("variable,group\nlbs,a\nx0,a\n", "no column 'lbs'"),
        ("variable,group\nlb,a\nlb,b\n", "in both 'a' and 'b'"),
    ],
)
def test_a_faulty_file_of_groups(run, tmp_path, content, message):
    (tmp_path / "g.csv").write_text(content)
    assert message in run("filter", "--groups", tmp_path / "g.csv", status=2)[1]


@pytest.mark.parametrize(("value", "message"), [("80", "below 1"), ("yes", "takes auto")])
def test_a_faulty_value(run, value, message):
    assert message in run("filter", "--groups", value, status=2)[1]
