import datetime

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from seqko_cli.errors import InputError
from seqko_cli.limits import MAX_LEVELS
from seqko_cli.options import Missing, ReadOptions
from seqko_cli.tables.read import read_table

NOT_VARIABLES = {
    "identifier or free text": [f"P-{i:03}" for i in range(60)],
    "date or time": [datetime.date(2020, 1, 1) + datetime.timedelta(i % 6) for i in range(60)],
}


@pytest.mark.parametrize("stray", ["d", "Inf"])
def test_a_stray_value_stops_the_run_only_if_its_column_is_used(prepared, base, stray):
    columns = {**base, "lab": [*np.arange(59) / 7, stray]}
    with pytest.raises(InputError) as error:
        prepared(columns)
    assert all(part in str(error.value) for part in ("'lab'", "row 60", stray, "--na"))
    assert prepared(columns, exclude=("lab",)).names == ("a", "b")


def test_spellings_of_a_level_are_one_level(prepared, base, said):
    dataset = prepared({**base, "sex": ["Male", "male", "Male ", "Female"] * 15})
    assert dataset.variables[2].labels == ("Female", "Male")
    assert "'sex'" in said(dataset)


def test_notes_stay_few_however_many_columns_need_one(prepared, base, rng, said):
    columns = dict(base)
    for j in range(40):
        columns[f"sex{j}"] = rng.choice(["Male", "male", "Female"], 60)
        columns[f"grade{j}"] = rng.integers(1, 5, 60)
        columns[f"constant{j}"] = [7] * 60
    dataset = prepared(columns)
    assert len(dataset.findings) <= 8
    assert max(len(finding.text) for finding in dataset.findings) <= 240
    assert " more" in said(dataset)


def test_few_whole_values_are_continuous_until_declared(prepared, base, said):
    columns = {**base, "stage": [1, 2, 3] * 20}
    undeclared, declared = prepared(columns), prepared(columns, factors=("stage",))
    assert [d.variables[2].kind for d in (undeclared, declared)] == ["continuous", "factor"]
    assert "'stage'. Name any that are categories in --factors" in said(undeclared)
    assert "--factors" not in said(declared)


def test_a_few_grades_that_are_not_whole_get_the_hint_too(prepared, base, said):
    assert "'edema'. Name any" in said(prepared({**base, "edema": [0, 0.5, 1] * 20}))


def test_a_declared_factor_keeps_its_labels_as_typed(prepared, base):
    dataset = prepared({**base, "site": ["1", "1.0", "02", "3"] * 15}, factors=("site",))
    assert dataset.variables[2].labels == ("1", "02", "3")


def test_factors_that_need_no_declaration(prepared, base, tmp_path):
    frame = pl.DataFrame(base).with_columns(
        text=pl.Series(["x", "y", "z"] * 20),
        flag=pl.Series([True, False] * 30),
        stored=pl.Series(["1", "2", "3", "4"] * 15, dtype=pl.Categorical),
        dose=pl.Series([10.0] * 30 + [2.5] * 30),
    )
    frame.write_parquet(tmp_path / "t.parquet")
    dataset = prepared(read_table(str(tmp_path / "t.parquet"), ReadOptions()))
    assert [variable.levels for variable in dataset.variables] == [0, 0, 3, 2, 4, 2]
    dose = dataset.variables[-1]
    assert [float(label) for label in dose.labels] == [2.5, 10]
    assert (dose.observed[0], dose.values[0]) == (1, 0)


@pytest.mark.parametrize("reason", NOT_VARIABLES)
def test_identifiers_and_dates_go_unless_named(reasons, prepared, base, said, reason):
    columns = {**base, "extra": NOT_VARIABLES[reason]}
    dataset = prepared(columns, columns=("*",))
    assert reasons(dataset) == {"extra": reason}
    assert f"({reason}): 'extra'" in said(dataset)
    for role in ("columns", "adjust_for"):
        with pytest.raises(InputError, match=f"'extra' cannot be a variable: {reason}"):
            prepared(columns, **{role: ("extra",)})


def test_sparse_free_text_costs_no_rows(prepared, base):
    dataset = prepared({**base, "comment": ["moved", "rash", "lost card", *[None] * 57]})
    assert (list(dataset.dropped), len(dataset.rows)) == (["comment"], 60)


def test_a_measurement_cannot_be_declared_a_factor(prepared, base):
    with pytest.raises(InputError, match="'a' has 60 different values in 60 rows"):
        prepared(base, factors=("a",))


def test_identifiers_and_dates_in_numbers_are_left_out_unless_named(prepared, reasons, base, rng):
    scattered = {name: rng.choice(10**6, 60, replace=False) for name in ("pat_id", "lipid")}
    year, month, day = rng.integers([2010, 1, 1], [2020, 13, 29], (60, 3)).T
    serials = {"lfd": range(101, 161), "year": range(1950, 2010), "rank": rng.permutation(60)}
    dates = {"seen": 10**4 * year + 100 * month + day, "Datum": 10**6 * day + 10**4 * month + year}
    columns = base | scattered | serials | dates | {"cost": rng.integers(2e7, 2.1e7, 60)}
    assert {name: why[:4] for name, why in reasons(prepared(columns)).items()} == {
        "pat_id": "iden",
        "lfd": "iden",
        "seen": "date",
        "Datum": "date",
    }
    assert "lfd" in prepared(columns, columns=("*,lfd",)).names


def test_a_rare_level_is_pooled_and_recorded(prepared, base, said):
    dataset = prepared({**base, "race": ["x"] * 40 + ["y"] * 19 + ["z"]})
    assert dataset.pooled == {"race": ("y", "z")}
    assert (dataset.variables[2].labels, dataset.variables[2].levels) == (("x", "y", "z"), 2)
    assert "Pooled" in said(dataset)


def test_constant_columns_go(reasons, prepared, base, said):
    base["a"][0] = np.nan
    extra = {"one": [1] * 60, "late": [0] + [1] * 59, "tick": ["w", None] * 30}
    dataset = prepared({**base, **extra}, adjust_for=("one",))
    assert reasons(dataset) == {
        "one": "constant",
        "late": "constant in the rows used",
        "tick": "one value, or missing",
    }
    assert_array_equal(dataset.rows, np.arange(2, 61))
    assert not dataset.adjusted
    assert "Left out (constant): 'one'." in said(dataset)


def test_one_candidate_is_refused_with_what_became_of_the_others(prepared, base):
    with pytest.raises(InputError, match=r"(?s)only one candidate variable, 'a'.*'b' \(constant\)"):
        prepared({**base, "b": [3] * 60})


def test_names_stay_as_typed(prepared, base, rng):
    names = ("a, b", "$x$", "[red]", "<b>", "=1+1", "年齢")
    columns = {**base, **{name: rng.normal(size=60) for name in names}}
    assert prepared(columns, columns=(",".join(names),)).names == names


def test_too_many_levels(prepared, rng):
    centres = [f"c{i}" for i in range(MAX_LEVELS + 1)] * 5
    columns = {name: rng.normal(size=len(centres)) for name in "yab"}
    with pytest.raises(InputError, match=f"the limit is {MAX_LEVELS:,}"):
        prepared({**columns, "centre": centres})


@pytest.mark.parametrize("later", [[1.5, 2.5, 3.5], ["u", "v", "w"]])
@pytest.mark.parametrize("known_at_first", [0, 1])
def test_a_column_of_later_visits_alone_goes(reasons, prepared, base, later, known_at_first):
    visits = {name: np.repeat(values, 2) for name, values in base.items()}
    late = [value for subject in range(60) for value in (None, later[subject % 3])]
    late[:known_at_first] = later[:known_at_first]
    columns = {**visits, "id": np.repeat(range(60), 2), "late": late}
    dataset = prepared(columns, subject="id", missing=Missing.IMPUTE)
    assert dataset.names == ("a", "b")
    assert reasons(dataset)["late"].endswith("in the subjects' first rows")


@pytest.mark.parametrize("name", ["num_employees", "num_patients", "numero_hijos", "inr"])
def test_a_count_whose_values_all_differ_is_no_identifier(prepared, base, rng, name):
    column = {name: rng.permutation(5000)[:60]}
    assert name in prepared(base | column).names
