"""The finding and its promise, in words for a reader who has not heard of knockoffs."""

from seqko_cli.results.result import Result
from seqko_cli.wording import counted


def headline(result: Result) -> str:
    count, total = int(result.selected.sum()), counted(len(result.variables), "candidate variable")
    outcome = result.recorded("outcome").get("name") or "the outcome"
    amount = f"{count:,} of {total}" if count else f"None of {total}"
    verb = "were" if count > 1 else "was"
    if result.is_predictive:
        treatment = result.recorded("roles").get("treatment") or "treatment"
        return f"{amount} {verb} selected as changing the effect of {treatment} on {outcome}."
    return f"{amount} {verb} selected as related to {outcome}."


def promise(result: Result) -> list[str]:
    """What the error rate means, and whether it is proven."""
    meaning = _meaning(result)
    if result.summary.get("proven"):
        basis = (
            "This bound is proven if the knockoffs, the synthetic decoys that each variable has to "
            "beat, imitate the data exactly. Here they are estimated, so it holds approximately."
        )
    else:
        basis = (
            "This is a target, not a proven guarantee. The analysis was repeated with new "
            "knockoffs, the synthetic decoys that each variable has to beat, and the way the "
            "repeats are combined is a heuristic."
        )
    return [text for text in (meaning, basis) if text]


def limits(result: Result) -> list[str]:
    """What the error rate does not promise."""
    options = result.recorded("options")
    texts = [
        "It does not say which selections are false, or how many are in this one data set.",
        "A variable that was not selected may still matter: weak effects are missed, and so are "
        "variables that closely resemble another.",
        "A selection is an association, not a cause.",
    ]
    if result.is_predictive:
        texts.append(
            "For treatment effects it covers only variables with no effect at all. One that "
            "matters equally in every arm can be taken for a modifier more often than that."
        )
    if options.get("missing") == "impute":
        texts.append("Missing values were imputed, and no proof covers that.")
    if options.get("screen"):
        texts.append("Variables were screened first, so selections are relative to those kept.")
    return texts


def direction_key(result: Result) -> str:
    outcome = result.recorded("outcome")
    name, labels = outcome.get("name", "the outcome"), outcome.get("labels") or ("", "the event")
    more = {
        "binomial": f"a higher chance of {name} = {labels[-1]}",
        "cox": "a higher hazard, that is, an earlier event",
    }.get(outcome.get("family", ""), f"a higher {name}")
    higher = "higher values, or the second of two levels,"
    order = "Levels are in alphabetical order, unless the file stores one."
    if result.is_predictive:
        return (
            f"+ means that {higher} shift the effect of the second arm, against the first, "
            f"towards {more}. {order} A placebo or control is the first arm."
        )
    return f"+ means that {higher} go with {more}. {order}"


def _meaning(result: Result) -> str:
    options, rule = result.recorded("options"), result.summary.get("rule")
    if rule == "pfer":
        return "The analysis limits the average number of false selections, not their share."
    if rule == "kfwer":
        return (
            f"The analysis aims to keep the chance of {options.get('kfwer')} or more false "
            f"selections at or below {100 * options.get('level', 0):g}%."
        )
    if rule == "posthoc":
        return (
            "The error level was chosen after seeing the data. It bounds the share of false "
            "selections relative to that level, on average, which is not a false discovery rate."
        )
    if not options.get("fdr"):
        return ""
    rate = f"{100 * options['fdr']:g}%"
    return (
        f"The false discovery rate was set to {rate}: over many studies like this one, on average "
        f"at most {rate} of the selected variables should be false leads."
    )
