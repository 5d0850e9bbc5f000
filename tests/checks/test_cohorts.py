"""Other people from another population are neither in other units nor the same people."""

import numpy as np
import polars as pl

from seqko_cli.checks.cohorts import Range
from seqko_cli.checks.overlap import overlap_findings
from seqko_cli.options import ReadOptions
from seqko_cli.tables.read import read_table


def test_long_tails_are_no_other_unit_but_another_unit_is():
    rng = np.random.default_rng(0)
    for deviation in (1, 3, 5):
        pairs = np.exp(deviation * rng.normal(size=(200, 2, 60)))
        assert np.mean([Range.of(a).is_on_another_scale(Range.of(b)) for a, b in pairs]) <= 0.01
    pairs = np.exp(2 * rng.normal(size=(200, 2, 200)))
    assert np.mean([Range.of(a).is_on_another_scale(Range.of(b * 88)) for a, b in pairs]) >= 0.99


def test_typical_people_agree_with_many_of_a_large_cohort_and_are_still_others(tmp_path):
    rng = np.random.default_rng(0)
    columns = ["age", "sbp", "bmi", "sex"]

    def people(rows, spread):
        numbers = rng.normal([60, 130, 27], spread * np.array([12, 18, 4]), (rows, 3)).round()
        return np.column_stack([numbers, rng.integers(2, size=rows)])

    def table(cells, name):
        pl.DataFrame(cells, columns).write_parquet(tmp_path / name)
        return read_table(str(tmp_path / name), ReadOptions())

    cells = people(20_000, 1)
    first = table(cells, "first.parquet")
    assert not overlap_findings(
        first, table(people(2000, 0.5), "b.parquet"), columns, [], None, False
    )
    (found,) = overlap_findings(first, table(cells[:2000], "c.parquet"), columns, [], None, False)
    assert "all of the 2,000 rows" in found.text
