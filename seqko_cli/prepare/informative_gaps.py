"""Gaps that go with the outcome, and rows that were lost by it."""

from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Units
from seqko_cli.data.disclosure import FEWEST_PEOPLE, is_few
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of, response_of
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.cohort import Cohort
from seqko_cli.prepare.description import with_figures
from seqko_cli.prepare.missing import Gaps
from seqko_cli.prepare.outcome_rows import on_rows
from seqko_cli.wording import counted, percent, quoted, quoted_list

_LEVEL = 0.01


def go_with_outcome(cohort: Cohort, gaps: Gaps) -> bool:
    """Whether the incomplete rows differ from the others."""
    usable = np.flatnonzero(gaps.present())
    is_incomplete = ~gaps.present(gaps.adjusted, gaps.candidates)[usable]
    if cohort.outcome is None or is_incomplete.sum() < FEWEST_PEOPLE:
        return False
    with suppress(InputError):  # An outcome that cannot be analysed has an error of its own.
        outcome = on_rows(cohort.outcome, usable, cohort.places, OutcomeScale.RAW, has_folds=False)
        comparison = _Comparison.of(outcome, cohort.units(usable))
        return comparison.z(is_incomplete) > comparison.critical(1)
    return False


def informative_gaps(cohort: Cohort, gaps: Gaps, rows: Ints) -> list[Finding]:
    """Compare the rows that were left out with the others, or else each column's imputed rows."""
    usable = np.flatnonzero(gaps.present())
    columns = {name: each[usable] for name, each in gaps.unknown.items() if each[usable].any()}
    is_lost = ~np.isin(usable, rows)
    if cohort.outcome is None or not (columns or is_lost.any()):
        return []
    comparison = _Comparison.of(cohort.outcome.take(usable), cohort.units(usable))
    if is_lost.any():
        if comparison.z(is_lost) < comparison.critical(1):
            return []
        text = "The rows left out differ in their outcome."
        advice = "The result is that of the complete rows; --missing impute keeps all."
        finding = Finding(text, code="incomplete-rows", columns=tuple(columns))
        figures = f"They have {comparison.figures(is_lost)} that were kept."
        return [with_figures(finding, figures, comparison.class_sizes(is_lost), advice)]
    z = {name: comparison.z(missing) for name, missing in columns.items()}
    telling = tuple(name for name in z if z[name] > comparison.critical(len(z)))
    if not telling:
        return []
    clearest = max(telling, key=lambda name: z[name])
    text = f"The gaps in {quoted_list(telling)} predict the outcome."
    advice = (
        "That a value is missing never counts as evidence here; to test it, add a column that "
        "marks the gaps."
    )
    finding = Finding(text, code="informative-gaps", columns=telling)
    figures = f"Without {quoted(clearest)}: {comparison.figures(columns[clearest])} that have it."
    return [with_figures(finding, figures, comparison.class_sizes(columns[clearest]), advice)]


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Of some rows' outcomes with the others', by a score test.

    Its variance is the larger of two. The robust one allows for related rows and unequal spreads,
    but is near 0 for a few rows without an event. That under the null hypothesis is not.
    """

    outcome: Outcome
    units: Units
    residuals: Floats

    @classmethod
    def of(cls, outcome: Outcome, units: Units) -> "_Comparison":
        ranked = outcome.on_scale(OutcomeScale.RANKS)
        return cls(outcome, units, response_of(ranked).null_residuals())

    def z(self, chosen: Bools) -> float:
        """Of several classes, the largest."""
        if is_few(min(self.units.subjects.count_among(rows) for rows in (chosen, ~chosen))):
            return 0.0  # The finding would give their outcomes.
        terms = self.units.clusters.totals(self.residuals * (chosen - chosen.mean()))
        under_null = np.vecdot(self.residuals, self.residuals) * chosen.var()
        variance = np.maximum(np.vecdot(terms, terms), under_null)
        return float(np.max(np.abs(terms.sum(axis=1)) / np.sqrt(variance + 1e-300)))

    def critical(self, tests: int) -> float:
        return -NormalDist().inv_cdf(_LEVEL / (2 * tests * len(self.residuals)))

    def class_sizes(self, chosen: Bools) -> list[int]:
        """Among those rows, and among the others."""
        outcome = self.outcome
        classes = outcome.status
        sides = (np.unique(classes[rows], return_counts=True)[1] for rows in (chosen, ~chosen))
        return [size for sizes in sides for size in sizes] if outcome.labels else []

    def figures(self, chosen: Bools) -> str:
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
