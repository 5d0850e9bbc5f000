"""Gaps that go with the outcome, and rows that were lost by it."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.data.disclosure import is_few
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of, response_of
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.rows.missing import Gaps
from seqko_cli.wording import counted, percent, quoted, quoted_list

_LEVEL = 0.01


def gap_findings(gaps: Gaps, rows: Ints, outcome: Outcome, subjects: Partition) -> list[Finding]:
    """`outcome` is on all rows of the table, and `subjects` on the usable ones."""
    usable = np.flatnonzero(gaps.present())
    columns = {name: each[usable] for name, each in gaps.unknown.items() if each[usable].any()}
    is_lost = ~np.isin(usable, rows)
    if not (columns or is_lost.any()):
        return []
    comparison = _Comparison.of(outcome.take(usable), subjects)
    if is_lost.any():
        if comparison.z(is_lost) < comparison.critical(1):
            return []
        finding = "The rows left out differ in their outcome"
        advice = "So the result may not hold for all. --missing impute keeps them."
        figures = f"{comparison.counts(is_lost)} that were kept"
        if comparison.has_small_count(is_lost):
            return [
                Finding(f"{finding}. {advice}", is_warning=True, excerpt=f"They have {figures}.")
            ]
        return [Finding(f"{finding}: {figures}. {advice}", is_warning=True)]
    z = {name: comparison.z(missing) for name, missing in columns.items()}
    telling = [name for name in z if z[name] > comparison.critical(len(z))]
    if not telling:
        return []
    clearest = max(telling, key=lambda name: z[name])
    finding = f"The gaps in {quoted_list(telling)} predict the outcome."
    figures = f"Without {quoted(clearest)}: {comparison.counts(columns[clearest])} that have it."
    advice = (
        "That a value is missing never counts as evidence here; to test it, add a column that "
        "marks the gaps."
    )
    if comparison.has_small_count(columns[clearest]):
        return [Finding(f"{finding} {advice}", excerpt=figures)]
    return [Finding(f"{finding} {figures} {advice}")]


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Of some rows' outcomes with the others', by a score test.

    Its variance is the larger of two. The robust one allows for subjects and unequal spreads, but
    is near 0 for a few rows without an event. That under the null hypothesis is not.
    """

    outcome: Outcome
    subjects: Partition
    residuals: Floats

    @classmethod
    def of(cls, outcome: Outcome, subjects: Partition) -> "_Comparison":
        ranked = outcome.on_scale(OutcomeScale.RANKS)
        return cls(outcome, subjects, response_of(ranked).null_residuals())

    def z(self, chosen: Bools) -> float:
        """Of several classes, the largest."""
        if is_few(min(self.subjects.count_among(rows) for rows in (chosen, ~chosen))):
            return 0.0  # The note would give their outcomes.
        terms = self.subjects.totals(self.residuals * (chosen - chosen.mean()))
        under_null = np.vecdot(self.residuals, self.residuals) * chosen.var()
        variance = np.maximum(np.vecdot(terms, terms), under_null)
        return float(np.max(np.abs(terms.sum(axis=1)) / np.sqrt(variance + 1e-300)))

    def critical(self, tests: int) -> float:
        return -NormalDist().inv_cdf(_LEVEL / (2 * tests * len(self.residuals)))

    def has_small_count(self, chosen: Bools) -> bool:
        outcome = self.outcome
        classes = outcome.values if outcome.event is None else outcome.event
        sides = (np.unique(classes[rows], return_counts=True)[1] for rows in (chosen, ~chosen))
        return bool(outcome.labels) and any(is_few(n) for counts in sides for n in counts)

    def counts(self, chosen: Bools) -> str:
        outcome = self.outcome
        scale = family_of(outcome).scale
        code = 1  # the event
        if scale in (Scale.NOMINAL, Scale.ORDINAL):  # the class whose share differs most
            in_class = outcome.values == np.arange(len(outcome.labels))[:, None]
            code = int(np.abs(in_class @ (chosen - chosen.mean())).argmax())

        def described(rows: Bools) -> str:
            values, size = outcome.values[rows], counted(int(rows.sum()), "row")
            if outcome.event is not None:
                events = counted(int(outcome.event[rows].sum()), "event")
                return f"{events} and a median time of {np.median(values):.4g} in {size}"
            if scale.has_classes:
                hits = values == code
                label = quoted(outcome.labels[code])
                return f"{label} in {hits.sum():,} of {size} ({percent(hits.mean())})"
            return f"a mean of {values.mean():.4g} in {size}"

        return f"{described(chosen)}, against {described(~chosen)}"
