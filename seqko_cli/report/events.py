"""How the rows of a time to an event ended, and which question the model answers."""

from seqko_cli.data.disclosure import is_few
from seqko_cli.options import FamilyName
from seqko_cli.results.result import Result
from seqko_cli.wording import counted, joined

_TWO_HAZARDS = (
    "The cause-specific hazard is the rate of the event among those who have had neither event, "
    "and answers what drives the event itself. The subdistribution hazard of Fine and Gray follows "
    "the cumulative incidence, and answers who will have the event: a variable can lower it merely "
    "by hastening the competing one."
)


def section(result: Result) -> list[str]:
    data = result.summary.data
    outcome, column = data.outcome, data.roles.event
    if not (outcome and column and data.input):
        return []
    events, competing = outcome.events or 0, outcome.competing_events
    censored = data.input.rows_used - events - (competing or 0)
    words = result.words
    counts = [f"{events:,} ended in {words.event(column, outcome.labels[1])}"]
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
