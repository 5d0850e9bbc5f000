"""Codes for missing values."""

import pytest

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
        ([-1, 0, 1] * 20, []),
        ([*range(-1, 60)], []),
        ([*range(1, 10)] * 5, []),
    ],
)
def test_only_codes_that_stand_apart_are_named(prepared, rng, values, codes):
    dataset = prepared(
        {"y": rng.normal(size=len(values)), "a": rng.normal(size=len(values)), "x": values}
    )
    text = "".join(finding.text for finding in dataset.findings if finding.code == "missing-code")
    assert [part.strip(" .") for part in text.split("--na x=")[1:]] == codes
