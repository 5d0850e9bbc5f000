"""Which value of a column means that the event happened."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.data.disclosure import is_few
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_label, label_number, label_parts, split_list
from seqko_cli.options import Roles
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
_CENSORING_NAME = re.compile(r"cnsr|cens[ou]r|zensi?er|zensur", re.IGNORECASE)
# Not 'survival_status' or 'disease_free_survival', which name the endpoint.
_SURVIVOR_NAME = re.compile(
    r"alive|(^|(is|still)[\W_]?)living[\W_\d]*$|surviv(ed?|es|ors?|ing)(?![a-z])|ongoing"
    r"|(?<=\w)[\W_]?free(?![\W_]?surv)|leb(t|end)$|vivante?$|^vivo$",
    re.IGNORECASE,
)
_EVENT_NAME = re.compile(r"dea(d|th)|died", re.IGNORECASE)
_NEGATED_NAME = re.compile(r"(not?|non|without)[\W_]+(event|dea|died|relaps|recur|progress)", re.I)
UNKNOWN = re.compile(
    r"(-?\d+ ?[:=] ?)?[(\[]?(unk(nown)?|missing|(do ?n.?t|do not) know|no (data|answer|information)"
    r"|not[ _](known|done|available|evalua\w+|assess\w+|reported|recorded|stated)|\?+|unbekannt"
    r"|fehlend|keine angabe|k\. ?a\.|inconnue?|non renseignée?|desconocid[oa]|desconhecid[oa]"
    r"|sconosciut[oa]|onbekend|okänd|okänt|ukjent|ukendt|nieznan[yae]|不明"
    r"|nsp|ne sait pas|no sabe|wei(ß|ss) nicht|weet niet|vet ej)[)\].]?"
)
_EVENT_VALUE = "Pass --event-value with the value that means the event"
_WHOLE_LIST = 2000  # characters


def names_the_survivors(name: str) -> bool:
    is_survivor = _SURVIVOR_NAME.search(name) and not _EVENT_NAME.search(name)
    return bool(is_survivor or _NEGATED_NAME.match(name))


def says_no(label: str) -> bool:
    return label_number(label) == 0 or bool(_NO.fullmatch(fold(_word(label))))


def _word(label: str) -> str:
    return (label_parts(label) or [label])[-1]


def says_yes(label: str) -> bool:
    return label_number(label) == 1 or bool(_YES.fullmatch(fold(_word(label))))


def means_no_event(label: str) -> bool:
    return label_number(label) is not None or says_no(label) or bool(_NO_EVENT.search(label))


def named_values(name: str, levels: Labels, typed: Roles) -> set[str]:
    """The labels of the outcome's column to which an option gives a meaning."""
    orders = (item.partition("=") for item in typed.levels)
    lists = [typed.event_value or "", *typed.competing]
    lists += [text for column, _, text in orders if fold(column) == fold(name)]
    found = (find_label(part, levels.names) for each in lists for part in (each, *each.split(",")))
    return {levels.names[code] for code in found if code is not None}


def event_options(name: str, levels: Labels) -> list[tuple[str, str]]:
    """Each value that may be the event of this column, with the options that make it so."""
    option = flag_with("--event", name)
    if not fold(name).startswith("cens"):  # That is in use both ways round.
        with suppress(InputError):
            return [(levels.names[event_codes(name, levels, None, timed=True)[0]], option)]
    return [(each, f"{option} {flag_with('--event-value', each)}") for each in levels.names]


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
    if timed and _CENSORING_NAME.search(name):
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
        return [Finding(f"{start} {names}.", excerpt=f"Their rows: {tallies}.")]
    return [Finding(f"{start} {tallies}.")]


def spelled(levels: Labels, codes: Sequence[int]) -> str:
    return listing((levels.names[code] for code in codes), " or ", width=40)


def _conventional_event(labels: Sequence[str]) -> int | None:
    labels = [*map(_word, labels)]
    numbers = [label_number(label) for label in labels]
    if set(numbers) in ({0, 1}, {1}):
        return numbers.index(1)
    if set(numbers) == {1, 2}:
        return numbers.index(2)
    is_yes = [bool(_YES.fullmatch(fold(label))) for label in labels]
    is_no = [bool(_NO.fullmatch(fold(label))) for label in labels]
    if sum(is_yes) == 1:
        return is_yes.index(True)
    if len(labels) == 2 and sum(is_no) == 1 and {"f", "m"} != set(map(fold, labels)):
        return is_no.index(False)
    return None


def _ask(problem: str, levels: Labels, advice: str = _EVENT_VALUE) -> InputError:
    return InputError(f"{problem}. It holds {tally(levels.names, levels.counts)}.\n{advice}.")
