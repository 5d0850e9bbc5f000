"""Why a selection cannot be made, came out empty, or flickers from draw to draw."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.limits import MAX_COMPARED_COLUMNS, MAX_COPIES
from seqko_cli.method.selection.rules import STABLE_RULES, Selection, kfwer_negatives, rule_name
from seqko_cli.method.selection.threshold import (
    ROUNDING,
    before_negative,
    fewest_selections,
    stable_selection,
)
from seqko_cli.options import RuleName, RuleOptions
from seqko_cli.wording import counted, knockoff_copies, listing, percent, quoted, quoted_list

_FLICKERING = 0.1  # share of draws that select nothing
_STANDS_OUT = 0.75  # share of draws in which a variable outranks every knockoff
_CLEAR = 0.001  # a p-value, after Bonferroni's correction


@dataclass(frozen=True)
class CloseSet:
    """Variables that nearly determine each other, and the p-value of their joint test."""

    members: tuple[str, ...]
    p_value: float


def clearly_missed(
    sets: Sequence[CloseSet], names: Sequence[str], selection: Selection
) -> list[CloseSet]:
    """The sets that clearly matter, with no selected member to account for that.

    One that the knockoffs alone select is too slight to do so, as is one whose test is far less
    clear than the set's. But a set is not missed if all of it is selected.
    """

    def accounting(joint: CloseSet) -> set[str]:
        if selection.by_tests is None:
            return selected
        is_clear = selection.q_values < min(_CLEAR, math.sqrt(joint.p_value))
        return set(compress(names, selection.by_tests & is_clear))

    selected = set(compress(names, selection.selected))
    return [
        each
        for each in sets
        if each.p_value < _CLEAR / len(sets)
        and accounting(each).isdisjoint(each.members)
        and not selected.issuperset(each.members)
    ]


def missed(found: Sequence[CloseSet], selected: Collection[str]) -> list[str]:
    """One sentence, however many sets there are."""
    if not found:
        return []
    texts = []
    for each in found:
        p_value = "< 1e-15" if each.p_value < 1e-15 else f"= {each.p_value:.1g}"
        texts.append(f"on {quoted_list(each.members)} together (p {p_value})")
    members, them = ("a set's members", "each set") if found[1:] else ("them", "them")
    exceptions = [name for each in found for name in each.members if name in selected]
    apart = f"apart from {quoted_list(exceptions)} " if exceptions else ""
    return [
        f"The outcome clearly depends {listing(texts, ', and ', 600)}, but {apart}none of "
        f"{members} can be singled out. --groups auto selects {them} as a whole."
    ]


def advice_on_width(rows: int, candidates: int, columns: int) -> list[str]:
    """For an empty selection. It is what found the most in `benchmarks/scorecard_wide.py`."""
    if candidates <= rows:
        return []
    remedy = (
        "If they come in correlated blocks, as genes do, --groups 0.3 tests each block as a whole, "
        "and finds far more."
    )
    if columns > MAX_COMPARED_COLUMNS:
        remedy = (
            f"Keep up to {MAX_COMPARED_COLUMNS:,} columns with --columns, chosen without the "
            f"outcome, such as those that vary most. {remedy}"
        )
    return [
        f"With {candidates:,} candidates in {rows:,} rows, only a strong effect of a single one "
        f"can be found. {remedy} That is another question, so report both runs."
    ]


def unsettled(draws: int) -> str:
    return (
        f"The selection has not settled after {counted(draws, 'draw')}: another seed may well "
        "change it by more than one variable. More draws may settle it."
    )


def obstacle(
    options: RuleOptions, copies: int, candidates: int, unit: str = "variable"
) -> str | None:
    """What rules out any selection, whatever the data say. So its advice costs no validity."""
    floor = fewest_selections(options.fdr, copies)
    if options.kfwer is not None and not kfwer_negatives(options.kfwer, options.level, copies):
        # Even before the first negative, k nulls come with a chance of (K + 1)^−k.
        least = math.ceil(-math.log(options.level, copies + 1) - ROUNDING)
        return (
            f"Nothing can be selected: at --level {options.level:g}, --kfwer must be at least "
            f"{least}."
        )
    if rule_name(options) in (RuleName.STABLE, RuleName.EVALUE) and candidates < floor:
        needed = fewest_selections(options.fdr, 1)
        remedy = f"Pass --copies {needed}, or raise" if needed <= MAX_COPIES else "Raise"
        return (
            f"Nothing can be selected: {_floor(options.fdr, copies, unit)}, and the table has only "
            f"{counted(candidates, 'candidate')}. {remedy} --fdr."
        )
    return None


def remarks(
    w: Floats,
    names: Sequence[str],
    selection: Selection,
    options: RuleOptions,
    copies: int,
    unit: str = "variable",
) -> list[str]:
    """The reason for an empty or flickering selection from W (p, B).

    It offers no option to try: one that is chosen for its result voids the promise.
    """
    if impossible := obstacle(options, copies, len(names), unit):
        return [impossible]
    is_empty = not selection.selected.any()
    rule = rule_name(options)
    stands_out = np.mean([before_negative(draw, 1) for draw in w.T], axis=0) >= _STANDS_OUT
    standing_out = [names[j] for j in np.argsort(-w.mean(axis=1)) if stands_out[j]]
    share_empty = float(np.mean(~selection.indicators.any(axis=0)))
    is_below_floor = 0 < len(standing_out) < fewest_selections(options.fdr, copies)
    flickers = share_empty >= _FLICKERING and rule is RuleName.STABLE
    if rule in STABLE_RULES and is_below_floor and (is_empty or flickers):
        start = f"{percent(share_empty)} of draws selected nothing. " if w.shape[1] > 1 else ""
        return [
            f"{start}Only {counted(len(standing_out), unit)} came before every knockoff "
            f"({quoted_list(standing_out)}), and {_floor(options.fdr, copies, unit)}."
        ]
    if dropped := _ruled_out(names, selection):
        whose = "their p-values are" if dropped[1:] else "its p-value is"
        return [f"The knockoffs chose {quoted_list(dropped)}, but {whose} above {options.fdr:g}."]
    if not is_empty:
        return []
    if rule is RuleName.EVALUE and standing_out:
        few = quoted_list(standing_out)
        return [f"E-values need many strong variables, and few stand out: {few}."]
    if share_empty < 0.5:
        return ["The draws disagree: no set of variables is selected in most of them."]
    weak = (
        f"No {unit} adds enough to the others to stand out from its knockoffs. Any effects are "
        "weak for this many rows, or shared by correlated variables."
    )
    frequencies = selection.indicators.mean(axis=1)
    nearest = int(np.lexsort((-w.mean(axis=1), selection.q_values, -frequencies))[0])
    if frequencies[nearest] > 0:
        share = percent(frequencies[nearest])
        return [f"{weak} {quoted(names[nearest])} comes nearest, in {share} of draws."]
    if selection.q_values[nearest] < 1 or w[nearest].mean() > 0:
        return [f"{weak} {quoted(names[nearest])} comes nearest."]
    return [weak]


def _ruled_out(names: Sequence[str], selection: Selection) -> list[str]:
    """Those of the stable selection that the combined rule drops for their p-values."""
    if selection.is_ruled_out is None:
        return []
    return [*compress(names, stable_selection(selection.indicators) & selection.is_ruled_out)]


def _floor(fdr: float, copies: int, unit: str) -> str:
    return (
        f"with {knockoff_copies(copies)} and a false discovery rate of {fdr:g} the filter selects "
        f"at least {counted(fewest_selections(fdr, copies), unit)} or none"
    )
