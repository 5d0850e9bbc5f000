"""The answer and its promise, in words for a reader who has not heard of knockoffs."""

import re
from collections.abc import Iterator

from seqko_cli.data.disclosure import is_few
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.matching import finite_number
from seqko_cli.method.selection.promises import REPEATED
from seqko_cli.method.selection.reasons import obstacle
from seqko_cli.options import FamilyName
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary
from seqko_cli.wording import counted, exact_percent, joined, percent

_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z-])")
_OPTION = re.compile(r"(^| )--[a-z]")
_TWO_HAZARDS = (
    "The cause-specific hazard is the rate of the event among those who have had neither event, "
    "and answers what drives the event itself. The subdistribution hazard of Fine and Gray follows "
    "the cumulative incidence, and answers who will have the event: a variable can lower it merely "
    "by hastening the competing one."
)


def versions(summary: Summary) -> str:
    if summary.version_of_statistics == summary.version:
        return f"seqko {summary.version}"
    return f"seqko {summary.version} on statistics from seqko {summary.version_of_statistics}"


def outcome_details(result: Result) -> str:
    data, words = result.summary.data, result.words
    assert data.outcome
    outcome = data.outcome
    scale = FAMILIES[outcome.family].scale
    name = words.with_unit(outcome.name)
    labels = [words.value(outcome.name, label) for label in outcome.labels]
    exposure = data.roles.exposure
    events = "" if outcome.events is None else f", with {counted(outcome.events, 'event')}"
    match scale:
        case Scale.TIME_TO_EVENT:
            event = words.event(data.roles.event or "event", outcome.labels[1])
            unit = f" in {words.units[outcome.name]}" if outcome.name in words.units else ""
            column = data.words.name(outcome.name)
            return f"the time to {event}, as recorded in '{column}'{unit}{events}"
        case Scale.BINARY:
            return f"{name}, {labels[1]} against {labels[0]}{events}"
        case Scale.ORDINAL:
            return f"{name}, in ordered classes from lowest to highest: {', '.join(labels)}"
        case Scale.NOMINAL:
            return f"{name}, in the classes {joined(labels)}"
        case Scale.COUNT:
            return f"{name}, a count{f' per unit of {words.name(exposure)}' if exposure else ''}"
    return f"{name}, taken as continuous"


def headline(result: Result) -> str:
    chosen = result.selected[result.representatives]
    data = result.summary.data
    count = int(chosen.sum())
    total = counted(len(chosen), f"candidate {result.unit}")
    amount = f"{count:,} of {total}" if count else f"None of {total}"
    start = f"{amount} {'were' if count > 1 else 'was'} selected as"
    if result.is_predictive:
        treatment = result.words.name(data.roles.treatment or "treatment")
        effect = f"the effect of {treatment} on {result.outcome_phrase}"
        return f"{start} changing {', '.join(filter(None, [effect, data.scale_phrase]))}."
    return f"{start} related to {result.outcome_phrase}."


def direction(result: Result, index: int) -> str:
    """Such as 'male, lower risk'."""
    name = result.variables[index]
    sign = result.directions[index]
    if not sign:
        return "not in one direction" if result.shapes[index] == "non-monotone" else ""
    is_factor = result.kinds[index] == "factor"
    level = "second level" if is_factor else "higher values"
    if named := result.direction_of.get(name):
        level = result.words.value(name, named)
        level = level if finite_number(level) is None else f"value {level}"
    outcome = result.summary.data.outcome
    quantity = FAMILIES[outcome.family].quantity if outcome else "outcome"
    if outcome and outcome.competing_events is not None and quantity == "risk":
        quantity = "hazard"
    way = f"{'higher' if sign == '+' else 'lower'} {quantity}"
    return (
        f"{level}, shifts the effect towards {way}" if result.is_predictive else f"{level}, {way}"
    )


def direction_key(result: Result) -> str:
    """What 'higher' and 'lower' refer to."""
    data, words = result.summary.data, result.words
    key = ""
    if outcome := data.outcome:
        event = words.value(outcome.name, outcome.labels[-1]) if outcome.labels else ""
        family = FAMILIES[outcome.family]
        state = words.state(outcome.name, outcome.labels[-1]) if outcome.labels else ""
        key = family.quantity_key.format(outcome=words.name(outcome.name), event=event, state=state)
        if outcome.competing_events is not None and family.quantity == "risk":
            key = "A higher hazard means a higher rate of the event among those still at risk."
    if result.is_predictive:
        arms = [words.spoken(data.roles.treatment or "", arm) for arm in data.roles.arms]
        arms = arms or ["the control, or first arm", "the other arm"]
        key += f" Higher and lower refer to the effect of {arms[-1]}, compared with {arms[0]}."
    return key


def firmness_key(result: Result) -> str:
    by = "" if result.is_combined else " by its conditional test"
    return (
        f"A firm selection would also be made{by} at a false discovery rate of "
        f"{exact_percent(result.firm_level)}, and a tentative one would not."
    )


def without_options(text: str) -> str:
    """A message without its sentences on the command line, if any other is left."""
    return " ".join(s for s in _SENTENCES.split(text) if not _OPTION.search(s)) or text


def options_of(text: str) -> str:
    """What that leaves out."""
    return " ".join(filter(_OPTION.search, _SENTENCES.split(text)))


def beside_headline(result: Result) -> Iterator[str]:
    summary = result.summary
    count = result.groups.count
    if obstacle(summary.run.rule, result.copies, count):
        yield "With the settings of this run nothing could be selected, whatever the data."
    elif not result.selected.any():
        yield "This does not show that none has an effect."
    elif not result.is_predictive:
        each = "Each" if len(result.selected_names) > 1 else "It"
        yield f"{each} appears to say something about the outcome that the other variables do not."
    if any(result.directions[j] for j in result.representatives if result.selected[j]):
        yield direction_key(result)
    if missed := result.missed_sets:
        shown = result.words.name
        sets = (f"on {joined(map(shown, each.members))} together" for each in missed)
        chosen = [name for each in missed for name in each.members if name in result.selected_names]
        yield (
            f"The outcome clearly depends {', and '.join(sets)}, but "
            f"{'the members of each set' if missed[1:] else 'they'} resemble each other too "
            f"closely for {f'any but {joined(map(shown, chosen))}' if chosen else 'one'} to be "
            "singled out."
        )
    if summary.data.has_repeats and not result.is_predictive:
        yield REPEATED.meaning


def promise(result: Result) -> list[str]:
    """What the error rate means, and whether it is proven."""
    if result.promise.proven:
        basis = (
            "This bound is proven if the knockoffs, the synthetic decoys that each variable has to "
            "beat, imitate the data exactly. Here they are estimated, so it holds approximately."
        )
    elif not result.promise.is_heuristic:
        basis = "This is a target, not a proven guarantee: the proof does not cover this run."
    elif result.is_combined:
        basis = (
            "This is a target, not a proven guarantee. Each variable was compared with its "
            "knockoffs, which are synthetic decoys, and had a conditional test, a p-value given "
            "the other variables. The rate of the two together is known from simulations only."
        )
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


def gaps(result: Result) -> list[str]:
    """What was done about missing values, and on what assumption."""
    data = result.summary.data
    if not (data.missing and data.input):
        return []
    shares = sorted(data.missing.items(), key=lambda item: -item[1])
    listed = ", ".join(f"{result.words.name(name)} {percent(share)}" for name, share in shares)
    texts = [f"The share of missing values was: {listed}."]
    if not data.imputed:
        return [
            *texts,
            "Rows with gaps were left out. That can bias a result if they differ from the rest.",
        ]
    asked = (
        f"Most of that for {result.words.name(name)} is whole levels of "
        f"{result.words.name(decider)}, which we took as not asked."
        for name, decider in data.asked_by.items()
    )
    return [
        " ".join([*texts, *asked]),
        "The gaps were imputed. That assumes that values are missing at random: whether one is "
        "missing may depend on the other recorded values, but not on the value itself. The data "
        "cannot show whether that is so.",
    ]


def events(result: Result) -> list[str]:
    """How the rows of a time to an event ended, and which question the model answers."""
    data = result.summary.data
    outcome, column = data.outcome, data.roles.event
    if not (outcome and column and data.input):
        return []
    count, competing = outcome.events or 0, outcome.competing_events
    censored = data.input.rows_used - count - (competing or 0)
    words = result.words
    counts = [f"{count:,} ended in {words.event(column, outcome.labels[1])}"]
    how, rival = (
        words.value(column, each) for each in (outcome.labels[0], outcome.competing_label)
    )
    if competing and censored and is_few(min(competing, censored)):
        others = f"were censored ({how}) or ended in a competing event ({rival})"
        counts.append(f"{censored + competing:,} {others}")
    else:
        if competing is not None:
            counts.append(f"{competing:,} in a competing event ({rival})")
        counts.append(f"{censored:,} were censored ({how})" if censored else "none was censored")
    texts = [f"Of {counted(data.input.rows_used, 'row')}, {joined(counts)}."]
    if data.roles.entry and data.roles.subject:
        texts[0] += " A row is an interval, so a subject may go on after a censored one."
    if competing is not None:
        which = "second" if outcome.family is FamilyName.FINEGRAY else "first"
        texts.append(f"{_TWO_HAZARDS} This analysis is of the {which}.")
    return texts
