"""`multi` finds what is known of public data sets."""

import json
import re

import numpy as np
import polars as pl
import pytest
from scipy import stats

from seqko_cli.__main__ import main

SIMULATED = {f"X{j}" for j in range(1, 11)}


@pytest.fixture
def multi(real_data, tmp_path):
    def run(name, options, draws=8):
        line = [
            "multi",
            str(next(real_data.rglob(name))),
            *options.split(),
            "-B",
            str(draws),
            "-j",
            "1",
        ]
        assert main([*line, "-o", str(tmp_path)]) == 0
        return json.loads((tmp_path / "summary.json").read_text())

    return run


@pytest.mark.parametrize(
    "options",
    ["-y Yg -x Yb,time,status", "-y Yb -x Yg,time,status", "-y time --event status -x Yg,Yb"],
)
def test_simdata(multi, options):
    selected = set(multi("simdata.csv", options)["selected"])
    assert selected >= SIMULATED
    assert len(selected) <= 15


def test_actg175(multi):
    summary = multi(
        "ACTG175.txt",
        "-y cd420 -f arms,strat -x pidnum,cd496,r,cd820,cens,days,offtrt,treat,str2",
        draws=30,
    )
    assert {"cd40", "arms", "cd80", "symptom"} <= set(summary["selected"])
    assert "zprior" in summary["dropped"]


def test_actg175_survival_with_exact_dependencies(multi):
    roles = "-y days --event cens -f arms,strat -x pidnum,cd496,r,cd420,cd820,offtrt"
    summary = multi("ACTG175.txt", roles)
    assert {"cd40", "symptom"} <= set(summary["selected"])
    assert any("'arms' determines 'treat'" in note for note in summary["notes"])


@pytest.mark.slow
def test_rhc(multi):
    summary = multi("rhc.csv", "-y dth30 -x X,ptid,cat2,adld3p,urin1,*dte,death,t3d30")
    assert {"surv2md1", "dnr1", "cat1", "swang1"} <= set(summary["selected"])
    assert 12 <= len(summary["selected"]) <= 25


@pytest.mark.slow
def test_hiv_protease(multi, real_data):
    known = set((real_data / "hiv_pi_known_positions.txt").read_text().split())
    selected = multi("hiv_pi.csv", "-y log_APV -x log_*", draws=1000)["selected"]
    positions = {re.search(r"\d+", name)[0] for name in selected}
    assert len(positions & known) >= 16
    assert len(positions - known) < 13  # as many as Benjamini–Hochberg has, in `compare`


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "expected", "idle"),
    [
        ("titanic.csv", "-y survived", "sex age passengerClass", ""),
        ("pima.csv", "-y type", "glu", "bp skin"),
        ("lung.csv", "-y time --event status", "ph.ecog", "meal.cal"),
        ("pbc.csv", "-y time --event status --event-value 2 -x id -q 0.05", "bili", "trt alk.phos"),
    ],
)
def test_the_default_finds_what_classic_studies_found(multi, name, options, expected, idle):
    selected = set(multi(name, options, draws=200)["selected"])
    assert selected >= set(expected.split())
    assert not selected & set(idle.split())


def selection(folder):
    rows = pl.read_csv(folder / "selection.csv").iter_rows(named=True)
    return {row["variable"]: row for row in rows}


def test_concrete_has_plain_effects_among_nearly_dependent_ingredients(multi, tmp_path):
    selected = multi("concrete.csv", "-y compressive_strength")["selected"]
    assert {"age", "cement", "blast_furnace_slag", "water"} <= set(selected)
    assert selection(tmp_path)["water"]["q_value"] < 0.001


@pytest.mark.slow
def test_ames_keeps_tiny_p_values_under_a_rough_surface(multi, tmp_path):
    multi("ames.csv", "-y Sale_Price", draws=2)
    rows = selection(tmp_path)
    assert max(rows[name]["p_value"] for name in ("Neighborhood", "Overall_Cond")) < 1e-6


def test_a_hazard_that_only_rises_is_not_non_monotone(multi, tmp_path):
    multi("flchain.csv", "-y futime --event death -x chapter", draws=2)
    row = selection(tmp_path)["lambda"]
    assert (row["direction"], row["shape"]) == ("+", "monotone")


def test_hitters_names_the_career_totals_as_a_set(multi):
    (remark,) = (text for text in multi("hitters.csv", "-y Salary")["remarks"] if "CHits" in text)
    assert "clearly depends on 'Years', 'CAtBat'" in remark


def test_adtte(multi):
    summary = multi(
        "formats/adtte.xpt", "-y AVAL --event CNSR --event-value 0 -x EVNTDESC,SRC*", draws=3
    )
    assert (summary["input"]["rows_used"], summary["outcome"]["family"]) == (254, "cox")


@pytest.mark.slow
def test_nhefs_on_every_row_with_an_outcome(multi):
    summary = multi("nhefs.csv", "-y wt82_71 -x wt82", draws=3)
    assert summary["input"]["rows_used"] == 1566
    assert any("Exact sums" in note for note in summary["notes"])


def test_hitters_yields_the_career_totals_as_a_group(multi):
    summary = multi("hitters.csv", "-y Salary --groups auto")
    career = {"Years", "CAtBat", "CHits", "CHmRun", "CRuns", "CRBI", "CWalks"}
    assert set(summary["selected"][:7]) == career
    assert career in map(set, summary["groups"].values())


def test_colon_by_subject(multi):
    summary = multi("colon.csv", "-y time --event status --subject id --adjust-for etype")
    assert {"nodes", "extent", "rx"} <= set(summary["selected"])
    assert not summary["warnings"]


MGUS = "-y time --event status --event-value 1 --competing 2 -x id"


@pytest.mark.parametrize(
    ("name", "options", "selected", "linear", "expected"),
    [
        (
            "heart.csv",
            "-y stop --entry start --event event --subject id --adjust-for transplant",
            "",
            "age --variables age,surgery",
            {"transplant": (1.01623, 0.55425, 1.86327)},
        ),
        (
            "cgd.csv",
            "-y tstop --entry tstart --event status --subject id -x enum,random,center",
            "treat",
            "age --variables treat,age",
            {"treat": (0.326253, 0.177722, 0.598919)},
        ),
        (
            "mgus2.csv",
            MGUS,
            "mspike",
            "age,mspike,hgb --variables age,mspike,hgb",
            {"mspike": (2.51194, 1.81658, 3.47347), "hgb": (0.889908, 0.804188, 0.984766)},
        ),
        (
            "mgus2.csv",
            f"{MGUS} --family finegray",
            "mspike age",
            "age,mspike,hgb --variables age,mspike,hgb",
            {"age": (0.981033, 0.969512, 0.992692), "mspike": (2.52834, 1.86414, 3.42918)},
        ),
    ],
)
def test_survival_designs_equal_r(multi, tmp_path, name, options, selected, linear, expected):
    summary = multi(name, options)
    assert set(selected.split()) <= set(summary["selected"])
    assert not summary["warnings"]
    assert main(["refit", str(tmp_path), "--linear", *linear.split()]) == 0
    rows = pl.read_csv(tmp_path / "refit.csv")
    for variable, figures in expected.items():
        found = rows.filter(variable=variable).select("estimate", "lower", "upper").row(0)
        assert found == pytest.approx(figures, rel=2e-5)


def ratios(folder, *options):
    assert main(["refit", str(folder), *options]) == 0
    rows = pl.read_csv(folder / "refit.csv", schema_overrides={"level": pl.String})
    return {
        (r[0], r[1]): r[2:] for r in rows["variable", "level", "estimate", "lower", "upper"].rows()
    }


def test_schools_with_noise_of_their_own(real_data, tmp_path):
    table = pl.read_csv(next(real_data.rglob("schools.csv")))
    schools = table["school"].rle_id().to_numpy()
    shares = []
    for seed in range(8):
        noise = np.random.default_rng(seed).normal(size=(10, 160))[:, schools]
        columns = {f"n{j}": each for j, each in enumerate(noise)}
        table.with_columns(**columns).write_csv(tmp_path / "t.csv")
        options = ["-y", "mAch", "-x", "school", "-B", "8", "-j", "1", "-o", str(tmp_path / "r")]
        assert main(["multi", str(tmp_path / "t.csv"), *options]) == 0
        selected = json.loads((tmp_path / "r/summary.json").read_text())["selected"]
        assert set(selected) >= {"minrty", "sx", "ses", "sector"}
        shares.append(1 - 4 / len(selected))
    assert np.mean(shares) <= 0.3  # With the rows taken as independent it is over a half.
    found = ratios(tmp_path / "r", "--variables", "minrty,sx,ses,sector", "--linear", "ses")
    assert found["sector", "Public"] == pytest.approx((-2.25492, -2.79798, -1.71187), abs=1e-5)
    assert found["ses", "per unit"] == pytest.approx((2.36392, 2.10675, 2.62110), abs=1e-5)


def test_children_of_mothers_in_communities(multi):
    summary = multi("immunisation.csv", "-y immun --site comm -x mom")
    assert [summary["units"][n] for n in ("kid2p", "momEd", "rural")] == ["row", "subject", "site"]
    assert {"kid2p", "rural", "pcInd81"} <= set(summary["selected"])


def test_laboratory_values_that_change(multi, real_data, tmp_path):
    summary = multi("pbcseq.csv", "-y bili --subject id --adjust-for day -x futime,status")
    assert {"ast", "protime"} <= set(summary["selected"])

    following = pl.col("day").shift(-1).over("id")
    intervals = pl.read_csv(next(real_data.rglob("pbcseq.csv"))).with_columns(
        until=following.fill_null(pl.col("futime")),
        died=following.is_null() & (pl.col("status") == 2),
    )
    intervals.drop("futime", "status").write_csv(tmp_path / "t.csv")
    options = ["-y", "until", "--event", "died", "--entry", "day", "-B", "8", "-j", "1"]
    assert main(["multi", str(tmp_path / "t.csv"), *options, "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {"bili", "albumin", "age"} <= set(summary["selected"])


def test_nhanes(multi, tmp_path):
    design = "--weights WTMEC2YR --site SDMVPSU --survey-strata SDMVSTRA"
    assert multi("nhanes.csv", f"-y HI_CHOL {design}")["selected"][0] == "agecat"
    ratio, _, upper = ratios(tmp_path, "--variables", "agecat,RIAGENDR")["agecat", "(39,59]"]
    error = np.log(upper / ratio) / stats.t.ppf(0.975, 16)
    assert (ratio, error) == pytest.approx((24.8295, 0.357571), rel=1e-5)


def test_a_case_cohort_sample(multi, tmp_path):
    summary = multi("case_cohort.csv", "-y edrel --event rel --weights weight -f stage")
    assert {"histol", "stage"} <= set(summary["selected"])
    found = ratios(tmp_path, "--variables", "histol,stage,age", "--linear", "age")
    assert found["histol", "2"] == pytest.approx((4.29861, 3.23183, 5.71753), rel=1e-5)
