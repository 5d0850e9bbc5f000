"""Several rows of one subject: visits, or a row for each endpoint, imputation or test.

Knockoffs differ between such rows where the originals do not, which makes them no fair decoys.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from seqko_cli.checks.layers import FULL, Layers, layers_of
from seqko_cli.checks.likeness import (
    BEYOND_CHANCE,
    MOST_COMPARED,
    RISK,
    TRAIT,
    Unnamed,
    chance_of_agreeing,
    constant_within,
    p_of_like_outcomes,
    rises_and_falls,
)
from seqko_cli.checks.sites import SITE
from seqko_cli.data import DropCode, Floats, Ints, Partition, Unit
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.serials import PERSON, is_named_like_an_identifier, starts_with_decimals
from seqko_cli.tables.table import Column, Kind, comparable, identifiers
from seqko_cli.wording import flag_with, quoted, words

_NOTABLE_SHARE = 0.05  # of rows that repeat an earlier one; fewer hardly move the error rate
_USUAL_MOST_ROWS = 12  # of a subject, on average
_FEW_ROWS = 3  # Sites have more.
_FEWEST_MEASUREMENTS = 3


def unnamed_subjects(prepared: Prepared) -> Unnamed | None:
    """A column that tells subjects apart, even an excluded one."""
    table, roles, rows = prepared.cohort.table, prepared.cohort.roles, prepared.rows
    if roles.subject:
        return None
    accounted = (
        roles.outcome,
        roles.event,
        roles.entry,
        *roles.strata,
        *roles.of_sampling.values(),
    )
    columns = [column for name, column in table.columns.items() if name not in accounted]
    people = [column for column in columns if PERSON.search(column.name)]
    # Where every row has its own patient, what else repeats is a site, a doctor or a matched set.
    has_own_patients = any(_is_distinct(comparable(column)[rows]) for column in people)
    likeness, found = _Likeness(prepared), []
    for column in people if has_own_patients else columns:
        is_site = column not in people and not roles.site and SITE.search(words(column.name))
        if is_site or (keys := _repeating_keys(column, rows)) is None:
            continue
        subjects = Partition.of(keys)
        is_stack = likeness.share_the_outcome(keys) and bool(layers_of(prepared, subjects))
        if is_stack or likeness.are_one_person(column.name, keys):
            is_named = column in people, is_named_like_an_identifier(column.name)
            found.append(((is_named, subjects.count), column.name, subjects, is_stack))
    if not found:
        return None
    (is_named, _), name, subjects, is_stack = max(found, key=lambda each: each[0])
    layers = layers_of(prepared, subjects)
    finding = _stop(prepared, name, subjects, layers, is_stack)

    # Several times to an event are seldom visits, unless they are intervals.
    are_visits = bool(roles.entry) if roles.event else (not layers or layers.are_visits)
    rivals = {each[2].numbers.tobytes() for each in found if each[0][0] == is_named}
    # As the subjects, its gaps would cost their rows.
    has_gaps = np.isnan(comparable(table.columns[name])[rows]).any()
    is_free = name not in (*roles.named, *roles.adjusted) and not has_gaps
    is_marked = (any(is_named) or roles.site) and len(rivals) == 1
    is_clear = finding.code == Check.REPEATED_SUBJECTS and are_visits and is_free and is_marked
    return Unnamed(finding, "subject" if is_clear else None)


def repeated_rows(prepared: Prepared) -> Unnamed | None:
    """Where no column tells subjects apart, whole rows may still repeat."""
    dataset = prepared.dataset
    of_rows = tuple(each for each in dataset.variables if dataset.unit_of[each.name] is Unit.ROW)
    if prepared.cohort.roles.subject or not of_rows:
        return None
    if copies := _copies(prepared):
        return Unnamed(copies)
    # What is the same throughout a site repeats anyway.
    likeness = _Likeness(replace(prepared, dataset=replace(dataset, variables=of_rows)))
    if not (repeats := likeness.whole_repeats()):
        return None
    text = (
        f"{repeats:,} of {len(prepared.rows):,} rows repeat an earlier one in all candidates, or "
        f"all but one. {RISK}"
    )
    remedies = (
        Remedy("If they are copies, remove them from the file"),
        Remedy("If they are visits, add a column of whose each is, and name it in --subject"),
    )
    return Unnamed(stop(Check.REPEATED_SUBJECTS, (), text, *remedies))


def copied_rows(prepared: Prepared) -> Iterator[Finding]:
    """Those of a second cohort, in all columns of its file."""
    columns = islice(prepared.cohort.table.columns.values(), MOST_COMPARED)
    cells = np.array([comparable(column)[prepared.rows] for column in columns])
    if not prepared.cohort.roles.subject and (copies := _beyond_chance(_keys(cells))):
        text = f"{copies:,} of {cells.shape[1]:,} rows repeat an earlier one."
        yield stop(Check.REPEATED_SUBJECTS, (), text, Remedy("Remove the copies from the file"))


def _repeating_keys(column: Column, rows: Ints) -> Floats | None:
    """Its values, if they could be those of subjects with several rows."""
    if column.kind is Kind.DATE or (TRAIT.search(column.name) and not PERSON.search(column.name)):
        return None
    keys = comparable(column)[rows]
    if is_named_like_an_identifier(column.name) and not _is_distinct(keys):
        keys = identifiers(column)[rows]  # 1.1 and 1.10 are two
    if starts_with_decimals(keys):
        return None
    known = keys[~np.isnan(keys)]
    count = len(np.unique(known))
    repeats = len(known) - count >= _NOTABLE_SHARE * len(keys)
    return keys if repeats and count >= MIN_ROWS and len(known) >= FULL * len(keys) else None


def _stop(
    prepared: Prepared, name: str, subjects: Partition, layers: Layers | None, is_stack: bool
) -> Finding:
    text = f"{quoted(name)} looks like {subjects.count:,} subjects in {len(prepared.rows):,} rows."
    others = {other: values for other, values in _candidates(prepared) if other != name}
    remedies = []
    if layers:
        text += f" Each has {layers.phrase}{', with one outcome in all' * is_stack}."
        if len(others.keys() - {layers.name}) >= 2:
            remedies.append(layers.remedy)
    if is_stack:
        remedies.append(Remedy("If each is one test, reshape the table to one row a subject"))
    if layers and (is_stack or layers.are_endpoints):
        return stop(Check.STACKED_ROWS, (name, layers.name), f"{text} {RISK}", *remedies)

    option = flag_with("--subject", name)
    of_visits = [Remedy("If they are visits, use all", option)]
    if any(map(subjects.varies, others.values())):
        of_visits.append(Remedy("To use only each subject's first row", f"{option} --keep first"))
    if not (PERSON.search(name) or prepared.cohort.roles.site):
        of_visits.append(Remedy("If they are several people's", flag_with("--site", name)))
    is_timed = prepared.cohort.roles.event  # Then several rows are seldom visits.
    remedies = [*remedies, *of_visits] if is_timed else [*of_visits, *remedies]
    return stop(Check.REPEATED_SUBJECTS, (name,), f"{text} {RISK}", *remedies)


def _candidates(prepared: Prepared) -> Iterator[tuple[str, Floats]]:
    """With the mostly empty ones, which --subject may fill."""
    yield from ((each.name, each.observed) for each in prepared.dataset.variables)
    for name, why in prepared.dataset.dropped.items():
        if why.code is DropCode.MISSING:
            yield name, comparable(prepared.cohort.table.columns[name])[prepared.rows]


class _Likeness:
    """How much the rows with one key resemble each other."""

    def __init__(self, prepared: Prepared) -> None:
        candidates = dict(islice(_candidates(prepared), MOST_COMPARED))
        outcome = prepared.dataset.outcome
        self._names = np.array([*candidates])
        self._candidates = np.array([*candidates.values()])
        self._outcome = outcome.values if outcome else np.zeros(len(prepared.rows))

    def share_the_outcome(self, keys: Floats) -> bool:
        return bool(constant_within(self._outcome[None], keys).any())

    def are_one_person(self, name: str, keys: Floats) -> bool:
        """A site too has constant candidates, such as its country. So the column must be named for
        a person, or else have an age, a sex or many candidates constant within it."""
        constant = constant_within(self._candidates, keys) & (self._names != name)
        subjects = Partition.of(keys)
        if PERSON.search(name):
            # Its baseline values may be on one of its rows.
            known = subjects.totals(1.0 * ~np.isnan(self._candidates))
            is_baseline = (known.max(axis=1) == 1) & (known.mean(axis=1) >= 1 / 2)
            ranks = 1.0 * np.searchsorted(np.sort(self._outcome), self._outcome)
            are_alike = p_of_like_outcomes(ranks, subjects) < math.sqrt(BEYOND_CHANCE)
            return bool((constant | is_baseline).any()) or are_alike
        if len(keys) > _USUAL_MOST_ROWS * subjects.count:
            return False
        telling = self._names[constant][rises_and_falls(self._candidates[constant], keys)]
        is_small = len(keys) <= _FEW_ROWS * subjects.count
        half = max((len(constant) - 1) / 2, 3)
        enough = 2 if is_small and is_named_like_an_identifier(name) else half
        return any(map(TRAIT.search, telling)) or len(telling) >= enough

    def whole_repeats(self) -> int:
        """The rows that copy an earlier one. Or most have its measurements, as visits would."""
        keys = _keys(np.vstack([self._candidates, self._outcome]))
        rows, distinct = keys.shape[1], np.array([len(np.unique(each)) for each in keys[:-1]])
        if copies := _beyond_chance(keys):
            return copies
        if np.count_nonzero(distinct > FEW_VALUES) < _FEWEST_MEASUREMENTS:
            return 0
        if (repeats := _beyond_chance(keys[:-1])) > rows / 3:
            return repeats
        visit = np.argmin(_patterns_without_each(keys[:-1]))
        repeats = _beyond_chance(np.delete(keys[:-1], visit, axis=0))
        return repeats if rows >= FULL * (rows - repeats) * distinct[visit] else 0


def _is_distinct(values: Floats) -> bool:
    return len(np.unique(values)) > (1 - _NOTABLE_SHARE) * len(values)


def _copies(prepared: Prepared) -> Finding | None:
    """A stack without identifiers: every level of a column has the very same outcomes."""
    if not (outcome := prepared.dataset.outcome):
        return None
    counts = np.unique(outcome.values, return_counts=True)[1]
    if (copies := int(np.gcd.reduce(counts))) == 1 or len(counts) < 2 * MIN_ROWS:
        return None
    for name, column in prepared.cohort.table.columns.items():
        levels = Partition.of(comparable(column)[prepared.rows])
        if not 1 < levels.count <= copies:
            continue
        first, *others = (np.sort(outcome.values[members]) for members in levels.members)
        if all(np.array_equal(first, each) for each in others):
            text = f"Every {quoted(name)} has the same {len(first):,} outcomes. {RISK}"
            return stop(Check.STACKED_ROWS, (name,), text, Layers.of(column, prepared.rows).remedy)
    return None


def _keys(values: Floats) -> Ints:
    """A random one for each value of (p, n), so that a row's sum stands for its whole pattern."""
    codes = np.array([np.unique(each, return_inverse=True)[1] for each in values])
    return np.take_along_axis(np.random.default_rng(0).integers(2**63, size=codes.shape), codes, 1)


def _beyond_chance(keys: Ints) -> int:
    """Where rows agree by chance, many more of them agree in all columns but one."""
    rows = keys.shape[1]
    counts = np.unique(keys.sum(axis=0), return_counts=True)[1]  # of each pattern
    repeats = rows - len(counts)
    if repeats < max(_NOTABLE_SHARE * rows, MIN_ROWS) or rows > _USUAL_MOST_ROWS * len(counts):
        return 0
    equal_pairs = counts @ (counts - 1)
    by_chance = np.prod([chance_of_agreeing(column) for column in keys]) * rows * (rows - 1)
    near_repeats = sum(len(counts) - patterns for patterns in _patterns_without_each(keys))
    return repeats if equal_pairs > 10 * by_chance and near_repeats < repeats / 4 else 0


def _patterns_without_each(keys: Ints) -> list[int]:
    """How many different rows there are without each one of the columns."""
    whole = keys.sum(axis=0)
    return [1 + int(np.count_nonzero(np.diff(np.sort(whole - column)))) for column in keys]
