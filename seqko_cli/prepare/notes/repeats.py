"""Rows that seem to share a subject, though nobody said so.

Knockoffs differ between such rows where the originals do not, which makes them no fair decoys.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from seqko_cli.data import Bools, Dataset, Floats, Ints, Note, Partition
from seqko_cli.options import Keep
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.notes.remarks import IDENTIFIER_NAME
from seqko_cli.prepare.notes.whole_rows import (
    NOTABLE_SHARE,
    USUAL_MOST_ROWS,
    chance_of_agreeing,
    whole_repeats,
)
from seqko_cli.prepare.rows.missing import MIN_ROWS
from seqko_cli.prepare.rows.subjects import filling_rows
from seqko_cli.tables.table import Column, Kind, Table, comparable, identifiers
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

_PERSON = re.compile(
    r"(?i)(^|[\W_])(u?subj(ect)?|pat(ient)?|pt|participant|person|respondent|individual|animal"
    r"|mouse|rat|record)[\W_]?(id|idnum|no|nr|num|number|code)?$|^p?id$"
)
_TRAIT = re.compile(r"(?i)(^|[\W_])(age|sex|gender|race|birth)")
_AGREEMENT = 0.95  # a baseline value may have been corrected at a later visit
_MOST_COMPARED = 200  # candidates, and pairs of rows
_RISK = (
    "Rows of one subject are not independent, so far more selections than promised can be false."
)


def repeats_note(table: Table, dataset: Dataset, roles: Assignment) -> Note | None:
    candidates, rows = _Candidates(dataset), dataset.rows - 1
    columns = [c for name, c in table.columns.items() if name not in (roles.outcome, roles.event)]
    people = [column for column in columns if _PERSON.search(column.name)]
    suspects = [*filter(None, map(candidates.suspect, people))]
    # Where every row has its own patient, what else repeats is a site, a doctor or a matched set.
    if not (suspects or any(_is_distinct(comparable(column)[rows]) for column in people)):
        suspects = [*filter(None, map(candidates.suspect, columns))]
    if suspects:
        return Note(max(suspects, key=lambda each: (each.is_named, each.count)).warning, True)
    if repeats := whole_repeats(candidates.values):
        return Note(
            f"{repeats:,} of {len(rows):,} rows repeat an earlier one in all candidates, or all "
            f"but one. {_RISK} Remove the repeats, or add a column that says whose each row is and "
            "name it in --subject.",
            is_warning=True,
        )
    return None


def advice_on_gaps(table: Table, roles: Assignment, keep: Keep | None) -> str:
    """A further line for the error on missing values, where subjects may be their cause."""
    if keep:
        return f"\nThese are each subject's {keep} rows, as --keep asks."
    for name in () if roles.subject else filter(_PERSON.search, table.columns):
        subjects = Partition.of(identifiers(table.columns[name]))
        candidates = (comparable(table.columns[each]) for each in roles.candidates)
        if any(filling_rows(values, subjects) is not None for values in candidates):
            return f"\nOr {flag_with('--subject', name)} fills in each subject's later rows."
    return ""


def _is_distinct(values: Floats) -> bool:
    return len(np.unique(values)) > (1 - NOTABLE_SHARE) * len(values)


@dataclass(frozen=True)
class _Suspect:
    """A column with `count` values, and how many candidates are `constant` within and which not."""

    name: str
    count: int
    rows: int
    is_named: bool
    constant: int
    varying: list[str]

    @property
    def warning(self) -> str:
        option = flag_with("--subject", self.name)
        if self.varying:
            option += (
                f", and say what to do with {quoted_list(self.varying)}, which can vary within a "
                "subject: --adjust-for, --exclude, or --keep first"
            )
        return (
            f"{quoted(self.name)} looks like {self.count:,} subjects in {self.rows:,} rows, with "
            f"{counted(self.constant, 'candidate')} constant within each. {_RISK} "
            f"Pass {option}."
        )


class _Candidates:
    def __init__(self, dataset: Dataset) -> None:
        self._rows, self._names = dataset.rows - 1, np.array(dataset.names[:_MOST_COMPARED])
        self.values = np.array([v.observed for v in dataset.variables[:_MOST_COMPARED]])

    @cached_property
    def _chances(self) -> Floats:
        return np.array([*map(chance_of_agreeing, self.values)])

    def suspect(self, column: Column) -> _Suspect | None:
        """A site too has constant candidates, such as its country. So the column must be named for
        a person, or else have an age, a sex or most candidates constant within it."""
        is_person = bool(_PERSON.search(column.name))
        is_named = is_person or bool(IDENTIFIER_NAME.search(column.name))
        if column.kind is Kind.DATE or (_TRAIT.search(column.name) and not is_person):
            return None
        values = comparable(column)[self._rows]
        if is_named and not _is_distinct(values):
            values = identifiers(column)[self._rows]
        if (values[:20] % 1 > 0).any():
            return None
        order = np.argsort(values, kind="stable")
        pairs = np.flatnonzero(np.diff(values[order]) == 0)
        count = int((~np.isnan(values)).sum()) - len(pairs)
        is_small = count + len(pairs) <= USUAL_MOST_ROWS * count
        if count < MIN_ROWS or len(pairs) < NOTABLE_SHARE * len(values):
            return None
        if not (is_named or is_small):
            return None
        sampled = pairs[:: -(-len(pairs) // _MOST_COMPARED)]
        differences = self.values[:, order[sampled]] - self.values[:, order[sampled + 1]]
        constant = self._constant(differences) & (self._names != column.name)
        if is_person:  # Its baseline values may be on one of its rows.
            is_common = 2 * (~np.isnan(self.values)).sum(axis=1) >= count
            constant |= np.isnan(differences).all(axis=1) & is_common
        if not (constant.any() and (is_person or self._are_personal(constant, order))):
            return None
        differences = self.values[:, order[pairs]] - self.values[:, order[pairs + 1]]
        varying = self._names[(np.abs(differences) > 0).any(axis=1)].tolist()
        return _Suspect(column.name, count, len(values), is_named, int(constant.sum()), varying)

    def _are_personal(self, constant: Bools, order: Ints) -> bool:
        # A measurement's own categories and transforms are constant within it too, but monotone.
        steps = np.diff(self.values[np.ix_(constant, order)])
        telling = self._names[constant][(steps > 0).any(axis=1) & (steps < 0).any(axis=1)]
        return any(map(_TRAIT.search, telling)) or len(telling) >= max((len(constant) - 1) / 2, 3)

    def _constant(self, differences: Floats) -> Bools:
        """Which candidates agree in these pairs of rows (p, pair), far beyond chance."""
        known, equal = (~np.isnan(differences)).sum(axis=1), (differences == 0).sum(axis=1)
        constant: Bools = (equal >= _AGREEMENT * known) & (known > 0)
        chance = bdtrc(equal[constant] - 1, known[constant], self._chances[constant])
        constant[constant] = chance < 1e-3
        return constant if np.prod(chance[chance < 1e-3]) < 1e-8 else np.zeros_like(constant)
