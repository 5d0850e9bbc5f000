"""A measurement that some of the rows give in other units.

Its logarithms then fall into two parts of one shape, which lie apart. So do those of a real
difference, as between species. So the parts must be sites, or differ by a familiar conversion.
"""

import re
from collections.abc import Iterator

import numpy as np

from seqko_cli.checks.likeness import TRAIT
from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.stops import without_column, without_rows
from seqko_cli.tables.table import Kind, Labels, comparable
from seqko_cli.wording import quoted, quoted_list, words

_SITE_NAME = re.compile(
    r"\b(site\w*|\w*[cz]ent(er|re|ro|rum)|h[oô]s?pita\w*|[ck]l[ií]ni\w*|lab|labor\w*|study|studie"
    r"|trial|cohorte?|source|standort|krankenhaus|sjukhus|ziekenhuis|ospedale)\b"
)
# Pounds, inches, months, bilirubin, glucose, cholesterol, creatinine, and powers of ten.
_CONVERSIONS = np.log([2.2, 2.54, 12, 17.1, 18, 38.7, 88.4, 10, 100, 1000])
_NEAR = 0.08
_LEAST_RATIO = 1.6  # Haemoglobin in g/dl against mmol/l is about the smallest in use.
_LARGE_RATIO = 5.0
_APART = 3.5  # standard deviations within a part
_UNEQUAL_SPREADS = 2.0
_WITHIN_LEVELS = 0.85  # of a part's variance. Sites with one unit differ little.
_MOST_COMPARED = 200  # columns, and levels


def mixed_units(prepared: Prepared) -> Iterator[Finding]:
    dataset, outcome = prepared.dataset, prepared.dataset.outcome
    numbers = {v.name: v.observed for v in dataset.covariates[:_MOST_COMPARED] if not v.is_factor}
    if outcome and not outcome.labels:
        numbers[outcome.name] = outcome.values
    numbers = {name: x for name, x in numbers.items() if len(np.unique(x[x > 0])) > FEW_VALUES}
    if not (numbers := {name: x for name, x in numbers.items() if np.nanmin(x) >= 0}):
        return
    all_logs = np.log([np.where(x > 0, x, np.nan) for x in numbers.values()])
    factors = dict(_factors(prepared))
    # One product for each factor finds the few columns whose means differ enough by it.
    known = ~np.isnan(all_logs)
    sums = np.vstack([np.nan_to_num(all_logs), known]).astype(np.float32)
    differs = {by: _differ(sums, each.codes) for by, each in factors.items()}
    for j, name in enumerate(numbers):
        logs = all_logs[j, known[j]]
        codes = {by: each.codes[known[j]] for by, each in factors.items() if differs[by][j]}
        splits = {by: rows for by in codes if (rows := _by_level(logs, codes[by])).any()}
        splits = splits or {"": _at_a_gap(logs)}
        found = [by for by, rows in splits.items() if _are_units(logs, rows, by)]
        if found and not any(_is_trait(prepared, by) for by in found):
            by = found[0]
            levels = np.unique(codes[by][splits[by]]) if by else ()
            labels = [factors[by].names[code] for code in levels if code >= 0]
            yield _stop(name, logs, splits[by], by, labels, name in dataset.names)


def _factors(prepared: Prepared) -> Iterator[tuple[str, Labels]]:
    """On the rows used. An excluded site still has its units."""
    for column in [*prepared.cohort.table.columns.values()][:_MOST_COMPARED]:
        most = _MOST_COMPARED if _SITE_NAME.search(words(column.name)) else FEW_VALUES
        distinct = len(np.unique(comparable(column)[prepared.rows]))
        if column.kind is not Kind.DATE and 1 < distinct <= min(
            most, len(prepared.rows) / MIN_ROWS
        ):
            labels = column.labels()
            yield column.name, Labels(labels.codes[prepared.rows], labels.names)


def _differ(sums: Floats, codes: Ints) -> Bools:
    """`sums` has each column's logarithms, and below those a 1 for each that is known."""
    totals, sizes = np.split(sums @ (codes[:, None] == np.unique(codes)).astype(np.float32), 2)
    means = totals / np.where(sizes > 0, sizes, np.nan)
    return np.nanmax(means, axis=1) - np.nanmin(means, axis=1) > np.log(_LEAST_RATIO)


def _is_trait(prepared: Prepared, name: str) -> bool:
    """A sex, an arm or the outcome does change a marker several times over."""
    roles = prepared.cohort.roles
    return name in (roles.outcome, roles.event, roles.treatment) or bool(TRAIT.search(name))


def _by_level(logs: Floats, codes: Ints) -> Bools:
    """If the levels' means form two clusters, the rows of the smaller. Else none."""
    sizes = np.bincount(codes + 1)
    means = np.bincount(codes + 1, logs) / sizes.clip(min=1)
    ordered = np.sort(means[sizes > 0])
    if len(ordered) < 2 or (steps := np.diff(ordered)).max() < np.log(_LEAST_RATIO):
        return np.zeros(len(logs), bool)
    is_high = means[codes + 1] > ordered[steps.argmax()]
    within_parts = np.var(logs - np.where(is_high, logs[is_high].mean(), logs[~is_high].mean()))
    within_levels = np.var(logs - means[codes + 1]) * len(logs) / max(len(logs) - len(ordered), 1)
    return _fewer(is_high) & (within_levels > _WITHIN_LEVELS * within_parts)


def _at_a_gap(logs: Floats) -> Bools:
    """With no column to say which rows, the gap must be wider than either part."""
    ordered = np.sort(logs)
    low, high = np.split(ordered, [np.diff(ordered).argmax() + 1])
    return _fewer(logs > low[-1]) & (high[0] - low[-1] > max(np.ptp(low), np.ptp(high)))


def _fewer(rows: Bools) -> Bools:
    return rows if rows.mean() <= 1 / 2 else ~rows


def _are_units(logs: Floats, rows: Bools, by: str) -> bool:
    parts = logs[rows], logs[~rows]
    if any(len(np.unique(each)) < MIN_ROWS for each in parts):
        return False
    shift, deviations = abs(parts[0].mean() - parts[1].mean()), np.array([*map(np.std, parts)])
    distance = shift / np.sqrt(np.mean(deviations**2))
    # An effect that adds to the values, in place of multiplying them, changes this by the shift.
    if np.ptp(np.log(deviations)) > min(np.log(_UNEQUAL_SPREADS), 0.7 * shift):
        return False
    if _SITE_NAME.search(words(by)):  # A skewed marker overlaps even at a tenfold ratio.
        return bool(distance > (_APART / 2 if shift > np.log(_LARGE_RATIO) else _APART))
    return bool(distance > _APART and np.abs(_CONVERSIONS - shift).min() < _NEAR)


def _stop(
    name: str, logs: Floats, rows: Bools, by: str, labels: list[str], may_go: bool
) -> Finding:
    shift = logs[rows].mean() - logs[~rows].mean()
    where = f"where {quoted(by)} is {quoted_list(labels)}" if labels else f"in {rows.sum():,} rows"
    remedies = [Remedy("If so, convert those rows in the file")]
    if may_go:
        remedies.append(without_column(name))
    if labels:
        remedies.append(without_rows(by, labels))
    ratio = float(f"{np.exp(abs(shift)):.2g}")
    text = (
        f"{quoted(name)} seems to be in other units {where}: it is about {ratio:,g} times as "
        f"{'large' if shift > 0 else 'small'} there."
    )
    return stop(Check.MIXED_UNITS, (name,), text, *remedies)
