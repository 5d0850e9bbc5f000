"""Several rows of one subject: where nobody said so, and where candidates vary among them.

Knockoffs differ between such rows where the originals do not, which makes them no fair decoys.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from seqko_cli.checks.stacks import Layers, endpoints_advice, layers_of
from seqko_cli.checks.values import IDENTIFIER_NAME, starts_with_decimals
from seqko_cli.data import Bools, Dataset, Floats, Ints, Outcome, Partition
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import PERSON, neighbours
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.tables.table import Column, Kind, comparable, identifiers
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

_TRAIT = re.compile(r"(?i)(^|[\W_])(age|sex|gender|race|birth)")
_NOTABLE_SHARE = 0.05  # of rows that repeat an earlier one; fewer hardly move the error rate
_USUAL_MOST_ROWS = 12  # of a subject, on average
_AGREEMENT = 0.95  # a baseline value may have been corrected at a later visit
_MOST_COMPARED = 200  # candidates, and pairs of rows
_FEWEST_MEASUREMENTS = 3
_RISK = (
    "Rows of one subject are not independent, so far more selections than promised can be false."
)


def repeated_subjects(prepared: Prepared) -> list[Finding]:
    """Either a column tells subjects apart, or whole rows repeat more often than by chance."""
    table, roles, rows = prepared.cohort.table, prepared.cohort.roles, prepared.rows
    if roles.subject:
        return []
    candidates = _Candidates(prepared.dataset, rows)
    accounted = (roles.outcome, roles.event, roles.entry, *roles.strata)
    columns = [column for name, column in table.columns.items() if name not in accounted]
    people = [column for column in columns if PERSON.search(column.name)]
    suspects = candidates.suspects(people)
    # Where every row has its own patient, what else repeats is a site, a doctor or a matched set.
    if not (suspects or any(_is_distinct(comparable(column)[rows]) for column in people)):
        suspects = candidates.suspects(columns)
    if suspects:
        likeliest = max(suspects, key=lambda each: (each.is_named, each.count))
        subjects = Partition.of(comparable(table.columns[likeliest.name])[rows])
        text = likeliest.described(
            layers_of(table, rows, subjects, roles), is_timed=bool(roles.event)
        )
        return [Finding(text, is_warning=True, code="repeated-subjects", columns=(likeliest.name,))]
    if repeats := _whole_repeats(candidates.values):
        text = (
            f"{repeats:,} of {len(rows):,} rows repeat an earlier one in all candidates, or all "
            f"but one. {_RISK} Remove the repeats, or add a column that says whose each row is and "
            "name it in --subject."
        )
        return [Finding(text, is_warning=True, code="repeated-subjects")]
    return []


@dataclass(frozen=True)
class _Suspect:
    """A column with `count` values, and how many candidates are `constant` within and which not."""

    name: str
    count: int
    rows: int
    is_named: bool
    constant: int
    varying: list[str]

    def described(self, layers: Layers | None, *, is_timed: bool) -> str:
        option = flag_with("--subject", self.name)
        if self.varying:
            option += (
                f", and say what to do with {quoted_list(self.varying)}, which can vary within a "
                "subject: --adjust-for, --exclude, or --keep first"
            )
        advice = f"Pass {option}."
        if layers and layers.are_endpoints:
            advice = endpoints_advice(layers)
        elif layers and is_timed:
            advice = (
                f"Each has {layers.phrase}. If those are different endpoints, analyse one at a "
                f"time, as with {layers.option}. If they are one, as in two eyes, pass {option}."
            )
        return (
            f"{quoted(self.name)} looks like {self.count:,} subjects in {self.rows:,} rows, with "
            f"{counted(self.constant, 'candidate')} constant within each. {_RISK} {advice}"
        )


class _Candidates:
    def __init__(self, dataset: Dataset, rows: Ints) -> None:
        self._rows = rows
        self._names = np.array(dataset.names[:_MOST_COMPARED])
        self.values = np.array([each.observed for each in dataset.variables[:_MOST_COMPARED]])

    def suspects(self, columns: list[Column]) -> list[_Suspect]:
        return [suspect for column in columns if (suspect := self._suspect(column))]

    def _suspect(self, column: Column) -> _Suspect | None:
        """A site too has constant candidates, such as its country. So the column must be named for
        a person, or else have an age, a sex or most candidates constant within it."""
        is_person = bool(PERSON.search(column.name))
        is_named = is_person or bool(IDENTIFIER_NAME.search(column.name))
        if column.kind is Kind.DATE or (_TRAIT.search(column.name) and not is_person):
            return None
        values = comparable(column)[self._rows]
        if is_named and not _is_distinct(values):
            values = identifiers(column)[self._rows]
        if starts_with_decimals(values):
            return None

        order = np.argsort(values, kind="stable")
        pairs = np.flatnonzero(np.diff(values[order]) == 0)  # neighbours in it with one value
        known = int((~np.isnan(values)).sum())
        count = known - len(pairs)
        if count < MIN_ROWS or len(pairs) < _NOTABLE_SHARE * len(values):
            return None
        if known > _USUAL_MOST_ROWS * count and not is_named:
            return None

        sampled = pairs[:: math.ceil(len(pairs) / _MOST_COMPARED)]
        differences = self.values[:, order[sampled]] - self.values[:, order[sampled + 1]]
        constant = self._constant(differences) & (self._names != column.name)
        if is_person:  # Its baseline values may be on one of its rows.
            is_common = 2 * (~np.isnan(self.values)).sum(axis=1) >= count
            constant |= np.isnan(differences).all(axis=1) & is_common
        if not (constant.any() and (is_person or self._are_personal(constant, order))):
            return None
        differences = self.values[:, order[pairs]] - self.values[:, order[pairs + 1]]
        varying = self._names[(np.abs(differences) > 0).any(axis=1)].tolist()
        return _Suspect(column.name, count, len(values), is_named, int(constant.sum()), varying)

    def _are_personal(self, constant: Bools, order: Ints) -> bool:
        # A measurement's own categories and transforms are constant within it too, but monotone.
        steps = np.diff(self.values[np.ix_(constant, order)])
        telling = self._names[constant][(steps > 0).any(axis=1) & (steps < 0).any(axis=1)]
        return any(map(_TRAIT.search, telling)) or len(telling) >= max((len(constant) - 1) / 2, 3)

    def _constant(self, differences: Floats) -> Bools:
        """Which candidates agree in these pairs of rows (p, pair), far beyond chance."""
        known = (~np.isnan(differences)).sum(axis=1)
        equal = (differences == 0).sum(axis=1)
        constant = (equal >= _AGREEMENT * known) & (known > 0)
        p_values = bdtrc(equal[constant] - 1, known[constant], self._chances[constant])
        is_clear = p_values < 1e-3
        constant[constant] = is_clear
        return constant if np.prod(p_values[is_clear]) < 1e-8 else np.zeros_like(constant)

    @cached_property
    def _chances(self) -> Floats:
        return np.array([_chance_of_agreeing(column) for column in self.values])


def _is_distinct(values: Floats) -> bool:
    return len(np.unique(values)) > (1 - _NOTABLE_SHARE) * len(values)


def _chance_of_agreeing(values: Floats | Ints) -> float:
    """That two rows picked at random have the same value."""
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ (counts - 1) / (len(values) * (len(values) - 1)))


def _whole_repeats(values: Floats) -> int:
    """The rows of (p, n) that equal an earlier one, but perhaps for a column such as the visit."""
    # Each value gets a random key, so that a row's sum of keys stands for its whole pattern.
    keys = np.random.default_rng(0).integers(2**63, size=values.shape)
    distinct = np.empty(len(values), np.intp)
    for j, column in enumerate(values):
        levels, codes = np.unique(column, return_inverse=True)
        keys[j] = keys[j][codes]
        distinct[j] = len(levels)
    if repeats := _beyond_chance(keys):
        return repeats
    others = np.arange(len(keys)) != np.argmin(_patterns_without_each(keys))
    measurements = np.count_nonzero(distinct[others] > FEW_VALUES)
    return _beyond_chance(keys[others]) if measurements >= _FEWEST_MEASUREMENTS else 0


def _beyond_chance(keys: Ints) -> int:
    """Where rows agree by chance, many more of them agree in all columns but one."""
    rows = keys.shape[1]
    counts = np.unique(keys.sum(axis=0), return_counts=True)[1]  # of each pattern
    repeats = rows - len(counts)
    if repeats < _NOTABLE_SHARE * rows or rows > _USUAL_MOST_ROWS * len(counts):
        return 0
    equal_pairs = counts @ (counts - 1)
    by_chance = np.prod([_chance_of_agreeing(column) for column in keys]) * rows * (rows - 1)
    near_repeats = sum(len(counts) - patterns for patterns in _patterns_without_each(keys))
    return repeats if equal_pairs > 10 * by_chance and near_repeats < repeats / 4 else 0


def _patterns_without_each(keys: Ints) -> list[int]:
    """How many different rows there are without each one of the columns."""
    whole = keys.sum(axis=0)
    return [1 + int(np.count_nonzero(np.diff(np.sort(whole - column)))) for column in keys]


def varying_candidates(prepared: Prepared) -> list[Finding]:
    """With --subject, a candidate that differs between a subject's rows stops the run."""
    dataset, roles, rows = prepared.dataset, prepared.cohort.roles, prepared.rows
    subjects = dataset.subjects
    if roles.subject is None or subjects.is_trivial:
        return []
    values = {name: prepared.covariates[name].values[rows] for name in dataset.names}
    if not (varying := {name: each for name, each in values.items() if subjects.varies(each)}):
        return []
    layers = layers_of(prepared.cohort.table, rows, subjects, roles)
    reason = "Knockoffs are drawn once for each subject, so they cannot imitate that."
    if roles.entry and not (layers and layers.are_endpoints):
        problem = f"candidates change with time: {quoted_list(varying)}."
        advice = _advice_on_intervals(varying, subjects, dataset.outcome)
    else:
        problem = (
            f"candidates vary within a subject of {quoted(roles.subject)}: {quoted_list(varying)}."
        )
        advice = _advice_on_visits(",".join(varying), layers)
    raise InputError(f"{problem} {reason}\n{advice}")


def _advice_on_visits(names: str, layers: Layers | None) -> str:
    if layers and layers.are_endpoints:
        return endpoints_advice(layers)
    if layers and layers.are_imputations:
        return f"Analyse one imputation, as with {layers.option}."
    choices = [
        f"{flag_with('--adjust-for', names)} keeps them in the model, untested",
        f"{flag_with('--exclude', names)} leaves them out",
        "--keep first, or --keep last, tests them on one row of each subject",
    ]
    if layers:
        choices.insert(0, f"{layers.option} uses one row of each, as different endpoints need")
    return "\n  ".join(["Choose one:", *choices])


def _advice_on_intervals(
    changing: Mapping[str, Floats], subjects: Partition, outcome: Outcome | None
) -> str:
    derived = [n for n, values in changing.items() if _is_derived(values, subjects, outcome)]
    measured = [name for name in changing if name not in derived]
    flags, reasons = [], []
    if measured:
        flags.append(flag_with("--adjust-for", ",".join(measured)))
        reasons.append(
            "An adjusted column may change: it stays in the model, and `refit` gives its effect. "
            "Its value must be known when the interval begins, or else --exclude it. To select "
            "among baseline values, give them columns of their own."
        )
    if derived:
        flags.append(flag_with("--exclude", ",".join(derived)))
        reasons.append(
            f"The outcome itself decides {quoted_list(derived)}, so adjusting would hide effects."
        )
    return f"Pass {' '.join(flags)}. {' '.join(reasons)}"


def _is_derived(values: Floats, subjects: Partition, outcome: Outcome | None) -> bool:
    """Whether it counts a subject's intervals or events, or gives an interval's end or length."""
    earlier, later = neighbours(subjects.numbers, np.arange(len(values), dtype=np.float64))
    steps = values[later] - values[earlier]
    if np.ptp(values) >= 2 and (steps == 1).all():
        return True
    if outcome is None or outcome.entry is None or outcome.event is None:
        return False
    if outcome.event[earlier].any() and (steps == outcome.event[earlier]).all():
        return True
    times = (outcome.entry, outcome.values, outcome.values - outcome.entry)
    return any(abs(np.corrcoef(values, each)[0, 1]) > 0.999 for each in times if np.ptp(each))
