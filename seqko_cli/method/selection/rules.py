"""From W (p, B) to a selection, by the rule that the options ask for."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Bools, Floats, Ints, Partition
from seqko_cli.errors import InputError
from seqko_cli.method.selection.threshold import (
    ROUNDING,
    before_negative,
    bh_levels,
    e_bh,
    e_bh_levels,
    early_stop_evalues,
    knockoff_plus,
    knockoff_q_values,
    posthoc_evalues,
    posthoc_selection,
    stable_selection,
)
from seqko_cli.options import RuleName, RuleOptions, StatisticName

_Entry = TypeVar("_Entry", bound=np.generic)
STABLE_RULES = (RuleName.COMBINED, RuleName.STABLE)  # in which the knockoffs' part is the same
STRICTER = 10  # times, is the level at which a firm variable would still be selected


@dataclass(frozen=True, eq=False)
class Selection:
    """`indicators` (p, B) is what each draw selects; `level` is where `posthoc` arrives.

    `q_values` (p,) are the false discovery rates at which the variables come in. `by_knockoffs`
    and `by_tests` (p,) say what selected them. One that `is_ruled_out` by its p-value is not
    selected however many draws select it.
    """

    rule: str
    by_knockoffs: Bools
    indicators: Bools
    q_values: Floats
    level: float | None = None
    by_tests: Bools | None = None
    is_ruled_out: Bools | None = None

    @property
    def selected(self) -> Bools:
        return self.by_knockoffs if self.by_tests is None else self.by_knockoffs | self.by_tests

    def take(self, rows: Ints) -> "Selection":
        return replace(
            self,
            by_knockoffs=self.by_knockoffs[rows],
            indicators=self.indicators[rows],
            q_values=self.q_values[rows],
            by_tests=None if self.by_tests is None else self.by_tests[rows],
            is_ruled_out=None if self.is_ruled_out is None else self.is_ruled_out[rows],
        )


def select(
    w: Floats,
    options: RuleOptions,
    copies: int = 1,
    groups: Partition | None = None,
    p_values: Floats | None = None,
    statistic: StatisticName = StatisticName.ADDITIVE,
) -> Selection:
    """The members of a group share their W and p-value, count once, and share the verdict."""
    groups = groups or Partition.singletons(len(w))
    name = rule_name(options)
    selection = RULES[name](w[groups.firsts], options, copies)
    if name is RuleName.COMBINED:
        if p_values is None:
            raise InputError(
                "--rule combined needs the conditional tests, and these statistics were stored "
                "without them.\nPass --rule stable, or run `seqko multi` again."
            )
        # A test would miss what knockoffs can find in a group of many.
        can_rule_out = (groups.sizes == 1) & tests_see_as_much_as(statistic)
        selection = _combined(selection, p_values[groups.firsts], can_rule_out, options.fdr)
    return selection.take(groups.numbers)


def tests_see_as_much_as(statistic: StatisticName) -> bool:
    """They miss the pure interactions that trees find, so there a p-value rules nothing out."""
    return statistic is not StatisticName.FOREST


def rule_name(options: RuleOptions) -> str:
    """The one rule that the options ask for."""
    require_one_rule(options)
    return next(iter(_flags_by_rule(options)), RuleName.STABLE)


def require_one_rule(options: RuleOptions) -> None:
    flags = _flags_by_rule(options)
    if len(flags) > 1:
        raise InputError(f"{' and '.join(flags.values())} are different rules. Choose one.")
    if options.level != RuleOptions.level and "kfwer" not in flags:
        raise InputError("--level belongs to --kfwer.\nFor a false discovery rate, pass --fdr.")
    if options.share != RuleOptions.share and not flags.keys() & {"pfer", "kfwer"}:
        raise InputError(
            "--share belongs to --pfer and --kfwer.\nPass one of those, or leave it out."
        )


def _flags_by_rule(options: RuleOptions) -> dict[str, str]:
    flags: dict[str, str] = {}
    if options.rule is not RuleName.STABLE:  # That one goes with --pfer and --kfwer too.
        flags[options.rule] = f"--rule {options.rule}"
    if options.pfer is not None:
        flags["pfer"] = "--pfer"
    if options.kfwer is not None:
        flags["kfwer"] = "--kfwer"
    return flags


def kfwer_negatives(false_selections: int, level: float, copies: int = 1) -> int:
    """The largest m for which k or more nulls come before the m-th negative with a chance ≤ level.

    Each null is positive with a chance of 1/(K + 1), so that is a negative binomial tail: the
    incomplete beta function I_{1/(K+1)}(k, m). If no m will do, this is 0.
    """
    from scipy.special import betainc

    def chance(negatives: int) -> float:
        return float(betainc(false_selections, negatives, 1 / (copies + 1)))

    return bisect_right(range(1, 2**31), level * (1 + ROUNDING), key=chance)


def _stable(w: Floats, options: RuleOptions, copies: int) -> Selection:
    indicators = _per_draw(w, lambda draw: knockoff_plus(draw, options.fdr, copies))
    selected = stable_selection(indicators)
    draws = w.shape[1]
    # If a majority of the draws select a variable and the stable set leaves it out, it needs one
    # more draw.
    majority = draws // 2 + 1
    one_more = np.minimum(indicators.sum(axis=1) + 1, draws)
    needed = np.where(selected, majority, np.maximum(majority, one_more))
    q_values = _q_values(w, copies, needed, options.fdr)
    return Selection("stable" if draws > 1 else "knockoffs+", selected, indicators, q_values)


def _combined(stable: Selection, p_values: Floats, can_rule_out: Bools, fdr: float) -> Selection:
    """The stable selection's variables with p ≤ q, and what Benjamini–Hochberg selects at q/2."""
    of_tests = _levels_of_tests(p_values, stable)
    least_levels = np.where(can_rule_out, p_values, 0.0)
    return replace(
        stable,
        rule=RuleName.COMBINED,
        by_knockoffs=stable.by_knockoffs & (least_levels <= fdr),
        is_ruled_out=least_levels > fdr,
        by_tests=of_tests <= fdr,
        q_values=np.minimum(np.maximum(stable.q_values, least_levels), of_tests),
    )


def tests_share(draws: int) -> float:
    return CONSTANTS.tests_share if draws > 1 else CONSTANTS.tests_share_of_one_draw


def _levels_of_tests(p_values: Floats, beside: Selection) -> Floats:
    """The least q at which the combined rule selects each variable by its test alone."""
    return bh_levels(p_values) / tests_share(beside.indicators.shape[1])


def firm_among(selection: Selection, p_values: Floats, fdr: float) -> Bools:
    """The selected that would stay at a far stricter level, by their rule or by their test.

    Knockoffs alone can hardly select at such a level, however clear a variable is.
    """
    of_tests = _levels_of_tests(p_values, selection)
    return selection.selected & (np.minimum(selection.q_values, of_tests) <= fdr / STRICTER)


def _evalue(w: Floats, options: RuleOptions, copies: int) -> Selection:
    evalues = _per_draw(w, lambda draw: early_stop_evalues(draw, options.fdr / 2, copies))
    mean = evalues.mean(axis=1)
    return Selection("evalue", e_bh(mean, options.fdr), evalues > 0, e_bh_levels(mean))


def _posthoc(w: Floats, options: RuleOptions, copies: int) -> Selection:
    per_draw = options.fdr if w.shape[1] == 1 else options.fdr / 2
    evalues = _per_draw(w, lambda draw: posthoc_evalues(draw, per_draw, copies))
    mean = evalues.mean(axis=1)
    selected, level = posthoc_selection(mean, options.fdr)
    return Selection("posthoc", selected, evalues > 0, e_bh_levels(mean), level)


def _pfer(w: Floats, options: RuleOptions, copies: int) -> Selection:
    assert options.pfer is not None
    return _in_most_draws("pfer", w, options.pfer * copies, options.share, copies)


def _kfwer(w: Floats, options: RuleOptions, copies: int) -> Selection:
    assert options.kfwer is not None
    negatives = kfwer_negatives(options.kfwer, options.level, copies)
    return _in_most_draws("kfwer", w, negatives, options.share, copies)


def _in_most_draws(rule: str, w: Floats, negatives: int, share: float, copies: int) -> Selection:
    """What at least `share` of the draws have before their `negatives`-th negative."""
    indicators = _per_draw(w, lambda draw: before_negative(draw, negatives))
    selected = indicators.mean(axis=1) >= share * (1 - ROUNDING)
    majority = np.full(len(w), w.shape[1] // 2 + 1)
    return Selection(rule, selected, indicators, _q_values(w, copies, majority, RuleOptions.fdr))


def _q_values(w: Floats, copies: int, needed: Ints, fdr: float) -> Floats:
    """The least level at which the `needed` (p,) draws select each variable.

    No level wins a draw in which a knockoff came first. So fewer draws will do too, at a level that
    is above `fdr` in proportion: with 45% of the draws in place of 50%, it is 0.22 in place of 0.2.
    """
    levels = np.sort(_per_draw(w, lambda draw: knockoff_q_values(draw, copies)), axis=1)
    shortfalls = needed[:, None] / np.arange(1, w.shape[1] + 1)
    with_fewer = np.where(shortfalls > 1, np.maximum(levels, fdr) * shortfalls, 1).min(axis=1)
    return np.minimum(levels[np.arange(len(w)), needed - 1], with_fewer)


def _per_draw(w: Floats, rule: Callable[[Floats], NDArray[_Entry]]) -> NDArray[_Entry]:
    return np.column_stack([rule(draw) for draw in w.T])


RULES: dict[str, Callable[[Floats, RuleOptions, int], Selection]] = {
    RuleName.COMBINED: _stable,  # to which `select` adds the tests
    RuleName.STABLE: _stable,
    RuleName.EVALUE: _evalue,
    RuleName.POSTHOC: _posthoc,
    "pfer": _pfer,
    "kfwer": _kfwer,
}


# The numbers of draws at which --draws auto asks. Each ends a block that shares its fits.
LOOKS = (50, 75, 100, 150, 200, 300, 400, 500, 700)
_RESAMPLES = 100
_AGREEING = 0.95


def has_settled(w: Floats, whole: Selection, options: RuleOptions, copies: int) -> bool:
    """Whether 95% of resamples of the draws give the `whole` selection, but for one variable.

    Both have a row for each group. A resample has half of the draws, which allows for the likeness
    of those in one block. One draw cannot show that it has settled.
    """

    def selected(draws: Ints) -> Bools:
        if rule_name(options) not in STABLE_RULES:
            return select(w[:, draws], options, copies).selected
        stable = stable_selection(whole.indicators[:, draws])  # without filtering each draw again
        if whole.is_ruled_out is not None:
            stable &= ~whole.is_ruled_out
        return replace(whole, by_knockoffs=stable).selected

    count = w.shape[1]
    if count == 1:
        return False
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count // 2))
    changes = np.array([np.count_nonzero(selected(each) != whole.selected) for each in resamples])
    return bool(np.mean(changes <= 1) >= _AGREEING)
