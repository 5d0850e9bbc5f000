"""Candidates that give the outcome away."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqko_cli.checks.redundancy import exact_sums
from seqko_cli.data import Floats, Variable
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.prepare.association import Ranked, determines, is_correlated
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import RARE_BELOW, continuous
from seqko_cli.wording import quoted_list

_NEAR_COPY = 0.995  # a correlation


def leaks(prepared: Prepared) -> Iterator[Finding]:
    """Covariates that are tied to the outcome, or to its event indicator, by a formula."""
    dataset, roles = prepared.dataset, prepared.cohort.roles
    if (outcome := dataset.outcome) is None:
        return
    covariates = [each for each in dataset.covariates if each.name != roles.entry]
    is_ordered = family_of(outcome).scale is not Scale.NOMINAL
    targets = {outcome.name: Ranked(outcome.values, is_ordered)}
    if outcome.event is not None:
        targets[outcome.event_name] = Ranked(outcome.event, is_ordered=True)
    for name, target in targets.items():
        if tied := _tied(covariates, name, target):
            text = (
                f"Possible leak: '{name}' is tied to {quoted_list(tied)} by a formula. "
                "Use --exclude for what was not known before the outcome."
            )
            yield Finding(text, is_warning=True, code="leak", columns=tuple(tied))


def _tied(variables: Sequence[Variable], name: str, target: Ranked) -> list[str]:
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
    return bool(r >= _NEAR_COPY) and is_correlated(r, len(x), source, comparisons)
