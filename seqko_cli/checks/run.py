"""The checks, by the question that each asks.

A check changes nothing. It returns stops, where the evidence is strong that the answer would be
wrong, and notes. A false stop breaks someone's pipeline, so one that cannot tell says nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from seqko_cli.checks import (
    cells,
    entry,
    follow_up,
    layers,
    leaks,
    repeats,
    sites,
    units,
    values,
    weights,
)
from seqko_cli.checks.likeness import Unnamed
from seqko_cli.findings import Check, Finding
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.cohort import Cohort

_OF_UNITS = (Check.STACKED_ROWS, Check.REPEATED_SUBJECTS, Check.SHARED_SITES)
# These need no data set, so they can also say why there is none.
_OF_THE_COHORT: tuple[Callable[[Cohort], Iterable[Finding]], ...] = (
    # Are rows lost, or never at risk, in a way that goes with the outcome?
    follow_up.censored_times,
    follow_up.event_coding,
    entry.late_entry,
    follow_up.lost_rows,
    # Is each class of the outcome one?
    values.doubtful_classes,
)
_OF_THE_DATA_SET: tuple[Callable[[Prepared], Iterable[Finding]], ...] = (
    # Is each row one independent, unweighted observation?
    layers.rows_of_a_subject,
    weights.frequencies,
    weights.sampling_weights,
    weights.survey_columns,
    # Do a few columns give the outcome away?
    leaks.leaks,
    # Is each column one measurement on one scale?
    values.missing_codes,
    lambda prepared: values.outlying_outcomes(prepared.dataset),
    values.few_values,
    units.mixed_units,
    cells.special_readings,
    cells.unmeasured_groups,
    # The fifth question, whether a second cohort is coded as the first, is asked by `validate`.
    # Whether variables hide each other depends on their groups, so `redundancy.py` runs later.
)


def check_cohort(cohort: Cohort) -> Iterator[Finding]:
    return (finding for check in _OF_THE_COHORT for finding in check(cohort))


def unnamed_units(prepared: Prepared) -> Unnamed | None:
    """Sites are looked for among the subjects, so those come first."""
    checks = (repeats.unnamed_subjects, sites.unnamed_sites, repeats.repeated_rows)
    with np.errstate(over="ignore", invalid="ignore"):
        return next(filter(None, (check(prepared) for check in checks)), None)


def check_dataset(prepared: Prepared) -> list[Finding]:
    with np.errstate(over="ignore", invalid="ignore"):  # Such values then show nothing.
        return [finding for check in _OF_THE_DATA_SET for finding in check(prepared)]


def check_other_cohort(prepared: Prepared) -> list[Finding]:
    """Those whose advice `validate` can follow. How it differs from the first is asked there."""
    of_cohort = (*follow_up.lost_rows(prepared.cohort), *values.doubtful_classes(prepared.cohort))
    checks = (repeats.copied_rows, values.missing_codes, units.mixed_units)
    return [*of_cohort, *(finding for check in checks for finding in check(prepared))]


def without_symptoms(findings: Sequence[Finding]) -> list[Finding]:
    """Where the rows are intervals, subjects repeat. A stack's identifier, a weight and the status
    of a time give the outcome away."""
    causes = [each for each in findings if each.stops and each.code != Check.LEAK]
    has_layers = any(each.code in (Check.INTERVALS, Check.STACKED_ROWS) for each in causes)
    named = {name for each in causes for name in each.columns}

    def is_symptom(finding: Finding) -> bool:
        if finding.code == Check.LEAK:
            return has_layers or named.issuperset(finding.columns)
        return has_layers and finding.code in (Check.REPEATED_SUBJECTS, Check.SHARED_SITES)

    return [each for each in findings if not is_symptom(each)]


def has_repeats(findings: Iterable[Finding]) -> bool:
    """Whether rows seem to share subjects or sites, though none were named."""
    return any(each.code in _OF_UNITS for each in findings)
