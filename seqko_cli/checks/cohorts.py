"""Is a second cohort coded as the first? What is known of the first is what a model stores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Check, Finding, Remedy, put_right, stop
from seqko_cli.matching import find_label, label_number
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.events import says_yes
from seqko_cli.tables.table import Column
from seqko_cli.wording import counted, flag_with, listing, percent, quoted, quoted_list

_MANY_TIMES = 5.0
_ABOUT_TWICE = 1.8
_CENTRAL_WIDTH = 2.56  # standard deviations, from the 10th percentile to the 90th
_FEW, _MANY, _MUCH_OUTSIDE, _NEARLY_EMPTY = 0.05, 0.1, 0.2, 0.75  # shares of the rows
RECODE = Remedy("Recode it as the first cohort has it")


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
        yield stop(
            None,
            (name,),
            f"{quoted(name)} is a number in the first cohort, but in {file} it has values such as "
            f"{quoted_list([*_label_counts(column, is_word)][:3])}.",
            Remedy("Give it as a number, in the same units"),
        )
    elif not np.isnan(numbers).all():
        yield from scale_findings(name, numbers, first, file)


def scale_findings(name: str, numbers: Floats, first: Range, file: str) -> Iterator[Finding]:
    second = Range.of(numbers)
    ends = (second.lowest - first.lowest, second.highest - first.highest)
    is_score = not np.nansum(numbers % 1) and first.highest - first.lowest <= FEW_VALUES
    if first.is_on_another_scale(second):
        text = (
            f"{quoted(name)} is on another scale in {file}: most values there are from {second}, "
            f"and in the first cohort from {first}."
        )
        yield stop(Check.OTHER_UNITS, (name,), text, Remedy("Convert it to the first one's units"))
    elif (
        is_score
        and abs(ends[0]) == 1
        and ends[0] == ends[1]
        and first.share_outside(numbers) > _FEW
    ):
        text = (
            f"The codes of {quoted(name)} seem shifted: {second.lowest:g} to {second.highest:g} in "
            f"{file}, and {first.lowest:g} to {first.highest:g} in the first cohort."
        )
        yield stop(Check.OTHER_CODES, (name,), text, RECODE)
    elif (share := first.share_outside(numbers)) > _MUCH_OUTSIDE:
        text = (
            f"In {percent(share)} of the rows, {quoted(name)} lies beyond nearly all of the first "
            "cohort's values."
        )
        yield Finding(text, code="shifted_values", columns=(name,))


def level_findings(
    column: Column, codes: Floats, is_unseen: Bools, levels: Sequence[str], file: str
) -> Iterator[Finding]:
    """Rows with a new level are left out, unless it may be one of the first cohort's `levels`."""
    if not is_unseen.any():
        return
    name, labels = column.name, column.labels()
    unseen = _label_counts(column, is_unseen)
    absent = [level for code, level in enumerate(levels) if code not in codes]
    share = is_unseen.sum() / labels.counts.sum()
    # Codes such as 1 and 2 in place of 0 and 1 would be read as each other.
    are_numbers = all(label_number(label) is not None for label in (*labels.names, *levels))
    if share > 1 / 2 or (len(absent) == len(unseen) and (are_numbers or share > _FEW)):
        text = (
            f"{quoted(name)} has the levels {quoted_list(levels)} in the first cohort, and "
            f"{quoted_list(labels.names)} in {file}."
        )
        yield stop(Check.OTHER_CODES, (name,), text, RECODE)
    found = listing(f"{quoted(label)} of {quoted(name)} ({n:,})" for label, n in unseen.items())
    text = f"Left out {counted(int(is_unseen.sum()), 'row')} with a level that the model lacks"
    yield put_right(f"{text}: {found}.", "unseen_level", (name,))


def _label_counts(column: Column, rows: Bools) -> dict[str, int]:
    labels = column.labels()
    codes, counts = np.unique(labels.codes[rows], return_counts=True)
    return {labels.names[code]: int(count) for code, count in zip(codes, counts, strict=True)}


def gap_findings(
    name: str, values: Floats, first: Range | None, first_gaps: float, group: str, file: str
) -> Iterator[Finding]:
    """`group` is any column whose whole levels lack it here, but did not in the first cohort."""
    gaps, zeros = np.isnan(values).mean(), np.mean(values == 0)
    blank = f"{quoted(name)} is blank in {np.isnan(values).sum():,} of the {len(values):,} rows"
    refit = Remedy("To validate a model without it, run `seqko refit --variables` first")
    if first and first.low == 0 and not zeros and gaps > max(_MANY, first_gaps):
        text = f"{blank} of {file}, and never 0, as it often is in the first cohort."
        yield stop(Check.OTHER_GAPS, (name,), text, Remedy("If a blank means 0, fill it in"))
    elif first and first.low > 0 and min(zeros, first_gaps) > max(_MANY, 2 * gaps):
        text = f"{quoted(name)} is often 0 in {file}, where the first cohort often has a blank."
        remedy = Remedy("If a 0 here is a blank there", flag_with("--na", f"{name}=0"))
        yield stop(Check.OTHER_GAPS, (name,), text, remedy)
    elif group:
        text = f"{blank} of {file}, and at whole levels of {quoted(group)}, unlike in the first."
        yield stop(Check.OTHER_GAPS, (name,), text, Remedy("Leave those out with --where"), refit)
    elif gaps > max(_NEARLY_EMPTY, first_gaps + _MANY):
        text = f"{blank} of {file}, so the figures would be those of the imputation."
        yield stop(Check.OTHER_GAPS, (name,), text, refit)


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


def event_findings(
    outcome: Outcome, first_labels: Sequence[str], first_competing: int | None, is_confirmed: bool
) -> Iterator[Finding]:
    """Other labels for the event stand if the model `is_confirmed` by them. New codes do not."""
    column = outcome.status_name
    known, found = (labels[0].split(" or ") for labels in (first_labels, outcome.labels))
    new = [label for label in found if label != "other" and find_label(label, known) is None]
    if find_label(outcome.labels[1], first_labels) != 1:
        text = (
            f"The event is {column} = {outcome.labels[1]} here, and {column} = {first_labels[1]} "
            "in the first cohort."
        )
        is_plain = is_confirmed or all(map(says_yes, (outcome.labels[1], first_labels[1])))
        doubt = stop(Check.OTHER_CODES, (column,), text, RECODE)
        yield put_right(text, "other_event", (column,)) if is_plain else doubt
    elif new and outcome.event is not None:
        text = f"{quoted_list(new)} in {quoted(column)} counts as censored, and is new here."
        is_plain = first_competing is None and all(label_number(each) in (None, 0) for each in new)
        doubt = stop(Check.OTHER_CODES, (column,), text, RECODE)
        yield Finding(text, code="other_censoring", columns=(column,)) if is_plain else doubt
    if first_competing and not outcome.competing_events:
        text = "No row here has the first cohort's competing event."
        yield Finding(text, code="no_competing_event", columns=(column,))


def time_unit_findings(outcome: Outcome, first_rate: float | None) -> list[Finding]:
    """Another unit of time shows in the rate of events. Relative hazards do not depend on it."""
    if (ratio := _ratio(first_rate or 0, outcome.event_rate or 0)) <= _MANY_TIMES:
        return []
    text = (
        f"The rates of events in the two cohorts differ {ratio:.0f}-fold, as they would with "
        f"{quoted(outcome.name)} in other units. So only relative hazards are compared."
    )
    return [put_right(text, "other_time_unit", (outcome.name,))]
