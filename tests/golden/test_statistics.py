"""W and the directions of whole commands, against stored ones.

A change that is meant to move a case renews it: `python -m tests.golden.test_statistics CASE`.
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from tests.processes import ROOT

STORED = Path(__file__).with_name("statistics.json")
TRIAL = ROOT / "sample_data" / "trial.csv"
FACTORS = "region,sex,prior_anti_tnf,polyarthritis"
MEASURES = "age,bmi,pain,patient_global,facit_fatigue,body_surface_area,crp,esr"
MIXED = f"-c {FACTORS},{MEASURES}"
CHANGE = f"-y post_das28_change {MIXED}"
PUBLISHED = {
    "gaussian": CHANGE,
    "binomial": f"-y acr20 {MIXED}",
    "multinomial": f"-y smoking {MIXED}",
    "poisson": f"-y tender_joints --family poisson {MIXED}",
    "cox": f"-y post_days --event post_flare {MIXED}",
    "copies": f"{CHANGE} --copies 3",
    "treatment": f"{CHANGE} --treatment methotrexate --adjust-for trial --copies 2",
    "five arms": f"{CHANGE} --treatment arm",
    "imputation": f"{CHANGE} --missing impute",
    "screening": f"{CHANGE} --screen 8",
    "relax": f"{CHANGE} --relax",
    "per-step": f"{CHANGE} --penalty per-step",
    "gaussian generator": f"-y post_das28_change -c {MEASURES} --generator gaussian --copies 2",
}
CASES = {name: f"{options} --paper" for name, options in PUBLISHED.items()} | {
    f"default {name}": PUBLISHED[name]
    for name in ("gaussian", "binomial", "multinomial", "poisson", "cox", "five arms", "imputation")
}
GROUPS = "--groups groups.csv"
VISITS = f"visits.csv {CHANGE} --subject patient_id"
# The third and fourth draws reuse the fits of the second, and the sixth those of the fifth.
CASES |= {
    "reused fits": f"{CHANGE} -B 6",
    "reused fits, one copy": f"-y acr20 {MIXED} --copies 1 -B 6",
    "groups": f"{CHANGE} {GROUPS} -B 4",
    "groups, treatment": f"{CHANGE} {GROUPS} --treatment methotrexate --copies 2",
    "groups, paper": f"{CHANGE} {GROUPS} --paper",
    "groups, gaussian": f"-y post_das28_change -c {MEASURES} {GROUPS} --generator gaussian",
    "groups, associated": f"{CHANGE} --groups 0.3",
    "subjects": f"{VISITS} --adjust-for visit -B 4",
    "subjects, paper": f"{VISITS} --paper",
    "subjects, imputation, screening": f"{VISITS} --missing impute --screen 8",
    "imputation, adjusted": f"{CHANGE} --missing impute --adjust-for smoking,ldl -B 4",
    "forest": "pairs.csv -y y -x arm --statistic forest",
    "forest, treatment": "pairs.csv -y y --treatment arm --statistic forest --copies 2",
    "ordinal": f"-y smoking --family ordinal --levels smoking=never,former,current {MIXED}",
    "negative binomial": f"-y tender_joints --family negbin --exposure height {MIXED}",
    "strata": f"-y post_days --event post_flare --strata trial {MIXED}",
    "entry, finegray": f"times.csv -y exit --entry entry --event status --competing 2 {MIXED} "
    "--family finegray",
    "default screening": f"{CHANGE} --screen 8",
}
# Of the case's largest |W|. Other BLAS kernels give 0.000004, another seed 0.07 or more.
TOLERANCE = 0.002


def write_inputs():
    """The groups, one to three visits for each of 600 patients, and two further outcomes."""
    Path("groups.csv").write_text(
        "variable,group\npain,felt\npatient_global,felt\nfacit_fatigue,felt\n"
        "crp,blood\nesr,blood\nregion,who\nsex,who\nbmi,who\n"
    )
    trial, rng = pl.read_csv(TRIAL), np.random.default_rng(0)
    visits = trial[np.repeat(np.arange(600), rng.integers(1, 4, 600))]
    visits.with_columns(
        visit=pl.int_range(pl.len()).over("patient_id"),
        post_das28_change=pl.col("post_das28_change") + rng.normal(0, 0.5, len(visits)),
    ).write_csv("visits.csv")
    trial.head(600).with_columns(
        entry="age",
        exit=pl.col("age") + pl.col("post_days") / 20 + 1,
        status=pl.when(post_flare=1).then(1).when(pl.col("height") > 175).then(2).otherwise(0),
    ).write_csv("times.csv")
    # Exactly five pairs act. The two columns of a pair tie, so with any other number it would be
    # rounding that decides on a forest's tenth column.
    x, arm = rng.uniform(-1, 1, (12, 1500)).round(3), rng.integers(2, size=1500)
    y = x[10] + 6 * arm * (x[:5] * x[5:10]).sum(axis=0) + rng.normal(size=1500)
    pl.DataFrame({f"x{j}": x[j] for j in range(12)} | {"arm": arm, "y": y}).write_csv("pairs.csv")


def found(case, scratch):
    """For each effect, each variable's direction and its W in every draw: two, unless said."""
    options, out = CASES[case].split(), scratch / "out"
    options += [] if "--missing" in options else ["--missing", "drop"]
    data = [] if options[0].endswith(".csv") else [str(TRIAL)]
    with chdir(scratch):
        write_inputs()
        assert main(["multi", *data, "-B", "2", *options, "-j", "1", "--quiet", "-o", "out"]) == 0
    effects = {}
    for effect, folder in ("prognostic", out), ("predictive", out / "predictive"):
        if folder.exists():
            signs = dict(pl.read_csv(folder / "selection.csv")["variable", "direction"].rows())
            rows = pl.read_parquet(folder / "statistics.parquet").rows()
            effects[effect] = {name: [signs[name], *np.round(w, 7)] for name, *w in rows}
    return effects


@pytest.mark.parametrize("case", CASES)
def test_the_statistics_have_not_moved(case, tmp_path):
    stored, effects = json.loads(STORED.read_text())[case], found(case, tmp_path)
    assert list(effects) == list(stored)
    for effect, rows in effects.items():
        assert list(rows) == list(stored[effect])
        now, then = (np.array(list(each.values()), object) for each in (rows, stored[effect]))
        w, expected = now[:, 1:].astype(float), then[:, 1:].astype(float)
        allowed = TOLERANCE * np.abs(expected).max()
        assert allowed > 0
        np.testing.assert_allclose(w, expected, rtol=0, atol=allowed)
        is_clear = expected.min(axis=1) > allowed
        assert now[is_clear, 0].tolist() == then[is_clear, 0].tolist()


if __name__ == "__main__":
    cases = json.loads(STORED.read_text())
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            cases[name] = found(name, Path(scratch))
    lines = (f"{json.dumps(name)}: {json.dumps(effects)}" for name, effects in cases.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
