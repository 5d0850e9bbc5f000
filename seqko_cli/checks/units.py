"""A measurement that some of the rows give in other units.

Its logarithms then fall into two parts of one shape, which lie apart. So do those of a real
difference between species or sexes, but that shows in the other columns too, or in the labels.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqko_cli.checks.repeats import TRAIT
from seqko_cli.data import Bools, Floats, Ints, Partition
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.matching import synonyms
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import FEW_VALUES, control_of
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.tables.table import Kind, Labels, comparable
from seqko_cli.wording import flag_with, fold, quoted, quoted_list

_LEAST_RATIO = 1.6  # Haemoglobin in g/dl against mmol/l is about the smallest in use.
_LEAST_RATIO_UNEXPLAINED = 8.0
_APART = 3.5  # standard deviations within a part
_ALIKE = 1.0  # the same
_UNEQUAL_SPREADS = 2.0
_WITHIN_LEVELS = 0.85  # of a part's variance. Sites with one unit differ little.
_MOST_SITES = 200
_MOST_COLUMNS = 200


@dataclass(frozen=True, eq=False)
class _Split:
    """The `fewer` rows have values `ratio` times those of the others."""

    fewer: Bools
    ratio: float
    distance: float


def mixed_units(prepared: Prepared) -> Iterator[Finding]:
    dataset = prepared.dataset
    numbers = {v.name: v.observed for v in dataset.covariates[:_MOST_COLUMNS] if not v.is_factor}
    if dataset.outcome and not dataset.outcome.labels:
        numbers[dataset.outcome.name] = dataset.outcome.values
    logs = {
        name: np.log(values)
        for name, values in numbers.items()
        if np.nanmin(values) > 0 and len(np.unique(values)) > 2 * FEW_VALUES
    }
    factors = dict(_factors(prepared)) if logs else {}
    for name, values in logs.items():
        splits = {by: s for by, each in factors.items() if (s := _by_level(values, each.codes))}
        by = max(splits, key=lambda each: splits[each].distance, default="")
        if not (split := splits[by] if by else _at_a_gap(values)):
            continue
        if name not in (each.name for each in dataset.covariates) and abs(
            np.log(split.ratio)
        ) < np.log(_LEAST_RATIO_UNEXPLAINED):
            continue  # In the outcome, that can be just the effect that is looked for.
        differing = sum(_distance(each, split.fewer) > _ALIKE for each in numbers.values())
        if differing <= max(len(numbers) / 3, 1) and not (
            by and _is_trait(prepared, by, factors[by])
        ):
            yield _stop(name, split, by, factors.get(by), name in dataset.names)


def _factors(prepared: Prepared) -> Iterator[tuple[str, Labels]]:
    """On the rows used. An excluded site still has its units."""
    for column in [*prepared.cohort.table.columns.values()][:_MOST_COLUMNS]:
        distinct = len(np.unique(comparable(column)[prepared.rows]))
        most = min(len(prepared.rows) / MIN_ROWS, _MOST_SITES)
        if column.kind is not Kind.DATE and 1 < distinct <= most:
            labels = column.labels()
            yield column.name, Labels(labels.codes[prepared.rows], labels.names)


def _is_trait(prepared: Prepared, name: str, labels: Labels) -> bool:
    """A sex, an arm, a yes or no, or the outcome: these do change a marker several times over."""
    roles, folded = prepared.cohort.roles, {*map(fold, labels.names)}
    has_role = name in (roles.outcome, roles.event, roles.treatment)
    is_opposite = bool(synonyms(folded)) or folded in ({"0", "1"}, {"f", "m"})
    return has_role or is_opposite or bool(TRAIT.search(name)) or control_of([*folded]) is not None


def _by_level(logs: Floats, codes: Ints) -> _Split | None:
    """The levels' means form two clusters."""
    known = ~np.isnan(logs) & (codes >= 0)
    sizes = np.bincount(codes[known], minlength=1)
    means = np.bincount(codes[known], logs[known], minlength=1) / sizes.clip(min=1)
    ordered = np.sort(means[sizes > 0])
    if len(ordered) < 2 or (steps := np.diff(ordered)).max() < np.log(_LEAST_RATIO):
        return None
    is_high = known & (means > ordered[steps.argmax()])[codes.clip(0, len(means) - 1)]
    split = _apart(np.where(known, logs, np.nan), is_high, _LEAST_RATIO)
    if split is None:
        return None
    parts = Partition.of(is_high[known])
    within_parts = np.var(logs[known] - parts.spread(parts.means(logs[known])))
    within_levels = np.var(logs[known] - means[codes[known]]) / (1 - len(ordered) / known.sum())
    return split if within_levels > _WITHIN_LEVELS * within_parts else None


def _at_a_gap(logs: Floats) -> _Split | None:
    """With no column to say which rows, the gap must be wider than either part."""
    ordered = np.sort(logs[~np.isnan(logs)])
    at = int(np.diff(ordered).argmax())
    if ordered[at + 1] - ordered[at] < max(np.ptp(ordered[: at + 1]), np.ptp(ordered[at + 1 :])):
        return None
    return _apart(logs, logs > ordered[at], _LEAST_RATIO_UNEXPLAINED)


def _apart(logs: Floats, is_high: Bools, least_ratio: float) -> _Split | None:
    known = ~np.isnan(logs)
    fewer = min(is_high, known & ~is_high, key=np.count_nonzero)
    parts = logs[fewer], logs[known & ~fewer]
    if len(np.unique(parts[0])) < MIN_ROWS:
        return None
    shift, spread = (
        parts[0].mean() - parts[1].mean(),
        np.log(parts[0].std() / (parts[1].std() + 1e-300)),
    )
    distance = _distance(logs, fewer)
    # An effect that adds to the values, in place of multiplying them, has `spread` = −`shift`.
    is_one_shape = abs(spread) < min(np.log(_UNEQUAL_SPREADS), abs(shift) / 2)
    is_apart = abs(shift) > np.log(least_ratio) and distance > _APART
    return _Split(fewer, float(np.exp(shift)), distance) if is_apart and is_one_shape else None


def _distance(values: Floats, rows: Bools) -> float:
    """Between the means of those rows and the others, in standard deviations within them."""
    parts = [values[each & ~np.isnan(values)] for each in (rows, ~rows)]
    if not all(map(len, parts)):
        return 0.0
    spread = np.sqrt((parts[0].var() + parts[1].var()) / 2)
    return float(abs(parts[0].mean() - parts[1].mean()) / (spread + 1e-300))


def _stop(name: str, split: _Split, by: str, labels: Labels | None, may_go: bool) -> Finding:
    ratio = float(f"{max(split.ratio, 1 / split.ratio):.2g}")
    rows = f"in {split.fewer.sum():,} rows"
    remedies = [Remedy("Convert those rows in the file")]
    if may_go:
        remedies.append(Remedy("To do without the column", flag_with("--exclude", name)))
    if labels:
        levels = [labels.names[code] for code in np.unique(labels.codes[split.fewer])]
        rows = f"where {quoted(by)} is {quoted_list(levels)}"
        option = flag_with("--where", f"{by}!={','.join(levels)}")
        remedies.append(Remedy("To do without those rows", option))
    text = (
        f"{quoted(name)} seems to be in other units {rows}: it is about {ratio:,g} times as "
        f"{'large' if split.ratio > 1 else 'small'} there."
    )
    return stop(Check.MIXED_UNITS, (name,), text, *remedies)
