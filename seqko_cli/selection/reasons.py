"""Why a selection cannot be made, came out empty, or flickers from draw to draw."""

import math
from collections.abc import Sequence

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.options import RuleName, RuleOptions
from seqko_cli.selection.rules import Selection, kfwer_negatives, rule_name
from seqko_cli.selection.threshold import before_negative, fewest_selections

_FLICKERING = 0.1  # share of draws that select nothing
_STANDS_OUT = 0.75  # share of draws in which a variable outranks every knockoff


def obstacle(options: RuleOptions, copies: int, candidates: int) -> str | None:
    """What rules out any selection, whatever the data say."""
    rule, floor = rule_name(options, copies), fewest_selections(options.fdr, copies)
    if options.kfwer is not None and not kfwer_negatives(options.kfwer, options.level):
        return (
            f"Nothing can be selected: at --level {options.level:g}, --kfwer must be at least "
            f"{math.ceil(-math.log2(options.level))}."
        )
    if rule in (RuleName.STABLE, RuleName.EVALUE) and candidates < floor:
        return (
            f"Nothing can be selected at this level: {_floor(options.fdr, floor)}, and there are "
            f"only {candidates} candidates. {_more_copies(options.fdr)}, or raise --fdr."
        )
    return None


def remarks(
    w: Floats, names: Sequence[str], selection: Selection, options: RuleOptions, copies: int
) -> list[str]:
    """The likely reason for an empty or flickering selection from W (p, B), with what to try."""
    is_empty = not selection.selected.any()
    if impossible := obstacle(options, copies, len(names)):
        return [impossible]
    if not w.any():
        return ["No variable entered the lasso: none predicts the outcome measurably."]
    floor = fewest_selections(options.fdr, copies)
    leads = np.mean([before_negative(draw, 1) for draw in w.T], axis=0) >= _STANDS_OUT
    leaders = ", ".join(f"'{names[j]}'" for j in np.argsort(-w.mean(axis=1)) if leads[j])
    blank = float(np.mean(~selection.indicators.any(axis=0)))
    rule = rule_name(options, copies)
    if rule is RuleName.EVALUE and is_empty and leads.any():
        return [
            "E-values need many strong variables. The default rule and --rule posthoc ask for less."
        ]
    if rule is RuleName.STABLE and 0 < leads.sum() < floor and (is_empty or blank >= _FLICKERING):
        if w.shape[1] == 1:  # Chance puts a few variables on top in many single draws.
            return [
                f"The reason may be the floor of 1/q: {_floor(options.fdr, floor)}, and fewer "
                f"came before the first knockoff. {_more_copies(options.fdr)}."
            ]
        return [
            f"{blank:.0%} of draws selected nothing. The likely reason is the floor of 1/q: "
            f"{_floor(options.fdr, floor)}, and fewer stand out ({leaders}). "
            f"{_more_copies(options.fdr)}."
        ]
    if not is_empty:
        return []
    if blank < 1 - _FLICKERING:
        return ["The draws disagree: no set of variables is selected in most of them."]
    return [
        "No variable stands out from the knockoffs enough: any effects are weak for this many rows."
    ]


def _floor(fdr: float, floor: int) -> str:
    return f"at q = {fdr:g} the filter selects at least {floor} variables or none"


def _more_copies(fdr: float) -> str:
    return f"Try --copies {min(fewest_selections(fdr, 1), 20)}, which lowers that floor"
