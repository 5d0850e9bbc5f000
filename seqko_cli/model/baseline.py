"""baseline.csv: the cohort as a manuscript's first table describes it, by arm or by outcome."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, groupby
from pathlib import Path

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Ints, Outcome, Variable
from seqko_cli.data.disclosure import is_few
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.matching import find_label
from seqko_cli.model.terms import factor_of
from seqko_cli.results import older
from seqko_cli.results.life_table import life_table
from seqko_cli.results.names import BASELINE
from seqko_cli.results.rows import (
    FOLLOW_UP,
    IN_MODEL,
    OTHER,
    OUTCOME,
    SECOND,
    SIZE,
    Cell,
    without_small_groups,
)
from seqko_cli.results.text_files import read_records
from seqko_cli.tables.table import Column, Table
from seqko_cli.wording import spell

_FEW_VALUES = 5
_QUARTILES = (0.5, 0.25, 0.75)


def baseline(dataset: Dataset, in_model: Sequence[str]) -> list[Cell]:
    """Each subject counts once, with its first row, and no value is imputed.

    A subject with intervals has had the event if any of them ends in one. Counts are of people,
    and all other figures are weighted.
    """
    outcome = at_the_end = _by_subject(dataset)
    if dataset.has_intervals and dataset.outcome and dataset.outcome.event is not None:
        outcome = replace(outcome, event=1.0 * (dataset.subjects.totals(dataset.outcome.event) > 0))
    firsts = dataset.take(dataset.subjects.firsts)
    classes = _classes(outcome)
    by, codes, labels = classes or ("", outcome.values, ())
    if (arms := firsts.treatment) and not dataset.subjects.varies(dataset.fixed[-1].values):
        by, (codes, labels) = arms.name, _joined(arms.observed, arms.labels)
    is_by_outcome = classes is not None and by == classes[0]

    variables = [each for each in (*firsts.variables, *firsts.regressors) if each.name != by]
    places = {name: place for place, name in enumerate(in_model)}
    variables.sort(key=lambda each: places.get(each.name, len(places)))
    groups = {"": np.ones(len(codes), bool)}
    if len(labels) > 1:
        groups |= {label: codes == k for k, label in enumerate(labels)}
    shown = {each.name: _as_shown(each, groups.values()) for each in variables}
    cells, weights = [], outcome.row_weights
    for group, rows in groups.items():
        start = Cell(SIZE, "", "", by, group, int(rows.sum()))
        share = np.nan if outcome.weights is None else weights[rows].sum() / weights.sum()
        cells.append(replace(start, percent=100 * share))
        if not rows.any():
            continue
        if not is_by_outcome:
            name, values, levels = classes or (outcome.name, outcome.values, ())
            blank = replace(start, role=OUTCOME, variable=name)
            cells += _described(blank, values[rows], levels, weights[rows])
        if outcome.event is not None and not (outcome.matched_sets or (is_by_outcome and group)):
            cells.append(_follow_up(start, at_the_end, rows))
        for each in variables:
            blank = replace(
                start, role=IN_MODEL if each.name in places else OTHER, variable=each.name
            )
            values, named = shown[each.name]
            asked = rows & each.is_asked
            cells += _described(blank, values[asked], named, weights[asked])
    return without_small_groups(cells)


def _by_subject(dataset: Dataset) -> Outcome:
    """Its first outcome. Intervals are joined, and end as the last one does."""
    outcome, subjects = dataset.outcome, dataset.subjects
    assert outcome
    first = outcome.take(subjects.firsts)
    if not dataset.has_intervals:
        return first
    last = np.array([members[-1] for members in subjects.members])
    return replace(outcome.take(last), entry=first.entry, weights=first.weights)


def _classes(outcome: Outcome) -> tuple[str, Floats, tuple[str, ...]] | None:
    """The column that has the outcome's classes, their codes and their labels."""
    if family_of(outcome).scale is not Scale.TIME_TO_EVENT:
        return (outcome.name, *_joined(outcome.values, outcome.labels)) if outcome.labels else None
    assert outcome.event is not None
    if outcome.competing is None:
        return outcome.event_name, *_joined(outcome.event, outcome.labels)
    codes = np.where(outcome.event == 1, 1.0, 2 * outcome.competing)
    # The model's table counts the events, so they must not be what a few others hide among.
    labels = (*outcome.labels, outcome.competing_label)
    return outcome.event_name, *_joined(codes, labels, spared=1)


def _joined(
    codes: Floats, labels: Sequence[str], spared: int | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """A group of a few people joins its nearest neighbour, which is not the `spared` one."""
    parts = [[code] for code in range(len(labels)) if (codes == code).any()]
    while len(parts) > 1 and (few := [p for p in parts if is_few(np.isin(codes, p).sum())]):
        parts.remove(few[0])
        nearest = min(parts, key=lambda part: (part == [spared], abs(part[0] - few[0][0])))
        nearest[:] = sorted([*nearest, *few[0]])
    numbers = np.select([np.isin(codes, part) for part in parts], [*range(len(parts))], np.nan)
    return numbers, tuple(" or ".join(labels[code] for code in part) for part in parts)


def _as_shown(variable: Variable, groups: Iterable[Bools]) -> tuple[Floats, Sequence[str]]:
    """A factor has the levels of the model, whose counts would else give a rare one's away.

    Quartiles say little of a few values, so those are counted as levels are, if none is rare.
    """
    if variable.is_factor:
        term = factor_of(variable)
        return np.where(variable.gaps, np.nan, term.values_of(variable)), term.levels
    distinct = np.unique(variable.observed[~variable.gaps])
    counts = (np.sum(variable.observed[rows] == value) for rows in groups for value in distinct)
    if len(distinct) > _FEW_VALUES or any(map(is_few, counts)):
        return variable.observed, ()
    codes = np.where(variable.gaps, np.nan, np.searchsorted(distinct, variable.observed))
    return codes, [*map(spell, distinct.tolist())]


def _described(
    start: Cell, values: Floats, levels: Sequence[str], weights: Floats
) -> Iterator[Cell]:
    known, weights = values[~np.isnan(values)], weights[~np.isnan(values)]
    start = replace(start, n=len(known), missing=len(values) - len(known))
    if not levels:
        median, lower, upper = _quartiles(known, weights) if len(known) else [np.nan] * 3
        yield replace(start, median=median, lower_quartile=lower, upper_quartile=upper)
    for code, level in enumerate(levels):
        count = int(np.sum(known == code))
        percent = 100 * weights[known == code].sum() / weights.sum() if len(known) else np.nan
        yield replace(start, level=level, n=count, percent=percent)


def _quartiles(values: Floats, weights: Floats) -> Floats:
    """As R's `quantile`, or with weights as its `svyquantile`."""
    if np.ptp(weights):
        return np.quantile(values, _QUARTILES, weights=weights, method="inverted_cdf")
    return np.quantile(values, _QUARTILES)


def _follow_up(start: Cell, outcome: Outcome, rows: Bools) -> Cell:
    """By the reverse Kaplan–Meier method (Schemper and Smith, 1996): the time until censoring."""
    assert outcome.event is not None
    ended = outcome.event + (0 if outcome.competing is None else outcome.competing)
    time = outcome.values - (0 if outcome.entry is None else outcome.entry)
    reverse = Outcome(outcome.name, outcome.family, time[rows], event=1.0 * (ended[rows] == 0))
    table = life_table(replace(reverse, weights=outcome.row_weights[rows]))
    median, lower, upper = (
        next(compress(table.times, table.event_free <= 1 - share + 1e-12), np.nan)
        for share in _QUARTILES
    )
    start = replace(start, role=FOLLOW_UP, variable=outcome.name)
    return replace(start, median=median, lower_quartile=lower, upper_quartile=upper)


def side_by_side(first: Sequence[Cell], table: Table, dataset: Dataset) -> list[Cell]:
    """The `first` cohort's cells for all subjects, then the same lines for another's `dataset`."""
    first = [*_of_all(first)]
    second = [*_of_all(baseline(replace(dataset, variables=(), adjusted=()), ()))]
    rows = dataset.subjects.first_values(dataset.rows) - 1
    weights = _by_subject(dataset).row_weights
    for (role, name), cells in groupby(first, lambda cell: (cell.role, cell.variable)):
        if role in (IN_MODEL, OTHER) and name in table.columns:
            found = _on_levels(table.columns[name], rows, [c.level for c in cells if c.level])
            start = Cell(role, name, "", "", "", None)
            second += without_small_groups([*_described(start, *found, weights)])
    return [*first, *(replace(cell, group=SECOND) for cell in second)] if first else []


def _of_all(cells: Sequence[Cell]) -> Iterator[Cell]:
    """Where the outcome splits the table, the sizes of the groups become its lines."""
    yield from (cell for cell in cells if not cell.group)
    sizes = [cell for cell in cells if cell.role == SIZE]
    for group in () if any(cell.role == OUTCOME for cell in cells) else sizes[1:]:
        percent = 100 * (group.n or 0) / (sizes[0].n or 1)
        percent = percent if np.isnan(group.percent) else group.percent  # which is weighted
        yield Cell(OUTCOME, group.by, group.group, "", "", group.n, 0, percent)


def _on_levels(column: Column, rows: Ints, levels: list[str]) -> tuple[Floats, list[str]]:
    """Its numbers, or else its codes among those levels, which get one more for any others."""
    if not levels:
        with suppress(InputError):  # text, in a column that the model does not use
            return column.numbers()[rows], []
        return np.full(len(rows), np.nan), []
    members = {each: k for k, level in enumerate(levels) for each in (level, *level.split(" or "))}
    labels, places = column.labels(), [*members.values()]
    found = (find_label(label, [*members]) for label in labels.names)
    codes = [len(levels) if at is None else places[at] for at in found]
    values = np.array([*codes, np.nan])[labels.codes[rows]]
    return values, [*levels, "other levels"] if len(levels) in values else levels


def read_baseline(folder: Path) -> list[Cell]:
    path = folder / BASELINE
    return older.baseline(read_records(path)) if path.is_file() else []
