"""--entry with --subject: a subject's rows are intervals of its follow-up."""

from collections.abc import Mapping

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome, Partition
from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName
from seqko_cli.wording import flag_with, quoted, quoted_list

_ROUNDING = 1e-9


def in_order_of_time(subjects: Partition, entry: Floats) -> Ints:
    """The rows, with each subject's exchanged among themselves so that the earliest is first."""
    rows = np.empty(len(entry), np.intp)
    rows[np.argsort(subjects.numbers, kind="stable")] = np.lexsort((entry, subjects.numbers))
    return rows


def neighbours(keys: Floats | Ints, entry: Floats) -> tuple[Ints, Ints]:
    """Each pair of rows with one key that follow each other in time: the earlier, and the later."""
    order = np.lexsort((entry, keys))
    pairs = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return order[pairs], order[pairs + 1]


def overlaps(exit: Floats, next_entry: Floats) -> Floats:
    """By how much, beyond rounding."""
    return exit - next_entry - _ROUNDING * np.abs(exit)


def require_intervals(outcome: Outcome, subjects: Partition, column: str, places: Ints) -> None:
    """A subject may be at risk in several strata at once, but in each only once."""
    assert outcome.entry is not None
    if outcome.family is FamilyName.FINEGRAY:
        raise InputError(
            f"--family finegray needs one row for each subject, but {quoted(column)} repeats. It "
            "keeps a subject at risk after a competing event, when no covariate can be known.\n"
            "Leave out --family for the cause-specific hazard, which takes intervals."
        )
    strata = 0 if outcome.strata is None else outcome.strata
    earlier, later = neighbours(subjects.numbers + subjects.count * strata, outcome.entry)
    is_faulty = overlaps(outcome.values[earlier], outcome.entry[later]) > 0
    if is_faulty.any():
        first, second = (
            f"row {places[row] + 1} ({outcome.entry[row]:.10g} to {outcome.values[row]:.10g})"
            for row in (earlier[is_faulty][0], later[is_faulty][0])
        )
        raise InputError(
            f"two intervals of one {quoted(column)} overlap: {first} and {second}.\n"
            "Correct the times. If the rows are of different endpoints, choose one with --where. "
            "If they run side by side, as two eyes do, name the column that tells them apart in "
            "--strata."
        )


def changing_error(
    changing: Mapping[str, Floats], subjects: Partition, outcome: Outcome | None
) -> InputError:
    """For candidates that differ between a subject's intervals."""
    derived = [n for n, values in changing.items() if _is_derived(values, subjects, outcome)]
    measured = [name for name in changing if name not in derived]
    flags, reasons = [], []
    if measured:
        flags.append(flag_with("--adjust-for", ",".join(measured)))
        reasons.append(
            "An adjusted column may change: it stays in the model, and `refit` gives its effect. "
            "Its value must be known when the interval begins, or else --exclude it. To select "
            "among baseline values, give them columns of their own."
        )
    if derived:
        flags.append(flag_with("--exclude", ",".join(derived)))
        reasons.append(
            f"The outcome itself decides {quoted_list(derived)}, so adjusting would hide effects."
        )
    return InputError(
        f"candidates change with time: {quoted_list(changing)}. Knockoffs are drawn once for each "
        f"subject, so they cannot imitate that.\nPass {' '.join(flags)}. {' '.join(reasons)}"
    )


def _is_derived(values: Floats, subjects: Partition, outcome: Outcome | None) -> bool:
    """Whether it counts a subject's intervals or events, or gives an interval's end or length."""
    earlier, later = neighbours(subjects.numbers, np.arange(len(values), dtype=np.float64))
    steps = values[later] - values[earlier]
    if np.ptp(values) >= 2 and (steps == 1).all():
        return True
    if outcome is None or outcome.entry is None or outcome.event is None:
        return False
    if outcome.event[earlier].any() and (steps == outcome.event[earlier]).all():
        return True
    times = (outcome.entry, outcome.values, outcome.values - outcome.entry)
    return any(abs(np.corrcoef(values, each)[0, 1]) > 0.999 for each in times if np.ptp(each))
