"""Which tables are taken to have several rows a subject."""

import numpy as np
import pytest

from seqko_cli.checks.run import has_repeats
from seqko_cli.errors import InputError
from seqko_cli.options import Keep, ReadOptions
from seqko_cli.tables.read import read_table

COUNT = 80


@pytest.fixture
def visits(rng):
    """Three rows each, with `constant` baseline variables and `varying` measurements."""

    def make(constant, varying=0, rows=3):
        owners = np.repeat(rng.permutation(COUNT), rows)
        columns = {f"b{j}": rng.normal(size=COUNT).round(2)[owners] for j in range(constant)}
        columns |= {f"m{j}": rng.normal(size=len(owners)) for j in range(varying)}
        return owners, {"y": rng.normal(size=len(owners)), **columns}

    return make


@pytest.mark.parametrize(
    ("name", "spelling", "constant", "varying", "rows"),
    [
        ("USUBJID", "01-{}", 2, 10, 3),
        ("record_id", "{}", 1, 5, 30),
        ("mouse_id", "{}", 2, 8, 3),
        ("Nummer", "{}", 6, 2, 3),
        ("who", "A{}", 6, 0, 8),
        ("hospital_number", "{}", 4, 1, 4),
        ("SITE_SUBJID", "{}", 1, 6, 4),
    ],
)
@pytest.mark.parametrize("is_excluded", [False, True])
def test_an_identifier_that_repeats(
    prepared, visits, said, name, spelling, constant, varying, rows, is_excluded
):
    owners, columns = visits(constant, varying, rows)
    columns[name] = [spelling.format(owner) for owner in owners]
    dataset = prepared(columns, exclude=(name,) * is_excluded)
    if name == "who":  # Its name says nothing, so only the user can tell.
        assert f": --subject {name}" in said(dataset, stops=True)
    else:
        assert dataset.units.clusters.count == COUNT and not has_repeats(dataset.findings)
        assert f"used as --{'site' if 'hospital' in name else 'subject'} {name}." in said(dataset)


def test_a_constant_sex_gives_a_subject_away(prepared, visits):
    owners, columns = visits(0, 8)
    assert prepared({**columns, "Nummer": owners, "sex": owners % 2}).subjects.count == COUNT
    assert prepared({**columns, "Nummer": owners, "urban": owners % 2}).units.are_plain


def test_baseline_values_on_one_row_lead_to_the_option(prepared, visits):
    owners, columns = visits(2, 1)
    columns |= {"record_id": owners, "b0": np.where(np.arange(240) % 3, np.nan, columns["b0"])}
    columns["b1"] = columns["b0"] ** 2
    with pytest.raises(InputError, match="Or --subject record_id fills"):
        prepared(columns, missing=None)
    dataset = prepared(columns)
    assert dataset.unit_of == {"b0": "subject", "b1": "subject", "m0": "row"}
    assert not dataset.incomplete
    assert {"b0", "b1"} <= set(prepared(columns, subject="record_id", keep=Keep.FIRST).names)


def test_matched_pairs_of_distinct_patients_are_no_subjects(prepared, visits):
    owners, columns = visits(0, 4, rows=2)
    columns |= {"pair_id": owners, "sex": owners % 2, "patient_id": range(160)}
    assert not has_repeats(prepared(columns).findings)


@pytest.mark.parametrize("visit", [{}, {"visit": [1, 2, 3] * COUNT}])
def test_whole_rows_without_an_identifier(prepared, visits, said, visit):
    dataset = prepared(visits(5)[1] | visit)
    assert "160 of 240 rows repeat an earlier one" in said(dataset, stops=True)
    assert has_repeats(dataset.findings)


@pytest.mark.parametrize("name", ["SITEID", "centre", "unit", "facility_id"])
@pytest.mark.parametrize("sites", [25, 100])
def test_a_site_with_its_own_variables_is_no_subject(prepared, rng, name, sites):
    site = rng.integers(sites, size=600)
    columns = {key: rng.normal(size=600) for key in "yabcdef"}
    columns |= {name: site, "country": site % 4, "beds": rng.integers(900, size=sites)[site]}
    assert not has_repeats(prepared(columns).findings)


def test_a_measurement_with_its_categories_is_no_subject(prepared, rng):
    age = rng.integers(20, 80, 300)
    derived = {"decade": age // 10, "old": age > 65, "square": age**2, "sex": rng.random(300) < 0.5}
    assert not has_repeats(prepared({"y": rng.normal(size=300), "age": age, **derived}).findings)


@pytest.mark.parametrize("factors", [3, 8, 14])
def test_factors_repeat_by_chance(prepared, rng, factors):
    common = rng.normal(size=1000)
    columns = {f"f{j}": common + rng.normal(size=1000) / 2 > 0.5 for j in range(factors)}
    assert not has_repeats(prepared({"y": rng.normal(size=1000), **columns}).findings)


def test_of_the_public_tables_only_colon_has_repeats(prepared, real_data):
    paths = [*real_data.glob("*.csv"), real_data / "ACTG175.txt", *real_data.glob("formats/ad*")]
    tables = (read_table(str(path), ReadOptions()) for path in paths)
    found = [
        has_repeats(prepared(t, "unread", outcome=None, max_missing=0.2).findings) for t in tables
    ]
    assert [path.name for path, is_found in zip(paths, found, strict=True) if is_found] == [
        "colon.csv"
    ]


def test_subjects_whose_candidates_all_vary_show_in_their_outcomes(prepared, visits, rng):
    owners, columns = visits(0, 4)
    assert prepared({**columns, "patient": owners}).units.are_plain
    columns["y"] += rng.normal(size=COUNT)[owners]
    assert prepared({**columns, "patient": owners}).subjects.count == COUNT


def test_a_design_may_be_replicated_but_rows_may_not_be_copied(prepared, rng):
    design = np.tile(np.array([*np.ndindex(3, 3, 2)]).T, 4)
    columns = dict(zip("abc", design, strict=True)) | {"y": rng.normal(size=72).round(2)}
    assert not has_repeats(prepared(columns).findings)
    columns = {name: np.resize(rng.normal(size=60).round(2), 75) for name in "abcy"}
    assert has_repeats(prepared(columns).findings)
