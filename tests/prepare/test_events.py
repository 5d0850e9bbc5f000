"""The words for an event, and the order of levels."""

import pytest

from seqko_cli.errors import InputError


@pytest.mark.parametrize(
    ("labels", "event", "is_guess"),
    [
        (("Unchecked", "Checked"), "Checked", False),
        (("0:LIVING", "1:DECEASED"), "1:DECEASED", False),
        (("nein", "ja"), "ja", False),
        ((0, 1), "1", False),
        ((1, 2), "2", True),
        (("Stable", "Relapse"), "Stable", True),
    ],
)
def test_an_event_that_the_words_do_not_settle_is_a_warning(
    prepared, base, labels, event, is_guess
):
    dataset = prepared(base | {"y": labels * 30})
    assert (dataset.outcome.labels[1], dataset.findings[0].is_warning) == (event, is_guess)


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
