"""Tables that are several in one: a row for each subject and endpoint, imputation or test."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.checks.values import starts_with_decimals, words
from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.findings import Finding
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import PERSON
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.table import Column, Kind, Table, comparable
from seqko_cli.wording import flag_with, quoted, quoted_list

_ENDPOINT_NAME = re.compile(r"^(param(cd|n|eter)?|end ?point|outcome)( (code|name|type))?$")
_IMPUTATION_NAME = re.compile(r"^(imp|imputation|impnum|mi ?m|mj)( (id|no|num|number))?$")
_FULL = 0.7  # the share of subjects times layers that must have a row
_MOST_ROWS_COMPARED = 5000
_RISK = "Repeated rows are no new evidence, so far more selections than promised can be false."


@dataclass(frozen=True)
class Layers:
    """A column in which no subject has a value twice."""

    name: str
    labels: tuple[str, ...]

    @classmethod
    def of(cls, column: Column, rows: Ints) -> Self:
        labels = column.labels()
        used = np.unique(labels.codes[rows])
        return cls(column.name, tuple(labels.names[code] for code in used[used >= 0]))

    @property
    def are_endpoints(self) -> bool:
        return bool(_ENDPOINT_NAME.search(words(self.name)))

    @property
    def are_imputations(self) -> bool:
        return bool(_IMPUTATION_NAME.search(words(self.name)))

    @property
    def option(self) -> str:
        """In a stack of imputations, number 0 is the table with its gaps."""
        label = self.labels[1 if self.are_imputations and self.labels[0] == "0" else 0]
        return flag_with("--where", f"{self.name}={label}")

    @property
    def phrase(self) -> str:
        return f"a row for each {quoted(self.name)} ({quoted_list(self.labels, 40)})"


def layers_of(table: Table, rows: Ints, subjects: Partition, roles: ColumnRoles) -> Layers | None:
    """`subjects` are those of the `rows`. Of several such columns, one with a telling name wins."""
    found = []
    for name, column in table.columns.items():
        if name in (roles.outcome, roles.event, roles.entry) or column.kind is Kind.DATE:
            continue
        values = comparable(column)[rows]
        if starts_with_decimals(values):
            continue
        distinct, codes = np.unique(values, return_inverse=True)
        is_named = _ENDPOINT_NAME.search(words(name))
        if not (is_named or len(rows) >= _FULL * subjects.count * len(distinct)):
            continue
        if len(np.unique(subjects.numbers * len(distinct) + codes)) == len(rows):
            found.append(Layers.of(column, rows))
    return min(
        (each for each in found if len(each.labels) > 1),
        key=lambda each: (not (each.are_endpoints or each.are_imputations), len(each.labels[0])),
        default=None,
    )


def endpoints_advice(layers: Layers) -> str:
    return (
        f"Each subject has {layers.phrase}. Endpoints must not be pooled: analyse one at a time, "
        f"as with {layers.option}."
    )


def stacked_rows(prepared: Prepared) -> list[Finding]:
    """Subjects whose one outcome stands in several rows, even if their column is excluded."""
    table, roles, rows = prepared.cohort.table, prepared.cohort.roles, prepared.rows
    if roles.outcome is None or roles.subject:
        return []
    outcome = comparable(table.columns[roles.outcome])[rows]
    for name in sorted(table.columns, key=lambda name: not PERSON.search(name)):
        keys = comparable(table.columns[name])[rows]
        if name in (roles.outcome, *roles.strata) or not _shares_the_outcome(keys, outcome):
            continue
        subjects = Partition.of(keys)
        layers = layers_of(table, rows, subjects, roles)
        if layers is None:
            continue
        cure = (
            f"If these are imputations, analyse one, as with {layers.option}."
            if layers.are_imputations
            else f"Reshape the table to one row a subject, or use one, as with {layers.option}."
        )
        text = (
            f"{subjects.count:,} subjects of {quoted(name)} fill {len(rows):,} rows: each has "
            f"{layers.phrase}, with the same outcome in all. {_RISK} {cure}"
        )
        return [Finding(text, is_warning=True, code="stacked-rows", columns=(name, layers.name))]
    return _stack_without_subjects(table, rows, roles, outcome)


def _shares_the_outcome(keys: Floats, outcome: Floats) -> bool:
    if starts_with_decimals(keys):
        return False
    if Partition.of(keys[:_MOST_ROWS_COMPARED]).varies(outcome[:_MOST_ROWS_COMPARED]):
        return False
    subjects = Partition.of(keys)
    return MIN_ROWS <= subjects.count <= _FULL * len(keys) and not subjects.varies(outcome)


def _stack_without_subjects(
    table: Table, rows: Ints, roles: ColumnRoles, outcome: Floats
) -> list[Finding]:
    """A column whose every level has the very same outcomes."""
    _, counts = np.unique(outcome, return_counts=True)
    if (copies := int(np.gcd.reduce(counts))) == 1 or len(rows) < 2 * MIN_ROWS:
        return []
    for name, column in table.columns.items():
        values = comparable(column)[rows]
        if len(np.unique(values)) > copies:  # which is quicker to see than the levels
            continue
        levels = Partition.of(values)
        if name == roles.outcome or levels.count == 1 or copies % levels.count:
            continue
        first, *others = (np.sort(outcome[members]) for members in levels.members)
        layers = Layers.of(column, rows)
        is_telling = layers.are_imputations or len(counts) >= 2 * MIN_ROWS
        if is_telling and all(np.array_equal(first, each) for each in others):
            text = (
                f"Every {quoted(name)} has the same {len(first):,} outcomes, as in a stack of "
                f"imputations. {_RISK} Analyse one, as with {layers.option}."
            )
            return [Finding(text, is_warning=True, code="stacked-rows", columns=(name,))]
    return []


def pooled_endpoints(prepared: Prepared) -> list[Finding]:
    """With --subject, rows of several endpoints among those used, as even --keep can leave."""
    cohort = prepared.cohort
    table, roles = cohort.before_keep, cohort.roles
    if roles.subject is None or not any(_ENDPOINT_NAME.search(words(n)) for n in table.columns):
        return []
    subjects = Partition.of(comparable(table.columns[roles.subject]))
    if subjects.is_trivial:
        return []
    layers = layers_of(table, np.arange(table.rows), subjects, roles)
    if not (layers and layers.are_endpoints):
        return []
    if len(Layers.of(cohort.table.columns[layers.name], prepared.rows).labels) < 2:
        return []
    text = endpoints_advice(layers)
    return [Finding(text, is_warning=True, code="pooled-endpoints", columns=(layers.name,))]
