"""Which columns stay covariates, why the others go, and the variables of those that stay."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from seqko_cli.data import Bools, DropCode, Dropped, Ints, Partition, Units, Variable
from seqko_cli.data.variable import are_matched_sets
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.limits import MAX_LEVELS
from seqko_cli.method.memory import require_room
from seqko_cli.options import Missing, PrepareOptions, Transform
from seqko_cli.prepare.cohort import Cohort, advice_on_filling
from seqko_cli.prepare.encoding import FEW_VALUES, RARE_BELOW, Covariate, control_of, level_counts
from seqko_cli.prepare.missing import MIN_ROWS, Gaps, Question, find_questions, leaking_gaps
from seqko_cli.prepare.outcome import NO_MEASUREMENTS, entry_times, strata_of
from seqko_cli.prepare.outcome_rows import outcome_gaps
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.prepare.serials import are_dates, is_identifier
from seqko_cli.prepare.units import FEWEST_SITES
from seqko_cli.tables.table import Column, Kind
from seqko_cli.wording import by_reason, counted, flag_with, listing, quoted_list, tally

_UNFIT = {
    Kind.DATE: Dropped(DropCode.DATE, NO_MEASUREMENTS[Kind.DATE]),
    Kind.OTHER: Dropped(DropCode.UNSUPPORTED_TYPE, NO_MEASUREMENTS[Kind.OTHER]),
}
_IDENTIFIER = Dropped(DropCode.IDENTIFIER, "identifier or free text")
_SERIAL = Dropped(DropCode.IDENTIFIER, "identifier or row number")
_LEAK = Dropped(DropCode.LEAK, "a leak: never recorded for one of the outcome's classes")
_MOSTLY_EMPTY = Dropped(DropCode.MISSING, "missing in over half of the rows")
_FEW_SITES = Dropped(
    DropCode.FEW_SITES, "the same throughout each site, with too few sites to judge"
)
_SITE_TERMS = Dropped(DropCode.FEW_SITES, "the same throughout each site, which has its own term")
_FEWEST_APART = 3  # sites that have another value than the commonest
_MOST_SPELLING_FINDINGS = 3


class Covariates:
    """Those that are still `kept` while a cohort is prepared, and why the others were `dropped`."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._roles = cohort.roles
        self.kept: dict[str, Covariate] = {}
        self.dropped: dict[str, Dropped] = {}
        for name in cohort.roles.covariates:
            match _read(cohort.table.columns[name], cohort.roles):
                case Dropped() as why:
                    self.dropped[name] = why
                case covariate:
                    self.kept[name] = covariate

    def among(self, names: Iterable[str | None]) -> list[Covariate]:
        return [self.kept[name] for name in names if name in self.kept]

    def _drop(self, names: Iterable[str], why: Dropped) -> None:
        for name in names:
            del self.kept[name]
            self.dropped[name] = why

    def drop_serials(self) -> None:
        """A candidate that is asked for by name stays."""
        for each in self.among(self._roles.candidates):
            if each.levels is None and each.name not in self._roles.named:
                if are_dates(each.values):
                    self._drop([each.name], _UNFIT[Kind.DATE])
                elif is_identifier(each.name, each.values):
                    self._drop([each.name], _SERIAL)

    def drop_constant(self, rows: Ints, where: str = " in the rows used") -> None:
        for covariate in self.among([*self._roles.candidates, *self._roles.adjusted]):
            self._drop_if_constant(covariate, rows, where)

    def drop_constant_at_baseline(self, rows: Ints, subjects: Partition) -> None:
        """What never varies within a subject is taken from its first row, which may lack it."""
        names = [] if subjects.is_trivial else [*self._roles.candidates, *self._roles.adjusted]
        for covariate in self.among(names):
            if not subjects.varies(covariate.values[rows]):
                firsts = subjects.first_values(rows)
                self._drop_if_constant(covariate, firsts, " in the subjects' first rows")

    def _drop_if_constant(self, covariate: Covariate, rows: Ints, where: str) -> None:
        if reason := _why_constant(covariate, rows):
            self._drop([covariate.name], Dropped(DropCode.CONSTANT, reason + where))

    def settle_gaps(self, options: PrepareOptions) -> Gaps:
        """Drop the columns that must not cost a row, and return the gaps of the rest."""
        rows, outcome = self._cohort.table.rows, self._cohort.outcome
        required = self._required()
        usable = np.flatnonzero(Gaps(rows, required, {}, {}).present())
        if len(usable) >= MIN_ROWS:
            self.drop_constant(np.arange(rows), where="")
            if len(usable) < rows:
                self.drop_constant(usable)
        if outcome:
            self._drop(leaking_gaps(self._missing(self._roles.candidates), outcome), _LEAK)

        gaps = self._gaps(required)
        if (limit := options.max_missing) is not None:
            passing = gaps.within(limit)
            gappy = [name for name in gaps.candidates if name not in passing]
            self._drop(gappy, Dropped(DropCode.MISSING, f"missing share above {limit:g}"))
        elif options.missing is Missing.AUTO:
            empty = [name for name in gaps.candidates if gaps.is_mostly_empty(name)]
            if len(gaps.candidates) - len(empty) >= 2:
                self._drop(empty, _MOSTLY_EMPTY)
        return gaps if gaps.candidates.keys() <= self.kept.keys() else self._gaps(required)

    def _required(self) -> dict[str, Bools]:
        """The gaps that no imputation fills."""
        roles, outcome = self._roles, self._cohort.outcome
        gaps = outcome_gaps(outcome) if outcome else {}
        gaps |= self._missing([roles.treatment, *roles.built_in])
        return gaps | self._cohort.keys.gaps(self._cohort.places)

    def _gaps(self, required: dict[str, Bools]) -> Gaps:
        adjusted = self._missing(name for name in self._roles.adjusted if name not in required)
        candidates = self._missing(self._roles.candidates)
        gaps = Gaps(self._cohort.table.rows, required, adjusted, candidates)
        deciders = {name: each.values for name, each in self.kept.items()}
        questions = find_questions(adjusted | candidates, deciders, gaps.present())
        return replace(gaps, questions=questions)

    def _missing(self, names: Iterable[str | None]) -> dict[str, Bools]:
        return {covariate.name: covariate.missing for covariate in self.among(names)}

    def drop_matched(self, rows: Ints) -> None:
        """What the sets were matched on can only modify a treatment's effect."""
        if (sets := self._matched_sets(rows)) and not self._roles.treatment:
            candidates = self.among(self._roles.candidates)
            matched = [each.name for each in candidates if not sets.varies(each.values[rows])]
            self._drop(matched, Dropped(DropCode.CONSTANT, "constant in each stratum"))

    def drop_of_few_sites(self, rows: Ints, units: Units) -> None:
        """A candidate of the site has as many observations as there are sites."""
        if (sites := units.sites) is None:
            return
        for each in self.among(self._roles.candidates):
            if sites.varies(np.nan_to_num(each.values[rows], nan=np.inf)):
                continue
            values = sites.first_values(each.values[rows])
            counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
            names_them = each.levels is not None and 2 * len(counts) > counts.sum()
            is_rare = counts.sum() - counts.max() < _FEWEST_APART
            if counts.sum() < FEWEST_SITES or is_rare or names_them:
                self._drop([each.name], _FEW_SITES)
            elif self._roles.site in (*self._roles.adjusted, *self._roles.strata):
                self._drop([each.name], _SITE_TERMS)

    def adjusted(self, units: Units) -> list[Covariate]:
        """Those that were named, and a few sites."""
        named, site = self.among(self._roles.adjusted), self._roles.site
        if site and units.fixed_sites and site not in self.kept:
            return [*named, Covariate.of(self._cohort.table.columns[site], as_factor=True)]
        return named

    def _matched_sets(self, rows: Ints) -> Partition | None:
        strata = strata_of(self._cohort.table, self._roles.strata)
        if strata is None or not are_matched_sets(strata[rows]):
            return None
        return Partition.of(strata[rows])

    def require_two_candidates(self) -> None:
        names = [covariate.name for covariate in self.among(self._roles.candidates)]
        if len(names) >= 2:
            return
        found = f"only one candidate variable, {quoted_list(names)}"
        reasons = listing(f"'{name}' ({why.reason})" for name, why in self.dropped.items())
        raise InputError(
            f"{self._cohort.table.name} has {found if names else 'no candidate variable'}, and "
            "selection needs two or more.\n"
            + (f"Left out: {reasons}.\n" if reasons else "")
            + "Check --columns, --exclude and --max-missing, or add columns to the file."
        )

    def require_room(self, rows: Ints) -> None:
        """Refuse too many candidates now, since encoding and checking them would take long."""
        candidates = self.among(self._roles.candidates)
        measurements = (each.values[rows] for each in candidates if each.levels is None)
        has_continuous = any(len(np.unique(x[~np.isnan(x)])) > 2 for x in measurements)
        require_room(len(rows), len(candidates), has_continuous)

    def built_in(self, rows: Ints, subjects: Partition) -> list[Covariate]:
        """What the knockoffs are conditional on, of what the outcome's model has built in.

        Matched sets are too many for that, so the statistics compare within them instead. Of a
        subject's entries only the first counts: the later ones follow from its outcome.
        """
        strata = self._roles.strata if self._matched_sets(rows) is None else ()
        built_in = self.among([*strata, self._roles.exposure])
        if (entry := entry_times(self._cohort.table, self._roles)) is not None:
            first = entry.copy()
            first[rows] = subjects.spread(subjects.first_values(entry[rows]))
            built_in += [replace(each, values=first) for each in self.among([self._roles.entry])]
        return [each for each in built_in if not _why_constant(each, rows)]

    def findings(self) -> list[Finding]:
        findings = []
        for why, names in by_reason(self.dropped).items():
            text = f"Left out ({why.reason}): {quoted_list(names)}."
            if why == _MOSTLY_EMPTY:
                text += f" --max-missing 1 keeps such columns.{advice_on_filling(self._cohort)}"
            if why == _SERIAL:
                text += f" To keep one, name it, as in {flag_with('--columns', f'*,{names[0]}')}."
            findings.append(put_right(text, why.code, names))
        return [*findings, *_spelling_findings(self.kept.values())]


def _read(column: Column, roles: ColumnRoles) -> Covariate | Dropped:
    """The column's values, or the reason why it is left out."""
    name = column.name
    is_overruled = (
        column.kind is Kind.DATE and name in {*roles.factors, *roles.strata} & roles.named
    )
    if column.kind in _UNFIT and not is_overruled:
        return _leave_out(name, _UNFIT[column.kind], roles)
    covariate = Covariate.of(column, as_factor=name in roles.as_labels)
    if covariate.levels is None:
        return covariate
    counts = covariate.levels.counts
    if name in roles.strata and 2 * np.sum(counts == 1) < counts.sum():
        return covariate  # Matched sets may be many.
    if _are_identifiers(counts):
        if column.kind == Kind.NUMBER:
            raise _too_many_values(name, counts, roles)
        return _leave_out(name, _UNFIT.get(column.kind, _IDENTIFIER), roles)
    if len(counts) > MAX_LEVELS:
        raise InputError(
            f"factor '{name}' has {len(counts):,} levels; the limit is {MAX_LEVELS:,}.\n"
            f"Group its levels, or give it no role and pass {flag_with('--exclude', name)}."
        )
    return covariate


def _are_identifiers(counts: Ints) -> bool:
    if len(counts) <= FEW_VALUES:
        return len(counts) > 2 and bool(counts.max() == 1)
    return bool(len(counts) > counts.sum() / 2 or counts.max() < RARE_BELOW)


def _leave_out(name: str, why: Dropped, roles: ColumnRoles) -> Dropped:
    if name in roles.named:
        raise InputError(
            f"column '{name}' cannot be a variable: {why.reason}.\n"
            "Take it out of the options, or derive a number or a few groups from it."
        )
    return why


def _too_many_values(name: str, counts: Ints, roles: ColumnRoles) -> InputError:
    remedy = (
        "--treatment takes a column of arms; use --adjust-for for a dose."
        if name == roles.treatment
        else "Take it out of --factors to keep it continuous."
    )
    if name in roles.strata:
        remedy = "--strata takes groups of rows; use --adjust-for for a measurement."
    return InputError(
        f"column '{name}' has {len(counts):,} different values in "
        f"{counted(int(counts.sum()), 'row')}, too many for a factor.\n{remedy}"
    )


def _why_constant(covariate: Covariate, rows: Ints) -> str | None:
    """Why the column says nothing about these rows, if that is so."""
    values = covariate.values[rows]
    present = values[~np.isnan(values)]
    if not len(present):
        return "no values"
    if present.min() < present.max():
        return None
    return "constant" if len(present) == len(values) else "one value, or missing"


def _spelling_findings(covariates: Iterable[Covariate]) -> list[Finding]:
    """Each column reports on its own labels, and a sloppy file has many such columns."""
    of = {c.name: c.levels.findings for c in covariates if c.levels and c.levels.findings}
    names = [*of]
    findings = [finding for name in names[:_MOST_SPELLING_FINDINGS] for finding in of[name]]
    if rest := names[_MOST_SPELLING_FINDINGS:]:
        text = f"Labels are also spelled in several ways in {quoted_list(rest)}."
        findings.append(Finding(text))
    return findings


def variable_of(
    covariate: Covariate,
    rows: Ints,
    subjects: Partition,
    question: Question | None,
    transform: Transform,
) -> Variable:
    """Unless it changes, its scores and rare levels count each subject once."""
    if subjects.varies(covariate.values[rows]):
        subjects = Partition.singletons(len(rows))
    firsts = subjects.first_values(rows)
    variable = covariate.variable(firsts, transform)
    if question:
        variable = replace(variable, asked=question.is_asked[firsts])
    return variable if subjects.is_trivial else variable.take(subjects.numbers)


def treatment_variable(covariate: Covariate, rows: Ints) -> Variable:
    """Arms are never pooled, so each must be large enough by itself."""
    arms = covariate.variable(rows, Transform.NONE)
    counts = level_counts(arms)
    if len(counts) < 2 or counts.min() < RARE_BELOW:
        order = np.argsort(counts, kind="stable")
        raise InputError(
            f"--treatment needs two arms or more, each with at least {RARE_BELOW} rows, but "
            f"'{arms.name}' has {tally([arms.labels[i] for i in order], counts[order])}.\n"
            "Name the column of arms, or merge or remove the small arms in the file."
        )
    if arms.is_listed:
        return arms
    # A control comes first, so that a predictive direction is that of the active arm's effect.
    order = np.argsort(np.arange(len(counts)) != control_of(arms.labels), kind="stable")
    observed = np.argsort(order)[arms.observed.astype(np.intp)].astype(np.float64)
    return replace(arms, observed=observed, labels=tuple(arms.labels[i] for i in order))
