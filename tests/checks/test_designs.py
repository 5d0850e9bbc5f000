"""Designs of a time to an event: each is recognised, and its advice leads to the right analysis."""

import re

import numpy as np
import pytest

from seqko_cli.checks.run import has_repeats
from seqko_cli.data.dataset import until_first_event
from seqko_cli.data.levels import levels_of
from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, Keep

N = 120


@pytest.fixture
def cohort(rng):
    columns = {name: rng.normal(50, 10, N).round(1) for name in ("a", "b", "c")}
    return columns | {"y": rng.exponential(300, N).round() + 1, "died": rng.integers(2, size=N)}


@pytest.fixture
def intervals(cohort, rng):
    """Up to three intervals of each subject, in no order, with a dose that changes."""
    counts = rng.integers(1, 4, N)
    subjects = np.repeat(np.arange(N), counts)
    number = np.concatenate([np.arange(count) for count in counts])
    ends = rng.integers(20, 200, (N, 4)).cumsum(axis=1)
    ends -= ends[:, :1]
    columns = {name: cohort[name][subjects] for name in "abc"} | {
        "who": subjects,
        "left": ends[subjects, number],
        "y": ends[subjects, number + 1],
        "died": 1 * ((number < counts[subjects] - 1) | (subjects % 4 == 0)),
        "dose": rng.normal(size=len(subjects)).round(2),
        "visit": number + 1,
    }
    order = rng.permutation(len(subjects))
    return {name: values[order] for name, values in columns.items()}


@pytest.mark.parametrize("excluded", [(), ("x",)])
def test_an_entry_time_is_recognised_by_its_values(prepared, said, cohort, rng, excluded):
    cohort["x"] = rng.uniform(0, 900, N).round()
    cohort["y"] += cohort["x"]
    assert "--entry x\n" in said(prepared(cohort, event="died", exclude=excluded), stops=True)

    dataset = prepared(cohort, event="died", entry="x")
    assert not said(dataset, stops=True)
    assert dataset.outcome.entry.tolist() == cohort["x"].tolist()
    assert (dataset.names, [each.name for each in dataset.fixed]) == (("a", "b", "c"), ["x"])
    assert not dataset.regressors


def test_a_small_measurement_is_no_entry_time(prepared, said, cohort, rng):
    cohort["start_dose"] = rng.uniform(0, 1, N)
    assert not said(prepared(cohort, event="died"), stops=True)


def test_an_entry_at_its_exit_names_the_row(prepared, cohort):
    cohort["x"] = np.where(np.arange(N) == 6, cohort["y"], 0.5)
    with pytest.raises(InputError, match=r"row 7 has 'x' .*\(1 such row"):
        prepared(cohort, event="died", entry="x")


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"subject": "who"},
        {"entry": "left"},
        {"subject": "who", "keep": Keep.LAST},
        {"keep": Keep.LAST},
    ],
)
def test_rows_of_intervals_stop_the_run(stopped, intervals, given):
    assert "--entry left --subject who" in stopped(intervals, event="died", **given)


def test_a_candidate_may_change_between_intervals_unless_it_counts_them(
    prepared, stopped, intervals
):
    roles = {"event": "died", "entry": "left", "subject": "who"}
    assert "--exclude visit\n" in stopped(intervals, **roles)

    dataset = prepared(intervals, exclude=("visit",), **roles)
    assert dataset.outcome.values.tolist() == intervals["y"][dataset.rows - 1].tolist()
    of_rows, of_subjects = levels_of(dataset)
    assert of_rows.dataset.names == ("dose",)
    # A subject's knockoffs see the first dose, and nothing that the outcome decided.
    (first_dose,) = of_subjects.dataset.fixed
    doses = of_rows.dataset.variables[0].values
    assert sorted(first_dose.observed) == sorted(doses[dataset.outcome.entry == 0])
    assert (dataset.outcome.entry[until_first_event(dataset)] == 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, r"overlap: row \d+ \(0 to \d+\) and row \d+ \(5 to"),
        ({"keep": Keep.LAST}, "the outcome decides which interval"),
        ({"family": FamilyName.FINEGRAY, "competing": ("0",)}, "one row for each subject"),
    ],
)
def test_intervals_that_cannot_be_analysed(prepared, intervals, change, message):
    intervals["left"][np.argmax(intervals["visit"] == 2)] = 5
    roles = {"event": "died", "entry": "left", "subject": "who", "exclude": ("dose,visit",)}
    with pytest.raises(InputError, match=message):
        prepared(intervals, **roles, **change)


def test_competing_events_are_counted_and_censoring_is_named(prepared, said, cohort):
    cohort["died"] = np.resize(["none", "relapse", "death", "transplant"], N)
    dataset = prepared(cohort, event="died", event_value="relapse")
    assert "censored: 'death' (30), 'none' (30), 'transplant' (30)" in said(dataset)
    assert "--competing" in said(dataset)

    dataset = prepared(cohort, event="died", competing=("death,transplant",))
    assert (dataset.outcome.labels, dataset.outcome.competing_events) == (("none", "relapse"), 60)
    assert "cause-specific hazard" in said(dataset)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"event": "died", "family": FamilyName.FINEGRAY}, "Pass --competing"),
        ({"event": "died", "competing": ("7",)}, r"--competing '7' is not a value.*'0' \("),
        ({"event": "died", "event_value": "1", "competing": ("1",)}, "given to both"),
        ({"competing": ("1",)}, "--competing is for a time to an event"),
        ({"entry": "a"}, "--entry is for a time to an event"),
    ],
)
def test_options_that_do_not_fit(prepared, cohort, roles, message):
    with pytest.raises(InputError, match=message):
        prepared(cohort, **roles)


@pytest.mark.parametrize(
    ("time", "status", "values"),
    [
        ("PFS_MONTHS", "PFS_STATUS", ["0:CENSORED", "1:PROGRESSION"]),
        ("OS.time", "OS", [0, 1]),
        ("futime", "fustat", [0, 1]),
        ("followUpDays", "outcome", ["alive", "dead"]),
    ],
)
def test_a_time_without_its_event(prepared, said, cohort, time, status, values):
    died = cohort.pop("died")
    cohort |= {time: cohort.pop("y"), status: np.array(values)[died], "smoking_status": died[::-1]}
    advice = re.search(r"--event (\S+)\n", said(prepared(cohort, outcome=time), stops=True))
    assert prepared(cohort, outcome=time, event=advice[1]).outcome.events == died.sum()


@pytest.mark.parametrize("status", ["cens", "zensiert", "censurado"])
def test_a_status_named_for_censoring_gets_both_readings(stopped, cohort, status):
    cohort |= {status: cohort.pop("died"), "time": cohort.pop("y")}
    assert re.findall(r"--event-value (\d)", stopped(cohort, outcome="time")) == ["0", "1"]


def test_the_end_of_a_study_shows_in_the_values_alone(prepared, said, cohort):
    del cohort["died"]
    assert not said(prepared(cohort), stops=True)
    cohort |= {"z": 1 * (cohort["y"] < 365), "y": cohort["y"].clip(max=365)}
    assert "--event z\n" in said(prepared(cohort), stops=True)


@pytest.mark.parametrize("lost", [0, 1])
def test_a_time_in_two_columns_stops_the_run(stopped, cohort, lost):
    is_lost = (cohort["died"] == lost) & (np.arange(N) > 20 * lost)
    cohort["x"] = np.where(is_lost, cohort["y"], np.nan)
    cohort["y"] = np.where(is_lost, np.nan, cohort["y"])
    assert re.search(rf"(?s) {is_lost.sum()} of .*Make one column", stopped(cohort, event="died"))


def test_times_that_are_lost_by_the_event_stop_the_run(prepared, said, cohort):
    cohort["y"][np.flatnonzero(cohort["died"])[:25]] = np.nan
    cohort["smoked_years"] = cohort.pop("c")
    assert "and 25 of" in said(prepared(cohort, event="died"), stops=True)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_plus_marks_censoring(prepared, cohort, share):
    count = int(share * N)
    cohort["y"] = [f"{time:.0f}{'+' * (row < count)}" for row, time in enumerate(cohort["y"])]
    with pytest.raises(InputError, match=rf"'\+' in {count} rows.* marks censoring.*--event"):
        prepared(cohort)


@pytest.mark.parametrize("form", ["{:.0f} days", "{:.0f} days 00:00:00", "{:.0f} days, 0:00:00"])
def test_a_duration_is_its_days(prepared, cohort, form):
    days = cohort["y"].tolist()
    cohort["y"] = [form.format(each).replace("1 days", "1 day") for each in days]
    assert prepared(cohort, event="died").outcome.values.tolist() == days


def test_matched_pairs_are_strata(prepared, said, reasons, cohort):
    cohort |= {"pair": np.arange(N) // 2, "age": np.repeat(cohort["a"][::2], 2)}
    dataset = prepared(cohort, event="died", strata=("pair",))
    assert dataset.outcome.matched_sets.count == N / 2
    assert reasons(dataset) == {"age": "constant in each stratum"}
    assert not said(dataset, stops=True)


@pytest.mark.parametrize(
    ("column", "roles"),
    [
        ("PARAMCD", {}),
        ("PARAMCD", {"subject": "patient", "adjust_for": ("PARAMCD",)}),
        ("kind", {}),
    ],
)
def test_stacked_endpoints_are_told_to_choose_one(prepared, said, cohort, column, roles):
    cohort |= {name: np.repeat(cohort[name][::2], 2) for name in "abc"}
    cohort |= {"patient": np.arange(N) // 2, column: np.resize(["PFS", "OS"], N)}
    warning = said(prepared(cohort, event="died", **roles), stops=True)
    assert re.search(r"--[a-z-]+ \S+", warning)[0] == f"--where {column}=OS"


def test_stacked_imputations_are_found_though_their_columns_are_excluded(prepared, said, cohort):
    cohort |= {"y": np.tile(cohort["y"][:30], 4), "row": np.tile(np.arange(30), 4)}
    cohort |= {"_Imputation_": np.repeat(np.arange(4), 30)}
    dataset = prepared(cohort, exclude=("row,_Imputation_,died",))
    assert has_repeats(dataset.findings)
    assert re.search("(?s)30 subjects .* --where _Imputation_=1", said(dataset, stops=True))


def test_a_long_table_of_tests_must_be_reshaped(prepared, said, cohort):
    columns = {"y": np.repeat(cohort["y"][:20], 6), "result": cohort["a"]}
    columns |= {"name": np.repeat([f"P{i}" for i in range(20)], 6), "test": [*"uvwxyz"] * 20}
    warnings = said(prepared(columns), stops=True)
    assert re.search("(?s)'name' looks like 20 subjects in 120 rows.*reshape", warnings)
    assert "leak" not in warnings


def test_rows_with_no_time_at_risk_do_not_hide_the_design(prepared, said, cohort, intervals, rng):
    cohort["x"] = rng.uniform(0, 900, N).round()
    cohort["y"] = cohort["x"] + np.where(np.arange(N) < 10, 0, cohort["y"])
    assert "--entry x\n" in said(prepared(cohort, event="died"), stops=True)
    intervals["y"][:12] = intervals["left"][:12]
    assert "--entry left --subject who" in said(prepared(intervals, event="died"), stops=True)


def test_a_first_interval_is_a_follow_up_only_in_a_file_in_order(prepared, stopped, intervals):
    roles = {"event": "died", "subject": "who", "keep": Keep.FIRST}
    assert "leave out --keep" in stopped(intervals, **roles)
    order = np.argsort(intervals["left"], kind="stable")
    dataset = prepared({name: values[order] for name, values in intervals.items()}, **roles)
    assert sorted(dataset.outcome.values) == sorted(intervals["y"][intervals["left"] == 0])


def test_keeping_one_row_does_not_hide_pooled_endpoints(prepared, said, cohort):
    cohort |= {"patient": np.arange(N) // 2, "PARAMCD": np.resize(["PFS", "OS", "OS", "PFS"], N)}
    dataset = prepared(cohort, event="died", subject="patient", keep=Keep.FIRST)
    assert "--where PARAMCD=OS" in said(dataset, stops=True)


def test_a_stack_needs_no_identifier(prepared, said, cohort):
    cohort |= {"y": np.tile(cohort["y"][:30], 4), "round": np.repeat([1, 2, 3, 4], 30)}
    assert "--where round=1\n" in said(prepared(cohort, exclude=("died",)), stops=True)


@pytest.mark.parametrize(
    ("outcome", "others"),
    [
        ("age_years", {"school_years": [1, 2, 3], "died": [0, 1]}),
        ("walk_time", {"prior_event": [0, 1]}),
        ("los_days", {"died": [0, 1]}),
        ("sleep_time", {"status": ["single", "married"]}),
        ("los_days", {"os_status": [0, 1], "os_months": range(50)}),
    ],
)
def test_names_alone_raise_no_alarm(prepared, said, cohort, outcome, others):
    columns = {name: np.resize(values, N) for name, values in others.items()}
    columns |= {outcome: cohort["y"], "a": cohort["a"], "b": cohort["b"]}
    assert "--event" not in said(prepared(columns, outcome=outcome), stops=True)
