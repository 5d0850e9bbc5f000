"""What a result promises, and whether that has a proof. Nothing else decides either."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import RuleOptions
from seqko_cli.wording import exact_percent

_PROVEN = "proven when the knockoffs are exact"

# The circumstances of a run that narrow the promise of any rule.
PREDICTIVE = Finding(
    "Here the rate counts only variables with no effect at all: a purely prognostic one can be "
    "called predictive.",
    meaning="For treatment effects it covers only variables with no effect at all. One that "
    "matters equally in every arm can be taken for a modifier more often than that.",
)
IMPUTED = Finding(
    "No proof covers imputed values, and the rate can be higher with them.",
    meaning="Missing values were imputed, and no proof covers that.",
)
REPEATED = Finding(
    "Rows seem to be related: without --subject or --site the rate can be far higher.",
    meaning="Several rows seem to belong to one subject or site, and the analysis took them as "
    "independent. Far more of the selections can then be false.",
)
COMPETING = Finding(
    "No proof covers a variable that acts on the competing event alone.",
    meaning="For a variable that acts only on the competing event, the rate is known from "
    "simulations.",
)
PARTLY_CONDITIONAL = Finding(
    "No proof covers sites, weights, matched sets, or columns that change within a subject.",
    meaning="The rows were related or weighted in a way that the knockoffs cannot fully imitate, "
    "and no proof covers that.",
)
RANK_MATCHED = Finding(
    "Continuous knockoffs are matched to the data by rank, which the proof does not quite cover; "
    "--statistic lasso leaves that out.",
    meaning="Continuous knockoffs were given the data's own values by rank, which makes the "
    "proof's symmetry approximate.",
)
GROUPED = Finding(
    "The rate counts groups. To select one is to say that at least one member matters.",
    meaning="The rate counts groups of variables. It does not say which of a group's members "
    "matter.",
)
COPIES_CHOSEN = Finding(
    "No proof covers a number of copies chosen from the data; --copies K fixes it beforehand.",
    meaning="The number of knockoff copies was chosen from the data, and no proof covers that.",
)
STOPPED = Finding(
    "No proof covers a number of draws chosen from the results; --draws N fixes it beforehand.",
    meaning="The draws stopped once the selection had settled, and no proof covers that.",
)
UNRECORDED = Finding(
    "The file does not say how it was made: this holds only for main effects on complete rows.",
    meaning="The statistics came without a record of how they were made.",
)
SCREENED = Finding(
    "",
    meaning="Variables were screened first, so selections are relative to those kept.",
)

_VOID_A_PROOF = (
    PREDICTIVE,
    IMPUTED,
    REPEATED,
    COMPETING,
    PARTLY_CONDITIONAL,
    COPIES_CHOSEN,
    STOPPED,
)


@dataclass(frozen=True)
class Promise:
    """`statement` is for a statistician, `meaning` for any reader, and `target` for a caption."""

    statement: str
    meaning: str
    target: str
    proven: bool = True
    is_heuristic: bool = False  # in how the draws are combined
    caveats: tuple[Finding, ...] = ()


def promise(
    rule: str,
    options: RuleOptions,
    draws: int,
    level: float | None,
    caveats: Sequence[Finding] = (),
) -> Promise:
    """`rule` and `level` are those of the `Selection`."""
    plain = _of_rule(rule, options, draws, level)
    if not plain.proven:  # These only say that a proof does not reach so far.
        caveats = [
            each
            for each in caveats
            if each not in (COPIES_CHOSEN, STOPPED, COMPETING, PARTLY_CONDITIONAL)
        ]
    is_void = any(each in _VOID_A_PROOF for each in caveats)
    if is_void or not plain.proven:  # It only qualifies the word.
        caveats = [each for each in caveats if each is not RANK_MATCHED]
    opening = plain.statement.replace(_PROVEN, "as a target") if is_void else plain.statement
    return replace(
        plain,
        statement=" ".join([opening, *(each.text for each in caveats if each.text)]),
        proven=plain.proven and not is_void,
        is_heuristic=not plain.proven,
        caveats=tuple(caveats),
    )


def _of_rule(rule: str, options: RuleOptions, draws: int, level: float | None) -> Promise:
    fdr = options.fdr
    match rule:
        case "knockoffs+":
            return _fdr(f"Knockoffs+: false discovery rate at most {fdr:g}, {_PROVEN}.", fdr)
        case "stable":
            aim = f"Stable selection: aims at a false discovery rate of {fdr:g}"
            return _fdr(f"{aim}; a heuristic, not proven.", fdr, proven=False)
        case "combined":
            aim = (
                f"Knockoffs and conditional tests together aim at a false discovery rate of {fdr:g}"
            )
            return _fdr(f"{aim}; measured, not proven.", fdr, proven=False)
        case "evalue":
            return _fdr(f"E-values: false discovery rate at most {fdr:g}, {_PROVEN}.", fdr)
        case "posthoc":
            return _posthoc(fdr, level)
        case "pfer" if options.pfer:
            return _pfer(options.pfer, options.share, draws)
        case "kfwer" if options.kfwer:
            return _kfwer(options.kfwer, options.level, options.share, draws)
    raise InputError(f"this seqko does not know what the rule '{rule}' promises.\nUpgrade seqko.")


def _fdr(statement: str, fdr: float, proven: bool = True) -> Promise:
    rate = exact_percent(fdr)
    meaning = (
        f"The false discovery rate was set to {rate}: over many studies like this one, on average "
        f"at most {rate} of the selections should be false leads."
    )
    return Promise(statement, meaning, f"target false discovery rate {rate}", proven)


def _posthoc(fdr: float, level: float | None) -> Promise:
    reached = "no selection at any level" if level is None else f"level {level:.3g}"
    return Promise(
        f"Post hoc, {reached}: the false share divided by the level is at most 1 on average, "
        f"{_PROVEN}; this is not a false discovery rate of {fdr:g}.",
        "The error level was chosen after seeing the data. It bounds the share of false "
        "selections relative to that level, on average, which is not a false discovery rate.",
        f"post-hoc error {reached}" if level else "",
    )


def _pfer(count: int, share: float, draws: int) -> Promise:
    bound = f"{count:g}"
    if draws > 1:
        bound = f"{count / share:g} ({count} a draw, keeping what {share:.0%} of draws select)"
    return Promise(
        f"PFER: expected false selections at most {bound}, {_PROVEN}.",
        "The analysis limits the average number of false selections, not their share.",
        f"expected false selections per draw ≤ {count}",
    )


def _kfwer(count: int, level: float, share: float, draws: int) -> Promise:
    event = f"chance of {count} or more false selections"
    # What every draw selects is within what the first one selects.
    proven = draws == 1 or share == 1
    heuristic = (
        f" in each draw; keeping what {share:.0%} of draws select is a heuristic, not proven"
    )
    return Promise(
        f"k-FWER: {event} at most {level:g}{f', {_PROVEN}' if proven else heuristic}.",
        f"The analysis aims to keep the {event} at or below {exact_percent(level)}.",
        f"{event} ≤ {level}",
        proven,
    )
