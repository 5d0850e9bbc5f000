"""From W (p, B) to a selection, by the rule that the options ask for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from seqko_cli.data import Bools, Floats
from seqko_cli.errors import InputError
from seqko_cli.options import RuleName, RuleOptions
from seqko_cli.selection.evalues import e_bh, early_stop_evalues, posthoc_evalues, posthoc_selection
from seqko_cli.selection.threshold import ROUNDING, before_negative, knockoff_plus, stable_selection

_Entry = TypeVar("_Entry", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Selection:
    """`indicators` (p, B) is what each draw selects; `level` is where `posthoc` arrives."""

    rule: str
    selected: Bools
    indicators: Bools
    level: float | None = None


def select(w: Floats, options: RuleOptions, copies: int = 1) -> Selection:
    return RULES[rule_name(options, copies)](w, options, copies)


def rule_name(options: RuleOptions, copies: int) -> str:
    """The one rule that the options ask for."""
    flags = {} if options.rule is RuleName.STABLE else {str(options.rule): f"--rule {options.rule}"}
    flags |= {name: f"--{name}" for name in ("pfer", "kfwer") if getattr(options, name) is not None}
    if len(flags) > 1:
        raise InputError(f"{' and '.join(flags.values())} are different rules. Choose one.")
    if options.level != RuleOptions.level and "kfwer" not in flags:
        raise InputError("--level belongs to --kfwer.\nFor a false discovery rate, pass --fdr.")
    if options.share != RuleOptions.share and not flags.keys() & {"pfer", "kfwer"}:
        raise InputError(
            "--share belongs to --pfer and --kfwer.\nPass one of those, or leave it out."
        )
    for name, flag in flags.items():
        if copies > 1:
            raise InputError(
                f"{flag} has no published form for {copies} knockoff copies.\n"
                "Use it on a run with --copies 1, or keep the default rule."
            )
        return name
    return RuleName.STABLE


def kfwer_negatives(false_selections: int, level: float) -> int:
    """The largest V with P(NegBin(V, ½) ≥ k) ≤ level: k heads in the first k + V − 1 tosses."""
    negatives, chance = 0, Fraction(0)
    while True:
        tosses = false_selections + negatives
        chance += Fraction(math.comb(tosses - 1, negatives), 2**tosses)
        if chance > level:
            return negatives
        negatives += 1


def _stable(w: Floats, options: RuleOptions, copies: int) -> Selection:
    indicators = _per_draw(w, lambda draw: knockoff_plus(draw, options.fdr, copies))
    return Selection(
        "stable" if w.shape[1] > 1 else "knockoffs+", stable_selection(indicators), indicators
    )


def _evalue(w: Floats, options: RuleOptions, copies: int) -> Selection:
    evalues = _per_draw(w, lambda draw: early_stop_evalues(draw, options.fdr / 2))
    return Selection("evalue", e_bh(evalues.mean(axis=1), options.fdr), evalues > 0)


def _posthoc(w: Floats, options: RuleOptions, copies: int) -> Selection:
    per_draw = options.fdr if w.shape[1] == 1 else options.fdr / 2
    evalues = _per_draw(w, lambda draw: posthoc_evalues(draw, per_draw))
    selected, level = posthoc_selection(evalues.mean(axis=1), options.fdr)
    return Selection("posthoc", selected, evalues > 0, level)


def _pfer(w: Floats, options: RuleOptions, copies: int) -> Selection:
    assert options.pfer is not None
    return _in_most_draws("pfer", w, options.pfer, options.share)


def _kfwer(w: Floats, options: RuleOptions, copies: int) -> Selection:
    assert options.kfwer is not None
    return _in_most_draws("kfwer", w, kfwer_negatives(options.kfwer, options.level), options.share)


def _in_most_draws(rule: str, w: Floats, negatives: int, share: float) -> Selection:
    """What at least `share` of the draws have before their `negatives`-th negative."""
    indicators = _per_draw(w, lambda draw: before_negative(draw, negatives))
    return Selection(rule, indicators.mean(axis=1) >= share * (1 - ROUNDING), indicators)


def _per_draw(w: Floats, rule: Callable[[Floats], NDArray[_Entry]]) -> NDArray[_Entry]:
    return np.column_stack([rule(draw) for draw in w.T])


RULES: dict[str, Callable[[Floats, RuleOptions, int], Selection]] = {
    RuleName.STABLE: _stable,
    RuleName.EVALUE: _evalue,
    RuleName.POSTHOC: _posthoc,
    "pfer": _pfer,
    "kfwer": _kfwer,
}
