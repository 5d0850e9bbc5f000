"""Which rows and columns survive their missing values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Note
from seqko_cli.errors import InputError
from seqko_cli.options import Missing, PrepareOptions
from seqko_cli.prepare.columns.covariates import FEW_VALUES
from seqko_cli.tables.table import Table, comparable
from seqko_cli.wording import counted, listing, percent, quoted_list

MIN_ROWS = 10
ADVISED_SHARES = (0.9, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.0)


@dataclass(frozen=True)
class Gaps:
    """Where each column is missing, by what can be done about it."""

    rows: int
    required: Mapping[str, Bools]  # Such as the outcome: neither imputed nor left out.
    adjusted: Mapping[str, Bools]
    candidates: Mapping[str, Bools]

    def present(self, *groups: Mapping[str, Bools]) -> Bools:
        """The rows that have every required column, and every column of `groups`."""
        keep = np.ones(self.rows, dtype=bool)
        for group in (self.required, *groups):
            for missing in group.values():
                keep &= ~missing
        return keep

    def within(self, max_missing: float | None) -> dict[str, Bools]:
        """The candidates that pass --max-missing, among the rows that have an outcome."""
        if max_missing is None:
            return dict(self.candidates)
        usable = self.present()
        allowed = max_missing * usable.sum() + 1e-9
        return {n: gaps for n, gaps in self.candidates.items() if gaps[usable].sum() <= allowed}


def choose_rows(gaps: Gaps, options: PrepareOptions) -> tuple[Ints, list[Note]]:
    """The 0-based rows to use. `gaps` holds only the columns that stay."""
    imputing = options.missing == Missing.IMPUTE
    groups = () if imputing else (gaps.adjusted, gaps.candidates)
    rows = np.flatnonzero(gaps.present(*groups))
    lost = gaps.rows - len(rows)
    notes = []
    if lost:
        costs = _costs({n: m for group in (gaps.required, *groups) for n, m in group.items()})
        if len(rows) < MIN_ROWS or (lost > len(rows) and options.missing is None):
            raise InputError(
                f"only {len(rows):,} of {counted(gaps.rows, 'row')} are complete. "
                f"Most often missing: {costs}.\n{_remedies(gaps, len(rows))}"
            )
        text = f"Left out {counted(lost, 'row')} of {gaps.rows:,} for missing values in {costs}."
        notes.append(Note(text, is_warning=lost > len(rows)))
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"the table has only {counted(len(rows), 'row')}.\n"
            f"Cross-validation needs at least {MIN_ROWS}."
        )
    return rows, [*notes, *(_imputation_notes(gaps, rows) if imputing else [])]


def _costs(columns: Mapping[str, Bools]) -> str:
    counts = {name: int(missing.sum()) for name, missing in columns.items() if missing.any()}
    worst = sorted(counts, key=lambda name: -counts[name])
    return listing(f"'{name}' ({counts[name]:,})" for name in worst)


def _remedies(gaps: Gaps, complete: int) -> str:
    usable = int(gaps.present().sum())
    remedies = []
    if advice := _advise_max_missing(gaps, complete):
        remedies.append(advice)
    if usable > complete and usable >= MIN_ROWS:
        remedies.append(f"--missing impute fills the gaps and keeps {usable:,} rows")
    if complete >= MIN_ROWS:
        remedies.append(f"--missing drop goes on with {complete:,} rows")
    if not remedies:
        return f"At least {MIN_ROWS} rows are needed: check the columns named, and --na."
    return "\n".join(["Choose one:", *(f"  {remedy}" for remedy in remedies)])


def _advise_max_missing(gaps: Gaps, complete: int) -> str | None:
    """The mildest limit that keeps three quarters of the rows, or else the most it can."""
    choices = []
    for share in ADVISED_SHARES:
        columns = gaps.within(share)
        rows = int(gaps.present(gaps.adjusted, columns).sum())
        if len(columns) >= 2 and rows > complete and rows >= MIN_ROWS:
            choices.append((share, len(gaps.candidates) - len(columns), rows))
    if not choices:
        return None
    enough = 0.75 * gaps.present(gaps.adjusted).sum()
    share, left_out, rows = max(choices, key=lambda c: (2 * c[2] >= gaps.rows, min(c[2], enough)))
    flags = f"--max-missing {share:g}" + (" --missing drop" if 2 * rows < gaps.rows else "")
    return f"{flags} leaves out {counted(left_out, 'column')} and keeps {rows:,} rows"


def _imputation_notes(gaps: Gaps, rows: Ints) -> list[Note]:
    columns = {name: m[rows] for name, m in {**gaps.adjusted, **gaps.candidates}.items()}
    notes = []
    if any(missing.any() for missing in columns.values()):
        notes.append(Note(f"Each draw imputes the missing values of {_costs(columns)}."))
    mostly = [f"'{name}' ({percent(m.mean())})" for name, m in columns.items() if m.mean() > 0.5]
    if mostly:
        text = f"Mostly imputed: {listing(mostly)}. --max-missing 0.5 leaves such candidates out."
        notes.append(Note(text, is_warning=True))
    return notes


def missing_shares(table: Table) -> dict[str, float]:
    """Each column's share of missing values, over the file's rows or those of --where."""
    rows = slice(None) if table.chosen is None else table.chosen
    return {n: float(np.isnan(comparable(c)[rows]).mean()) for n, c in table.columns.items()}


def unasked_notes(gaps: Gaps, rows: Ints, covariates: Mapping[str, Floats]) -> list[Note]:
    """Where complete cases lose a whole level, as a question put only to smokers loses the rest."""
    usable = gaps.present()
    if usable.sum() == len(rows):
        return []
    for factor, values in covariates.items():
        levels, counts = np.unique(values[usable & ~np.isnan(values)], return_counts=True)
        if len(levels) > FEW_VALUES:
            continue
        for value in np.setdiff1d(levels[counts >= MIN_ROWS], values[rows]):
            at_level = usable & (values == value)
            columns = {**gaps.adjusted, **gaps.candidates}
            if unasked := [name for name, missing in columns.items() if missing[at_level].all()]:
                text = (
                    f"All {at_level.sum():,} rows at one level of '{factor}' were left out, since "
                    f"they lack {quoted_list(unasked)}, as if that was not asked of them. To keep "
                    "them, fill in those gaps, or pass --missing impute."
                )
                return [Note(text, is_warning=True)]
    return []
