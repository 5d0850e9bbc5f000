"""The words for an event, and the order of levels."""

import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName


@pytest.mark.parametrize(
    ("labels", "event"),
    [
        (("Unchecked", "Checked"), "Checked"),
        (("0:LIVING", "1:DECEASED"), "1:DECEASED"),
        (("nein", "ja"), "ja"),
        ((0, 1), "1"),
        ((1, 2), "2"),
        (("Stable", "Relapse"), "Stable"),
    ],
)
def test_the_event_is_chosen_and_said_without_a_warning(prepared, said, base, labels, event):
    dataset = prepared(base | {"y": labels * 30})
    assert dataset.outcome.labels[1] == event and f"the event is '{event}'" in said(dataset)
    assert not any(each.is_warning or each.stops for each in dataset.findings)


@pytest.mark.parametrize(
    "name", ["alive", "Survived", "event_free", "is_alive_5y", "event_free_5y", "not_dead"]
)
def test_an_indicator_of_survivors_needs_the_event_value(prepared, base, name):
    columns = base | {"y": range(60), name: [0, 0, 1] * 20}
    with pytest.raises(InputError, match="--event-value"):
        prepared(columns, event=name)
    assert prepared(columns, event=name, event_value="0").outcome.event.sum() == 40


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("survival_status", (0, 1)),
        ("disease_free_survival", (0, 1)),
        ("alive", ("Alive", "Dead")),
        ("graft_loss_living_donor", (0, 1)),
    ],
)
def test_other_indicators_need_none(prepared, base, name, labels):
    dataset = prepared(base | {"y": range(60), name: labels * 30}, event=name)
    assert (dataset.outcome.labels[1], dataset.findings[0].is_warning) == (str(labels[1]), False)


def test_levels_orders_a_column_and_makes_it_a_factor(prepared, base):
    columns = base | {"g": ["a, b", "c", "d"] * 20, "dose": [1, 2, 3] * 20}
    dataset = prepared(columns, levels=("g=d,a, b,unused,C", "dose=3,1,2"))
    assert [v.labels for v in dataset.variables[2:]] == [("d", "a, b", "c"), ("3", "1", "2")]
    assert dataset.variables[2].observed[:3].tolist() == [1, 2, 0]


def test_factors_overrules_a_date(prepared, base):
    dataset = prepared(base | {"wave": ["2020-01-01", "2021-01-01"] * 30}, factors=("wave",))
    assert dataset.variables[2].levels == 2


def test_the_count_of_a_rare_ending_stays_off_the_page(prepared, base):
    status = ["dead"] * 30 + ["alive"] * 28 + ["suicide"] * 2
    dataset = prepared(base | {"y": range(60), "s": status}, event="s", event_value="dead")
    (finding,) = (each for each in dataset.findings if "count as censored" in each.text)
    assert finding.text == "In 's', these count as censored: 'alive', 'suicide'."
    assert finding.excerpt == "Their rows: 'alive' (28), 'suicide' (2)."


@pytest.mark.parametrize(
    ("values", "roles", "counts"),
    [
        ((1, None, None), {}, (60, 20, None)),
        (("Krebs", "Herz", None), {"event_value": "Krebs", "competing": ("Herz",)}, (60, 20, 20)),
        (("dead", "alive", None), {}, (40, 20, None)),
        (("dead", "alive", "Unknown"), {}, (40, 20, None)),
        (
            ("flu", "unknown", "alive"),
            {"event_value": "flu", "competing": ("unknown",)},
            (60, 20, 20),
        ),
    ],
)
def test_a_blank_is_censoring_only_if_nothing_else_is(prepared, said, base, values, roles, counts):
    dataset = prepared(base | {"y": range(1, 61), "end": values * 20}, event="end", **roles)
    assert (len(dataset.rows), dataset.outcome.events, dataset.outcome.competing_events) == counts
    assert not said(dataset, stops=True)


@pytest.mark.parametrize("levels", [(), ("y=None,Mild,Severe",)])
def test_unknown_is_no_grade(prepared, base, levels):
    columns = base | {"y": ["Severe", "Unknown", "None", "Mild"] * 15}
    outcome = prepared(columns, family=FamilyName.ORDINAL, levels=levels).outcome
    assert (outcome.labels, outcome.values.tolist()) == (("None", "Mild", "Severe"), [2, 0, 1] * 15)
