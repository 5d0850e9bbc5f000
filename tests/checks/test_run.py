"""What all checks share: their codes and columns, and their distance from `prepare/`."""

import numpy as np
import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import Missing, PrepareOptions, Roles
from seqko_cli.prepare.build import prepare
from tests.prepare.reduced import reduce_redundancy
from tests.processes import ROOT


@pytest.mark.parametrize(
    ("make", "code", "columns"),
    [
        (lambda base: np.exp(base["y"]), "leak", ("x",)),
        (lambda _: np.arange(60), "identifier", ("x",)),
        (lambda _: [*range(30, 59)] * 2 + [999, 40], "missing-code", ("x",)),
        (lambda _: [1, 2, 3] * 20, "few-values", ("x",)),
        (lambda base: base["a"] * 2, "equal-columns", ("a", "x")),
        (lambda base: base["a"] > 0, "nested-columns", ("a", "x")),
        (lambda base: base["a"] + base["b"], "exact-sum", ("a", "b", "x")),
    ],
)
def test_a_finding_has_its_code_and_its_columns(prepared, base, make, code, columns):
    findings = reduce_redundancy(prepared({**base, "x": make(base)}), None).findings
    assert {each.code: each.columns for each in findings if each.code} == {code: columns}


def test_preparing_alone_runs_no_check(prepared, table, base, said):
    source = table({**base, "x": np.exp(base["y"])})
    assert "leak" in said(prepared(source))
    assert "leak" not in said(prepare(source, Roles("y"), PrepareOptions()))
    modules = list((ROOT / "seqko_cli/prepare").glob("*.py"))
    assert modules and not any("seqko_cli.checks" in m.read_text("utf-8") for m in modules)


def test_the_cause_is_named_though_it_leaves_no_events(prepared, base, rng):
    died, days = np.tile([0, 1], 30), rng.integers(1, 900, 60)
    times = {"y": np.where(died, np.nan, days), "to_death": np.where(died, days, np.nan)}
    with pytest.raises(InputError, match="Make one column"):
        prepared({**base, **times, "died": died}, event="died")


@pytest.mark.parametrize(("without", "is_on_the_page"), [(2, False), (5, True)])
def test_the_figures_of_a_few_people_stay_off_the_page(prepared, rng, without, is_on_the_page):
    y = np.repeat([0, 1, 0, 1], [without, 40 - without, 140, 20])
    columns = {"y": y, "a": rng.normal(size=200), "b": rng.normal(size=200)}
    columns["a"][:40] = np.nan
    findings = prepared(columns, missing=Missing.DROP).findings
    (finding,) = (each for each in findings if each.code == "incomplete-rows")
    figures = f"'1' in {40 - without} of 40 rows"
    assert figures in finding.in_full
    assert (figures in finding.text) == is_on_the_page
