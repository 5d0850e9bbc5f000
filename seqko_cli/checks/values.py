"""What a column holds, if not one measurement on one scale: codes, identifiers, typing errors."""

import re

import numpy as np

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.matching import finite_number
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import FEW_VALUES, Covariate
from seqko_cli.tables.table import Kind, Reading, reading_findings
from seqko_cli.wording import counted, flag_with, joined, listing, quoted, quoted_list, spell

IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(p|pt|pat|subj|usubj|patient|subject|record|case|sample|row)?"
    r"[\W_]?(id|idnum|seqn|mrn|index|key)($|[\W_\d])"
    r"|^(patient|subject|record|case|sample|row|obs)[\W_]?(no|nr|num|number)?$)|[a-z]I[Dd]$"
)
_FEWEST_VALUES = 10  # to tell what lies apart from the rest
_MOST_OUTLIERS = 3
_FAR = 5  # times as far from the median as any other value
_FEW_GRADES = 4  # Values that are not whole may be codes too, as in 0, 0.5 and 1.
_FEWEST_SERIAL_NUMBERS = 20
_HIGH = re.compile(r"[789]|9+[6-9]|7{2,}|8{2,}|9+\.9+")
_LOW = re.compile(r"-([1-9]|9+[6-9]|7{2,}|8{2,}|9+\.9+)")
_HEAP = 3  # times the rows of the values nearby


def outlying_outcomes(prepared: Prepared) -> list[Finding]:
    outcome = prepared.dataset.outcome
    if outcome is None or family_of(outcome).scale not in (Scale.CONTINUOUS, Scale.COUNT):
        return []
    values = outcome.values
    if len(np.unique(values)) < _FEWEST_VALUES:
        return []
    distances = np.abs(values - np.median(values))
    farthest = np.argsort(-distances, kind="stable")[: _MOST_OUTLIERS + 1]
    is_gap = distances[farthest[:-1]] > _FAR * distances[farthest[1:]]
    if not is_gap.any():
        return []
    outliers = np.sort(farthest[: np.flatnonzero(is_gap)[-1] + 1])
    others = np.delete(values, outliers)
    found = joined(f"{values[row]:.10g} in row {prepared.dataset.rows[row]}" for row in outliers)
    harm = "It can outweigh all other rows."
    if outcome.scale is OutcomeScale.RANKS:
        harm = (
            "A selection by ranks is safe from that, but a refit is not, nor is the search for "
            "modifiers of a treatment."
        )
    text = f"Is this a typing error? {quoted(outcome.name)} has a value far from the rest. {harm}"
    excerpt = (
        f"{quoted(outcome.name)} is {found}, and its other values run from {others.min():.6g} to "
        f"{others.max():.6g}."
    )
    return [
        Finding(text, is_warning=True, code="outlier", columns=(outcome.name,), excerpt=excerpt)
    ]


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


def identifiers(prepared: Prepared) -> list[Finding]:
    names = tuple(name for name, each in prepared.covariates.items() if _may_be_identifier(each))
    text = (
        f"Probably an identifier, not a variable: {quoted_list(names)}. "
        "Leave it out with --exclude."
    )
    return [Finding(text, is_warning=True, code="identifier", columns=names)] if names else []


def _may_be_identifier(covariate: Covariate) -> bool:
    """Distinct whole numbers that are named like one, follow the rows, or leave few gaps."""
    if covariate.levels or starts_with_decimals(covariate.values):
        return False
    values = covariate.values[~covariate.missing]
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    if IDENTIFIER_NAME.search(covariate.name):
        return True
    is_serial = (np.diff(values) > 0).all() or np.ptp(values) < 1.2 * len(values)
    return bool(is_serial) and len(values) >= _FEWEST_SERIAL_NUMBERS


def starts_with_decimals(values: Floats) -> bool:
    """A quick sign that a column is no identifier and no code."""
    return bool((values[:20] % 1 > 0).any())


def words(name: str) -> str:
    """'OS_MONTHS', 'os.months' and 'osMonths' are all 'os months'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def special_readings(prepared: Prepared) -> list[Finding]:
    """How cells such as '<5' were read, in the columns where that matters."""
    table, roles, dataset = prepared.cohort.table, prepared.cohort.roles, prepared.dataset

    def matters(name: str, reading: Reading) -> bool:
        if reading in (Reading.ERROR_VALUE, Reading.DATES_AMONG_BANDS):
            return True  # These may be why the column was left out.
        if name in dataset.dropped:
            return False
        if reading is Reading.PADDED:
            return name in roles.factors and name not in roles.named
        if reading is Reading.PADDED_NUMBER and name not in roles.candidates:
            return False
        return not (name in roles.as_labels and table.columns[name].kind is Kind.NUMBER)

    readings = {
        name: {
            key: text for key, text in table.readings.get(name, {}).items() if matters(name, key)
        }
        for name in roles.in_use(with_outcome=dataset.outcome is not None)
    }
    return reading_findings(readings)


def missing_codes(prepared: Prepared) -> list[Finding]:
    """Codes such as 999 and -9, which stand for a missing value and pass for a measurement."""
    dataset, value_labels = prepared.dataset, prepared.cohort.table.value_labels
    numbers = {v.name: v.observed for v in dataset.covariates if not v.is_factor}
    if (outcome := dataset.outcome) and not family_of(outcome).scale.has_classes:
        numbers = {outcome.name: outcome.values} | numbers
    found = []
    for name, values in numbers.items():
        # A code with a value label has had its warning.
        labelled = [n for n in map(finite_number, value_labels.get(name, ())) if n is not None]
        codes = _codes_apart(values[~np.isin(values, labelled)])
        found += [(name, code, rows) for code, rows in codes.items()]
    if not found:
        return []
    places = (f"{code} in {quoted(name)} ({counted(rows, 'row')})" for name, code, rows in found)
    flags = " ".join(flag_with("--na", f"{name}={code}") for name, code, _ in found)
    text = (
        f"Apart from the other values, like a code for 'missing': {listing(places, width=400)}. "
        f"Such a code now counts as a value. To treat it as missing, pass {flags}."
    )
    names = tuple(dict.fromkeys(name for name, _, _ in found))
    return [Finding(text, is_warning=True, code="missing-code", columns=names)]


def _codes_apart(values: Floats) -> dict[str, int]:
    """The codes at either end, with their rows."""
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_VALUES:
        return {}
    if not (
        _HIGH.fullmatch(spell(values.max().item())) or _LOW.fullmatch(spell(values.min().item()))
    ):
        return {}
    distinct, counts = np.unique(values, return_counts=True)
    high = _codes_at_end(distinct, counts, _HIGH)
    low = _codes_at_end(distinct[::-1][high:], counts[::-1][high:], _LOW)
    ends = [*range(low), *range(len(distinct) - high, len(distinct))]
    return {spell(distinct[at].item()): int(counts[at]) for at in ends}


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
    if code < 0 <= rest.min() and len(rest) > _FEWEST_VALUES and is_heap:
        return True  # The one negative value of a measurement that cannot be negative.
    if abs(code) < 10:  # On a short scale only, since a rare count of 9 is likely enough.
        is_scale = (np.abs(np.diff(ordinary)) == 1).all()  # Doses of 1, 2, 4 and 8 are none.
        least_gap = 2 if code < 0 else max(3, span / 2)
        return bool(1 < rows < counts.sum() / 5 and is_scale and gap >= least_gap)
    return bool(gap > span or (is_heap and gap > span / 5))
