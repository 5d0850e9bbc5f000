"""Candidates that give the outcome away."""

from collections.abc import Iterator, Sequence

from seqko_cli.checks.formulas import formula_for
from seqko_cli.data import Variable
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.prepare.association import Ranked, determines
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import RARE_BELOW
from seqko_cli.wording import flag_with, quoted, quoted_list

_MOST_READINGS = 3
_FEWEST_SEPARATED = 15  # rows


def leaks(prepared: Prepared) -> Iterator[Finding]:
    """Those that are tied to the outcome, or to its event indicator: alone, or by a formula."""
    dataset, roles = prepared.dataset, prepared.cohort.roles
    if (outcome := dataset.outcome) is None:
        return
    is_ordered = family_of(outcome).scale is not Scale.NOMINAL
    targets = {outcome.name: (outcome.values, is_ordered)}
    if outcome.event is not None:
        targets[outcome.event_name] = (outcome.event, True)
    removable = (*dataset.names, *roles.adjusted)
    left = {each.name: each for each in dataset.covariates}
    comparisons = len(left)
    for name, (values, has_order) in targets.items():
        # Rows that repeat a unit's values would pass for a tie between them.
        rows = dataset.units.partitions[dataset.units.unit_of(values)].firsts
        target = Ranked(values[rows], has_order)
        for each in [*left.values()]:
            if each.name in removable and _gives_away(each.take(rows), target, comparisons):
                yield _stop(name, [left.pop(each.name).name], dataset.names)
        while target.is_ordered:
            numbers = {n: each.observed[rows] for n, each in left.items() if len(each.labels) <= 2}
            terms = formula_for(target.values, numbers)
            if not (suspects := [each for each in terms if each in dataset.names]):
                break
            yield _stop(name, terms, dataset.names)
            del left[suspects[-1]]


def _gives_away(variable: Variable, target: Ranked, comparisons: int) -> bool:
    source = Ranked.of(variable)
    is_derived = source.spread >= RARE_BELOW and determines(
        target, source, comparisons, as_steps=True
    )
    # A strong predictor can separate a few rows from the others.
    are_enough = target.spread >= _FEWEST_SEPARATED or len(source.counts) <= len(target.counts)
    return is_derived or (are_enough and determines(source, target, comparisons, as_steps=True))


def _stop(target: str, terms: Sequence[str], candidates: Sequence[str]) -> Finding:
    """Of a formula's columns, the last in the file is likeliest to have been measured last."""
    suspects = [name for name in reversed(terms) if name in candidates]
    remedies = [
        Remedy(f"If {quoted(name)} was not known before the outcome", flag_with("--exclude", name))
        for name in suspects
        if len(suspects) <= _MOST_READINGS
    ]
    if len(suspects) > 1:
        remedies.append(
            Remedy(
                "If none of them was known before the outcome",
                flag_with("--exclude", ",".join(suspects[::-1])),
            )
        )
    return stop(
        Check.LEAK,
        suspects or terms,
        f"A leak: {quoted(target)} is tied to {quoted_list(terms)} by a formula or a recoding.",
        *remedies
        or [Remedy("If it was not known before the outcome, take it out of --adjust-for")],
    )
