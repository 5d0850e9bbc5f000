"""Missing values: which rows they cost, and which of them are no accident."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import Missing
from seqko_cli.prepare.association import is_beyond_chance
from seqko_cli.prepare.encoding import RARE_BELOW
from seqko_cli.tables.table import Table, comparable
from seqko_cli.wording import by_reason, counted, listing, percent, quoted_list

MIN_ROWS = 10
_NEGLIGIBLE = 0.05  # a share of the rows
_ADVISED_SHARES = (0.9, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.0)
_MOST_LEVELS = 200  # of a column that decides who is asked
_NEARLY_ALL = 0.95  # A few answer what they were not asked.


@dataclass(frozen=True, eq=False)
class Question:
    """A column that was put to only some rows, as cigarettes a day are asked only of smokers."""

    decider: str
    is_asked: Bools  # on all rows of the cohort


@dataclass(frozen=True)
class Gaps:
    """Where each column is missing, by what can be done about it."""

    rows: int
    required: Mapping[str, Bools]  # Such as the outcome: neither imputed nor left out.
    adjusted: Mapping[str, Bools]
    candidates: Mapping[str, Bools]
    questions: Mapping[str, Question] = field(default_factory=dict)

    @property
    def unknown(self) -> dict[str, Bools]:
        """The covariates' gaps, but for those of rows that were not asked."""
        columns = {**self.adjusted, **self.candidates}
        return columns | {name: columns[name] & q.is_asked for name, q in self.questions.items()}

    def is_mostly_empty(self, name: str) -> bool:
        """Among the rows that have an outcome and were asked."""
        rows = self.present()
        if name in self.questions:
            rows &= self.questions[name].is_asked
        missing = self.candidates[name] if name in self.candidates else self.adjusted[name]
        return bool(missing[rows].sum() > rows.sum() / 2)

    def shares(self) -> dict[str, float]:
        """Of the rows that have an outcome, for each covariate with gaps."""
        usable = self.present()
        columns = {name: m[usable] for name, m in {**self.candidates, **self.adjusted}.items()}
        return {name: float(missing.mean()) for name, missing in columns.items() if missing.any()}

    def present(self, *groups: Mapping[str, Bools]) -> Bools:
        """The rows that have every required column, and every column of `groups`."""
        keep = np.ones(self.rows, dtype=bool)
        for group in (self.required, *groups):
            for missing in group.values():
                keep &= ~missing
        return keep

    def within(self, max_missing: float) -> dict[str, Bools]:
        """The candidates that pass --max-missing, among the rows that have an outcome."""
        usable = self.present()
        allowed = max_missing * usable.sum() + 1e-9
        return {n: gaps for n, gaps in self.candidates.items() if gaps[usable].sum() <= allowed}


def choose_rows(
    gaps: Gaps, missing: Missing | None, go_with_outcome: bool
) -> tuple[Ints, list[Finding]]:
    """The 0-based rows to use. `gaps` holds only the columns that stay.

    Even a few incomplete rows are kept by default, if they `go_with_outcome`.
    """
    usable = gaps.present()
    complete = gaps.present(gaps.adjusted, gaps.candidates)
    imputing = missing is Missing.IMPUTE
    findings = []
    if missing is Missing.AUTO:
        is_much = usable.sum() - complete.sum() > _NEGLIGIBLE * usable.sum()
        is_too_much = complete.sum() < max(gaps.rows / 2, MIN_ROWS)
        imputing = bool(gaps.questions or is_too_much or is_much or go_with_outcome)

    rows = np.flatnonzero(usable if imputing else complete)
    if lost := gaps.rows - len(rows):
        groups = () if imputing else (gaps.adjusted, gaps.candidates)
        costs = _costs({n: m for group in (gaps.required, *groups) for n, m in group.items()})
        if len(rows) < MIN_ROWS or (lost > len(rows) and missing is None):
            raise InputError(
                f"only {len(rows):,} of {counted(gaps.rows, 'row')} are complete. "
                f"Most often missing: {costs}.\n{_remedies(gaps, len(rows))}"
            )
        text = f"Left out {counted(lost, 'row')} of {gaps.rows:,} for missing values in {costs}."
        findings.append(Finding(text))
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"the table has only {counted(len(rows), 'row')}.\n"
            f"Cross-validation needs at least {MIN_ROWS}."
        )
    if imputing:
        findings += _imputation_findings(gaps, rows, int(complete.sum()))
    return rows, [*findings, *_question_findings(gaps, imputing)]


def _costs(columns: Mapping[str, Bools]) -> str:
    counts = {name: int(missing.sum()) for name, missing in columns.items() if missing.any()}
    worst = sorted(counts, key=lambda name: -counts[name])
    return listing(f"'{name}' ({counts[name]:,})" for name in worst)


def _remedies(gaps: Gaps, complete: int) -> str:
    usable = int(gaps.present().sum())
    remedies = []
    if advice := _advise_max_missing(gaps, complete):
        remedies.append(advice)
    if usable > complete and usable >= MIN_ROWS:
        remedies.append(f"--missing impute fills the gaps and keeps {usable:,} rows")
    if complete >= MIN_ROWS:
        remedies.append(f"--missing drop goes on with {complete:,} rows")
    if not remedies:
        return f"At least {MIN_ROWS} rows are needed: check the columns named, and --na."
    return "\n".join(["Choose one:", *(f"  {remedy}" for remedy in remedies)])


def _advise_max_missing(gaps: Gaps, complete: int) -> str | None:
    """The mildest limit that keeps three quarters of the rows, or else the most it can."""
    choices = []
    for share in _ADVISED_SHARES:
        columns = gaps.within(share)
        rows = int(gaps.present(gaps.adjusted, columns).sum())
        if len(columns) >= 2 and rows > complete and rows >= MIN_ROWS:
            choices.append((share, len(gaps.candidates) - len(columns), rows))
    if not choices:
        return None
    enough = 0.75 * gaps.present(gaps.adjusted).sum()
    share, left_out, rows = max(choices, key=lambda c: (2 * c[2] >= gaps.rows, min(c[2], enough)))
    flags = f"--max-missing {share:g}" + (" --missing drop" if 2 * rows < gaps.rows else "")
    return f"{flags} leaves out {counted(left_out, 'column')} and keeps {rows:,} rows"


def _imputation_findings(gaps: Gaps, rows: Ints, complete: int) -> list[Finding]:
    columns = {name: missing[rows] for name, missing in gaps.unknown.items()}
    if not any(missing.any() for missing in columns.values()):
        return []
    text = (
        f"Imputed the gaps in {_costs(columns)}; --missing drop would lose "
        f"{len(rows) - complete:,} of {counted(len(rows), 'row')}."
    )
    findings = [Finding(text)]
    if mostly := [name for name in columns if gaps.is_mostly_empty(name)]:
        shares = listing(f"'{name}' ({percent(columns[name].mean())})" for name in mostly)
        text = f"Mostly imputed: {shares}. --max-missing 0.5 leaves such candidates out."
        findings.append(Finding(text))
    return findings


def _question_findings(gaps: Gaps, imputing: bool) -> list[Finding]:
    deciders = {name: question.decider for name, question in gaps.questions.items()}
    findings = []
    for decider, names in by_reason(deciders).items():
        unasked = gaps.present() & ~gaps.questions[names[0]].is_asked
        start = (
            f"Whole levels of '{decider}' lack {quoted_list(names)}, in "
            f"{counted(int(unasked.sum()), 'row')}."
        )
        if imputing:
            findings.append(Finding(f"{start} They stay in, and nothing is imputed for them."))
        else:
            text = f"{start} They were all left out. To keep them, pass --missing impute."
            findings.append(Finding(text))
    return findings


def find_questions(
    gaps: Mapping[str, Bools], deciders: Mapping[str, Floats], usable: Bools
) -> dict[str, Question]:
    """The columns that whole levels of another lack, as chance would not have it."""
    total = usable.sum()
    names = [name for name, gap in gaps.items() if 2 * RARE_BELOW <= gap[usable].sum() < total]
    if not names:
        return {}
    missing = np.array([gaps[name][usable] for name in names], np.float32)
    shares = missing.mean(axis=1, dtype=np.float64)

    questions = {}
    clearest = np.zeros(len(names))
    for decider in sorted(deciders):
        values = deciders[decider]
        levels, sizes = np.unique(values[usable & ~np.isnan(values)], return_counts=True)
        if (
            not 2 <= len(levels) <= min(sizes.sum() / RARE_BELOW, _MOST_LEVELS)
            or (levels % 1).any()
        ):
            continue
        counts = missing @ (values[usable, None] == levels).astype(np.float32)  # (column, level)
        is_skipped = (counts >= _NEARLY_ALL * sizes) & (sizes >= RARE_BELOW)
        for k in np.flatnonzero(is_skipped.any(axis=1) & ~is_skipped.all(axis=1)):
            # That so many of those rows lack it, in any choice of so many levels.
            lacking, rows = int(counts[k] @ is_skipped[k]), int(sizes @ is_skipped[k])
            ways = math.comb(rows, lacking) * math.comb(len(levels), int(is_skipped[k].sum()))
            log_chance = math.log(ways) + lacking * math.log(shares[k])
            log_chance += (rows - lacking) * math.log1p(-shares[k])
            is_clear = is_beyond_chance(log_chance, len(names) * len(deciders))
            if is_clear and lacking > shares[k] * rows and log_chance < clearest[k]:
                unasked = gaps[names[k]] & np.isin(values, levels[is_skipped[k]])
                questions[names[k]], clearest[k] = Question(decider, ~unasked), log_chance
    return questions


def leaking_gaps(gaps: Mapping[str, Bools], outcome: Outcome) -> list[str]:
    """Columns such as the day of death, whose complete cases would hold only those who died."""
    if not outcome.labels:
        return []
    classes = outcome.status
    known = ~np.isnan(classes)
    codes = classes[known].astype(np.intp)
    sizes = np.bincount(codes)

    def is_leak(missing: Bools) -> bool:
        unrecorded = sizes[np.bincount(codes, weights=~missing) == 0].sum()
        if unrecorded < RARE_BELOW:
            return False
        return is_beyond_chance(unrecorded * np.log(missing.mean()), len(gaps) * len(sizes))

    return [name for name, missing in gaps.items() if missing.any() and is_leak(missing[known])]


def missing_shares(table: Table) -> dict[str, float]:
    """Each column's share of missing values, over the file's rows or those of --where."""
    rows = slice(None) if table.chosen is None else table.chosen
    return {n: float(np.isnan(comparable(c)[rows]).mean()) for n, c in table.columns.items()}
