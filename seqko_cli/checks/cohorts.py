"""Is a second cohort coded as the first? What is known of the first is what a model stores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_label, label_number
from seqko_cli.tables.table import Column, Kind
from seqko_cli.wording import counted, listing, percent, quoted, quoted_list, spell

_MANY_TIMES = 5.0
_ABOUT_TWICE = 1.8
_CENTRAL_WIDTH = 2.56  # standard deviations, from the 10th percentile to the 90th
_MUCH_OUTSIDE = 0.2  # a share of the rows


@dataclass(frozen=True)
class Range:
    """Where a cohort's values lie: the 1st, 10th, 50th, 90th and 99th percentiles."""

    lowest: float
    low: float
    median: float
    high: float
    highest: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(*np.nanquantile(values, (0.01, 0.1, 0.5, 0.9, 0.99)).tolist())

    def __str__(self) -> str:
        return f"{self.low:.4g} to {self.high:.4g}"

    def is_on_another_scale(self, other: Self) -> bool:
        """More than another population explains: it is many times as large, or lies apart."""
        sizes = [(self._size, other._size), (self._spread, other._spread)]
        if self.low < self.high and other.low < other.high:  # A few far values leave these alone.
            sizes.append((self.high - self.low, other.high - other.low))
        if all(_ratio(*each) > _MANY_TIMES for each in sizes) and not self._has_long_tail(other):
            return True
        is_apart = self.high < other.low or other.high < self.low
        return is_apart and _ratio(abs(self.median), abs(other.median)) > _ABOUT_TWICE

    def _has_long_tail(self, other: Self) -> bool:
        """Values that span powers of ten differ that much by chance, but not in their medians."""
        if min(self.low, other.low) <= 0:
            return False
        deviation = math.log(self.high / self.low) / _CENTRAL_WIDTH  # of the logarithms
        return math.log(_ratio(self.median, other.median)) < deviation

    def far_outside(self, values: Floats) -> Floats:
        """By twice the range, or below 0 where hardly any value was."""
        is_low = (values < self.lowest - 2 * self._spread) | ((values < 0) & (self.lowest >= 0))
        return values[is_low | (values > self.highest + 2 * self._spread)]

    def share_outside(self, values: Floats) -> float:
        known = values[~np.isnan(values)]
        return float(np.mean((known < self.lowest) | (known > self.highest)))

    @property
    def _size(self) -> float:
        return max(abs(self.lowest), abs(self.highest))

    @property
    def _spread(self) -> float:
        return self.highest - self.lowest


def _ratio(a: float, b: float) -> float:
    """How many times the larger is as large, or 1 if either is 0."""
    return max(a, b) / min(a, b) if min(a, b) > 0 else 1.0


def number_findings(
    column: Column, numbers: Floats, is_word: Bools, first: Range, file: str
) -> Iterator[Finding]:
    """The column must be numbers in the first cohort's units."""
    name = column.name
    if is_word.any():
        raise InputError(
            f"{quoted(name)} is a number in the first cohort, but in {file} it has values such as "
            f"{quoted_list([*_label_counts(column, is_word)][:3])}.\n"
            "Give it as a number, in the same units."
        )
    if np.isnan(numbers).all():
        return
    require_same_scale(name, numbers, first, file)
    if len(far := first.far_outside(numbers)):
        distinct, counts = np.unique(far, return_counts=True)
        commonest = spell(float(distinct[counts.argmax()]))
        text = (
            f"{quoted(name)} is far beyond the first cohort's values in "
            f"{counted(len(far), 'row')}. A few such rows can rule the result."
        )
        advice = (
            f"If a value is a code for a missing one, as with {commonest}, make its cells empty."
        )
        yield Finding(text, is_warning=True, code="far_values", columns=(name,), excerpt=advice)
    elif (share := first.share_outside(numbers)) > _MUCH_OUTSIDE:
        text = (
            f"In {percent(share)} of the rows, {quoted(name)} lies beyond nearly all of "
            "the first cohort's values. Check that the units are the same."
        )
        yield Finding(text, is_warning=True, code="shifted_values", columns=(name,))


def require_same_scale(name: str, numbers: Floats, first: Range, file: str) -> None:
    if first.is_on_another_scale(second := Range.of(numbers)):
        raise InputError(
            f"{quoted(name)} is on another scale in {file}: most values there are from {second}, "
            f"and in the first cohort from {first}.\nConvert it to the first cohort's units."
        )


def level_findings(
    column: Column, codes: Floats, is_unseen: Bools, levels: Sequence[str], file: str
) -> Iterator[Finding]:
    """Most rows must have one of the first cohort's `levels`, which the `codes` number."""
    if not is_unseen.any():
        return
    labels = column.labels()
    # Codes such as 1 and 2 in place of 0 and 1 would be read as each other.
    are_numbers = all(label_number(label) is not None for label in (*labels.names, *levels))
    is_shifted = are_numbers and len(labels.names) == len(levels)
    if is_shifted or 2 * is_unseen.sum() > labels.counts.sum():
        found = "other values" if is_shifted or column.kind is not Kind.NUMBER else "numbers"
        raise InputError(
            f"{quoted(column.name)} is a factor in the first cohort, with the levels "
            f"{quoted_list(levels)}. In {file} it has {found}, such as "
            f"{quoted_list(labels.names[:3])}.\nRecode it to those levels."
        )
    unseen = listing(
        f"{quoted(label)} of {quoted(column.name)} ({count:,})"
        for label, count in _label_counts(column, is_unseen).items()
    )
    rows = counted(int(is_unseen.sum()), "row")
    text = f"Left out {rows} with a level that the model lacks: {unseen}."
    if absent := [level for code, level in enumerate(levels) if code not in codes]:
        text += (
            f" No row has its {quoted_list(absent)}: if that is only spelt otherwise, recode it."
        )
    yield Finding(text, is_warning=True, code="unseen_level", columns=(column.name,))


def _label_counts(column: Column, rows: Bools) -> dict[str, int]:
    labels = column.labels()
    codes, counts = np.unique(labels.codes[rows], return_counts=True)
    return {labels.names[code]: int(count) for code, count in zip(codes, counts, strict=True)}


def class_findings(outcome: Outcome, classes: Sequence[str], file: str) -> Iterator[Finding]:
    """It may lack some of the first cohort's `classes`, but must have no other."""
    codes = [find_label(label, classes) for label in outcome.labels]
    if None in codes:
        raise InputError(
            f"{quoted(outcome.name)} has the classes {quoted_list(outcome.labels)} in {file}, and "
            f"{quoted_list(classes)} in the first cohort.\nRecode it to the same classes."
        )
    if absent := [label for code, label in enumerate(classes) if code not in codes]:
        text = f"No row here has the class {quoted_list(absent)}."
        yield Finding(text, code="absent_class", columns=(outcome.name,))


def event_findings(outcome: Outcome, first_labels: Sequence[str]) -> Iterator[Finding]:
    if find_label(outcome.labels[1], first_labels) != 1:
        column = outcome.name if outcome.event is None else outcome.event_name
        text = (
            f"The event is {column} = {outcome.labels[1]} here, and {column} = {first_labels[1]} "
            "in the first cohort. If those differ in meaning, recode the column."
        )
        yield Finding(text, is_warning=True, code="other_event", columns=(column,))


def ending_findings(
    outcome: Outcome, censored: str, competing: str, competing_events: int | None, file: str
) -> Iterator[Finding]:
    """Against the first cohort's: a competing event under another code would pass for censoring."""
    status = outcome.event_name
    known, found = (label.split(" or ") for label in (censored, outcome.labels[0]))
    new = [label for label in found if label and find_label(label, known) is None]
    if new and competing_events is not None:
        raise InputError(
            f"{quoted(status)} has {quoted_list(new)} in {file}, which the first cohort lacks.\n"
            f"Recode it: there {censored} is censored, and {competing} competes."
        )
    if competing_events and not outcome.competing_events:
        text = f"No row here has the first cohort's competing event ({competing})."
        yield Finding(text, is_warning=True, code="no_competing_event", columns=(status,))
    if new:
        text = f"{quoted_list(new)} in {quoted(status)} counts as censored."
        yield Finding(text, is_warning=True, code="other_censoring", columns=(status,))


def time_unit_findings(outcome: Outcome, first_rate: float | None) -> list[Finding]:
    """Another unit of time shows in the rate of events."""
    if (ratio := _ratio(first_rate or 0, outcome.event_rate or 0)) <= _MANY_TIMES:
        return []
    text = (
        f"The rates of events in the two cohorts differ {ratio:.0f}-fold, so "
        f"{quoted(outcome.name)} may be in other units. Only relative hazards are compared."
    )
    return [Finding(text, is_warning=True, code="other_time_unit", columns=(outcome.name,))]
