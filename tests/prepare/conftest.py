import csv
from dataclasses import fields

import numpy as np
import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import PrepareOptions, ReadOptions, Roles
from seqko_cli.pipeline.load import checked_dataset
from seqko_cli.prepare.roles import resolve_roles
from seqko_cli.stops import explained, require_no_stop
from seqko_cli.tables.read import read_table

ROWS = 60


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def base(rng):
    """An outcome and two unrelated candidates."""
    return {name: rng.normal(size=ROWS).round(6) for name in ("y", "a", "b")}


@pytest.fixture
def table(tmp_path):
    """Columns as a table, by way of a CSV file. None and NaN are written as empty cells."""

    def write(columns):
        path = tmp_path / "trial.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            rows = zip(*columns.values(), strict=True)
            cells = ([value if value == value else None for value in row] for row in rows)
            csv.writer(file).writerows([list(columns), *cells])
        return read_table(str(path), ReadOptions())

    return write


@pytest.fixture
def prepared(table):
    """Prepare and check, with roles and options as keywords. The outcome is `y` unless named."""

    def run(source, use="required", **choices):
        options = {f.name: choices.pop(f.name) for f in fields(PrepareOptions) if f.name in choices}
        roles = Roles(**{"outcome": "y", **choices})
        source = table(source) if isinstance(source, dict) else source
        return checked_dataset(
            source, resolve_roles(source, roles), PrepareOptions(**options), use
        )[0]

    return run


@pytest.fixture
def stopped(prepared):
    """The error that a selection would give."""

    def message(*arguments, **choices):
        with pytest.raises(InputError) as error:
            require_no_stop(prepared(*arguments, **choices).findings)
        return str(error.value)

    return message


@pytest.fixture
def said():
    """A data set's findings as one text, or only its stops with their remedies."""

    def join(dataset, stops=False):
        if stops:
            return explained([each for each in dataset.findings if each.stops])
        return "\n".join(each.in_full for each in dataset.findings)

    return join


@pytest.fixture
def reasons():
    return lambda dataset: {name: why.reason for name, why in dataset.dropped.items()}
