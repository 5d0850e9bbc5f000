"""Columns that are not one measurement on one scale, beside those that only look so."""

import re

import numpy as np
import pytest

from seqko_cli.checks.values import outlying_outcomes
from seqko_cli.data import Dataset, Outcome
from seqko_cli.options import FamilyName

N = 400
AGES, SCALE = [*range(30, 76)], [1, 2, 3, 4, 5] * 8


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*AGES, 999], ["999"]),
        ([*AGES, *[99] * 5], ["99"]),
        ([*AGES, -99, -99, 998, 999], ["-99", "998", "999"]),
        ([*range(100), *[-1] * 4], ["-1"]),
        ([*SCALE, 9, 9], ["9"]),
        ([*SCALE, -9, -8, -8], ["-9", "-8"]),
        ([*AGES, 999.9], ["999.9"]),
        ([*SCALE, -1, -1, -1], ["-1"]),
        ([1, 2, 4, 8] * 20, []),
        ([*AGES, 99], []),
        ([*range(50, 120), *[99] * 3], []),
        ([*range(100), *[99] * 9], []),
        ([*SCALE, 9], []),
        ([*SCALE, 8, 8], []),
        ([*AGES, 91, 96, *[99] * 30], ["99"]),
        ([92, 95, 99] * 20, []),
        ([-1, 0, 1] * 20, []),
        ([*range(-1, 60)], []),
        ([*range(1, 10)] * 5, []),
    ],
)
def test_only_codes_that_stand_apart_are_named(prepared, said, rng, values, codes):
    dataset = prepared(
        {"y": rng.normal(size=len(values)), "a": rng.normal(size=len(values)), "x": values},
        columns=("a,x",),
    )
    assert re.findall(r"--na x=(\S+)", said(dataset, stops=True)) == codes


@pytest.fixture
def stops_for(prepared, rng):
    """The checks that stop a table of those columns, an outcome and six others."""

    def codes(exclude=(), **columns):
        others = {name: rng.normal(50, 9, N).round(1) for name in "yabcdef"}
        findings = prepared(others | columns, exclude=exclude).findings
        return [each.code for each in findings if each.stops]

    return codes


@pytest.mark.parametrize(
    ("draw", "share", "is_missing"),
    [
        (lambda rng: rng.normal(39, 4.5, N), 0.3, True),
        (lambda rng: rng.normal(72, 12, N), 0.03, True),
        (lambda rng: rng.lognormal(5.4, 0.2, N), 0.2, True),
        (lambda rng: rng.poisson(20, N), 0.6, False),
        (lambda rng: rng.gamma(4, 4, N), 0.3, False),
        (lambda rng: rng.lognormal(10.5, 0.4, N), 0.15, False),
    ],
    ids=["albumin", "pressure", "cholesterol", "cigarettes", "drinks", "income"],
)
def test_a_zero_is_missing_only_where_no_value_comes_near(stops_for, rng, draw, share, is_missing):
    x = draw(rng).round() * (rng.random(N) > share)
    assert stops_for(x=x) == ["missing-code"] * is_missing


def test_so_has_what_is_named_as_an_amount(stops_for, rng):
    x = rng.normal(20, 3, N).round() * (rng.random(N) > 0.3)
    assert stops_for(x=x) and not stops_for(Zigaretten=x) and not stops_for(hours_worked=x)


def test_fahrenheit_at_one_site(stops_for, rng):
    site, celsius = rng.choice([*"ABC"], N), rng.normal(37.2, 0.7, N)
    temp = np.where(site == "C", 1.8 * celsius + 32, celsius).round(1)
    assert stops_for(site=site, temp=temp) == ["mixed-units"]


def test_a_placebo_has_a_real_dose_of_zero(stops_for, rng):
    arm = rng.choice(["A", "B", "C"], N)
    assert not stops_for(arm=arm, dose=rng.normal(100, 8, N).round() * (arm != "A"))


@pytest.mark.parametrize(
    ("ratio", "spread"),
    [(88.4, 0.3), (1 / 18, 0.25), (10, 0.12), (10, 1), (2.2, 0.18), (1 / 2.54, 0.06)],
)
@pytest.mark.parametrize("sites", [2, 12])
@pytest.mark.parametrize("exclude", [(), ("Klinik",)])
def test_one_site_has_other_units(stops_for, rng, ratio, spread, sites, exclude):
    site = rng.integers(sites, size=N)
    x = rng.lognormal(4, spread, N).round(1)
    clinic = [f"K{each}" for each in site]
    assert not stops_for(exclude, Klinik=clinic, x=x)
    assert stops_for(exclude, Klinik=clinic, x=x * ratio ** (site == 1)) == ["mixed-units"]


def test_metres_among_centimetres_need_no_site(stops_for, rng):
    height = rng.normal(170, 9, N).round() / np.where(rng.random(N) < 0.2, 100, 1)
    assert stops_for(height=height) == ["mixed-units"]


def test_real_differences_are_no_other_units(stops_for, rng):
    group, x = rng.integers(2, size=N), rng.lognormal(0, 0.3, (4, N))
    names = np.array([["F", "M"], ["setosa", "virginica"]])[:, group]
    assert not stops_for(sex=names[0], testosterone=x[0] * 15**group)
    assert not stops_for(species=names[1], **{f"size{j}": x[j] * 4**group for j in range(4)})
    assert not stops_for(ward=np.array(["child", "adult"])[group], weight=x[0] * 20 * 3.8**group)
    assert not stops_for(kind=names[1], x=rng.normal(10 + 20 * group, 1))


@pytest.mark.parametrize(
    ("name", "is_weight"),
    [
        *((name, True) for name in ("WTMEC2YR", "ipw", "Stichprobengewicht", "svy_wt", "pweight")),
        *((name, False) for name in ("weight", "wt", "Gewicht", "birth_weight", "body_weight_kg")),
    ],
)
def test_a_sampling_weight_by_its_name(stops_for, rng, name, is_weight):
    assert stops_for(**{name: rng.lognormal(4, 0.3, N).round(1)}) == ["sampling-weight"] * is_weight


def test_a_sampling_weight_by_its_values(stops_for, rng):
    died, weight = rng.integers(2, size=N), rng.lognormal(0, 0.4, N)
    assert stops_for(y=died, poids=weight * (6 - 5 * died) * 10) == ["sampling-weight"]
    assert stops_for(y=died, w=weight / weight.mean()) == ["sampling-weight"]
    assert not stops_for(y=died, weight=rng.normal(80 - 12 * died, 12).round(1))


@pytest.mark.parametrize("spread", [1, 2, 3])
def test_a_long_tail_is_no_typing_error(spread):
    rng = np.random.default_rng(0)

    def stops(y):
        outcome = Outcome("y", FamilyName.GAUSSIAN, y)
        return any(outlying_outcomes(Dataset((), np.arange(len(y)), outcome)))

    assert np.mean([stops(rng.lognormal(0, spread, 200)) for _ in range(500)]) <= 0.02
    assert stops(np.append(rng.normal(130, 18, 200), 1300))
