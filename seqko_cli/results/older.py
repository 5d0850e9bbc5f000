"""All that is needed to open what earlier releases stored."""

import re
from dataclasses import replace

from seqko_cli.data import DropCode, Outcome
from seqko_cli.options import PAPER, FamilyName, OutcomeScale, Roles
from seqko_cli.prepare.choices.roles import assign_roles
from seqko_cli.prepare.columns.events import names_the_survivors
from seqko_cli.results.summary import OutcomeSummary, Summary
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Table

# How the reasons of release 0.1.0 begin. It stored no codes.
_CODES_OF_REASONS = {
    ("date or time",): DropCode.DATE,
    ("neither numbers nor labels",): DropCode.UNSUPPORTED_TYPE,
    ("identifier or free text",): DropCode.IDENTIFIER,
    ("constant", "no values", "one value, or missing"): DropCode.CONSTANT,
    ("a leak",): DropCode.LEAK,
    ("missing share above",): DropCode.MISSING,
    ("screened out",): DropCode.SCREENED_OUT,
    ("represented by",): DropCode.CLUSTERED,
}


def upgraded(summary: Summary) -> Summary:
    """A stored summary, saying what this release would have said of the same run."""
    summary = replace(summary, version=_release(summary))
    if not summary.data.dropped_codes:
        codes = {name: _drop_code(reason) for name, reason in summary.data.dropped.items()}
        summary = replace(summary, data=replace(summary.data, dropped_codes=codes))
    if "generator" in summary.run.recorded and "paper" not in summary.run.recorded:
        summary = _with_paper(summary)
    if summary.data.outcome and "outcome_scale" not in summary.run.recorded:
        summary = _on_the_raw_scale(summary, summary.data.outcome)
    return summary


def _release(summary: Summary) -> str:
    """Release 0.2.0 called itself 0.1.0, but it recorded options that 0.1.0 did not have."""
    has_new_options = summary.run.recorded & {"paper", "stopped_early"} or summary.is_unrecorded
    return "0.2.0" if summary.version == "0.1.0" and has_new_options else summary.version


def _drop_code(reason: str) -> DropCode:
    codes = (code for starts, code in _CODES_OF_REASONS.items() if reason.startswith(starts))
    return next(codes, DropCode.NOT_DATA)


def _with_paper(summary: Summary) -> Summary:
    """Release 0.1.0 recorded a command that relied on its defaults, which --paper now gives."""
    run = summary.run
    implied = {name: value for name, value in PAPER.items() if name not in run.recorded}
    run = replace(
        run,
        generation=replace(run.generation, paper=True, **implied),
        recorded=run.recorded | {"paper", *implied},
    )
    command = re.sub(r"^\S+ (multi|filter)\b", r"\g<0> --paper", summary.command)
    return replace(summary, command=command, run=run)


def _on_the_raw_scale(summary: Summary, outcome: OutcomeSummary) -> Summary:
    """Releases before 0.3.0 had no other scale and no tests, so their commands named neither."""
    if outcome.family is FamilyName.GAUSSIAN:
        outcome = replace(outcome, scale=OutcomeScale.RAW)
    run = summary.run
    run = replace(
        run,
        preparation=replace(run.preparation, outcome_scale=OutcomeScale.RAW),
        recorded=run.recorded | {"outcome_scale"},
    )
    command = summary.command
    if not run.generation.paper:  # A --rule later in the line wins.
        former = r"\g<0> --rule stable --outcome-scale raw"
        if run.preparation.missing is None and not run.drawing.knockoffs:
            former += " --missing drop"
        command = re.sub(r"^\S+ (multi|filter)\b", former, command)
    return replace(summary, command=command, run=run, data=replace(summary.data, outcome=outcome))


def excluded_columns(summary: Summary) -> tuple[str, ...]:
    """Release 0.1.0 recorded only what was typed."""
    return summary.data.excluded or summary.run.roles.exclude


def event_value(summary: Summary, outcome: OutcomeSummary) -> str | None:
    """The run's --event-value. For a column such as `alive`, release 0.1.0 did not ask for one."""
    typed = summary.run.roles.event_value
    column = summary.data.roles.event
    if typed is None and column and names_the_survivors(column):
        return outcome.labels[1]
    return typed


def with_recorded_event(outcome: Outcome, recorded: OutcomeSummary) -> Outcome:
    """The run's event stays the event, whatever words this release has learnt since."""
    if outcome.family is FamilyName.BINOMIAL and outcome.labels == recorded.labels[::-1]:
        return replace(outcome, values=1 - outcome.values, labels=recorded.labels)
    return outcome


def flags_without_knockoffs(roles: Roles, data: Table, file: Table) -> list[str]:
    """Earlier releases left out flags, and values with units, so their knockoff files have none."""
    candidates = assign_roles(data, roles).candidates
    flags = [name for name in candidates if {Reading.FLAG, Reading.UNIT} & {*data.readings[name]}]
    return [name for name in flags if name not in file.columns]
