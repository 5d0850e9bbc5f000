"""Units in the cells, and the codes that only look like them."""

import pytest

from seqko_cli.errors import InputError
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind

AGES = [64.2, 41.5, 77.8, 58.1, 69.9, 45.3, 52.6, 81.4, 60.7, 73.0, 49.2, 66.6, 55.5, 70.1]
WHOLE = [64, 41, 77, 58, 69, 45, 52, 81, 60, 73, 49, 66]


@pytest.fixture
def table_of(read, save):
    def build(cells, **options):
        return read(save("csv", {"id": range(len(cells)), "x": cells}), **options)

    return build


@pytest.mark.parametrize("unit", ["Y", " Y", "y", "\u00a0years", "kg", "mg/dl", " mmol/L"])
@pytest.mark.parametrize("numbers", [AGES, WHOLE])
@pytest.mark.parametrize("cells_with_it", [7, 11, 99])
def test_a_unit_on_all_cells_or_on_most(table_of, values, unit, numbers, cells_with_it):
    table = table_of([f"{n}{unit * (row < cells_with_it)}" for row, n in enumerate(numbers)])
    assert values(table)["x"] == numbers
    assert Reading.UNIT in table.readings["x"]


@pytest.mark.parametrize("cells_with_it", [1, 4, 6])
def test_a_unit_on_fewer_cells_stops(table_of, cells_with_it):
    table = table_of([f"{n}{'Y' * (row < cells_with_it)}" for row, n in enumerate(AGES)])
    with pytest.raises(InputError, match=r"numeric except for '64\.2Y' in row 1"):
        table.columns["x"].numbers()


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ([f"{n}C" for n in AGES], AGES),
        ([f"{n:03}Y" for n in WHOLE], WHOLE),
        ([f"{n}{['Y', ' yrs', ' years'][n % 3]}" for n in WHOLE], WHOLE),
        (["0", *(f"{n} mg" for n in WHOLE)], [0, *WHOLE]),
        (["<40 mg/l", *(f"{n} mg/l" for n in WHOLE)], [20, *WHOLE]),
    ],
)
def test_other_spellings(table_of, values, cells, numbers):
    assert values(table_of(cells))["x"] == numbers


@pytest.mark.parametrize(
    ("strays", "unit"),
    [
        (["3M"], "Y"),
        (["3X"], "Y"),
        (["3M", "2W", "5D"], "Y"),
        (["60 months"], ""),
        (["60M"], ""),
        (["70 lb"], ""),
        (["60A"], ""),
        (["60 approx"], ""),
        (["6.1 E1"], ""),
        (["1.7 mg/dl"], ""),
        (["3200"], " kg"),
    ],
)
def test_what_may_be_on_another_scale_stops(table_of, strays, unit):
    table = table_of([*strays, *(f"{n}{unit}" for n in WHOLE)])
    with pytest.raises(InputError, match=f"numeric except for '{strays[0]}' in row 1"):
        table.columns["x"].numbers()


def test_many_different_exceptions_do_not_give_the_column_their_unit(table_of):
    table = table_of([*range(2, 10)] * 9 + [f"{n} months" for n in range(1, 12)])
    with pytest.raises(InputError, match="'1 months'"):
        table.columns["x"].numbers()


@pytest.mark.parametrize(
    "cells",
    [
        ["1A", "2B", "3A", "T1"],
        [f"{n}{letter}" for n in range(1, 5) for letter in "ABCD"],
        [f"{n}{side}" for n in range(1, 9) for side in "LR"],
        [f"{n}{'MF'[n % 2]}" for n in WHOLE],
        [f"{n:03}XY" for n in WHOLE],
        [f"T{n}" for n in range(12)],
        [f"{n}x10^3" for n in AGES],
        ["3M", "6M", "1Y", "5Y"],
    ],
)
def test_codes_are_no_numbers(table_of, values, cells):
    assert values(table_of(cells))["x"] == cells


def test_the_month_of_a_date_is_no_unit(table_of):
    assert table_of([f"{day}JAN2020" for day in range(10, 30)]).columns["x"].kind is Kind.DATE


def test_where_finds_a_value_with_the_unit_and_without(table_of):
    assert table_of([64, *(f"{n} kg" for n in WHOLE)], where=("x=64",)).chosen.tolist() == [0, 1]
