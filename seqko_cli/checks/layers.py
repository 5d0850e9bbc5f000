"""What tells a subject's rows apart: visits, or endpoints and copies that must not be pooled."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import neighbours
from seqko_cli.prepare.serials import starts_with_decimals
from seqko_cli.tables.table import Column, Kind, comparable
from seqko_cli.wording import flag_with, quoted, quoted_list, words

_ENDPOINT_NAME = re.compile(r"^(param(cd|n|eter)?|end ?point|outcome)( (code|name|type))?$")
_VISIT_NAME = re.compile(
    r"visit|vis\b|time|hour|day|week|month|year|wave|period|session|occasion|round|cycle|rep|eye"
    r"|side|besuch|tag|woche|monat|jour|semaine|semana|mes\b|^t$"
)
FULL = 0.7  # the share of subjects times layers that must have a row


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
    def are_visits(self) -> bool:
        return bool(_VISIT_NAME.search(words(self.name)))

    @property
    def remedy(self) -> Remedy:
        """In a stack of imputations, number 0 is the table with its gaps."""
        option = flag_with("--where", f"{self.name}={self.labels[self.labels[0] == '0']}")
        return Remedy("If those are endpoints or imputations, analyse one", option)

    @property
    def phrase(self) -> str:
        return f"a row for each {quoted(self.name)} ({quoted_list(self.labels, 40)})"


def layers_of(prepared: Prepared, subjects: Partition) -> Layers | None:
    """Of several, one named for endpoints wins, then one for visits, and then the briefest."""
    roles, rows = prepared.cohort.roles, prepared.rows
    found = []
    for name, column in prepared.cohort.table.columns.items():
        if name in (roles.outcome, roles.event, roles.entry) or column.kind is Kind.DATE:
            continue
        if starts_with_decimals(values := comparable(column)[rows]):
            continue
        distinct, codes = np.unique(values, return_inverse=True)
        is_full = len(rows) >= FULL * subjects.count * len(distinct)
        is_once = len(np.unique(subjects.numbers * len(distinct) + codes)) == len(rows)
        if is_once and (is_full or _ENDPOINT_NAME.search(words(name))):
            found.append(Layers.of(column, rows))
    return min(
        (each for each in found if len(each.labels) > 1),
        key=lambda each: (not each.are_endpoints, not each.are_visits, len(each.labels[0])),
        default=None,
    )


def rows_of_a_subject(prepared: Prepared) -> Iterator[Finding]:
    """With --subject, each row must have an outcome of its own, which no candidate gives away."""
    dataset, subject = prepared.dataset, prepared.cohort.roles.subject
    if not subject:
        return
    if endpoints := _pooled_endpoints(prepared, subject):
        text = f"Each subject has {endpoints.phrase}, and endpoints must not be pooled."
        yield stop(Check.STACKED_ROWS, (endpoints.name,), text, endpoints.remedy)
        return

    subjects, outcome = dataset.subjects, dataset.outcome
    values = {each.name: each.observed for each in dataset.variables}
    varying = [name for name in values if subjects.varies(values[name])]
    if not (varying and outcome):
        return
    if not (subjects.varies(outcome.values) or subjects.varies(outcome.status)):
        text = (
            f"Each {quoted(subject)} has one outcome in all its rows, while some candidates "
            f"change: {quoted_list(varying)}. Their later values may follow from that outcome."
        )
        remedies = [Remedy("To test them on each subject's first row", "--keep first")]
        remedies += [layers.remedy] if (layers := layers_of(prepared, subjects)) else []
        if outcome.event is not None:
            remedies.append(Remedy("To use all, make each row an interval, and pass --entry"))
        yield stop(Check.STACKED_ROWS, (subject,), text, *remedies)
    elif derived := [name for name in varying if _is_derived(values[name], subjects, outcome)]:
        text = f"The intervals themselves decide {quoted_list(derived)}, and so does the outcome."
        remedy = Remedy("To leave such columns out", flag_with("--exclude", ",".join(derived)))
        yield stop(Check.LEAK, derived, text, remedy)


def _pooled_endpoints(prepared: Prepared, subject: str) -> Layers | None:
    """Rows of several endpoints among those used, as even --keep can leave."""
    table = prepared.cohort.before_keep
    for name in (name for name in table.columns if _ENDPOINT_NAME.search(words(name))):
        if name in (prepared.cohort.roles.outcome, prepared.cohort.roles.event):
            continue
        pairs = np.array([comparable(table.columns[each]) for each in (subject, name)])
        is_once = len(np.unique(pairs[0])) < np.unique(pairs, axis=1).shape[1] == table.rows
        layers = Layers.of(prepared.cohort.table.columns[name], prepared.rows)
        if is_once and len(layers.labels) > 1:
            return layers
    return None


def _is_derived(values: Floats, subjects: Partition, outcome: Outcome) -> bool:
    """Whether it counts a subject's intervals or events, or gives an interval's end or length."""
    if outcome.entry is None or outcome.event is None:
        return False
    earlier, later = neighbours(subjects.numbers, np.arange(len(values), dtype=np.float64))
    steps = values[later] - values[earlier]
    if np.ptp(values) >= 2 and (steps == 1).all():
        return True
    if outcome.event[earlier].any() and (steps == outcome.event[earlier]).all():
        return True
    times = (outcome.entry, outcome.values, outcome.values - outcome.entry)
    return any(abs(np.corrcoef(values, each)[0, 1]) > 0.999 for each in times if np.ptp(each))
