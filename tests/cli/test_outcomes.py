"""Ordinal outcomes, counts with an exposure, strata and the forest, from the file to the report."""

import json

import numpy as np
import polars as pl
import pyreadstat
import pytest

from seqko_cli.model.refit import read_refit
from seqko_cli.report.figures.forest import forest_bytes
from seqko_cli.report.figures.style import effect_axis
from tests.report.reading import words

CANDIDATES = ("-c", "x*,sex,score")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """x0 raises every outcome, and being male lowers it. x1 goes with the site and the years."""
    rng, rows = np.random.default_rng(0), 400
    x, male, site = (
        rng.normal(size=(5, rows)),
        rng.integers(2, size=rows),
        rng.integers(3, size=rows),
    )
    eta, years = x[0] - 1.5 * male, np.exp(x[1])
    x[1] += site
    grade = np.searchsorted([-2, -1, 0.5], eta + rng.logistic(size=rows))
    columns = {f"x{j}": each.round(3) for j, each in enumerate(x)} | {
        "sex": np.array(["female", "male"])[male],
        "score": rng.integers(4, size=rows),
        "site": np.array([*"abc"])[site],
        "arm": rng.choice(["Lev", "Obs"], rows),
        "years": years,
        "grade": np.array(["none", "mild", "moderate", "severe"])[grade],
        "colour": np.array(["red", "green", "blue", "black"])[grade],
        "count": rng.negative_binomial(2, 2 / (2 + 3 * years * np.exp(eta))),
        "time": rng.exponential(np.exp(-eta - site)),
        "died": (rng.random(rows) < 0.8) * 1,
        "noise": rng.normal(size=rows),
    }
    columns["x4"][:100] = np.nan
    path = tmp_path_factory.mktemp("study") / "study.csv"
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)
    return path


OUTCOMES = {
    "-y grade --family ordinal": ("class", "proportional-odds"),
    "-y colour --family ordinal --levels colour=red,green,blue,black": (
        "class",
        "in a penalised linear regression of the classes' mid-ranks",
    ),
    "-y count --family negbin --exposure years": ("rate", "logarithm of years was the offset"),
    "-y time --event died --strata site": ("risk", "stratified by site"),
    "-y time --event died --strata site,arm --statistic forest": ("risk", "randomised trees"),
}


@pytest.mark.parametrize("options", OUTCOMES)
def test_from_the_selection_to_the_report(run, study, tmp_path, options):
    quantity, method = OUTCOMES[options]
    run("filter", study, *CANDIDATES, *options.split(), "-o", tmp_path)
    rows = pl.read_csv(tmp_path / "selection.csv").filter("selected")
    found = {name: rest for name, *rest in rows["variable", "direction", "direction_of"].rows()}
    assert (found["x0"][0], found["sex"]) == ("+", ["-", "male"])
    run("refit", tmp_path, "--variables", "x0,sex", "--linear", "x0")
    rising, falling = read_refit(tmp_path).rows
    assert rising.lower > 1 > falling.upper
    run("report", tmp_path)
    text = words((tmp_path / "report.html").read_bytes())
    top, methods = text.partition("What the error rate")[0], text.rpartition("Methods The")[2]
    assert f"sex: male, lower {quantity}" in top
    assert "--" not in top + methods and "related to time" not in text and "timed by" not in text
    assert method in methods and "normal scores" in methods and "Kormaksson" in methods
    assert "noise" in text.partition("excluded by the analyst")[2][:100]


@pytest.mark.parametrize("options", [*OUTCOMES][::2])
@pytest.mark.parametrize("command", ["compare -B 1 -j 1", "check -B 1", "generate"])
def test_the_other_commands_take_them(run, study, command, options):
    if command.startswith("compare"):
        done = run(*command.split(), study, *CANDIDATES, *options.split()[:6])
        assert "x0,true,true,true" in done.out and "raw values" in done.err
    else:
        rows = 300 if command == "generate" else 400
        said = run(*command.split(), study, *CANDIDATES, *options.split()[:6]).err
        assert f"{rows} rows used" in said


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("-y colour --family ordinal", "--levels colour="),
        ("-y count --exposure years", "--family negbin"),
        ("-y count --family negbin --exposure noise", "above 0"),
        ("-y count --strata site", "--adjust-for site"),
        ("-y time --event died --strata years", "--adjust-for"),
    ],
)
def test_options_that_do_not_fit_are_refused(run, study, options, advice):
    assert advice in run("filter", study, *CANDIDATES, *options.split(), status=2).err


@pytest.mark.parametrize(
    ("outcome", "family", "hint"),
    [("count", "gaussian", "negbin"), ("grade", "multinomial", "ordinal")],
)
def test_auto_chooses_as_ever_and_hints(run, study, outcome, family, hint):
    done = run("filter", study, *CANDIDATES, "-y", outcome, "--paper", "--json")
    assert json.loads(done.out)["outcome"]["family"] == family
    assert f"--family {hint}" in done.err and "normal scores" not in done.err


def test_verbose_adds_the_sentences_on_scores_and_copies(run, study):
    said = run("filter", study, *CANDIDATES, "-y", "count", "-j", 1, "--verbose").err
    assert "normal scores" in said and "knockoff copies" in said


def test_refit_of_a_score_on_all_rows(run, study, tmp_path):
    run("filter", study, *CANDIDATES, "-y", "noise", "--paper", "-o", tmp_path)
    assert "--all-rows uses all 400" in run("refit", tmp_path, "--variables", "score").err
    run("refit", tmp_path, "--variables", "score", "--all-rows")
    rows = read_refit(tmp_path).rows
    assert [(row.reference, row.level) for row in rows] == [("up to 1", "2"), ("up to 1", "3")]
    assert rows[0].n_reference + sum(row.n for row in rows) == 400


def test_the_treatment_is_shown_when_nothing_is_selected(run, study, tmp_path):
    options = ("-y", "noise", "--treatment", "arm", "--paper", "-q", 0.01, "-o", tmp_path)
    assert not run("filter", study, *CANDIDATES, *options).out
    for folder in tmp_path, tmp_path / "predictive":
        run("refit", folder)
        assert [(row.level, row.reference) for row in read_refit(folder).rows] == [("Lev", "Obs")]


def test_a_warning_on_intervals_is_on_the_figure(run, study, tmp_path):
    run("filter", study, *CANDIDATES, "-y", "count", "--family", "poisson", "-o", tmp_path)
    run("refit", tmp_path, "--variables", "x0")
    assert b"Warning: The counts vary" in forest_bytes(read_refit(tmp_path), "svg")


@pytest.mark.parametrize("is_ratio", [True, False])
@pytest.mark.parametrize("limits", [(-0.01, 3), (-4, 0.1), (-1e-4, 2e-3), (-0.5, 60)])
def test_an_axis_has_ticks_on_both_sides_of_no_effect(limits, is_ratio):
    ticks = effect_axis(*limits, is_ratio)[2]
    assert min(ticks) < is_ratio < max(ticks)


def test_a_direction_that_the_refit_contradicts_is_explained(run, tmp_path):
    rng = np.random.default_rng(0)
    a, b, c, noise = rng.normal(size=(4, 300))
    table = {"a": a, "b": a + b / 2, "c": c, "y": 3 * a - 2 * (a + b / 2) + noise / 2}
    pl.DataFrame(table).write_csv(tmp_path / "t.csv")
    run("filter", tmp_path / "t.csv", "-y", "y", "-o", tmp_path)
    assert "no direction" not in run("refit", tmp_path, "--variables", "a,b", "--linear", "a,b").err
    assert (
        "For 'b' the estimates do not point the way"
        in run("refit", tmp_path, "--variables", "b").err
    )


def test_labels_of_variables_are_shown(run, study, tmp_path):
    frame = pl.read_csv(study).to_pandas()
    pyreadstat.write_dta(frame, tmp_path / "t.dta", column_labels={"x0": "Blood <b>pressure"})
    run("filter", tmp_path / "t.dta", *CANDIDATES, "-y", "time", "--event", "died", "-o", tmp_path)
    run("refit", tmp_path)
    run("report", tmp_path)
    assert "Blood <b>pressure" in pl.read_csv(tmp_path / "selection.csv")["label"]
    assert "Blood <b>pressure (x0): higher values" in words((tmp_path / "report.html").read_bytes())
    assert b"pressure (x0)" in forest_bytes(read_refit(tmp_path), "svg")


def test_the_remedies_of_check_work(run, tmp_path):
    rng = np.random.default_rng(0)
    table = pl.DataFrame(rng.normal(size=(600, 5)), [*"abcde"])
    table.with_columns(e=pl.col("a") ** 2 + pl.col("e") / 4, grade=rng.poisson(0.3, 600)).write_csv(
        tmp_path / "t.csv"
    )
    said = run("check", tmp_path / "t.csv", "--strict", "-j", 1, status=1).err
    remedies = [word for line in said.split("pass ")[1:] for word in line.split(".\n")[0].split()]
    assert remedies[:3] == ["--factors", "grade", "--exclude"]
    run("check", tmp_path / "t.csv", "--strict", "-j", 1, *remedies)


def test_what_acts_only_through_an_interaction_has_no_direction(run, study, tmp_path):
    turned = pl.col("x0") * pl.col("sex").replace_strict({"male": 2, "female": -2})
    table = pl.read_csv(study).drop_nulls().with_columns(y=turned + pl.col("x2") + pl.col("noise"))
    table.write_csv(tmp_path / "t.csv")
    run(
        "filter",
        tmp_path / "t.csv",
        *CANDIDATES,
        "-y",
        "y",
        "--statistic",
        "forest",
        "-o",
        tmp_path,
    )
    found = dict(
        pl.read_csv(tmp_path / "selection.csv").filter("selected")["variable", "direction"].rows()
    )
    assert [found[name] for name in ("x0", "sex", "x2")] == [None, None, "+"]


def test_levels_say_which_arm_is_the_control_and_which_class_is_higher(run, study, tmp_path):
    options = ("-y", "sex", "--family", "ordinal", "--treatment", "arm", "-c", "x*", "--paper")
    levels = ("--levels", "sex=male,female", "--levels", "arm=Lev,Obs")
    said = run("filter", study, *options, *levels, "-o", tmp_path).err
    assert "the event is 'female'" in said and "control arm of 'arm' is 'Lev'" in said
    run("refit", tmp_path)
    assert read_refit(tmp_path).rows[0].reference == "Lev"


def test_refit_refuses_a_stratum_and_allows_for_its_own_levels(run, study, tmp_path):
    options = ("-y", "grade", "--family", "ordinal", "-o", tmp_path)
    run("filter", study, *CANDIDATES, *options)
    assert (
        "no direction"
        not in run("refit", tmp_path, "--levels", "grade=severe,moderate,mild,none").err
    )
    run(
        "filter",
        study,
        *CANDIDATES,
        "-y",
        "time",
        "--event",
        "died",
        "--strata",
        "site",
        "-o",
        tmp_path,
    )
    assert "cannot be in the model" in run("refit", tmp_path, "--variables", "site", status=2).err
