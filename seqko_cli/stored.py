"""Knockoffs that come from a file, once it is sure that they belong to the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Dataset, Variable
from seqko_cli.design import encoded, standardised
from seqko_cli.draw import Draw, canonical_order
from seqko_cli.errors import InputError
from seqko_cli.options import Transform
from seqko_cli.prepare.variables import continuous
from seqko_cli.results.knockoffs import COPY, DRAW, KEYS, ROW
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list

_CLEAR_CORRELATION = 6  # standard errors
_VARIABLES_COMPARED = 300


@dataclass(frozen=True, eq=False)
class StoredKnockoffs:
    """Variable j's knockoffs (draw, copy, n) are `alphabets[j][picks[j]]`, which is compact."""

    dataset: Dataset
    transform: Transform
    order: Ints
    alphabets: list[Floats]
    picks: list[NDArray[np.unsignedinteger]]

    @classmethod
    def of(
        cls, file: Table, data: Table, dataset: Dataset, transform: Transform, verify: bool
    ) -> "StoredKnockoffs":
        _check_columns(file, dataset)
        lines = _lines(file, data, dataset.rows)
        alphabets, picks = [], []
        for variable in dataset.variables:
            if variable.is_factor:
                alphabet, chosen = _levels(file, data, variable)
            else:
                alphabet, chosen = _numbers(file, data, variable, verify)
            alphabets.append(alphabet)
            picks.append(chosen[lines].astype(np.min_scalar_type(len(alphabet))))
        stored = cls(dataset, transform, canonical_order(dataset.variables), alphabets, picks)
        if verify:
            _check_alignment(file, stored.draw(0))
        return stored

    @property
    def draws(self) -> int:
        return len(self.picks[0])

    @property
    def copies(self) -> int:
        return int(self.picks[0].shape[1])

    def draw(self, index: int) -> Draw:
        variables, knockoffs = [], []
        for variable, alphabet, picks in zip(
            self.dataset.variables, self.alphabets, self.picks, strict=True
        ):
            copies = alphabet[picks[index]]
            if not variable.is_factor:
                # One transform for the variable and its copies, or they could be told apart.
                pooled = np.vstack([variable.observed, copies])
                scores = continuous("", pooled.ravel(), self.transform).values.reshape(pooled.shape)
                variable, copies = replace(variable, values=scores[0]), scores[1:]
            variables.append(variable)
            knockoffs.append(copies)
        return Draw(
            replace(self.dataset, variables=tuple(variables)),
            np.stack(knockoffs, axis=1),
            self.order,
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
    alphabet, picks = np.unique(file.columns[variable.name].numbers(), return_inverse=True)
    if np.isnan(alphabet[-1]):
        raise _foreign(file, f"'{variable.name}' has a missing value")
    if not verify:
        return alphabet, picks
    known = np.unique(data.columns[variable.name].numbers())
    # A spreadsheet or R keeps 15 digits.
    nearest = known[
        np.searchsorted(known, alphabet - 1e-12 * np.abs(alphabet)).clip(max=len(known) - 1)
    ]
    if len(strays := alphabet[~np.isclose(nearest, alphabet, rtol=1e-12, atol=0)]):
        raise _foreign(file, f"'{variable.name}' has the value {strays[0]:g}, which the data lack")
    return nearest, picks


def _levels(file: Table, data: Table, variable: Variable) -> tuple[Floats, Ints]:
    labels = file.columns[variable.name].labels()
    # A label that occurs only in rows which this analysis drops counts as the rarest level.
    rarest = float(np.bincount(variable.values.astype(np.intp)).argmin())
    codes = dict.fromkeys(data.columns[variable.name].labels().names, rarest)
    first_rows = np.unique(variable.observed, return_index=True)[1]
    codes |= zip(variable.labels, variable.values[first_rows], strict=True)
    strays = [label for label in labels.names if label not in codes]
    if strays or labels.codes.min() < 0:
        what = f"the level '{strays[0]}', which the data lack" if strays else "a missing value"
        raise _foreign(file, f"'{variable.name}' has {what}")
    return np.array([codes[label] for label in labels.names]), labels.codes


def _check_alignment(file: Table, draw: Draw) -> None:
    """A knockoff correlates with the other covariates as its original does, if it saw them."""
    variables, fixed = draw.dataset.variables[:_VARIABLES_COMPARED], draw.dataset.fixed
    copies = [replace(v, values=k) for v, k in zip(variables, draw.knockoffs[0], strict=False)]
    if not _imitate(copies, variables, variables):
        raise _foreign(file, "its rows do not match those of the data, which may have been sorted")
    if fixed and not _imitate(copies, variables, fixed):
        raise _foreign(
            file, f"it was made without adjusting for {quoted_list(v.name for v in fixed)}"
        )


def _imitate(
    copies: Sequence[Variable], variables: Sequence[Variable], others: Sequence[Variable]
) -> bool:
    x, z = standardised(encoded(variables)), standardised(encoded(others))
    own, imitated = x @ z.T, standardised(encoded(copies)) @ z.T
    x_names, z_names = (
        np.repeat([v.name for v in group], [v.width for v in group])
        for group in (variables, others)
    )
    # The correlations of rare levels are too erratic to go by.
    x_common, z_common = (np.abs(each).max(axis=1) < np.sqrt(x.shape[1]) / 3 for each in (x, z))
    is_clear = np.abs(own) > _CLEAR_CORRELATION * np.sqrt(x.shape[1])
    pairs = is_clear & (x_names[:, None] != z_names) & x_common[:, None] & z_common
    return bool(own[pairs] @ imitated[pairs] >= 0.3 * own[pairs] @ own[pairs])
