"""Candidates that give the outcome away."""

from collections.abc import Mapping, Sequence

import numpy as np

from seqko_cli.data import Bools, DropCode, Dropped, Floats, Outcome, Variable
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.prepare.columns.variables import RARE_BELOW, continuous
from seqko_cli.prepare.relations.dependence import (
    Ranked,
    determines,
    exact_sums,
    is_beyond_chance,
    is_correlated,
)
from seqko_cli.wording import quoted_list

NEAR_COPY = 0.995
GAPS_LEAK = Dropped(DropCode.LEAK, "a leak: never recorded for one of the outcome's classes")


def leaking_gaps(gaps: Mapping[str, Bools], outcome: Outcome) -> list[str]:
    """Columns such as the day of death, whose complete cases would hold only those who died."""
    if not outcome.labels:
        return []
    classes = outcome.values if outcome.event is None else outcome.event
    known = ~np.isnan(classes)
    codes = classes[known].astype(np.intp)
    sizes = np.bincount(codes)

    def is_leak(missing: Bools) -> bool:
        unrecorded = sizes[np.bincount(codes, weights=~missing) == 0].sum()
        if unrecorded < RARE_BELOW:
            return False
        return is_beyond_chance(unrecorded * np.log(missing.mean()), len(gaps) * len(sizes))

    return [name for name, missing in gaps.items() if missing.any() and is_leak(missing[known])]


def leak_findings(
    variables: Sequence[Variable], outcome: Outcome, event: str | None
) -> list[Finding]:
    is_ordered = family_of(outcome).scale is not Scale.NOMINAL
    targets = {outcome.name: Ranked(outcome.values, is_ordered)}
    if event is not None and outcome.event is not None:
        targets[event] = Ranked(outcome.event, is_ordered=True)
    findings = []
    for name, target in targets.items():
        if leaks := _leaks(variables, name, target):
            text = (
                f"Possible leak: '{name}' is tied to {quoted_list(leaks)} by a formula. "
                "Use --exclude for what was not known before the outcome."
            )
            findings.append(Finding(text, is_warning=True))
    return findings


def _leaks(variables: Sequence[Variable], name: str, target: Ranked) -> list[str]:
    outcome = continuous(name, target.values)
    found = {v.name for v in variables if _gives_away(v, target, outcome.values, len(variables))}
    if target.is_ordered:
        others = [variable for variable in variables if variable.name not in found]
        found.update(*(group for group in exact_sums([*others, outcome]) if name in group))
    return [variable.name for variable in variables if variable.name in found]


def _gives_away(variable: Variable, target: Ranked, scores: Floats, comparisons: int) -> bool:
    source = Ranked.of(variable)
    if determines(source, target, comparisons):
        return True
    if determines(target, source, comparisons) and source.spread >= RARE_BELOW:
        return True
    if variable.is_factor or not target.is_ordered:
        return False
    present = ~np.isnan(variable.values)
    x, y = variable.values[present], scores[present] - scores[present].mean()
    r = abs(x @ y) / np.sqrt((x @ x) * (y @ y) + 1e-300)
    return bool(r >= NEAR_COPY) and is_correlated(r, len(x), source, comparisons)
