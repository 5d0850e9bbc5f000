"""Each stop of a selection: its advice is pasted, or its edit made, and the analysis is right."""

import json
import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl
import pytest

from seqko_cli.findings import Check
from seqko_cli.tables import delimited
from tests.cli.studies import cohort, pasted, saved
from tests.cli.test_stops_of_validate import CASES as OF_VALIDATE
from tests.processes import ROOT
from tests.report.reading import words

ALL = cohort(0).with_columns(died=1 * (pl.col("status") == 1), patient=pl.int_range(400))
KEPT = ("age", "lab", "stage", "sex", "noise0", "noise1", "noise2")
PLAIN, TIMES = ALL.select(*KEPT, "y"), ALL.select(*KEPT, "time", "died")
Y, TIMED = ("-y", "y"), ("-y", "time", "--event", "died")
ROW, DIED, EVENTS = pl.int_range(pl.len()), pl.col("died") == 1, ALL["died"].sum()
SITES = PLAIN.with_columns(site=pl.format("S{}", ROW % 4))
AT_S1 = pl.col("site") == "S1"


@dataclass
class Case:
    """The `rows` and `events` are those after the first line is pasted, or the `edit` made."""

    check: str
    table: pl.DataFrame
    options: tuple = Y
    rows: int = 400
    events: int | None = None
    edit: object = None
    after_edit: tuple = ()
    true: set = field(default_factory=lambda: {"age", "lab", "stage"})


def with_cells(table, name, rows, value):
    return table.with_columns(table[name].clone().scatter(rows, value))


def marked(form):
    time = pl.col("time").cast(int)
    table = TIMES.select(
        *KEPT, os=pl.when(DIED).then(time.cast(str)).otherwise(pl.format(form, time))
    )
    edit = lambda t: t.with_columns(  # noqa: E731
        os=pl.col("os").str.strip_chars(">"), ended=1 - pl.col("os").str.contains(">").cast(int)
    )
    return Case("censored-times", table, ("-y", "os"), 400, EVENTS, edit, ("--event", "ended"))


def cells_of_a_table():
    people = cohort(0, 2000).select("stage", "sex", "arm", "dead", old=pl.col("age") > 60)
    cells = people.group_by(pl.all(), maintain_order=True).len("Anzahl")
    expand = lambda t: t[np.repeat(np.arange(len(t)), t["Anzahl"])].drop("Anzahl")  # noqa: E731
    events = people["dead"].sum()
    return Case(
        "frequency-table", cells, ("-y", "dead"), 2000, events, expand, (), {"old", "stage"}
    )


def intervals():
    table = TIMES.with_columns(patient=ROW, cut=pl.col("time") / 2)
    halves = (
        table.with_columns(left=0.0, time="cut", died=pl.col("died") * 0),
        table.with_columns(left="cut"),
    )
    return Case("intervals", pl.concat(halves).drop("cut"), TIMED, 800, EVENTS)


ENDED = TIMES.with_columns(pl.col("time").clip(0, 60), cens=1 - 1 * (DIED & (pl.col("time") < 60)))
LONG = ALL.unpivot(["age", "lab", "noise0"], index=["patient", "stage", "y"], variable_name="test")
VISITS = pl.concat(
    ALL.select(*KEPT, "patient", y=pl.col("y") + cohort(k)["noise0"], visit=k) for k in (1, 2, 3)
)
PFS = TIMES.with_columns(cohort(1).select("time", died=1 * (pl.col("status") == 1)))
OF_WARDS = np.random.default_rng(0).normal(size=(3, 40))
WARDS = PLAIN.with_columns(
    ward=pl.format("W{}", ROW // 10),
    hospital=pl.format("H{}", ROW // 20),
    beds=OF_WARDS[0, :20].repeat(20),
    y=PLAIN["y"] + PLAIN["y"].std() * OF_WARDS[1].repeat(10) / 2,
)
CASES = {
    "visits": Case("repeated-subjects", VISITS.rename({"patient": "who"}), rows=1200),
    "wards within hospitals": Case("shared-sites", WARDS),
    "a survey's design": Case(
        "shared-sites",
        PLAIN.with_columns(wt=ALL["start"] + 1, SDMVPSU=ROW % 2, SDMVSTRA=ROW // 20),
        (*Y, "--weights", "wt"),
    ),
    "copies": Case(
        "repeated-subjects",
        pl.concat([PLAIN, PLAIN[:90]]),
        edit=lambda t: t.unique(maintain_order=True),
    ),
    "imputations": Case(
        "stacked-rows", pl.concat(PLAIN.with_columns(Nr=ROW, Runde=k) for k in range(1, 21))
    ),
    "endpoints": Case(
        "stacked-rows",
        pl.concat(
            each.with_columns(USUBJID=pl.format("P{}", ROW), PARAMCD=pl.lit(name))
            for name, each in (("OS", TIMES), ("PFS", PFS))
        ),
        TIMED,
        events=EVENTS,
    ),
    "tests": Case("stacked-rows", LONG, edit=lambda t: t.pivot("test", values="value")),
    "cells of a table": cells_of_a_table(),
    "weights": Case("sampling-weight", PLAIN.with_columns(survey_wt=ALL["start"] + 1)),
    "a total": Case(
        "stray-rows",
        pl.concat([PLAIN, PLAIN[:1].with_columns(pl.col("age", "lab", "y") * 900)]).select(
            pl.when(ROW < 400).then(pl.format("P{}", ROW)).otherwise(pl.lit("Total")).alias("who"),
            pl.all(),
        ),
    ),
    "no event": Case(
        "censored-times",
        TIMES.select(*KEPT, Überlebenszeit="time", verstorben="died"),
        ("-y", "Überlebenszeit"),
        events=EVENTS,
    ),
    "an excluded event": Case("censored-times", TIMES, ("-y", "time", "-x", "died"), events=EVENTS),
    "the time as a candidate": Case("censored-times", TIMES, ("-y", "died"), events=EVENTS),
    "marks": marked(">{}"),
    "1 for censored": Case(
        "event-coding",
        ENDED.drop("died"),
        ("-y", "time", "--event", "cens"),
        events=400 - ENDED["cens"].sum(),
    ),
    "late entry": Case(
        "late-entry",
        TIMES.with_columns(Beginn=ALL["start"] * 300, time=pl.col("time") + ALL["start"] * 300),
        TIMED,
        events=EVENTS,
    ),
    "intervals": intervals(),
    "two times": Case(
        "lost-rows",
        TIMES.with_columns(time=pl.when(DIED).then("time"), seen=pl.when(~DIED).then("time")),
        TIMED,
        events=EVENTS,
        edit=lambda t: t.with_columns(time=pl.coalesce("time", "seen")).drop("seen"),
    ),
    "censored at 0": Case(
        "lost-rows",
        TIMES.with_columns(pl.col("time") * pl.col("died")),
        TIMED,
        events=EVENTS,
        edit=lambda t: t.with_columns(TIMES["time"]),
    ),
    "blank survivors": Case(
        "lost-rows",
        TIMES.with_columns(died=ALL["status"].replace_strict({0: None, 1: "cancer", 2: "heart"})),
        (*TIMED, "--event-value", "cancer"),
        events=EVENTS,
    ),
    "unmeasured": Case(
        "unmeasured-group",
        SITES.with_columns(pl.when(~AT_S1).then("noise0")),
        (*Y, "-x", "site"),
    ),
    "age at exit": Case(
        "leak",
        TIMES.with_columns(last=(pl.col("age") + pl.col("time") / 12).floor()),
        TIMED,
        events=EVENTS,
    ),
    "999": Case("missing-code", with_cells(PLAIN, "age", range(30), 999)),
    "0": Case("missing-code", with_cells(PLAIN, "age", range(60), 0)),
    "units": Case(
        "mixed-units",
        SITES.with_columns(pl.col("lab") * pl.when(AT_S1).then(88).otherwise(1)),
        edit=lambda t: t.with_columns(pl.col("lab") / pl.when(AT_S1).then(88).otherwise(1)),
    ),
    "a typing error": Case(
        "outlier", with_cells(PLAIN, "y", 7, 2150), (*Y, "--outcome-scale", "raw"), rows=399
    ),
    "a region": Case(
        "ambiguous-cells",
        PLAIN.with_columns(region=np.resize(["NA", "EU", "APAC"], 400)),
        (*Y, "--missing", "drop"),
    ),
}


@pytest.fixture
def analyse(run, tmp_path):
    def call(table, *options, status=0):
        data = saved(table, tmp_path / "t.csv")
        done = run("filter", data, *options, "--json", "-o", tmp_path / "r", status=status)
        return done.err if status else json.loads(done.out)

    return call


@pytest.mark.parametrize("name", CASES)
def test_the_advice_gives_the_right_analysis(analyse, tmp_path, name):
    case = CASES[name]
    said = analyse(case.table, *case.options, status=2)
    *readings, (flag, check) = pasted(said)
    assert (flag, check.partition("=")[0], said.count("--allow")) == ("--allow", case.check, 1)
    assert not (tmp_path / "r" / "summary.json").exists()

    summaries = [analyse(case.table, *case.options, *reading) for reading in readings]
    if case.edit:
        summaries.insert(0, analyse(case.edit(case.table), *case.options, *case.after_edit))
    right = summaries[0]
    assert (right["input"]["rows_used"], right["outcome"]["events"]) == (case.rows, case.events)
    assert set(right["selected"]) >= case.true
    assert not any(each["warnings"] or each["allowed"] for each in summaries)


def test_every_check_has_a_case_and_a_row_in_the_docs():
    assert {case.check for case in (*CASES.values(), *OF_VALIDATE.values())} == set(Check)
    page = (ROOT / "docs/inputs.md").read_text(encoding="utf-8").partition("## The checks")[2]
    assert re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE) == list(Check)


SEVERAL = with_cells(with_cells(PLAIN, "age", range(30), 999), "lab", range(9), -99).with_columns(
    twice=2 * pl.col("y")
)


def test_all_stops_come_at_once_and_each_is_allowed_by_itself(analyse):
    said = analyse(SEVERAL, *Y, status=2)
    allows = [options for options in pasted(said) if options[0] == "--allow"]
    assert [each[1] for each in allows] == ["leak=twice", "missing-code=age", "missing-code=lab"]
    assert said.endswith("--exclude twice --na age=999 --na lab=-99\n")
    rest = analyse(SEVERAL, *Y, *allows[0], "--allow", "missing-code=AGE", status=2)
    assert pasted(rest) == [["--na", "lab=-99"], allows[2]]
    assert "no check 'leek'" in analyse(SEVERAL, *Y, "--allow", "leek", status=2)


def test_what_was_allowed_is_on_record_and_holds_for_later_commands(run, analyse, tmp_path):
    (config := tmp_path / "c.toml").write_text('allow = ["missing-code", "outlier"]')
    summary = analyse(SEVERAL, *Y, "-x", "twice", "--config", config)
    assert summary["allowed"] == ["missing-code=age", "missing-code=lab"]
    assert "'age' is 999 in 30 rows" in summary["warnings"][0]
    assert "--allow missing-code" in summary["command"]
    second = saved(with_cells(cohort(1), "age", range(30), 999), tmp_path / "b.csv")
    run("refit", tmp_path / "r")
    assert "Warning: 'age' is 999" in run("validate", tmp_path / "r", second, "--quiet").err
    run("report", tmp_path / "r")
    page = words((tmp_path / "r" / "report.html").read_bytes())
    assert "chose to go on, with --allow missing-code=age --allow missing-code=lab" in page
    assert "We overruled" in page


def test_check_lists_the_stops_and_goes_on(run, tmp_path):
    options = (saved(SEVERAL, tmp_path / "t.csv"), *Y, "-B", 1, "-o", tmp_path)
    assert ["--na", "age=999"] in pasted(run("check", *options).err)
    record = json.loads((tmp_path / "check.json").read_text())
    stops = [each["code"] for each in record["findings"] if each["kind"] == "stop"]
    assert stops == ["leak", "missing-code", "missing-code"] and not record["allowed"]
    run("check", *options, "--strict", status=1)


@pytest.mark.parametrize("command", ["multi", "generate", "calibrate", "compare"])
def test_every_command_stops(run, tmp_path, command):
    data = saved(SEVERAL, tmp_path / "t.csv")
    out = tmp_path / ("k.csv" if command == "generate" else "r")
    assert "--na age=999" in run(command, data, *Y, "-o", out, status=2).err


def test_a_typing_error_stops_the_refit_of_a_selection_by_ranks(run, analyse, tmp_path):
    table = with_cells(PLAIN, "y", 7, 2150)
    assert not analyse(table, *Y)["warnings"]
    remedy, allow = pasted(run("refit", tmp_path / "r", status=2).err)
    assert "Warning" in run("refit", tmp_path / "r", *allow, "--quiet").err
    analyse(table, *Y, *remedy)
    assert "399 rows" in run("refit", tmp_path / "r").err


def test_successes_of_trials_become_a_rate(analyse):
    rng = np.random.default_rng(0)
    trials = rng.integers(10, 60, 400)
    positive = rng.binomial(trials, 1 / (1 + np.exp(2 - ALL["y"].to_numpy() / 3)))
    table = ALL.select(
        *KEPT, tested=trials, positive=positive, more=trials + 70 + np.arange(400) % 9
    )
    options = ("-y", "positive", "--family", "binomial")
    advice = analyse(table, *options, status=2).rpartition("pass ")[2].split()
    summary = analyse(table, *options, *advice)
    assert summary["roles"]["exposure"] == "tested" and {"age", "lab"} <= set(summary["selected"])


def test_a_harmless_line_gets_no_box(run, analyse, tmp_path):
    table = ALL.select(*KEPT, "patient", y=pl.col("dead").replace_strict({0: "0_no", 1: "1_yes"}))
    assert "the event is '1_yes'" in analyse(table, *Y)["notes"][0]
    run("refit", tmp_path / "r")
    run("report", tmp_path / "r")
    assert 'class="warning' not in (tmp_path / "r" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("outcome", [("-y", "time"), ("-y", "time", "--event", "ended")])
def test_the_checks_do_not_parse_plain_numbers_as_text(run, tmp_path, monkeypatch, outcome):
    """Every column as text can take gigabytes."""
    rng = np.random.default_rng(0)
    table = pl.DataFrame(rng.normal(size=(200, 8))).with_columns(time=rng.exponential(size=200))
    if "--event" in outcome:
        table = table.with_columns(ended=rng.integers(2, size=200))
    data = saved(table, tmp_path / "plain.csv")
    as_text, parse = [], delimited._read_csv

    def watched(*args):
        frame = parse(*args)
        as_text.append(frame.schema.get("8") == pl.String)  # the times
        return frame

    monkeypatch.setattr(delimited, "_read_csv", watched)
    run("filter", data, *outcome, "-j", "1", "-o", tmp_path / "r")
    assert as_text and not any(as_text)
