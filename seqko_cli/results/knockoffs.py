"""The knockoff file: a row for each data row, draw and copy.

It is read back only once it is sure that it belongs to the data.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seqko_cli.data import Bools, Dataset, Draw, Floats, Ints, Partition, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.draw import Stream, canonical_order, rng_for
from seqko_cli.data.levels import levels_of
from seqko_cli.data.partition import NamedGroups, with_several_members
from seqko_cli.data.variable import encoded
from seqko_cli.errors import InputError
from seqko_cli.options import Transform
from seqko_cli.prepare.encoding import continuous
from seqko_cli.results.text_files import csv_bytes, csv_cell, groups_from_json
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list

ROW, DRAW, COPY, GROUPS = KEYS = ("_row", "_draw", "_copy", "_groups")
_CLEAR_CORRELATION = 6  # standard errors
_LEAST_IMITATION = 0.3
_FEWEST_ROWS_OF_A_LEVEL = 9
_VARIABLES_COMPARED = 300


def writer_for(path: Path | None) -> Callable[[BinaryIO, Dataset, Iterable[Floats]], None]:
    writers = {"": _write_csv, ".csv": _write_csv, ".parquet": _write_parquet}
    extension = path.suffix.lower() if path else ""
    if extension not in writers:
        raise InputError(
            f"cannot tell from the name {path} what to write.\nEnd it in .csv or .parquet."
        )
    return writers[extension]


def check_names(dataset: Dataset) -> None:
    if taken := [name for name in dataset.names if name in KEYS]:
        raise InputError(
            f"a file of knockoffs needs the name '{taken[0]}' for itself.\n"
            f"Rename that column, or pass --exclude {taken[0]}."
        )


def _write_csv(file: BinaryIO, dataset: Dataset, draws: Iterable[Floats]) -> None:
    """Each draw is (copy, p, n), in the data's own units."""
    for number, draw in enumerate(draws, start=1):
        frame = _frame(dataset, number, draw, as_cells=True)
        if number == 1:
            file.write(csv_bytes(frame.columns, []))
        file.write(frame.write_csv(include_header=False, quote_style="never").encode())


def _write_parquet(file: BinaryIO, dataset: Dataset, draws: Iterable[Floats]) -> None:
    import pyarrow.parquet as pq

    tables = (_frame(dataset, b, draw).to_arrow() for b, draw in enumerate(draws, start=1))
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _frame(dataset: Dataset, number: int, draw: Floats, as_cells: bool = False) -> pl.DataFrame:
    copies, _, rows = draw.shape
    keys = {ROW: np.tile(dataset.rows, copies), DRAW: np.full(copies * rows, number)}
    if copies > 1:
        keys[COPY] = np.repeat(np.arange(1, copies + 1), rows)
    columns = {
        variable.name: _column(variable, draw[:, j].ravel(), as_cells)
        for j, variable in enumerate(dataset.variables)
    }
    if groups := with_several_members(dataset.named_groups):
        text = json.dumps(groups)
        columns[GROUPS] = pl.Series([csv_cell(text) if as_cells else text])
        columns[GROUPS] = columns[GROUPS].extend_constant(None, copies * rows - 1)
    return pl.DataFrame({**keys, **columns})


def stored_groups(file: Table) -> NamedGroups:
    """Those that the knockoffs were made for. The first line of each draw has them."""
    if GROUPS not in file.columns:
        return {}
    try:
        (text,) = file.columns[GROUPS].labels().names
        return groups_from_json(text)
    except ValueError:
        raise _foreign(file, f"its column '{GROUPS}' does not hold one set of groups") from None


def _column(variable: Variable, values: Floats, as_cells: bool) -> pl.Series:
    if not variable.is_factor:
        observed = variable.observed[~np.isnan(variable.observed)]
        is_whole = (observed == observed.round()).all() and np.abs(observed).max() < 2**53
        return pl.Series(values.astype(np.int64) if is_whole else values)
    labels = pl.Series([csv_cell(label) if as_cells else label for label in variable.labels])
    whole = labels.cast(pl.Int64, strict=False)
    return (whole if whole.cast(pl.String).equals(labels) else labels).gather(
        values.astype(np.intp)
    )


@dataclass(frozen=True, eq=False)
class StoredKnockoffs:
    """Variable j's knockoffs (draw, copy, n) are `distinct_values[j][codes[j]]`, compactly."""

    dataset: Dataset
    transform: Transform
    order: Ints
    distinct_values: list[Floats]
    codes: list[NDArray[np.unsignedinteger]]

    @classmethod
    def of(
        cls, file: Table, data: Table, dataset: Dataset, transform: Transform, verify: bool
    ) -> "StoredKnockoffs":
        _check_columns(file, dataset)
        lines = _lines(file, data, dataset.rows)
        distinct_values = []
        codes = []
        for variable in dataset.variables:
            if variable.is_factor:
                distinct, chosen = _levels(file, data, variable)
            else:
                distinct, chosen = _numbers(file, data, variable, verify)
            distinct_values.append(distinct)
            codes.append(chosen[lines].astype(np.min_scalar_type(len(distinct))))
        stored = cls(dataset, transform, canonical_order(dataset), distinct_values, codes)
        for variable, each in zip(dataset.variables, codes, strict=True):
            units, unit = dataset.units_of(variable), dataset.unit_of[variable.name]
            if (each != units.spread(units.first_values(each))).any():
                raise _foreign(file, f"it differs between a {unit}'s rows, as without --{unit}")
        if verify:
            draw = stored.draw(0)
            for level in levels_of(draw.dataset):
                _check_alignment(file, level.part_of(draw))
        return stored

    @property
    def draws(self) -> int:
        return len(self.codes[0])

    @property
    def copies(self) -> int:
        return int(self.codes[0].shape[1])

    def draw(self, index: int) -> Draw:
        variables = []
        knockoffs = []
        for variable, distinct, codes in zip(
            self.dataset.variables, self.distinct_values, self.codes, strict=True
        ):
            copies = distinct[codes[index]]
            if not variable.is_factor:
                # One transform for the variable and its copies, or they could be told apart.
                pooled = np.vstack([variable.observed, copies])
                scores = continuous("", pooled.ravel(), self.transform).values.reshape(pooled.shape)
                variable = replace(variable, values=scores[0])
                copies = scores[1:]
            variables.append(variable)
            knockoffs.append(copies)
        return Draw(
            replace(self.dataset, variables=tuple(variables)),
            np.stack(knockoffs, axis=1),
            self.order,
            rng_for(0, Stream.KNOCKOFFS, index).permutation(len(self.dataset.rows)),
        )


def _foreign(file: Table, evidence: str) -> InputError:
    return InputError(
        f"{file.name} does not belong to this analysis: {evidence}.\n"
        "Make it with `seqko generate`, from the same data and with the same columns and roles."
    )


def _check_columns(file: Table, dataset: Dataset) -> None:
    if absent := [name for name in (ROW, DRAW, *dataset.names) if name not in file.columns]:
        raise _foreign(file, f"it has no column {quoted_list(absent)}")
    # Knockoffs that were made in the knowledge of the outcome, or of a stand-in, are not valid.
    expected = {*KEYS, *dataset.names, *dataset.dropped}
    if extra := [name for name in file.columns if name not in expected]:
        raise _foreign(file, f"it was made with {quoted_list(extra)} among the candidates")


def _lines(file: Table, data: Table, rows: Ints) -> Ints:
    """The file's line (draw, copy, n) for each of the rows in use."""
    keys = []
    for name in DRAW, COPY, ROW:
        numbers = file.columns[name].numbers() if name in file.columns else np.ones(file.rows)
        if not ((numbers >= 1) & (numbers == numbers.round())).all():
            raise _foreign(file, f"its column '{name}' must hold whole numbers from 1")
        keys.append(np.unique(numbers, return_inverse=True))
    (draws, _), (copies, _), (file_rows, _) = keys
    if file_rows[-1] > data.rows:
        raise _foreign(
            file, f"it has row {file_rows[-1]:.0f}, and {data.name} has {data.rows} rows"
        )
    if len(absent := np.setdiff1d(rows, file_rows)):
        raise _foreign(file, f"it lacks row {absent[0]} of {data.name}")
    shape = (len(draws), len(copies), len(file_rows))
    cells = np.ravel_multi_index([position for _, position in keys], shape)
    if np.prod(shape) != file.rows or len(np.unique(cells)) != file.rows:
        raise _foreign(file, "it does not have every row once in each draw and copy")
    return np.argsort(cells).reshape(shape)[:, :, np.searchsorted(file_rows, rows)]


def _numbers(file: Table, data: Table, variable: Variable, verify: bool) -> tuple[Floats, Ints]:
    distinct, codes = np.unique(file.columns[variable.name].numbers(), return_inverse=True)
    if np.isnan(distinct[-1]):
        raise _foreign(file, f"'{variable.name}' has a missing value")
    if not verify:
        return distinct, codes
    known = np.unique(data.columns[variable.name].numbers())
    # A spreadsheet or R keeps 15 digits.
    nearest = known[
        np.searchsorted(known, distinct - 1e-12 * np.abs(distinct)).clip(max=len(known) - 1)
    ]
    if len(strays := distinct[~np.isclose(nearest, distinct, rtol=1e-12, atol=0)]):
        raise _foreign(file, f"'{variable.name}' has the value {strays[0]:g}, which the data lack")
    return nearest, codes


def _levels(file: Table, data: Table, variable: Variable) -> tuple[Floats, Ints]:
    labels = file.columns[variable.name].labels()
    # A label that occurs only in rows which this analysis drops counts as the rarest level.
    rarest = float(np.bincount(variable.values.astype(np.intp)).argmin())
    level_of = dict.fromkeys(data.columns[variable.name].labels().names, rarest)
    first_rows = np.unique(variable.observed, return_index=True)[1]
    level_of |= zip(variable.labels, variable.values[first_rows], strict=True)
    # As seqko wrote them, if another program has not respelled any.
    typed = file.columns[variable.name].as_typed()
    labels = typed if level_of.keys() >= set(typed.names) else labels
    strays = [label for label in labels.names if label not in level_of]
    if strays or labels.codes.min() < 0:
        what = f"the level '{strays[0]}', which the data lack" if strays else "a missing value"
        raise _foreign(file, f"'{variable.name}' has {what}")
    return np.array([level_of[label] for label in labels.names]), labels.codes


def _check_alignment(file: Table, draw: Draw) -> None:
    """A knockoff correlates with the other covariates as its original does, if it saw them."""
    variables = draw.dataset.variables[:_VARIABLES_COMPARED]
    fixed = draw.dataset.fixed
    copies = [replace(v, values=k) for v, k in zip(variables, draw.knockoffs[0], strict=False)]
    groups = draw.dataset.groups.numbers[:_VARIABLES_COMPARED]
    if not _imitate(copies, variables, variables, groups[:, None] != groups):
        raise _foreign(file, "its rows do not match those of the data, which may have been sorted")
    if fixed and not _imitate(copies, variables, fixed, np.ones((len(copies), len(fixed)), bool)):
        names = quoted_list(dict.fromkeys(variable.name for variable in fixed))
        raise _foreign(file, f"it was made without adjusting for {names}")


def _imitate(
    copies: Sequence[Variable],
    variables: Sequence[Variable],
    others: Sequence[Variable],
    is_compared: Bools,
) -> bool:
    """Whether Σ c c̃ ≥ 0.3 Σ c², over the clear correlations c of the variables with the others.

    c̃ is the same correlation with the copy in the variable's place. `is_compared` (variable, other)
    says which pairs count, of the columns that are common. If no correlation is left, it holds.
    """
    x = standardised(encoded(variables))
    z = standardised(encoded(others))
    rows = x.shape[1]
    of_originals = x @ z.T / rows
    of_copies = standardised(encoded(copies)) @ z.T / rows

    variable_of_x = Partition.consecutive([variable.width for variable in variables]).numbers
    variable_of_z = Partition.consecutive([variable.width for variable in others]).numbers
    is_clear = np.abs(of_originals) > _CLEAR_CORRELATION / np.sqrt(rows)
    pairs = is_clear & is_compared[np.ix_(variable_of_x, variable_of_z)]
    pairs &= np.outer(_is_common(x), _is_common(z))
    c = of_originals[pairs]
    return bool(c @ of_copies[pairs] >= _LEAST_IMITATION * (c @ c))


def _is_common(columns: Floats) -> Bools:
    """The correlations of a rare level are too erratic. One in m rows stands at about √(n/m)."""
    return np.abs(columns).max(axis=1) < np.sqrt(columns.shape[1] / _FEWEST_ROWS_OF_A_LEVEL)
