"""Another cohort's columns, held against the terms of the first cohort's model."""

from collections.abc import Iterable, Mapping

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import label_number
from seqko_cli.model.refit.ranges import Range
from seqko_cli.model.refit.terms import Factor, Term
from seqko_cli.tables.table import Column, Kind, Table
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import counted, percent, quoted, quoted_list

_MUCH_OUTSIDE = 0.2  # a share of the rows


def require_alike(
    table: Table, terms: Iterable[Term], ranges: Mapping[str, Range]
) -> list[Finding]:
    """Of the same type and in the same units. The notes say where a curve is extrapolated."""
    notes = []
    for term in (term for term in terms if term.name in table.columns):
        column = table.columns[term.name]
        if isinstance(term, Factor):
            _require_levels(column, term, table.name)
            continue
        numbers = _numbers(column, table.name)
        if np.isnan(numbers).all():
            continue
        first = ranges[term.name]
        require_scale(term.name, numbers, first, table.name)
        if len(far := first.far_outside(numbers)):
            distinct, counts = np.unique(far, return_counts=True)
            code = spell(float(distinct[counts.argmax()]))
            text = (
                f"{quoted(term.name)} is far beyond the first cohort's values in "
                f"{counted(len(far), 'row')}. A few such rows can rule the result."
            )
            advice = (
                f"If a value is a code for a missing one, as with {code}, make its cells empty."
            )
            notes.append(Finding(text, is_warning=True, excerpt=advice))
        elif (share := first.share_outside(numbers)) > _MUCH_OUTSIDE:
            text = (
                f"In {percent(share)} of the rows, {quoted(term.name)} lies beyond nearly all of "
                "the first cohort's values. Check that the units are the same."
            )
            notes.append(Finding(text, is_warning=True))
    return notes


def require_scale(name: str, numbers: Floats, first: Range, file: str) -> None:
    if first.is_on_another_scale(own := Range.of(numbers)):
        raise InputError(
            f"{quoted(name)} is on another scale in {file}: most values there are from {own}, "
            f"and in the first cohort from {first}.\nConvert it to the first cohort's units."
        )


def has_unseen_level(column: Column, term: Factor) -> Bools:
    labels = column.labels()
    is_unseen = [level is None for level in term.levels_of_labels(labels.names)]
    return np.array([*is_unseen, False])[labels.codes]


def _require_levels(column: Column, term: Factor, file: str) -> None:
    labels = column.labels()
    unseen = has_unseen_level(column, term).sum()
    # Codes such as 1 and 2 in place of 0 and 1 would be read as each other.
    are_codes = all(label_number(label) is not None for label in (*labels.names, *term.levels))
    is_shifted = unseen and are_codes and len(labels.names) == len(term.levels)
    if not is_shifted and 2 * unseen <= np.sum(labels.codes >= 0):
        return
    found = "other values" if is_shifted or column.kind is not Kind.NUMBER else "numbers"
    raise InputError(
        f"{quoted(term.name)} is a factor in the first cohort, with the levels "
        f"{quoted_list(term.levels)}. In {file} it has {found}, such as "
        f"{quoted_list(labels.names[:3])}.\nRecode it to those levels."
    )


def _numbers(column: Column, file: str) -> Floats:
    if column.kind is Kind.NUMBER:
        return column.numbers()
    labels = column.labels()
    if words := [label for label in labels.names if label_number(label) is None]:
        raise InputError(
            f"{quoted(column.name)} is a number in the first cohort, but in {file} it has values "
            f"such as {quoted_list(words[:3])}.\nGive it as a number, in the same units."
        )
    return np.array([*map(label_number, labels.names), None], np.float64)[labels.codes]
