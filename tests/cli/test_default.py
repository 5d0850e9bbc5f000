"""What a run with no options of method chooses, shows and says."""

import html
import json
import re

import numpy as np
import polars as pl
import pytest

from benchmarks.scorecard_multi import SCORES, rough
from seqko_cli.__main__ import main
from seqko_cli.report import supplement
from tests.cli.runs import multi

ROWS = 400


@pytest.fixture
def analyse(tmp_path, capsys):
    """`multi` on 12 variables, for an outcome that is `effect` of them plus noise."""

    def run(effect, *options):
        rng, out = np.random.default_rng(0), tmp_path / "r"
        x = rng.normal(size=(12, ROWS))
        columns = {f"x{j}": column for j, column in enumerate(x)}
        pl.DataFrame(columns | {"y": effect(x) + rng.normal(size=ROWS)}).write_csv(tmp_path / "t")
        line = ["multi", tmp_path / "t", "-y", "y", "-B", 9, "-j", 1, "-o", out, *options]
        assert main(list(map(str, line))) == main(["report", str(out)]) == 0
        return (
            pl.read_csv(out / "selection.csv"),
            json.loads((out / "summary.json").read_text()),
            " ".join(capsys.readouterr().err.split()),
            (out / "report.html").read_text(encoding="utf-8"),
        )

    return run


def test_one_true_variable_is_found_and_the_choice_explained(analyse):
    selection, summary, terminal, page = analyse(lambda x: x[3])
    assert selection.row(0, named=True)["variable"] == summary["selected"][0] == "x3"
    assert (summary["options"]["copies"], "--copies auto" in summary["command"]) == (5, True)
    assert selection["q_value"].is_sorted()
    assert (selection["q_value"] <= 0.2).equals(selection["selected"], check_names=False)
    assert "seemed to matter, so every variable gets 5 knockoff copies" in page
    assert "seemed to matter" not in terminal
    assert "q-value" in terminal and "q-value" in page


def test_firm_selections_stand_apart_from_tentative_ones(analyse):
    selection, _, terminal, page = analyse(lambda x: x[3] + 0.13 * x[:3].sum(axis=0))
    chosen = selection.filter("selected")
    by_kind = {
        "firm": chosen.filter(pl.col("q_value") <= 0.02)["variable"],
        "tentative": chosen.filter(pl.col("q_value") > 0.02)["variable"],
    }
    for kind, names in by_kind.items():
        listed = re.search(f'<ul class="selected {kind}">(.*?)</ul>', page, re.DOTALL)[1]
        assert re.findall(r"<li>(x\d+)", listed) == [*names]
        assert re.findall(rf"(x\d+) {kind} ", terminal) == [*names]
    for text in terminal, page:
        assert "also be made at a false discovery rate of 2%" in text
        assert "adjusts for all" in text


def test_a_variable_that_only_its_test_selects_says_so(analyse):
    """One copy cannot select fewer than five variables."""
    terminal = analyse(lambda x: x[3], "--copies", 1, "--rule", "combined")[2]
    assert "x3 firm (test) 0%" in terminal


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ((), "had p ≤ 0.2, and any that the Benjamini–Hochberg procedure [2] selected at 10%"),
        (
            ("-B", 1, "--fdr", 0.1),
            "had p ≤ 0.1, and any that the Benjamini–Hochberg procedure [2] selected at 1%",
        ),
        (("--statistic", "forest", "-B", 2), "consistently in 2 draws, and any that"),
        (("--paper",), "We kept those that the knockoffs chose consistently in 9 draws. The"),
    ],
)
def test_the_methods_are_short_and_their_details_are_in_a_supplement(analyse, options, rule):
    page = analyse(lambda x: x[3], *options)[3]
    methods, details = page.partition('id="methods"')[2].split("Supplement to the methods")
    selection = html.unescape(re.search("<p>(.*?)</p>", methods)[1])
    assert rule in selection and len(selection.split()) <= 130
    assert "elastic-net" in details and "elastic-net" not in methods
    assert ("public data sets" in details) == (not options)


def test_the_supplements_evidence_is_the_scorecards():
    cells = rough(pl.read_csv(SCORES)).filter(method="default")
    by_table = cells.group_by("table").agg(pl.mean("fdr"))["fdr"]
    found = (len(by_table), round(by_table.mean(), 2), round(by_table.max(), 2))
    assert found == (supplement.TABLES, supplement.MEAN_FDR, supplement.HIGHEST_FDR)
    unseen = cells.filter(pl.col("part").str.ends_with("set aside"))
    found = (unseen["table"].n_unique(), round(unseen["fdr"].mean(), 2))
    assert found == (supplement.SET_ASIDE, supplement.THEIR_FDR)


def test_a_u_has_a_shape_and_no_sign(analyse):
    selection, _, terminal, page = analyse(lambda x: x[0] ** 2 - x[1] + np.exp(x[2] / 2))
    found = {row[0]: row[1:] for row in selection["variable", "shape", "direction"].rows()}
    assert [found[name] for name in ("x0", "x1", "x2")] == [
        ("non-monotone", None),
        ("monotone", "-"),
        ("monotone", "+"),
    ]
    assert "non-monotone" in terminal
    assert "as in a U" in page


def test_the_linear_lasso_claims_no_shape(analyse):
    selection, *_ = analyse(lambda x: x[0], "--statistic", "lasso")
    assert selection["shape"].null_count() == selection.height


def test_balanced_steps_matter_only_among_related_variables(tmp_path):
    def statistics(rho, option):
        data = tmp_path / "t.csv"
        design = f"--rows 300 --variables 8 --signals 3 --amplitude 9 --rho {rho}"
        assert main(["simulate", *design.split(), "-o", str(data)]) == 0
        return multi(data, tmp_path / "r", option, draws=1)

    assert (statistics(0, "--balance") == statistics(0, "--no-balance")).all()
    assert (statistics(0.7, "--balance") != statistics(0.7, "--no-balance")).any()


def test_an_empty_result_gives_its_true_reason_in_both_places(analyse):
    _, summary, terminal, page = analyse(lambda x: 3 * x[0], "--paper")
    assert summary["selected"] == []
    for text in terminal, page:
        assert "selects at least 5 variables or none" in text
        assert "effects are weak" not in text


@pytest.mark.parametrize(
    ("options", "proven"), [(("--rule", "stable"), False), (("--copies", "5"), True)]
)
def test_only_a_number_of_copies_fixed_beforehand_is_proven(analyse, options, proven):
    _, summary, terminal, page = analyse(lambda x: x[0], "-B", 1, *options)
    assert summary["proven"] == proven
    assert ("chosen from the data" in terminal) == ("chosen from the data" in page) == (not proven)
    assert "repeated with new" not in page
