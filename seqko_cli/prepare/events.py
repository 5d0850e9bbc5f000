"""Which value of a column means that the event happened."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.data.disclosure import is_few
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_label, label_number, label_parts, split_list
from seqko_cli.tables.table import Labels
from seqko_cli.wording import flag_with, fold, listing, quoted, quoted_list, tally

_YES = re.compile(
    r"y(es)?|t(rue)?|event|dead|death|died|deceased|case|pos(itive)?|responder|present"
    r"|checked|ticked|selected|affected|exposed|ja|oui|s[iíì]"
)
_NO = re.compile(
    r"no?|f(alse)?|none|censored|alive|living|control|neg(ative)?|absent|no[nt]?[ _-].+"
    r"|un(checked|ticked|selected|affected|exposed)|nein|nee|non"
)
# "survived" beside "not survived" is the plain word, yet it is the absence of the event.
_NO_EVENT = re.compile(r"surviv|censor|alive|living|free", re.IGNORECASE)
CENSORING_NAME = re.compile(r"cnsr|censor", re.IGNORECASE)
# Not 'survival_status' or 'disease_free_survival', which name the endpoint.
_SURVIVOR_NAME = re.compile(
    r"alive|(^|(is|still)[\W_]?)living[\W_\d]*$|surviv(ed?|es|ors?|ing)(?![a-z])|ongoing"
    r"|(?<=\w)[\W_]?free(?![\W_]?surv)",
    re.IGNORECASE,
)
_EVENT_NAME = re.compile(r"dea(d|th)|died", re.IGNORECASE)
_NEGATED_NAME = re.compile(r"(not?|non|without)[\W_]+(event|dea|died|relaps|recur|progress)", re.I)
_UNKNOWN = re.compile(
    r"(\d+ ?[:=] ?)?\W*(u|unk(nown)?|unsure|uncertain|unclear|undetermined|indeterminate|missing"
    r"|pending|refused|n[./]?[aedk]\.?|dk|(do ?n.?t|do not) know|no (data|answer|information)"
    r"|not[ _](known|done|available|applicable|evalua\w+|assess\w+|reported|recorded|stated|sure)"
    r"|\?+|-+|-9+|9{1,3}|unbekannt|inconnu|desconocido)\W*"
)
_EVENT_VALUE = "Pass --event-value with the value that means the event"
_WHOLE_LIST = 2000  # characters
_DOUBTFUL_NAME = re.compile(r"cens|alive|^living|^surv(ival)?$", re.IGNORECASE)


def names_the_survivors(name: str) -> bool:
    is_survivor = _SURVIVOR_NAME.search(name) and not _EVENT_NAME.search(name)
    return bool(is_survivor or _NEGATED_NAME.match(name))


def is_doubtful(labels: Sequence[str], indicator_name: str | None) -> bool:
    """Whether the event, `labels[1]`, was a guess. 1/2 and `cens` are in use both ways round."""
    if _conventional_event(labels) is None or label_number(labels[1]) == 2:
        return True
    return bool(_DOUBTFUL_NAME.search(indicator_name or "")) and _say_only_yes_and_no(labels)


def _say_only_yes_and_no(labels: Sequence[str]) -> bool:
    """So that it is the column's name that says what happened."""
    return not any(
        re.search("dea|died|deceased|event|alive|living|censor", fold(x)) for x in labels
    )


def event_codes(
    name: str,
    levels: Labels,
    value: str | None,
    value_labels: Mapping[str, str] | None = None,
    *,
    timed: bool,
    competing: Sequence[int] = (),
) -> list[int]:
    """The codes of the levels that are the event. `timed` is for the indicator of a Cox outcome."""
    if value is not None:
        return listed_codes(name, levels, value, value_labels, "--event-value")
    codes = [code for code in range(len(levels.names)) if code not in competing]
    labels = [levels.names[code] for code in codes]
    if timed and CENSORING_NAME.search(name):
        problem = f"'{name}' may mark censoring rather than the event (in CDISC, 0 is the event)"
        raise _ask(problem, levels)
    if timed and names_the_survivors(name) and _say_only_yes_and_no(labels):
        raise _ask(f"'{name}' seems to mark those who did not have the event", levels)
    if len(labels) > 2:
        others = ", and --competing with any that rule it out" if timed and not competing else ""
        raise _ask(f"column '{name}' has more than two values", levels, _EVENT_VALUE + others)
    at = _conventional_event(labels)
    if at is not None and not (timed and _NO_EVENT.search(labels[at])):
        return [codes[at]]
    if timed:
        raise _ask(f"it is not clear which value of '{name}' is the event", levels)
    return codes[-1:]


def listed_codes(
    name: str, levels: Labels, values: str, value_labels: Mapping[str, str] | None, flag: str
) -> list[int]:
    find = partial(find_label, labels=levels.names, value_labels=value_labels)
    codes = [*map(find, split_list(values, lambda part: find(part) is not None, values.count(",")))]
    if None in codes:
        advice = _EVENT_VALUE if flag == "--event-value" else f"Pass {flag} with some of those"
        raise _ask(f"{flag} '{values}' is not a value of '{name}'", levels, advice)
    return sorted({code for code in codes if code is not None})


def indicator(levels: Labels, codes: list[int]) -> Floats:
    """1 for those levels, 0 for the rest and NaN for missing."""
    return np.where(levels.codes < 0, np.nan, np.isin(levels.codes, codes))


def other_value_findings(
    name: str, levels: Labels, codes: Sequence[int], role: str
) -> list[Finding]:
    """Name all of several values that count alike, since one may not belong among them."""
    if len(codes) < 2:
        return []
    labels = [levels.names[code] for code in codes]
    counts = levels.counts[list(codes)]
    start = f"In {quoted(name)}, these count as {role}:"
    tallies = tally(labels, counts, _WHOLE_LIST)
    if any(map(is_few, counts)):
        names = quoted_list(labels, _WHOLE_LIST)
        findings = [Finding(f"{start} {names}.", excerpt=f"Their rows: {tallies}.")]
    else:
        findings = [Finding(f"{start} {tallies}.")]
    if unknown := [label for label in labels if _UNKNOWN.fullmatch(fold(label))]:
        flags = " ".join(flag_with("--na", f"{name}={label}") for label in unknown)
        text = (
            f"{quoted_list(unknown)} in {quoted(name)} counts as {role}, but seems to say that the "
            f"outcome is not known. To leave such rows out, pass {flags}."
        )
        findings.append(Finding(text, is_warning=True))
    return findings


def spelled(levels: Labels, codes: Sequence[int]) -> str:
    return listing((levels.names[code] for code in codes), " or ", width=40)


def _conventional_event(labels: Sequence[str]) -> int | None:
    labels = [(label_parts(label) or [label])[-1] for label in labels]
    numbers = [label_number(label) for label in labels]
    if set(numbers) in ({0, 1}, {1}):
        return numbers.index(1)
    if set(numbers) == {1, 2}:
        return numbers.index(2)
    says_yes = [bool(_YES.fullmatch(fold(label))) for label in labels]
    says_no = [bool(_NO.fullmatch(fold(label))) for label in labels]
    if sum(says_yes) == 1:
        return says_yes.index(True)
    if len(labels) == 2 and sum(says_no) == 1 and {"f", "m"} != set(map(fold, labels)):
        return says_no.index(False)
    return None


def _ask(problem: str, levels: Labels, advice: str = _EVENT_VALUE) -> InputError:
    return InputError(f"{problem}. It holds {tally(levels.names, levels.counts)}.\n{advice}.")
