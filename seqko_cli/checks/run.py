"""The checks, by the question that each asks.

A check changes nothing. It returns findings, each with a stable `code` and its `columns`, or raises
an `InputError` if no answer could be right.
"""

from collections.abc import Callable, Iterable

from seqko_cli.checks import follow_up, gaps, leaks, repeats, stacks, values
from seqko_cli.findings import Finding
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import Cohort

# The first to raise is the one that the user sees. Intervals also make candidates vary within a
# subject, so the second question comes first.
CHECKS: tuple[Callable[[Prepared], Iterable[Finding]], ...] = (
    # Are rows lost, or never at risk, in a way that goes with the outcome?
    lambda prepared: follow_up.late_entry(prepared.cohort),
    lambda prepared: follow_up.lost_times(prepared.cohort),
    follow_up.censored_times,
    gaps.informative_gaps,
    # Is each row one independent, unweighted observation?
    repeats.varying_candidates,
    stacks.pooled_endpoints,
    stacks.stacked_rows,
    repeats.repeated_subjects,
    # Do a few columns give the outcome away?
    leaks.leaks,
    # Is each column one measurement on one scale?
    values.outlying_outcomes,
    values.few_values,
    values.identifiers,
    values.special_readings,
    values.missing_codes,
    # The fifth question, whether a second cohort is coded as the first, is asked by `validate`.
    # Whether variables hide each other depends on their groups, so `redundancy.py` runs later.
)


def run_checks(prepared: Prepared) -> list[Finding]:
    findings = [finding for check in CHECKS for finding in check(prepared)]
    if any(finding.code == "stacked-rows" for finding in findings):
        # Subjects then repeat, and their column gives the outcome away. The stack is the cause.
        return [each for each in findings if each.code not in ("repeated-subjects", "leak")]
    return findings


def has_repeats(findings: Iterable[Finding]) -> bool:
    """Whether rows seem to share subjects, though none were named."""
    return any(finding.code in ("stacked-rows", "repeated-subjects") for finding in findings)


def raise_any_cause(cohort: Cohort) -> None:
    """For a cohort that gives no data set: too few rows or events may be only a symptom."""
    follow_up.late_entry(cohort)
    follow_up.lost_times(cohort)
