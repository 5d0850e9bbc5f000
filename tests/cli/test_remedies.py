"""Every option that a message about the input offers is tried, and must succeed."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from seqko_cli.__main__ import main

FAST = ("-y", "y", "--paper", "--json")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 9, (60, 5)).round(1), columns=[*"abcdy"])
    return frame.assign(grade=[1, 2, 3] * 20, arm=["d", "e"] * 30).astype(object)


def offers(message):
    """The options after each 'pass' or 'as in'."""
    option = r"--[a-z-]+[ =](?:'[^']*'|[^\s']+?(?=\.?(?:\s|$)))"
    found = re.findall(rf"(?:[Pp]ass|as in|, or) ({option}(?: {option})*)", message)
    return [*map(shlex.split, found)]


def edited(frame, **cells):
    for name, by_row in cells.items():
        for row, value in by_row.items():
            frame.loc[row, name] = value
    return frame


CASES = {
    "strays": (lambda f: edited(f, a={7: "d"}, b={8: "lost", 9: "not done"}), (), 2),
    "in the outcome too": (lambda f: edited(f, y={7: "?"}, b={8: "-"}), (), 1),
    "a code among a few": (lambda f: edited(f, grade={7: "3+"}), (), 2),
    "a unit": (lambda f: edited(f, a={7: "50 kg"}), (), 1),
    "two causes": (lambda f: edited(f, y={7: "?"}, a={7: "50 kg"}), (), 1),
    "adjusted": (lambda f: edited(f, a={7: "?"}), ("--adjust-for", "a"), 1),
    "infinite": (lambda f: edited(f, a={7: "-Inf"}), (), 2),
    "units beside numbers": (lambda f: edited(f, a={0: "kg"}, b={0: "cm"}), (), 1),
    "a first patient": (lambda f: edited(f, a={0: "?"}, b={0: "?"}), (), 3),
    "namesakes": (lambda f: f.rename(columns={"b": "a"}), (), 1),
    "too few levels": (lambda f: f, ("--levels", "grade=3,1"), 1),
}


@pytest.mark.parametrize("case", CASES)
def test_each_remedy_of_an_error_works(run, frame, tmp_path, case):
    edit, options, count = CASES[case]
    edit(frame).to_csv(tmp_path / "t.csv", index=False)
    remedies = offers(run("filter", tmp_path / "t.csv", *FAST, *options, status=2).err)
    assert len(remedies) == count
    for remedy in remedies:
        summary = json.loads(run("filter", tmp_path / "t.csv", *FAST, *options, *remedy).out)
        assert summary["input"]["rows_used"] >= 57  # 'd' is an arm too, and must stay one.


def test_all_columns_with_a_problem_are_named_at_once(run, frame, tmp_path):
    edited(frame, a={7: "?"}, b={8: "5 kg"}, y={9: "x"}).to_csv(tmp_path / "t.csv", index=False)
    error = run("filter", tmp_path / "t.csv", *FAST, status=2).err
    assert re.findall(r"column '(\w)'", error) == ["y", "a", "b"]


def test_the_remedy_for_a_code_works(run, frame, tmp_path):
    edited(frame, y={1: 999, 2: 999}, a={3: -99}).to_csv(tmp_path / "t.csv", index=False)
    remedy = shlex.split(run("filter", tmp_path / "t.csv", *FAST, status=2).err.rpartition(":")[2])
    done = run("filter", tmp_path / "t.csv", *FAST, "--quiet", *remedy)
    assert (json.loads(done.out)["input"]["rows_used"], done.err) == (57, "")


def test_a_code_stands_for_its_label_wherever_a_value_is_typed(run, frame, tmp_path):
    frame = frame.infer_objects().assign(status=[0] * 20 + [1] * 40)
    labels = {"status": {0: "well", 1: "relapsed"}, "grade": {1: "x", 2: "y", 3: "z"}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    options = ("--event", "status", "--event-value", "1", "--levels", "grade=3,y,1", "-o", tmp_path)
    assert "'relapsed' in 'status' (40 of" in run("filter", tmp_path / "t.sav", *FAST, *options).err
    run("refit", tmp_path, "--variables", "grade", "--reference", "grade=2")
    rows = pd.read_csv(tmp_path / "refit.csv")
    assert (rows["level"].tolist(), set(rows["reference"])) == (["z", "x"], {"y"})


@pytest.mark.parametrize("extension", ["csv", "parquet"])
@pytest.mark.parametrize(
    "labels", [("1,000", "2,000", "5,000"), ("NA", "EU", "."), ("1", "2", "NaN"), ("<5", "7", "8")]
)
def test_knockoffs_with_any_labels_are_read_back(run, frame, tmp_path, labels, extension):
    frame.infer_objects().assign(g=pd.Categorical(labels * 20)).to_parquet(tmp_path / "t.parquet")
    file = tmp_path / f"k.{extension}"
    run("generate", tmp_path / "t.parquet", "-y", "y", "--paper", "-o", file)
    summary = json.loads(run("filter", tmp_path / "t.parquet", *FAST, "--knockoffs", file).out)
    assert (summary["input"]["rows_used"], summary["variables"]["g"]) == (60, "factor")


def test_a_knockoff_file_made_without_the_flags_still_serves(run, frame, tmp_path):
    frame.assign(flag=["Y", ""] * 30).to_csv(tmp_path / "t.csv", index=False)
    run("generate", tmp_path / "t.csv", "-y", "y", "-x", "flag", "-o", tmp_path / "k.csv")
    done = run("filter", tmp_path / "t.csv", *FAST, "--knockoffs", tmp_path / "k.csv")
    assert "Left out 'flag'" in done.err


def test_an_empty_result_on_a_wide_table_advises_what_then_finds_the_blocks(tmp_path, capsys):
    """Two of six blocks act through their means, to which no single column adds much."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(100, 6))
    x = np.repeat(factors, 20, axis=1) + 0.6 * rng.normal(size=(100, 120))
    y = 0.6 * (x[:, :20].mean(axis=1) - x[:, 20:40].mean(axis=1)) + rng.normal(size=100)
    pd.DataFrame(x).add_prefix("g").assign(y=y).to_csv(tmp_path / "t.csv", index=False)
    command = ["multi", str(tmp_path / "t.csv"), "-y", "y", "-B", "10", "-j", "1", "--json"]

    assert main([*command, "-o", str(tmp_path / "single")]) == 0
    single = json.loads(capsys.readouterr().out)
    assert single["selected"] == []
    (advice,) = re.findall(r"120 candidates in 100 rows.*(--groups [\d.]+)", str(single["remarks"]))

    assert main([*command, "-o", str(tmp_path / "grouped"), *advice.split()]) == 0
    grouped = json.loads(capsys.readouterr().out)
    assert {f"g{j}" for j in range(40)} <= set(grouped["selected"])
    assert len(grouped["selected"]) <= 60 and "candidates in" not in str(grouped["remarks"])


def test_a_row_number_stays_a_candidate_if_the_file_has_knockoffs_for_it(run, frame, tmp_path):
    frame.assign(id=range(60)).to_csv(tmp_path / "t.csv", index=False)
    run("generate", tmp_path / "t.csv", "-y", "y", "-c", "*,id", "-o", tmp_path / "k.csv")
    done = run("filter", tmp_path / "t.csv", *FAST, "--knockoffs", tmp_path / "k.csv")
    assert "id" in json.loads(done.out)["variables"]
