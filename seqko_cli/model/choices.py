"""From the user's choices of lines, cuts and references to each variable's term."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Outcome, Unit, Variable
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.matching import assignments, find_label, finite_number, match
from seqko_cli.model.terms import (
    Cut,
    Factor,
    Line,
    Term,
    cut_of,
    factor_of,
    in_terciles,
    line_of,
    spline_of,
)
from seqko_cli.options import RefitOptions
from seqko_cli.wording import quoted_list

_EVENTS_A_COEFFICIENT = 10
_EVENTS_FOR_FIVE_KNOTS = 500
_KNOTS_OF_A_MODIFIER = 3  # so that the test of interaction has two degrees of freedom


@dataclass(frozen=True)
class Choices:
    """By variable. `lines` has the step that each line is reported for."""

    lines: Mapping[str, float] = field(default_factory=dict)
    cuts: Mapping[str, Sequence[float]] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)
    in_terciles: bool = False

    @classmethod
    def of(cls, options: RefitOptions, names: Sequence[str], outcome: Outcome) -> Self:
        """`names` are the model's variables."""
        classes = [outcome.name] if family_of(outcome).scale is Scale.NOMINAL else []
        references = _by_name(options.reference, [*names, *classes], "--reference")
        typed_cuts = _by_name(options.cuts, names, "--cuts")
        cuts = {name: _cut_points(name, text) for name, text in typed_cuts.items()}
        lines = dict.fromkeys(_in_model(options.linear, names), 1.0)
        lines |= {n: _step(n, text) for n, text in _by_name(options.per, names, "--per").items()}
        if both := [name for name in lines if name in cuts]:
            flag = "--per" if options.per and not options.linear else "--linear"
            raise InputError(f"{quoted_list(both)} is given to both --cuts and {flag}. Choose one.")
        return cls(lines, cuts, references, options.terciles)

    def terms(
        self, dataset: Dataset, variables: Sequence[Variable], modifiers: Sequence[str]
    ) -> dict[str, Term]:
        assert dataset.outcome
        knots = _affordable_knots(variables, dataset.outcome, dataset.subjects.count)
        of_sites = [each for each in variables if dataset.unit_of[each.name] is Unit.SITE]
        site_knots = _affordable_knots(of_sites, dataset.outcome, dataset.units.clusters.count)
        adjusted = {each.name for each in dataset.adjusted}
        terms = {}
        for variable in variables:
            name = variable.name
            most = min(knots, site_knots) if variable in of_sites else knots
            most = min(most, _KNOTS_OF_A_MODIFIER) if name in modifiers else most
            term = self._term(variable, most, is_adjusted=name in adjusted)
            if name in self.references:
                term = with_reference(term, self.references[name], dataset.value_labels.get(name))
            terms[name] = term
        return terms

    def findings(self, terms: Collection[Term]) -> Iterator[Finding]:
        """Where a variable could not enter as was chosen."""
        factors = (term for term in terms if isinstance(term, Factor) and term.name in self.lines)
        if passed := tuple(term.name for term in factors if sum(map(len, term.members)) > 2):
            text = f"--linear passes over factors: {quoted_list(passed)}."
            yield Finding(text, code="linear_factor", columns=passed)
        for term in terms:
            if isinstance(term, Cut) and term.name not in self.cuts and len(term.cuts) < 2:
                text = (
                    f"'{term.name}' has too many tied values for terciles, so it is cut in two at "
                    f"{term.cuts[0]:g}. --cuts or --linear choose otherwise."
                )
                yield Finding(text, code="tied_terciles", columns=(term.name,))

    def outcome(self, dataset: Dataset) -> Outcome:
        """With a multinomial outcome's classes renumbered, so that the reference is 0."""
        outcome = dataset.outcome
        assert outcome
        if (label := self.references.get(outcome.name)) is None:
            return outcome
        value_labels = dataset.value_labels.get(outcome.name)
        first = _find_level(label, outcome.labels, outcome.name, value_labels)
        order = sorted(range(len(outcome.labels)), key=lambda code: code != first)
        values = np.argsort(order)[outcome.values.astype(np.intp)].astype(np.float64)
        return replace(outcome, values=values, labels=tuple(outcome.labels[code] for code in order))

    def _term(self, variable: Variable, most_knots: int, *, is_adjusted: bool) -> Term:
        name = variable.name
        if variable.is_factor:
            if name in self.cuts:
                raise InputError(
                    f"--cuts: '{name}' is a factor, with levels {quoted_list(variable.labels)}.\n"
                    "Only a continuous variable can be cut."
                )
            return factor_of(variable)
        values = variable.observed[~variable.gaps]
        if name in self.cuts:
            return cut_of(name, values, self.cuts[name])
        if name in self.lines:
            return line_of(name, values, self.lines[name])
        if not self.in_terciles:
            return spline_of(name, values, most_knots)
        # Cutting an adjusted column would leave confounding.
        return line_of(name, values) if is_adjusted else in_terciles(name, values)


def _affordable_knots(variables: Sequence[Variable], outcome: Outcome, units: int) -> int:
    """As many for each spline as leave ten events for every coefficient, and two at the least.

    In place of events, a measurement has its `units`. A count or classes have the rows outside
    the commonest value, which a multinomial outcome shares among its equations.
    """
    scale = family_of(outcome).scale
    events: float = units
    if outcome.event is not None:
        events = outcome.event.sum()
    elif scale is not Scale.CONTINUOUS:
        counts = np.unique(outcome.values, return_counts=True)[1]
        equations = len(counts) - 1 if scale is Scale.NOMINAL else 1
        events = (counts.sum() - counts.max()) / equations
    events = min(events, units)
    continuous = sum(not each.is_factor for each in variables)
    of_factors = sum(each.levels - 1 for each in variables if each.is_factor)
    each_spline = (events / _EVENTS_A_COEFFICIENT - of_factors) // max(continuous, 1)
    return int(np.clip(each_spline + 1, 2, 5 if events >= _EVENTS_FOR_FIVE_KNOTS else 4))


def with_reference(term: Term, level: str, value_labels: Mapping[str, str] | None = None) -> Term:
    """Of a continuous variable, a number names the interval that holds it, and a curve's point."""
    if isinstance(term, Line):
        raise InputError(
            f"--reference: '{term.name}' is linear in this model, so it has no levels.\n"
            "Cut it with --cuts, or leave it out of --reference."
        )
    if isinstance(term, Factor):
        labels = [label for members in term.members for label in members]
        if level not in term.levels and (at := find_label(level, labels, value_labels)) is not None:
            return replace(term, reference=term.value_of(labels[at]) or 0)
    elif (number := finite_number(level)) is not None:
        reference = int(np.searchsorted(term.cuts, number))
        points = (*term.points[:reference], number, *term.points[reference + 1 :])
        return replace(term, reference=reference, points=points)
    return replace(term, reference=_find_level(level, term.levels, term.name, value_labels))


def _find_level(
    level: str, levels: Sequence[str], name: str, value_labels: Mapping[str, str] | None
) -> int:
    if (found := find_label(level, levels, value_labels)) is not None:
        return found
    raise InputError(
        f"--reference: '{name}' has no level '{level}' in the rows used.\n"
        f"Its levels are {quoted_list(levels)}."
    )


def _in_model(items: Iterable[str], names: Sequence[str]) -> list[str]:
    try:
        return list(match(items, names, "--linear"))
    except InputError as error:
        raise _not_in_model(error) from error


def _by_name(items: Iterable[str], names: Sequence[str], flag: str) -> dict[str, str]:
    values: dict[str, str] = {}
    try:
        pairs = list(assignments(items, names, flag))
    except InputError as error:
        raise _not_in_model(error) from error
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            advice = "Put its cuts together, as in age=44,55." if flag == "--cuts" else "Keep one."
            raise InputError(f"{flag} names '{name}' more than once.\n{advice}")
    return values


def _not_in_model(error: InputError) -> InputError:
    return InputError(f"{error}\nOnly the model's variables count here; --variables sets them.")


def _step(name: str, text: str) -> float:
    if (step := finite_number(text)) is None or step <= 0:
        raise InputError(
            f"--per for '{name}' must be a number above 0, not '{text}'.\n"
            "Write it like --per age=10."
        )
    return step


def _cut_points(name: str, text: str) -> list[float]:
    try:
        points = sorted({float(piece) for piece in text.split(",")})
    except ValueError:
        points = [math.nan]
    if not all(map(math.isfinite, points)):
        raise InputError(
            f"--cuts for '{name}' must be numbers with commas between them, not '{text}'.\n"
            "Write it like --cuts age=44,55."
        )
    return points
