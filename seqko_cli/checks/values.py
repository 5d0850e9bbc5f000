"""Values that are no measurement: codes for a missing one, and typing errors."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Ints, Variable
from seqko_cli.data.arrays import z_scores
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.matching import finite_number
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import Cohort
from seqko_cli.prepare.encoding import FEW_VALUES, RARE_BELOW
from seqko_cli.prepare.events import UNKNOWN, named_values, says_no, says_yes
from seqko_cli.tables.levels import OUTSIDE_A_SCALE
from seqko_cli.wording import counted, flag_with, fold, joined, quoted, quoted_list, spell, words

_FEWEST_VALUES = 10  # to tell what lies apart from the rest
_MOST_OUTLIERS = 3
_FAR = 5  # times as far from the median as any other value
_LONG_TAIL = 6.0  # a kurtosis, which is 3 for a normal law
_FEW_GRADES = 4  # Values that are not whole may be codes too, as in 0, 0.5 and 1.
_HIGH = re.compile(r"[789]|9+[6-9]|7{2,}|8{2,}|9+\.9+")
_LOW = re.compile(r"-([1-9]|9+[6-9]|7{2,}|8{2,}|9+\.9+)")
_HEAP = 3  # times the rows of the values nearby
_MOST_ZEROS = 0.4  # Where more have none, as of cigarettes, a zero is a real one.
_ZERO_IS_FAR = 4.0  # standard deviations from the other values' mean
_AMOUNT_NAME = re.compile(  # of which one can have none
    r"[cz]ig|smok|pack|tobac|taba[ck]|alco|drink|incom|einkom|ingres|revenu|wage|salar|earn"
    r"|cost|kost|spend|\bdos|hour|stund|\bhora|heure|minut|days|years|amount|number"
)
# Beside two other classes, each may mean that the outcome is not known, or be a class.
_DOUBTFUL = re.compile(
    r"u|unsure|uncertain|unclear|undetermined|indeterminate|pending|refused|n[./]?[aedk]\.?|dk"
    r"|not[ _](applicable|sure)|-+|-9+|9{2,3}"
)


def missing_codes(prepared: Prepared) -> Iterator[Finding]:
    """Such as 999, −9 or 0, which stand for a missing value and pass for a measurement."""
    dataset, table = prepared.dataset, prepared.cohort.table
    numbers = {v.name: v.observed for v in dataset.covariates if not v.is_factor}
    numbers.pop(prepared.cohort.roles.entry or "", None)
    if (outcome := dataset.outcome) and not family_of(outcome).scale.has_classes:
        numbers = {outcome.name: outcome.values} | numbers
    for name, values in numbers.items():
        known = values[~np.isnan(values)]
        codes = {*_codes_apart(known), *_labelled_codes(known, table.value_labels.get(name, {}))}
        rest = known[~np.isin(known, [*codes])]
        has_zeros = _has_stray_zeros(rest) and not _AMOUNT_NAME.search(words(name))
        if has_zeros and not _is_a_group(prepared, values == 0, name):
            codes.add(0.0)
        if codes:
            rows = counted(int(np.isin(known, [*codes]).sum()), "row")
            spelled = [*map(spell, sorted(codes))]
            text = (
                f"{quoted(name)} is {' or '.join(spelled)} in {rows}, apart from its other values."
            )
            yield _code_stop(name, spelled, text)


def _code_stop(name: str, codes: list[str], text: str) -> Finding:
    options = " ".join(flag_with("--na", f"{name}={code}") for code in codes)
    return stop(Check.MISSING_CODE, (name,), text, Remedy("If that means 'missing'", options))


def _labelled_codes(values: Floats, labels: Mapping[str, str]) -> list[float]:
    """As in 99 = "refused". The labelled ends of a scale lie one step from the other values."""
    codes = {n: label for code, label in labels.items() if (n := finite_number(code)) is not None}
    if not codes or not len(rest := values[~np.isin(values, [*codes])]):
        return []
    least, most = rest.min() - 1, rest.max() + 1
    return [
        code
        for code, label in codes.items()
        if code in values
        and (_says_unknown(label) or (_is_like_a_code(code) and not least <= code <= most))
    ]


def _is_like_a_code(value: float) -> bool:
    return bool(_HIGH.fullmatch(spell(value)) or _LOW.fullmatch(spell(value)))


def _says_unknown(label: str) -> bool:
    return bool(UNKNOWN.fullmatch(fold(label)) or _DOUBTFUL.fullmatch(fold(label)))


def _has_stray_zeros(values: Floats) -> bool:
    """No other value comes near them. Amounts such as an income reach down towards 0."""
    rest = values[values != 0]
    if not 0 < len(values) - len(rest) <= _MOST_ZEROS * len(values):
        return False
    if len(np.unique(rest)) <= FEW_VALUES:
        return False
    low, median, high = np.quantile(rest, (0.16, 0.5, 0.84))
    is_far = median > _ZERO_IS_FAR * (high - low) / 2 and rest.min() > median / 5
    return bool(is_far and len(values) - len(rest) >= RARE_BELOW)


def _is_a_group(prepared: Prepared, rows: Bools, name: str) -> bool:
    """Whether those rows are whole levels of another column, as a placebo's doses of 0 are."""
    for other in prepared.dataset.covariates:
        if other.name != name and other.is_factor:
            inside, outside = other.observed[rows], other.observed[~rows]
            if not np.isin(inside, outside).any() and not np.isnan(inside).any():
                return True
    return False


def _codes_apart(values: Floats) -> list[float]:
    """The codes at either end."""
    if len(values) < _FEWEST_VALUES:
        return []
    if not (_is_like_a_code(values.max().item()) or _is_like_a_code(values.min().item())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    high = 0 if distinct[-1] in (7, 8) else _codes_at_end(distinct, counts, _HIGH)  # only beside 9
    low = _codes_at_end(distinct[::-1][high:], counts[::-1][high:], _LOW)
    return [*distinct[:low].tolist(), *distinct[len(distinct) - high :].tolist()]


def _codes_at_end(distinct: Floats, counts: Ints, pattern: re.Pattern[str]) -> int:
    """How many of the last values are codes, with a gap between them and the rest."""
    size = 0
    while size < len(distinct) - 2 and pattern.fullmatch(spell(distinct[-size - 1].item())):
        size += 1
    sizes = range(size, 0, -1)
    return next((k for k in sizes if _is_apart(distinct[:-k], distinct[-k], counts, k)), 0)


def _is_apart(rest: Floats, code: float, counts: Ints, size: int) -> bool:
    """One row must lie far out. A heap need not, as 99 does not among ages up to 75."""
    gap = abs(code - rest[-1])
    rows = counts[-size:].sum()
    ordinary = rest[[not _LOW.fullmatch(spell(value)) or value > -9 for value in rest.tolist()]]
    span = np.ptp(ordinary if len(ordinary) > 1 else rest)
    is_heap = rows >= _HEAP * max(np.median(counts[:-size][-5:]), 1)
    is_measured = len(rest) > _FEWEST_VALUES
    if is_measured and code < 0 <= rest.min() and (is_heap or (code <= -9 and gap > span / 5)):
        return True  # The one negative value of a measurement that cannot be negative.
    if abs(code) < 10:  # On a short scale only, since a rare count of 9 is likely enough.
        is_scale = (np.abs(np.diff(ordinary)) == 1).all()  # Doses of 1, 2, 4 and 8 are none.
        least_gap = 2 if code < 0 else max(3, span / 2)
        return bool(1 < rows < counts.sum() / 5 and is_scale and gap >= least_gap)
    # A tail that has thinned out before the code, as ages do before 99, is no ceiling.
    nearby = counts[:-size][np.abs(rest - code) < span / 8].sum()
    if is_measured and size == 1 and rows >= _FEWEST_VALUES * max(nearby, 1):
        return True
    return bool(gap > abs(code) / 10 and (gap > span or (is_heap and gap > span / 5)))


def doubtful_classes(cohort: Cohort) -> Iterator[Finding]:
    """A value such as 9 or 'NE' beside the outcome's classes, which no option has named."""
    outcome, roles = cohort.outcome, cohort.roles
    if not (outcome and outcome.labels) or family_of(outcome).scale is Scale.NOMINAL:
        return  # Among unordered classes, it is compared as one of its own.
    name = roles.event or outcome.name
    labels = cohort.table.columns[name].labels()
    numbers = np.array([*map(finite_number, labels.names), None], np.float64)[labels.codes]
    codes = {*map(spell, _codes_apart(numbers[~np.isnan(numbers)]))}
    outside = OUTSIDE_A_SCALE if family_of(outcome).scale is Scale.ORDINAL else ()
    named = named_values(name, labels, roles.typed)
    doubtful = [
        label
        for label in labels.names
        if label not in named and (_says_unknown(label) or label in codes or fold(label) in outside)
    ]
    # Beside a plain yes and no, a third answer is neither, in any language.
    no, yes = ([*filter(says, labels.names)] for says in (says_no, says_yes))
    if not roles.event and not outside and len(no) == len(yes) == 1 and yes[0] in named:
        doubtful += [
            x
            for x in labels.names
            if x not in (*no, *named, *doubtful) and finite_number(x) is None
        ]
    if doubtful and 2 <= len(labels.names) - len(doubtful) <= FEW_VALUES:
        text = f"{quoted_list(doubtful)} in {quoted(name)} would count as a known outcome."
        yield _code_stop(name, doubtful, text)


def outlying_outcomes(dataset: Dataset) -> Iterator[Finding]:
    """Up to three values that can outweigh all others, and that no long tail explains.

    They cannot outweigh them by their ranks, except in the search for a treatment's modifiers.
    """
    outcome = dataset.outcome
    if outcome is None or family_of(outcome).scale not in (Scale.CONTINUOUS, Scale.COUNT):
        return
    values = outcome.values
    if len(np.unique(values)) < _FEWEST_VALUES:
        return
    scaled = outcome.as_reported.scaled_values
    distances = np.abs(scaled - np.median(scaled))
    farthest = np.argsort(-distances, kind="stable")[: _MOST_OUTLIERS + 1]
    is_gap = distances[farthest[:-1]] > _FAR * distances[farthest[1:]]
    if not is_gap.any():
        return
    outliers = np.sort(farthest[: np.flatnonzero(is_gap)[-1] + 1])
    others = np.delete(values, outliers)
    # The next value of a long tail can be many times the last, but hardly a hundred times.
    has_long_tail = np.mean(z_scores(others) ** 4) > _LONG_TAIL
    is_explained = has_long_tail and distances[outliers].min() < 100 * np.ptp(others)
    if is_explained or {*values[outliers]} <= {*_codes_apart(values)}:
        return
    found = joined(f"{values[row]:.10g} in row {dataset.rows[row]}" for row in outliers)
    options = (
        flag_with("--na", f"{outcome.name}={spell(x)}") for x in {*values[outliers].tolist()}
    )
    text = f"{quoted(outcome.name)} has a value far from the rest"
    excerpt = f"It is {found}, and the others run from {others.min():.6g} to {others.max():.6g}."
    if outcome.scale is OutcomeScale.RANKS and not dataset.treatment:
        text += ". That does no harm to a selection by ranks, but `refit` will stop for it."
        yield Finding(text, code=Check.OUTLIER, columns=(outcome.name,), excerpt=excerpt)
        return
    remedy = Remedy(
        "If it is a typing error, correct it, or select with", " ".join(sorted(options))
    )
    text += ", which can outweigh all other rows."
    yield stop(Check.OUTLIER, (outcome.name,), text, remedy, excerpt=excerpt)


def few_values(prepared: Prepared) -> list[Finding]:
    variables = (*prepared.dataset.variables, *prepared.dataset.regressors)
    names = tuple(variable.name for variable in variables if may_be_codes(variable))
    text = (
        f"Few values, taken as continuous: {quoted_list(names)}. "
        "Name any that are categories in --factors."
    )
    return [Finding(text, code="few-values", columns=names)] if names else []


def may_be_codes(variable: Variable) -> bool:
    if (
        variable.is_factor
        or np.count_nonzero(np.unique(variable.observed[:30]) % 1 > 0) > _FEW_GRADES
    ):
        return False
    distinct = np.unique(variable.observed[~np.isnan(variable.observed)])
    most = _FEW_GRADES if (distinct % 1).any() else FEW_VALUES
    return len(distinct) <= min(most, len(variable.observed) / 2)
