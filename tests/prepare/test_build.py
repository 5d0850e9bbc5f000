import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, Missing, ReadOptions, Transform
from seqko_cli.tables.read import read_table
from tests.prepare.reduced import reduce_redundancy


def test_format_units_and_labels_do_not_change_the_numbers(prepared, base, rng, tmp_path):
    site, smoker = rng.integers(0, 4, 60), rng.integers(0, 2, 60)
    plain = prepared({**base, "site": site, "smoker": smoker}, factors=("site",))
    pl.DataFrame(base).with_columns(
        a=pl.col("a") * 2.54 + 100,
        b=pl.col("b").cast(pl.Float32),
        site=pl.Series(np.array([*"zxwy"])[site], dtype=pl.Categorical),
        smoker=pl.Series(smoker == 0),
    ).write_parquet(tmp_path / "twin.parquet")
    twin = prepared(read_table(str(tmp_path / "twin.parquet"), ReadOptions()))
    assert twin.names == plain.names
    for first, second in zip(plain.variables, twin.variables, strict=True):
        assert_array_equal(first.values, second.values)


def awkward_column(rng, rows):
    kinds = [
        rng.normal(size=rows),
        rng.normal(size=rows) * 1e200,
        rng.poisson(0.3, rows),
        rng.integers(0, 2, rows),
        rng.choice(["p", "q", "r", "s"], rows, p=[0.5, 0.3, 0.17, 0.03]),
        np.arange(rows),
        np.ones(rows),
    ]
    is_missing = rng.random(rows) < rng.choice([0, 0, 0, 0, 0.1, 0.1, 0.7, 1])
    return np.where(is_missing, None, kinds[rng.integers(len(kinds))].astype(object))


@pytest.mark.filterwarnings("error")
def test_awkward_tables_give_a_sound_data_set_or_a_clear_error(prepared, rng):
    finished = 0
    for _ in range(300):
        rows = rng.choice([3, 12, 40, 80])
        columns = {name: awkward_column(rng, rows) for name in "yabcdefg"}
        roles = [{}, {}, {"event": "g"}, {"treatment": "g"}, {"adjust_for": ("f,g",)}]
        roles += [{"family": FamilyName.POISSON}, {"factors": ("a,b",)}, {"use": "unread"}]
        choices = {
            "missing": [None, Missing.DROP, Missing.IMPUTE][rng.integers(3)],
            "max_missing": [None, 0.3][rng.integers(2)],
            "transform": list(Transform)[rng.integers(2)],
            **roles[rng.integers(len(roles))],
        }
        try:
            dataset = reduce_redundancy(prepared(columns, **choices), [None, 0.8][rng.integers(2)])
        except InputError:
            continue
        finished += 1
        for variable in (*dataset.variables, *dataset.fixed):
            assert len(variable.values) == len(dataset.rows)
            assert np.nanstd(variable.values) > 0.01
            assert choices["missing"] == Missing.IMPUTE or np.isfinite(variable.values).all()
    assert finished >= 50


def test_too_many_candidates_are_refused_before_any_is_encoded(prepared, table, rng, monkeypatch):
    source = table({f"x{j}": x for j, x in enumerate(rng.normal(size=(1500, 12)).round(3))})
    monkeypatch.setattr("seqko_cli.method.memory.MAX_ANALYSIS_BYTES", 2**28)
    assert len(prepared(source, outcome="x0", screen=10).names) == 1499
    monkeypatch.delattr("seqko_cli.prepare.build.variable_of")
    with pytest.raises(InputError, match=r"1,499 variables in 12 rows .*\nPass --screen"):
        prepared(source, outcome="x0")
