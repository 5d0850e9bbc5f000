import json
import shlex

import polars as pl
import pytest
from scipy import stats

from tests.cli.studies import CANDIDATES, cohort, pasted, saved, with_gaps

TIMED = ("-y", "time", "--event", "status", "--event-value", 1)
DESIGNS = {
    "gaussian": (("-y", "y", "--treatment", "arm"), "R2"),
    "log": (("-y", "cost", "--outcome-scale", "log", "--groups", 0.9), "R2"),
    "binomial": (("-y", "dead", "--screen", 5), "AUC"),
    "multinomial": (("-y", "grade", "--family", "multinomial"), "AUC"),
    "ordinal": (("-y", "grade", "--family", "ordinal"), "C-index"),
    "negbin": (("-y", "visits", "--family", "negbin", "--exposure", "noise0"), "C-index"),
    "cox": ((*TIMED, "--strata", "site", "--entry", "start"), "C-index"),
    "finegray": ((*TIMED, "--competing", 2, "--family", "finegray"), "C-index"),
}
QUICK = ("gaussian", "binomial", "cox")


def figures(folder):
    return json.loads((folder / "validation.json").read_text())


@pytest.fixture
def fitted(run, tmp_path):
    first = saved(cohort(0), tmp_path / "first.csv")
    run("filter", first, "-y", "dead", *CANDIDATES, "--where", "site!=2", "-o", tmp_path / "r")
    run("refit", tmp_path / "r", "--variables", "age,lab,stage")
    return tmp_path / "r"


@pytest.mark.ci
@pytest.mark.parametrize(
    "design",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in DESIGNS],
)
def test_every_family_with_gaps_in_another_cohort_and_in_folds(run, tmp_path, design):
    options, measure = DESIGNS[design]
    tables = (
        with_gaps(cohort(seed), "lab").with_columns(noise0=1 + pl.col("start")) for seed in (0, 1)
    )
    first, second = map(saved, tables, (tmp_path / "first.csv", tmp_path / "second.csv"))
    candidates = ("-c", "age,lab,stage,sex,noise1,noise2")
    folder = tmp_path / "r"
    run("multi", first, *options, *candidates, "-B", 2, "-j", 1, "-o", folder)
    run("refit", folder, "--imputations", 3)
    for data in ([second], []):
        run("validate", folder, *data, "-j", 1)
        found = figures(folder)
        assert (found["measure"], found["rows"]) == (measure, 400)
        assert found["discrimination"]["lower"] > (0.2 if measure == "R2" else 0.58)
        assert 0.6 < found["calibration_slope"]["estimate"] < 1.3
    shares = dict(pl.read_csv(folder / "validation.csv").select("variable", "share").rows())
    assert shares["age"] == 1 and min(shares["noise1"], shares["noise2"]) < 0.5


def test_nothing_of_the_first_cohort_changes_and_its_data_are_not_needed(run, fitted, tmp_path):
    before = {path: path.read_bytes() for path in fitted.glob("[a-z]*")}
    (tmp_path / "first.csv").unlink()
    run("validate", fitted, saved(second := cohort(1), tmp_path / "second.csv"))
    assert before == {path: path.read_bytes() for path in before}
    assert figures(fitted)["rows"] == (second["site"] != 2).sum()
    both, refit = (pl.read_csv(fitted / name) for name in ("validation.csv", "refit.csv"))
    assert both.select("variable", "level", "estimate").equals(
        refit.select("variable", "level", "estimate")
    )

    # The second column is what a refit there gives, where the terms do not depend on the data.
    options = ("--variables", "age,lab,stage", "--linear", "age", "--cuts", "lab=20")
    second = tmp_path / "second.csv"
    run("filter", second, "-y", "dead", *CANDIDATES, "--where", "site!=2", "-o", tmp_path / "s")
    run("refit", tmp_path / "s", *options)
    run("refit", fitted, *options, "--data", saved(cohort(0), tmp_path / "again.csv"))
    run("validate", fitted, second)
    there = pl.read_csv(fitted / "validation.csv")["validation_estimate"]
    assert [*pl.read_csv(tmp_path / "s" / "refit.csv")["estimate"]] == pytest.approx([*there])


def test_a_refit_leaves_another_cohort_to_validate(run, fitted, tmp_path):
    before = {path: path.read_bytes() for path in fitted.glob("[a-z]*")}
    second = saved(cohort(1), tmp_path / "second cohort.csv")
    said = run("refit", fitted, "--variables", "age", "--data", second, status=2).err
    assert before == {path: path.read_bytes() for path in fitted.glob("[a-z]*")}
    program, *advice = shlex.split(said.split("`")[1])
    assert (program, advice) == ("seqko", ["validate", str(fitted), str(second)])
    run(*advice)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": pl.col("age") * 12}, "'age' is on another scale"),
        ({"age": pl.col("age") * 2.2}, "'age' is on another scale"),
        ({"lab": pl.col("lab") / 18}, "'lab' is on another scale"),
        ({"stage": pl.col("lab")}, "'stage' has the levels 'mild'"),
        ({"age": pl.col("stage")}, "'age' is a number in the first cohort"),
    ],
)
def test_a_column_of_another_kind_is_refused(run, fitted, tmp_path, change, message):
    second = saved(cohort(1).with_columns(**change), tmp_path / "second.csv")
    assert message in run("validate", fitted, second, status=2).err


def test_shifted_codes_are_not_read_as_each_other(run, tmp_path):
    run(
        "filter",
        saved(cohort(0), tmp_path / "a.csv"),
        "-y",
        "y",
        "-c",
        "age,dead",
        "-o",
        tmp_path / "r",
    )
    run("refit", tmp_path / "r", "--variables", "dead")
    second = cohort(1).with_columns(dead=1 + (pl.col("age") > 70))
    assert (
        "Recode" in run("validate", tmp_path / "r", saved(second, tmp_path / "b.csv"), status=2).err
    )


@pytest.mark.parametrize("code", [999, -9])
def test_a_code_for_a_missing_value_is_named(run, fitted, tmp_path, code):
    table = cohort(1)
    second = saved(table.with_columns(table["age"].scatter(range(6), code)), tmp_path / "b.csv")
    remedy, _ = pasted(run("validate", fitted, second, status=2).err)
    run("validate", fitted, second, *remedy)
    assert figures(fitted)["calibration_slope"]["lower"] > 0.6


def test_the_endings_and_the_unit_of_time_must_be_the_first_cohorts(run, tmp_path):
    first = saved(cohort(0), tmp_path / "a.csv")
    run("filter", first, *TIMED, "--competing", 2, *CANDIDATES, "-o", folder := tmp_path / "r")

    def validated(exit=0, **change):
        second = saved(cohort(1).with_columns(**change), tmp_path / "b.csv")
        return run("validate", folder, second, status=exit).err

    assert "'3'" in validated(2, status=pl.col("status").replace(2, 3))
    assert "other units" in validated(time=pl.col("time") / 30)
    is_early = pl.col("time") < 20
    assert "Warning" not in validated(
        time=pl.col("time").clip(0, 20), status=is_early * pl.col("status")
    )


def test_one_site_validates_the_others_model(run, fitted, tmp_path):
    run("validate", fitted, tmp_path / "first.csv", "--where", "site=2")
    assert figures(fitted)["rows"] == 133
    assert "another cohort" in run("validate", fitted, "--where", "site=2", status=2).err


@pytest.mark.ci
def test_moved_data_are_found_where_the_error_says(run, fitted, tmp_path):
    (moved := tmp_path / "elsewhere").mkdir()
    (tmp_path / "first.csv").rename(moved / "first.csv")
    assert "--data FILE" in run("validate", fitted, status=2).err
    other = saved(cohort(1), tmp_path / "second.csv")
    assert "checksum differs" in run("validate", fitted, "--data", other, status=2).err
    run("validate", fitted, "--data", moved / "first.csv", "-j", 1)
    (moved / "first.csv").rename(fitted / "first.csv")
    for options, doubt in (
        ((), None),
        (("--terciles",), "earlier refit"),
        (("--variables", "sex"), "by hand"),
    ):
        run("refit", fitted, *options)
        run("report", fitted)
        page = (fitted / "report.html").read_text("utf-8")
        assert doubt in page if doubt else "10-fold cross-validation" in page


def test_an_older_population_is_no_other_scale(run, fitted, tmp_path):
    second = saved(cohort(1, 2000).filter(pl.col("age") > 74), tmp_path / "second.csv")
    assert "extrapolated" in run("validate", fitted, second).err


def test_unseen_levels_are_counted_and_a_constant_column_is_used(run, fitted, tmp_path):
    second = cohort(1).filter(pl.col("site") != 2)
    known = second.filter(stage="severe")
    unseen = second.head(30).with_columns(stage=pl.lit("terminal"))
    said = run("validate", fitted, saved(pl.concat([unseen, known]), tmp_path / "second.csv")).err
    assert "'terminal' of 'stage' (30)" in said
    found = figures(fitted)
    assert (found["rows"], found["rows_with_unseen_level"]) == (len(known), 30)
    (overall,) = found["overall"]
    assert overall["lower"] < overall["predicted"] < overall["upper"]


def test_a_validation_of_an_earlier_refit_is_marked(run, fitted, tmp_path):
    run("validate", fitted, saved(cohort(1), tmp_path / "second.csv"))
    for variables, is_stale in (("age,lab,stage", False), ("age", True)):
        run("refit", fitted, "--variables", variables)
        run("report", fitted)
        assert ("of an earlier refit" in (fitted / "report.html").read_text("utf-8")) == is_stale


@pytest.mark.ci
def test_folds_see_no_signal_in_noise_and_do_not_depend_on_the_workers(run, tmp_path):
    """Each subject has one outcome twice, which folds that split subjects would learn."""
    noise = cohort(0, 100).with_columns(y=cohort(1, 100)["y"], id=pl.int_range(100))
    data = saved(pl.concat([noise] * 3), tmp_path / "noise.csv")
    run("filter", data, "-y", "y", *CANDIDATES, "--subject", "id", "-q", 0.9, "-o", tmp_path / "r")
    found = []
    for jobs in (1, 2):
        run("validate", tmp_path / "r", "-j", jobs)
        found.append(figures(tmp_path / "r")["discrimination"])
    assert found[0] == pytest.approx(found[1]) and found[0]["estimate"] < 0
    assert pl.read_csv(tmp_path / "r" / "validation.csv")["share"].max() > 0


def test_a_shared_config_names_no_other_cohort(run, fitted, tmp_path):
    (tmp_path / "c.toml").write_text(f"data = {json.dumps(str(tmp_path / 'first.csv'))}\njobs = 1")
    run("refit", fitted, "--variables", "age")
    assert "not the --variables" in run("validate", fitted, "--config", tmp_path / "c.toml").err
    assert figures(fitted)["folds"] == 10
    second = saved(cohort(1), tmp_path / "second.csv")
    (tmp_path / "c.toml").write_text(f"[validate]\ndata = {json.dumps(str(second))}")
    run("validate", fitted, "--config", tmp_path / "c.toml")
    assert figures(fitted)["cohort"].startswith("second.csv")


def test_the_model_of_rotterdam_in_gbsg_as_in_r(run, real_data, tmp_path):
    studies = real_data / "studies"
    run("filter", studies / "rotterdam.csv", "-y", "rfstime", "--event", "rfs", "-o", tmp_path)
    said = run(
        "refit", tmp_path, "--variables", "age,size,nodes,pgr", "--linear", "age,nodes,pgr"
    ).err
    assert "not proportional" in said
    p_values = pl.read_csv(tmp_path / "refit.csv").unique("variable", maintain_order=True)
    found = dict(p_values.select("variable", "p_proportional").rows())
    chi_squared = stats.chi2.isf([found[n] for n in ("age", "size", "nodes", "pgr")], [1, 2, 1, 1])
    assert chi_squared == pytest.approx([17.10, 20.52, 9.08, 28.15], abs=0.006)
    run("validate", tmp_path, studies / "gbsg.csv")
    assert figures(tmp_path)["discrimination"]["estimate"] == pytest.approx(0.6476, abs=5e-5)
    assert figures(tmp_path)["calibration_slope"]["estimate"] == pytest.approx(0.7197, abs=5e-5)
