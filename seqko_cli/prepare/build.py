"""A table and its roles to a frozen data set, step by step."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from seqko_cli.data import Dataset, DropCode, Dropped, Ints, Variable
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import PrepareOptions, Roles
from seqko_cli.prepare.cohort import Cohort, advice_on_filling, form_cohort, require_intervals
from seqko_cli.prepare.covariates import Covariates, treatment_variable, variable_of
from seqko_cli.prepare.description import describe
from seqko_cli.prepare.encoding import RARE_BELOW, Covariate, pooled_labels
from seqko_cli.prepare.informative_gaps import go_with_outcome, informative_gaps
from seqko_cli.prepare.missing import Gaps, choose_rows
from seqko_cli.prepare.outcome_rows import on_rows
from seqko_cli.prepare.roles import resolve_roles
from seqko_cli.prepare.units import describe_units
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted, quoted_list


@dataclass(frozen=True, eq=False)
class Prepared:
    """A data set, and what it was made from. `rows` are the cohort's that it uses."""

    dataset: Dataset
    cohort: Cohort
    rows: Ints
    covariates: Mapping[str, Covariate]  # those that were kept, on all rows of the cohort
    gaps: Gaps


def prepare(
    table: Table,
    roles: Roles,
    options: PrepareOptions,
    *,
    read_outcome: bool = True,
    for_selection: bool = True,
) -> Dataset:
    """All steps, with no checks between them. Its findings do not include the table's."""
    resolved = resolve_roles(table, roles, finds_codes=for_selection)
    cohort = form_cohort(table, resolved, options, "required" if read_outcome else "unread")
    return build_dataset(cohort, options, for_selection=for_selection).dataset


def build_dataset(
    cohort: Cohort, options: PrepareOptions, *, for_selection: bool = True
) -> Prepared:
    """A selection needs two candidates, and every class in each fold. A refit needs neither."""
    table, roles = cohort.table, cohort.roles
    if cohort.keep and not roles.subject:
        raise InputError("--keep needs to know whose rows they are.\nPass --subject too.")

    # The rows: those that survive their gaps.
    covariates = Covariates(cohort)
    if for_selection:
        covariates.drop_serials()
    gaps = covariates.settle_gaps(options)
    try:
        rows, of_rows = choose_rows(gaps, options.missing, go_with_outcome(cohort, gaps))
    except InputError as error:
        kept = f"\nThese are each subject's {cohort.keep} rows, as --keep asks."
        raise InputError(f"{error}{kept if cohort.keep else advice_on_filling(cohort)}") from error

    # The outcome and the units of those rows.
    outcome, scale = None, options.outcome_scale
    try:
        if cohort.outcome:
            outcome = on_rows(cohort.outcome, rows, cohort.places, scale, has_folds=for_selection)
    except InputError as error:
        if cohort.needs_outcome:
            raise
        cohort = cohort.without_outcome(error)
    findings = [*(describe(outcome, roles, scale) if outcome else ()), *cohort.findings, *of_rows]
    findings += informative_gaps(cohort, gaps, rows) if for_selection else ()
    units = cohort.units(rows)
    subjects = units.subjects
    findings += describe_units(units, roles)
    has_intervals = bool(roles.entry) and not subjects.is_trivial
    if outcome and has_intervals:
        require_intervals(outcome, subjects, str(roles.subject), cohort.places[rows])

    # The columns: those that vary there.
    covariates.drop_constant(rows)
    covariates.drop_constant_at_baseline(rows, subjects)
    if for_selection:
        covariates.drop_matched(rows)
        covariates.drop_of_few_sites(rows, units)
        covariates.require_two_candidates()
        if options.screen is None and options.cluster is None:
            covariates.require_room(rows)

    def encoded(columns: Iterable[Covariate]) -> tuple[Variable, ...]:
        return tuple(
            variable_of(each, rows, subjects, gaps.questions.get(each.name), options.transform)
            for each in columns
        )

    candidates = encoded(covariates.among(roles.candidates))
    adjusted = encoded(covariates.adjusted(units))
    built_in = encoded(covariates.built_in(rows, subjects))
    arms = treatment_variable(covariates.kept[roles.treatment], rows) if roles.treatment else None
    skipped = {name: Dropped(DropCode.NOT_DATA, table.skipped[name]) for name in roles.skipped}
    dataset = Dataset(
        variables=candidates,
        rows=cohort.places[rows] + 1,
        outcome=outcome and replace(outcome, weights=units.weights),
        adjusted=(*adjusted, *(replace(each, is_regressor=False) for each in built_in)),
        treatment=arms,
        sampling=units,
        has_intervals=has_intervals,
        dropped=skipped | covariates.dropped,
        pooled={v.name: pool for v in (*candidates, *adjusted) if (pool := pooled_labels(v))},
        strata_names=roles.strata,
        entry_name=roles.entry,
        site_name=roles.site,
        missing=gaps.shares(),
        asked_by={
            v.name: gaps.questions[v.name].decider
            for v in (*candidates, *adjusted)
            if not v.is_asked.all()
        },
        labels=table.variable_labels,
        value_labels=table.value_labels,
    )
    dataset = dataset.with_findings(*findings, *covariates.findings(), *_level_findings(dataset))
    return Prepared(dataset, cohort, rows, covariates.kept, gaps)


def _level_findings(dataset: Dataset) -> Iterator[Finding]:
    if arms := dataset.treatment:
        name, control = quoted(arms.name), quoted(arms.labels[0])
        yield Finding(f"The control arm of {name} is {control}. --levels changes that.")
    if pooled := dataset.pooled:
        yield Finding(f"Pooled the levels with under {RARE_BELOW} rows in {quoted_list(pooled)}.")
