"""Follow-up that the options do not describe: censoring, and rows that are lost by their ending."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.options import FamilyName
from seqko_cli.prepare.cohort import Cohort
from seqko_cli.prepare.encoding import RARE_BELOW
from seqko_cli.prepare.events import event_options, means_no_event
from seqko_cli.tables.faults import CENSORING_MARK
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Column, Kind, Labels, Table, comparable
from seqko_cli.wording import flag_with, quoted, words

_ENDPOINTS = "os|pfs|dfs|rfs|efs|dss|dmfs|mfs|pfi|dfi|ttp"
_FOLLOW_UP_NAME = re.compile(
    rf"\b({_ENDPOINTS}|tte|aval|fu|futime|\w*s[ou][bp]?r?e?r?viv\w*|surv\w*|follow ?up|suivi"
    r"|seguimi?ento|\w*(ü|ue?)berleb\w*|nachbeob\w*|overlev\w*)\b|^time$"
)
_TIME_NAME = re.compile(
    r"\b(\w*time|days?|weeks?|months|mos|years|yrs|duration|\w*zeit|\w*dauer|tagen?|wochen|monate?"
    r"|jahre|temps|dur[ée]e|jours|mois|tiempo|tempo|d[ií]as|meses|giorni|mesi|tijd|dagen|maanden)\b"
)
_STATUS_NAME = re.compile(
    r"\b(event[oe]?|cens\w*|cnsr|delta|dead|death|died|deceased|relapse|recur\w*|progress\w*|fail\w*"
    r"|ereignis|tod|\w*storben|zensiert|d[ée]c[èe]s|[ée]v[ée]nement|muerte|exitus|[óo]bito)\b"
    r"|^((vital|surv\w*|os|pfs|dfs|rfs|efs|dss|fu) ?|f|fu)?(stat(us|ut|o)?|estado)$"
)
_STATUS_VALUE = re.compile(
    r"\b(alive|living|dead|deceased|died|censored|tot|\w*storben|lebt|lebend|vivant|d[ée]c[ée]d[ée]"
    r"|vivo|muerto|morto|fallecido|overleden)\b"
)
_CODE = re.compile(
    r"\d|(y|yes|n|no|true|false|event|none|ja|nein|oui|non|s[ií])\b|relaps|recur|progr"
)
_MOST_ENDINGS = 4
_LEVEL = 1e-3  # of the test for lost times
_MANY_BLANKS = 0.1  # of the rows


def censored_times(cohort: Cohort) -> Iterator[Finding]:
    """An outcome that looks like a follow-up time: it has marks, or a column says how it ended."""
    table, roles, outcome = cohort.table, cohort.roles, cohort.outcome
    if outcome and family_of(outcome).scale is Scale.BINARY:
        yield from _time_as_candidate(cohort, outcome.name)
    if outcome is None or family_of(outcome).scale not in (Scale.CONTINUOUS, Scale.TIME_TO_EVENT):
        return
    time = outcome.name
    described = f"{words(time)} / {words(table.variable_labels.get(time, ''))}".strip(" /")
    is_follow_up = bool(_FOLLOW_UP_NAME.search(described))
    is_other = {"age", "los", "stay"}.intersection(described.split())
    is_time = is_follow_up or bool(_TIME_NAME.search(described) and not is_other)
    if _has_marks(table, time, is_time):
        text = f"Some values of {quoted(time)} have a '>' or a '+', as censored times do."
        yield stop(Check.CENSORED_TIMES, (time,), text, Remedy(CENSORING_MARK))
        return
    if roles.event or roles.typed.family is not FamilyName.AUTO or (outcome.values < 0).any():
        return
    found = []
    for name, column in table.columns.items():
        if name in (time, roles.treatment) or not (levels := _few_levels(column)):
            continue
        endpoints = _endpoints_in(name)  # OS goes with OS.time, and not with los_days.
        is_same_endpoint = bool(endpoints & _endpoints_in(time))
        is_status = _is_status(name, levels) and (not endpoints or _is_only_time(time, table))
        # Whoever excludes the deaths from a length of stay has thought of them.
        is_named = is_follow_up or (is_time and name in roles.covariates)
        is_last = _marks_the_end(levels.codes, outcome.values) is not None
        if is_same_endpoint or is_last or (is_named and is_status):
            found.append((not is_same_endpoint, name, levels))
    if found:
        _, name, levels = min(found, key=lambda each: each[0])
        yield stop(
            Check.CENSORED_TIMES,
            (time, name),
            f"{quoted(time)} looks like a follow-up time, with {quoted(name)} for how it ended. "
            "Its censored times would count as complete ones.",
            *(Remedy(f"If {quoted(v)} is the event", o) for v, o in event_options(name, levels)),
            Remedy("If no time is censored", "--family gaussian"),
        )


def _time_as_candidate(cohort: Cohort, status: str) -> Iterator[Finding]:
    """The outcome is how a follow-up ended, and its length would be found to predict that."""
    table = cohort.table
    levels = _few_levels(table.columns[status])
    for name in cohort.roles.candidates if levels and _is_status(status, levels) else ():
        is_named = _FOLLOW_UP_NAME.search(words(name)) and _TIME_NAME.search(words(name))
        if is_named and table.columns[name].kind is Kind.NUMBER:
            options = f"{flag_with('--outcome', name)} {flag_with('--event', status)}"
            yield stop(
                Check.CENSORED_TIMES,
                (name,),
                f"{quoted(name)} looks like the follow-up time, which {quoted(status)} ends.",
                Remedy("To analyse the time to that event", options),
                Remedy("If all had the same time to have it", flag_with("--exclude", name)),
            )


def _has_marks(table: Table, name: str, is_time: bool) -> bool:
    """A limit above all other values can be that of an assay. One among them is hardly."""
    if not (readings := table.readings.get(name)):
        return False  # Plain numbers as typed would need the file parsed again.
    has_above = any(t.startswith((">", "≥", "＞")) for t in table.columns[name].as_typed().names)
    if is_time:
        return has_above or Reading.TOP_CODE in readings
    return has_above and Reading.LIMIT_AMONG in readings


def _is_status(name: str, levels: Labels) -> bool:
    if any(_STATUS_VALUE.search(words(label)) for label in levels.names):
        return True
    are_codes = all(_CODE.match(words(label)) for label in levels.names)
    is_history = re.search(r"prior|prev|hist|hx|base|famil", words(name))
    return are_codes and bool(_STATUS_NAME.search(words(name))) and not is_history


def _is_only_time(outcome: str, table: Table) -> bool:
    """Whether no other column is named for the time of an endpoint."""
    others = (column for name, column in table.columns.items() if name != outcome)
    return not any(_endpoints_in(each.name) and not _few_levels(each) for each in others)


def _endpoints_in(name: str) -> set[str]:
    """Such as 'os' in OS_STATUS, and 'rfs' in rfstime."""
    return set(re.findall(rf"\b({_ENDPOINTS})(?:time|stat\w*)?\b", words(name)))


def _few_levels(column: Column) -> Labels | None:
    if column.kind is Kind.NUMBER and len(np.unique(comparable(column)[:30])) > _MOST_ENDINGS + 1:
        return None  # Quicker than spelling out every value.
    levels = column.labels()
    return levels if 2 <= len(levels.names) <= _MOST_ENDINGS else None


def _marks_the_end(codes: Ints | Floats, times: Floats) -> float | None:
    """The one code of the many rows with the longest time, as at the end of a study."""
    is_longest = times == np.nanmax(times, initial=0)
    found = np.unique(codes[is_longest])
    if is_longest.sum() < 2 * RARE_BELOW or len(found) > 1 or len(np.unique(times)) <= 20:
        return None
    return float(found[0]) if 2 * is_longest.sum() >= np.sum(codes == found[0]) else None


def event_coding(cohort: Cohort) -> Iterator[Finding]:
    """Where the event was a guess, the end of the study can show it to be the censoring."""
    outcome = cohort.outcome
    if outcome is None or outcome.event is None or cohort.roles.typed.event_value is not None:
        return
    if _marks_the_end(outcome.event, outcome.values) == 1 and (outcome.event == 0).any():
        other, event = outcome.labels
        yield stop(
            Check.EVENT_CODING,
            (outcome.event_name,),
            f"{quoted(event)} in {quoted(outcome.event_name)} would be the event, but most of its "
            "rows have the longest time, as those do who reach the end of a study.",
            Remedy("If it means censored", flag_with("--event-value", other)),
            Remedy("If it is the event", flag_with("--event-value", event)),
        )


def lost_rows(cohort: Cohort) -> Iterator[Finding]:
    """Rows without a time or an ending are left out, and those with no time are never at risk."""
    outcome = cohort.outcome
    if outcome is None or outcome.event is None:
        return
    time, status = quoted(outcome.name), quoted(outcome.event_name)
    is_event, is_other = outcome.event == 1, outcome.event == 0
    lacks = np.isnan(outcome.values)
    whole_time = "Make one column with the time of the event, or else of the last follow-up"
    if _differ(lacks, is_event, is_other):
        counts = [f"{np.sum(lacks & rows):,} of {rows.sum():,}" for rows in (is_other, is_event)]
        text = f"{time} is missing for {counts[0]} rows without the event, and {counts[1]} with it."
        yield stop(Check.LOST_ROWS, (outcome.name,), text, Remedy(whole_time))

    first_event = np.min(outcome.values[is_event & (outcome.values > 0)], initial=np.inf)
    never = is_other & (outcome.values < first_event) & np.isfinite(first_event)
    is_constant = len(np.unique(outcome.values[never])) == 1
    if is_constant and never.sum() >= max(is_other.sum() / 2, RARE_BELOW):
        text = (
            f"{never.sum():,} of {is_other.sum():,} rows without the event have one {time}, before "
            "any event. So they would never be at risk."
        )
        yield stop(Check.LOST_ROWS, (outcome.name,), text, Remedy(whole_time))

    if not (no_ending := np.isnan(outcome.event) & ~lacks).any():
        return
    labels = cohort.table.columns[outcome.event_name].labels()
    is_blank = cohort.table.columns[outcome.event_name].as_typed().codes < 0
    others = [labels.names[code] for code in np.unique(labels.codes[is_other]) if code >= 0]
    blanks = np.sum(is_blank & no_ending)
    if blanks > _MANY_BLANKS * len(lacks) and not any(map(means_no_event, others)):
        yield stop(
            Check.LOST_ROWS,
            (outcome.event_name,),
            f"{status} is blank in {blanks:,} rows that have a time, and none of its values says "
            "'censored'. Those rows would be left out.",
            Remedy(
                "If the blanks are censored, and the other values are other causes",
                flag_with("--competing", ",".join(others)),
            ),
        )


def _differ(lacks: Bools, *sides: Bools) -> bool:
    """Whether the two sides lack it in different shares, by the χ² test."""
    lost = [int(np.sum(lacks & rows)) for rows in sides]
    sizes = [int(rows.sum()) for rows in sides]
    if not (RARE_BELOW <= sum(lost) < sum(sizes) and min(sizes)):
        return False
    share = sum(lost) / sum(sizes)
    variance = share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])
    return bool(chdtrc(1, (lost[0] / sizes[0] - lost[1] / sizes[1]) ** 2 / variance) < _LEVEL)
