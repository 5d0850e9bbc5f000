"""The finding and its promise, in words for a reader who has not heard of knockoffs."""

from seqko_cli.families import FAMILIES
from seqko_cli.results.result import Result
from seqko_cli.wording import counted


def headline(result: Result) -> str:
    chosen = result.selected[result.leaders]
    count, total = int(chosen.sum()), counted(len(chosen), f"candidate {result.unit}")
    data = result.summary.data
    outcome = data.outcome.name if data.outcome else "the outcome"
    amount = f"{count:,} of {total}" if count else f"None of {total}"
    verb = "were" if count > 1 else "was"
    if result.is_predictive:
        treatment = data.roles.treatment or "treatment"
        return f"{amount} {verb} selected as changing the effect of {treatment} on {outcome}."
    return f"{amount} {verb} selected as related to {outcome}."


def promise(result: Result) -> list[str]:
    """What the error rate means, and whether it is proven."""
    if result.summary.proven:
        basis = (
            "This bound is proven if the knockoffs, the synthetic decoys that each variable has to "
            "beat, imitate the data exactly. Here they are estimated, so it holds approximately."
        )
    elif not result.promise.is_heuristic:
        gaps = (caveat.meaning for caveat in result.promise.caveats if caveat.voids_proof)
        basis = " ".join(["This is a target, not a proven guarantee.", *gaps])
    else:
        basis = (
            "This is a target, not a proven guarantee. The analysis was repeated with new "
            "knockoffs, the synthetic decoys that each variable has to beat, and the way the "
            "repeats are combined is a heuristic."
        )
    return [result.promise.meaning, basis]


def limits(result: Result) -> list[str]:
    """What the error rate does not promise."""
    return [
        "It does not say which selections are false, or how many are in this one data set.",
        "A variable that was not selected may still matter: weak effects are missed, and so are "
        "variables that closely resemble another.",
        "A selection is an association, not a cause.",
        *(caveat.meaning for caveat in result.promise.caveats),
    ]


def direction_key(result: Result) -> str:
    more = "a higher outcome"
    if outcome := result.summary.data.outcome:
        event = outcome.labels[-1] if outcome.labels else ""
        more = FAMILIES[outcome.family].increase.format(outcome=outcome.name, event=event)
    higher = "higher values, or the second of two levels,"
    order = "Levels are in alphabetical order, unless the file stores one."
    if result.is_predictive:
        return (
            f"+ means that {higher} shift the effect of the second arm, against the first, "
            f"towards {more}. {order} A placebo or control is the first arm."
        )
    return f"+ means that {higher} go with {more}. {order}"
