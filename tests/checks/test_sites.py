"""Which columns are taken for sites, though --site does not name them."""

import numpy as np
import pytest

from seqko_cli.checks.run import has_repeats


@pytest.fixture
def sited(rng):
    """Twenty rows a site, which has an effect and some `constant` variables of its own."""

    def make(sites, constant, effect=1.0):
        at = rng.permutation(np.repeat(np.arange(sites), 20))
        columns = {f"x{j}": rng.normal(size=len(at)) for j in range(3)}
        columns |= {f"s{j}": rng.normal(size=sites)[at] for j in range(constant)}
        shifts = effect * rng.permutation(np.linspace(-1.5, 1.5, sites))
        return at, {"y": shifts[at] + rng.normal(size=len(at)), **columns}

    return make


@pytest.mark.parametrize(
    ("name", "spelling", "sites", "constant", "is_excluded"),
    [
        ("school", "{}", 40, 1, False),
        ("school", "{}", 40, 0, True),
        ("SITEID", "{}", 15, 3, False),
        ("Zentrum", "Z{}", 25, 0, False),
        ("trial", "T{}", 4, 2, False),
        ("trial", "T{}", 4, 0, True),
        ("grp", "G{}", 30, 3, True),
    ],
)
def test_a_clear_one_is_used(prepared, sited, said, name, spelling, sites, constant, is_excluded):
    at, columns = sited(sites, constant)
    columns |= {name: [spelling.format(k) for k in at], "x3": at % 2 + columns["x0"] ** 2}
    dataset = prepared(columns, exclude=(name,) * is_excluded)
    assert dataset.site_name == name and dataset.units.sites.count == sites
    assert f"used as --site {name}." in said(dataset) and not said(dataset, stops=True)

    as_they_are = prepared(columns, exclude=(name,), allow=("shared-sites",))
    assert as_they_are.site_name is None and has_repeats(as_they_are.findings)


@pytest.mark.parametrize("name", ["sex", "arm", "treatment_group", "stage"])
@pytest.mark.parametrize("is_excluded", [False, True])
def test_a_sex_or_an_arm_is_no_site(prepared, sited, name, is_excluded):
    at, columns = sited(2 if name == "sex" else 4, 2)
    dataset = prepared(columns | {name: [f"L{k}" for k in at]}, exclude=(name,) * is_excluded)
    assert dataset.site_name is None and not has_repeats(dataset.findings)


def test_what_the_model_allows_for_already_stays_as_it_is(prepared, sited):
    at, columns = sited(4, 0)
    assert "site" in prepared(columns | {"site": [f"S{k}" for k in at]}).names
    at, columns = sited(20, 2)
    columns |= {"site": [f"S{k}" for k in at], "country": [f"C{k // 2}" for k in at]}
    for roles in ({"adjust_for": ("site",)}, {"factors": ("site", "country")}):
        dataset = prepared(columns, **roles)
        assert dataset.site_name is None and not has_repeats(dataset.findings)


def test_years_of_school_are_no_school(prepared, sited):
    years, columns = sited(18, 0, effect=0)
    columns |= {"y": columns["y"] + np.sqrt(years), "school": years, "degree": years > 12}
    dataset = prepared(columns)
    assert "school" in dataset.names and not has_repeats(dataset.findings)


def test_an_unclear_one_stops_with_the_choices(prepared, sited, said):
    at, columns = sited(40, 2)
    both = said(
        prepared(columns | {"ward": at, "hospital": [f"H{k // 2}" for k in at]}), stops=True
    )
    assert "--site ward" in both and "--site hospital" in both
    # It would cost rows.
    with_gaps = columns | {"centre": [f"C{k}" if row % 10 else None for row, k in enumerate(at)]}
    assert "--site" in said(prepared(with_gaps), stops=True)
    # The file has no code for them.
    assert "--site s" in said(prepared(sited(40, 4)[1]), stops=True)
