"""The columns that say how the rows were sampled: subjects, sites, weights and strata."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Partition, Unit, Units
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.matching import finite_number
from seqko_cli.prepare.missing import MIN_ROWS
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.table import Column, Kind, Table, comparable, identifiers
from seqko_cli.wording import counted, flag_with, quoted

FEWEST_SITES = MIN_ROWS  # that can be taken as a sample of sites
_FEW_FOR_A_SURVEY = 30  # sites, up to which its sandwich is far too small
_RENUMBERED = 1.5  # times as many subjects, once a number at another site is another person


@dataclass(frozen=True, eq=False)
class Keys:
    """On all rows of the file: numbers that are equal within a unit, and NaN if it is unknown."""

    roles: ColumnRoles
    subjects: Floats
    sites: Floats | None
    site_labels: tuple[str, ...]
    strata: Floats | None
    weights: Floats | None
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, table: Table, roles: ColumnRoles) -> Self:
        is_survey = roles.weights or roles.survey_strata
        columns = (is_survey and table.before_where) or table.columns
        subjects, sites, strata = (
            identifiers(columns[name]) if name else None
            for name in (roles.subject, roles.site, roles.survey_strata)
        )
        labels = _labels(columns[roles.site]) if roles.site and strata is None else ()
        if sites is not None and strata is not None:
            sites = _pairs(strata, sites)

        findings = []
        larger = strata if sites is None else sites
        if subjects is None:
            subjects = np.arange(table.rows, dtype=np.float64)
        elif larger is not None and (finding := _renumbering(table, roles, subjects, larger)):
            subjects = _pairs(larger, subjects)
            findings.append(finding)

        weights = None
        if roles.weights:
            weights = _weights(table.columns[roles.weights], table.chosen_rows)
            if zeros := int(np.sum(weights[table.chosen_rows] == 0)):
                findings.append(Finding(f"Left out {counted(zeros, 'row')} with a weight of 0."))
        return cls(roles, subjects, sites, labels, strata, weights, tuple(findings))

    def gaps(self, places: Ints) -> dict[str, Bools]:
        """By column."""
        names = (self.roles.subject, self.roles.site, self.roles.survey_strata)
        pairs = zip(names, (self.subjects, self.sites, self.strata), strict=True)
        return {name: np.isnan(keys[places]) for name, keys in pairs if name and keys is not None}

    def units(self, places: Ints, arms: Floats | None = None) -> Units:
        """Of those rows of the file, which have no gaps. `arms` are their treatments."""
        codes, are_fixed = None, False
        if self.sites is not None and (sites := Partition.of(self.sites[places])).count > 1:
            codes = self.sites[places].astype(np.intp)
            # Intercepts of their own would take up a survey's strata, or a whole site's treatment.
            are_fixed = sites.count < FEWEST_SITES and self.strata is None
            are_fixed &= arms is None or sites.varies(arms)
        weights = (
            None if self.weights is None else self.weights[places] / self.weights[places].max()
        )

        drawn = None
        count = 0 if codes is None or are_fixed else len(np.unique(codes))
        if self.strata is not None or (weights is not None and self._is_a_survey(count)):
            drawn = self._drawn(self.sites if count else None)[places]
        return Units(
            Partition.of(self.subjects[places]),
            site_codes=codes,
            site_labels=self.site_labels,
            fixed_sites=are_fixed,
            weights=None if weights is None else weights / weights.mean(),
            strata=None if self.strata is None else self.strata[places].astype(np.intp),
            drawn=drawn,
        )

    def _is_a_survey(self, sites: int) -> bool:
        """With weights, but no strata. A Cox model of patients has the sandwich of R's `coxph`."""
        return sites > _FEW_FOR_A_SURVEY if sites else not self.roles.event

    def _drawn(self, sites: Floats | None) -> Ints:
        """The units in each row's stratum. A part of a survey is judged by the whole design."""
        keys = self.subjects if sites is None else sites
        strata = Partition.of(np.zeros(len(keys)) if self.strata is None else self.strata)
        firsts = Partition.of(keys).firsts
        of_units = strata.numbers[firsts[~np.isnan(keys[firsts])]]
        return strata.spread(np.bincount(of_units, minlength=strata.count))


def _labels(column: Column) -> tuple[str, ...]:
    """Those of its `identifiers`."""
    return (column.as_typed() if column.kind is Kind.NUMBER else column.labels()).names


def _pairs(larger: Floats, smaller: Floats) -> Floats:
    """A key for each combination."""
    return larger * (np.nanmax(smaller, initial=0) + 1) + smaller


def _renumbering(
    table: Table, roles: ColumnRoles, subjects: Floats, larger: Floats
) -> Finding | None:
    """If each site numbers its own subjects. It is an error if a subject is really at two."""
    rows = table.chosen_rows[~np.isnan(subjects + larger)[table.chosen_rows]]
    by_number = Partition.of(subjects[rows])
    first_rows = rows[by_number.spread(by_number.firsts)]
    if not (is_elsewhere := larger[rows] != larger[first_rows]).any():
        return None
    subject, site = quoted(str(roles.subject)), quoted(str(roles.site or roles.survey_strata))
    columns = (comparable(table.columns[name])[rows] for name in roles.covariates)
    are_the_same = any(
        len(np.unique(x[~np.isnan(x)])) > 1 and not by_number.varies(x) for x in columns
    )
    count = len(np.unique(_pairs(larger, subjects)[rows]))
    if count > _RENUMBERED * by_number.count and not are_the_same:
        text = f"The values of {subject} recur in each {site}, and were taken as other subjects."
        return put_right(text, "renumbered", (str(roles.subject),))
    at = is_elsewhere.argmax()
    raise InputError(
        f"a subject must stay within one {site}, but rows {first_rows[at] + 1} and {rows[at] + 1} "
        f"have one {subject} in two.\nIf they are two people, give them different values. If one "
        f"moved, give all its rows its first {site}."
    )


def _weights(column: Column, chosen: Ints) -> Floats:
    try:
        values = column.numbers()
    except InputError:
        typed = column.as_typed()
        values = np.array([*map(finite_number, typed.names), None], np.float64)[typed.codes]
    faults = chosen[~(np.isfinite(values) & (values >= 0))[chosen]]
    if not len(faults):
        return values
    typed = column.as_typed()
    code = typed.codes[faults[0]]
    raise InputError(
        f"a weight must be a number, and 0 or more, but {quoted(column.name)} is "
        f"{quoted(typed.names[code]) if code >= 0 else 'missing'} in row {faults[0] + 1} "
        f"({counted(len(faults), 'such row')} in all).\n"
        "Correct it, or give such a row a weight of 0 to leave it out."
    )


def describe_units(units: Units, roles: ColumnRoles) -> Iterator[Finding]:
    """What the rows used are of. It is an error if the subjects are too few."""
    subjects, rows = units.subjects, len(units.subjects.numbers)
    if roles.subject and subjects.count < MIN_ROWS:
        raise InputError(
            f"--subject: {quoted(roles.subject)} has only {counted(subjects.count, 'value')} in "
            f"the rows used, and cross-validation needs {MIN_ROWS} subjects.\n"
            f"For sites or centres, pass {flag_with('--site', roles.subject)} instead."
        )
    parts = [f"of {subjects.count:,} subjects"] if Unit.SUBJECT in units.related else []
    if roles.site:
        parts.append(f"from {counted(units.sites.count if units.sites else 1, 'site')}")
    if units.strata is not None:
        parts.append(f"in {counted(len(np.unique(units.strata)), 'stratum', 'strata')}")
    if parts:
        yield Finding(f"The {rows:,} rows used are {' '.join(parts)}.")
    if units.fixed_sites:
        yield Finding(f"With under {FEWEST_SITES} sites, each gets an intercept of its own.")

    if (weights := units.weights) is not None:
        worth = weights.sum() ** 2 / (weights @ weights)
        yield Finding(f"With their weights, the rows are worth about {worth:,.0f} equal ones.")
    if units.strata is not None and (is_single := np.array(units.drawn) == 1).any():
        strata = counted(len(np.unique(units.strata[is_single])), "stratum", "strata")
        text = (
            f"There is a single sampling unit in {strata}. Such a unit is compared with the mean "
            "of all, which errs towards wide intervals."
        )
        yield put_right(text, "single_unit", (str(roles.survey_strata),))
