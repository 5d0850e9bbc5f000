"""Which columns can be covariates, and whether each is continuous or a factor."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Bools, DropCode, Dropped, Floats, Ints, Variable
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import MAX_LEVELS
from seqko_cli.options import Transform
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.variables import RARE_BELOW, continuous, factor, level_counts
from seqko_cli.tables.table import Column, Kind, Labels, as_floats
from seqko_cli.wording import counted, flag_with, tally

FEW_VALUES = 10
_CONTROLS = [
    re.compile(rf"({words})\b", re.IGNORECASE)
    for words in (
        "placebo|control",
        "pbo|sham|vehicle|obs|observation|untreated|no[ _](treatment|therapy|drug)",
        "standard|soc|usual[ _]care",
    )
]
_IDENTIFIER = Dropped(DropCode.IDENTIFIER, "identifier or free text")
NOT_COVARIATES = {
    Kind.DATE: Dropped(DropCode.DATE, "date or time"),
    Kind.OTHER: Dropped(DropCode.UNSUPPORTED_TYPE, "neither numbers nor labels"),
}


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column on all rows: `values` are numbers, or codes of `levels`. NaN is missing."""

    column: Column
    values: Floats
    levels: Labels | None = None

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.levels.findings if self.levels else ()

    def fault(self, rows: Ints) -> str | None:
        """Why the column says nothing about these rows, if that is so."""
        values = self.values[rows]
        present = values[~np.isnan(values)]
        if not len(present):
            return "no values"
        if present.min() < present.max():
            return None
        return "constant" if len(present) == len(values) else "one value, or missing"

    def variable(self, rows: Ints, transform: Transform) -> Variable:
        values = self.values[rows]
        if self.levels:
            codes = np.nan_to_num(values, nan=-1).astype(np.intp)
            variable = factor(self.name, codes, self.levels.names)
            return replace(
                variable, is_listed=self.levels.is_listed, is_ordered=self.levels.is_ordered
            )
        low, high = values == np.nanmin(values), values == np.nanmax(values)
        if not (low | high | np.isnan(values)).all():
            return continuous(self.name, values, transform)
        typed = self.column.labels()
        labels = [typed.names[typed.codes[rows[end.argmax()]]] for end in (low, high)]
        return factor(self.name, np.where(low | high, high, -1), labels)


def read_covariate(column: Column, roles: Assignment) -> Covariate | Dropped:
    """The column's values, or the reason why it is left out."""
    is_overruled = (
        column.kind is Kind.DATE and column.name in {*roles.factors, *roles.strata} & roles.named
    )
    if column.kind in NOT_COVARIATES and not is_overruled:
        return _leave_out(column.name, NOT_COVARIATES[column.kind], roles)
    if column.kind == Kind.NUMBER and column.name not in roles.as_labels:
        return Covariate(column, column.numbers())
    levels = column.labels()
    counts = levels.counts
    if column.name in roles.strata and 2 * np.sum(counts == 1) < counts.sum():
        return Covariate(column, as_floats(levels.codes), levels)  # Matched sets may be many.
    if _are_identifiers(counts):
        if column.kind == Kind.NUMBER:
            raise _too_many_values(column.name, counts, roles)
        return _leave_out(column.name, NOT_COVARIATES.get(column.kind, _IDENTIFIER), roles)
    if len(counts) > MAX_LEVELS:
        raise InputError(
            f"factor '{column.name}' has {len(counts):,} levels; the limit is {MAX_LEVELS:,}.\n"
            f"Group its levels, or give it no role and pass {flag_with('--exclude', column.name)}."
        )
    return Covariate(column, as_floats(levels.codes), levels)


def _are_identifiers(counts: Ints) -> bool:
    if len(counts) <= FEW_VALUES:
        return len(counts) > 2 and bool(counts.max() == 1)
    return bool(len(counts) > counts.sum() / 2 or counts.max() < RARE_BELOW)


def _leave_out(name: str, why: Dropped, roles: Assignment) -> Dropped:
    if name in roles.named:
        raise InputError(
            f"column '{name}' cannot be a variable: {why.reason}.\n"
            "Take it out of the options, or derive a number or a few groups from it."
        )
    return why


def _too_many_values(name: str, counts: Ints, roles: Assignment) -> InputError:
    remedy = (
        "--treatment takes a column of arms; use --adjust-for for a dose."
        if name == roles.treatment
        else "Take it out of --factors to keep it continuous."
    )
    if name in roles.strata:
        remedy = "--strata takes groups of rows; use --adjust-for for a measurement."
    return InputError(
        f"column '{name}' has {len(counts):,} different values in "
        f"{counted(int(counts.sum()), 'row')}, too many for a factor.\n{remedy}"
    )


def control_of(labels: Sequence[str]) -> int | None:
    """The level that is plainly the control arm. A placebo wins over 'standard dose'."""
    found = (at for words in _CONTROLS for at, label in enumerate(labels) if words.match(label))
    return next(found, None)


def treatment_variable(covariate: Covariate, rows: Ints) -> Variable:
    """Arms are never pooled, so each must be large enough by itself."""
    arms = covariate.variable(rows, Transform.NONE)
    counts = level_counts(arms)
    if len(counts) < 2 or counts.min() < RARE_BELOW:
        order = np.argsort(counts, kind="stable")
        raise InputError(
            f"--treatment needs two arms or more, each with at least {RARE_BELOW} rows, but "
            f"'{arms.name}' has {tally([arms.labels[i] for i in order], counts[order])}.\n"
            "Name the column of arms, or merge or remove the small arms in the file."
        )
    if arms.is_listed:
        return arms
    # A control comes first, so that a predictive direction is that of the active arm's effect.
    order = np.argsort(np.arange(len(counts)) != control_of(arms.labels), kind="stable")
    observed = np.argsort(order)[arms.observed.astype(np.intp)].astype(np.float64)
    return replace(arms, observed=observed, labels=tuple(arms.labels[i] for i in order))
