"""--copies auto: the number K of knockoff copies that each variable gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Dataset, Floats
from seqko_cli.data.partition import unit
from seqko_cli.method.memory import affordable_copies
from seqko_cli.method.selection.rules import STABLE_RULES, rule_name
from seqko_cli.method.selection.threshold import ROUNDING, bh_levels, fewest_selections
from seqko_cli.options import RuleName, RuleOptions, Settings
from seqko_cli.wording import counted, knockoff_copies


@dataclass(frozen=True)
class CopyChoice:
    """The copies to use, and the tests' `count`, or None where the outcome had no part in it."""

    copies: int
    count: int | None = None
    reason: str = ""


def follows_the_tests(settings: Settings) -> bool:
    """Only under the stable rules. A choice by the outcome would void the others' proofs."""
    return settings.generation.copies == "auto" and rule_name(settings.rule) in STABLE_RULES


def choose_copies(dataset: Dataset, settings: Settings, p_values: Sequence[Floats]) -> CopyChoice:
    """`p_values` are by effect, and the rarer effect decides. Without an outcome there are none."""
    options, fdr, groups = settings.generation, settings.rule.fdr, dataset.groups
    if options.copies != "auto":
        return CopyChoice(options.copies)
    most = affordable_copies(dataset, options)
    if not follows_the_tests(settings):
        copies = min(copies_for_a_proof(settings.rule, groups.count), most)
        reason = f"One copy is too few for this rule here, so every variable gets {copies}."
        return CopyChoice(copies, reason=reason if copies > 1 else "")
    if not p_values:
        return CopyChoice(1)

    count = None
    cause = f"The table has only {counted(groups.count, unit(groups))}"
    if groups.count >= CONSTANTS.few:  # Else any count gives the same.
        levels = (bh_levels(groups.first_values(each)) for each in p_values)
        count = min(int(np.sum(each <= fdr)) for each in levels)
        kind = " of the rarer kind, prognostic or predictive," if dataset.treatment else ""
        cause = f"By the conditional tests {counted(count, unit(groups))}{kind} seemed to matter"
    wanted = copies_for(count or 0, fdr)
    copies = min(wanted, most)
    reason = (
        f"{cause}, so every variable gets {knockoff_copies(copies)}"
        f"{', the most allowed for this table' if copies < wanted else ''}. "
        f"The knockoffs can then select as few as {fewest_selections(fdr, copies)}."
    )
    return CopyChoice(copies, count, reason)


def copies_for(count: int, fdr: float) -> int:
    """The least K for which the floor of 1/(K·fdr) selections is safely below that count.

    Copies lower that floor, but bring knockoffs nearer to their variables. For a count under 7 the
    floor is 1, and else half of the count.
    """
    floor = 1 if count < CONSTANTS.few else CONSTANTS.floor_share * count
    return math.ceil((1 - ROUNDING) / (fdr * floor))


def copies_for_a_proof(rule: RuleOptions, candidates: int) -> int:
    """One copy, unless the rule could then hardly select, whatever the outcome."""
    if rule.kfwer is not None:
        # Even before the first negative, k nulls come with a chance of (K + 1)^−k.
        return max(math.ceil(rule.level ** (-1 / rule.kfwer) - 1 - ROUNDING), 1)
    floor = math.ceil((2 - ROUNDING) / rule.fdr)  # of the e-values, with one copy
    return floor if rule.rule is RuleName.EVALUE and candidates < floor else 1
