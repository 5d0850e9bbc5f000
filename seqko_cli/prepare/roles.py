"""From the roles as typed to one role for each column."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

from seqko_cli.errors import InputError
from seqko_cli.matching import find_column, match
from seqko_cli.options import Roles
from seqko_cli.tables.faults import ColumnError, explain
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Fault, Kind, Table
from seqko_cli.wording import fold, quoted

# The roles that one column has. Each is a field of `Roles` and of `ColumnRoles`, and a flag.
OF_SAMPLING = ("subject", "site", "weights", "survey_strata")
_SINGLE = ("outcome", "event", "treatment", *OF_SAMPLING, "exposure", "entry")
_STORED = (
    "factors",
    "adjusted",
    "treatment",
    "event",
    *OF_SAMPLING,
    "strata",
    "exposure",
    "entry",
    "arms",
)


@dataclass(frozen=True)
class ColumnRoles:
    """The roles as resolved: exact names of columns, with no globs and no @files."""

    factors: tuple[str, ...] = ()
    adjusted: tuple[str, ...] = ()
    treatment: str | None = None
    event: str | None = None
    subject: str | None = None
    site: str | None = None
    weights: str | None = None
    survey_strata: str | None = None
    strata: tuple[str, ...] = ()
    exposure: str | None = None
    entry: str | None = None
    arms: tuple[str, ...] = ()  # the treatment's, the control first, once the rows are known

    # A result does not store these among its roles.
    outcome: str | None = None
    candidates: tuple[str, ...] = ()
    named: frozenset[str] = frozenset()  # asked for by name, not found by a glob
    skipped: tuple[str, ...] = ()  # in the file and not excluded, but no data, as row names are
    typed: Roles = field(default_factory=Roles)  # for --family and others that name no column

    @property
    def built_in(self) -> tuple[str, ...]:
        """What the outcome's model takes account of without a coefficient."""
        return (*self.strata, *filter(None, [self.exposure, self.entry]))

    @property
    def of_sampling(self) -> dict[str, str]:
        """By role, the columns that say how the rows were sampled."""
        return {role: name for role in OF_SAMPLING if (name := getattr(self, role))}

    @property
    def covariates(self) -> tuple[str, ...]:
        treatment = filter(None, [self.treatment])
        return (*self.candidates, *self.adjusted, *self.built_in, *treatment)

    @cached_property
    def as_labels(self) -> frozenset[str]:
        """The columns whose role makes their values labels, even if they are numbers."""
        keys = (self.subject, self.site, self.survey_strata)
        return frozenset(filter(None, [*self.factors, *self.strata, self.treatment, *keys]))

    def in_use(self, *, with_outcome: bool) -> list[str]:
        outcomes = (self.outcome, self.event) if with_outcome else ()
        return [name for name in (*outcomes, *self.of_sampling.values(), *self.covariates) if name]

    @property
    def with_a_role(self) -> set[str]:
        """The columns in use that are no candidates."""
        return {*self.in_use(with_outcome=True)} - {*self.candidates}

    def with_unit(self, role: Literal["subject", "site"], name: str) -> Self:
        others = replace(self, candidates=tuple(each for each in self.candidates if each != name))
        return replace(others, site=name) if role == "site" else replace(others, subject=name)

    def stored(self) -> dict[str, Any]:
        """As summary.json has them."""
        return {key: getattr(self, key) for key in _STORED}


def resolve_roles(table: Table, roles: Roles, *, finds_codes: bool = True) -> ColumnRoles:
    """A name beats a glob, and two roles by name for one column are an error.

    With `finds_codes`, numbers with leading zeros are a factor. A refit has its run's factors.
    """
    available = [*table.columns, *table.skipped]
    if roles.outcome is not None and fold(roles.outcome) not in map(fold, available):
        _refuse_a_value(table, roles.outcome)
    single: dict[str, Any] = {
        role: find_column(name, available, _flag(role))
        for role in _SINGLE
        if (name := getattr(roles, role)) is not None
    }
    adjust = match(roles.adjust_for, available, "--adjust-for")
    strata = match(roles.strata, available, "--strata")
    chosen = match(roles.columns, available, "--columns")
    exclude = match(roles.exclude, available, "--exclude")
    factors = match(roles.factors, available, "--factors")

    # A site may also have a term or a baseline hazard of its own.
    site = single.get("site")
    has_term = site is not None and bool(adjust.get(site) or strata.get(site))
    claims = [(n, _flag(role)) for role, n in single.items() if not (role == "site" and has_term)]
    claims += [(n, "--adjust-for") for n in _named(adjust) if n != single.get("treatment")]
    claims += [(name, "--strata") for name in _named(strata)]
    claims += [(n, "--columns") for n in _named(chosen) if n not in exclude]
    # These describe the rows, and are no candidates either way. So a stop's advice can name one.
    for name in filter(None, map(single.get, (*OF_SAMPLING, "event", "entry", "exposure"))):
        exclude.pop(name, None)
        claims = [claim for claim in claims if claim != (name, "--columns")]
    _refuse_conflicts([*claims, *((name, "--exclude") for name in _named(exclude))])
    _refuse_skipped(table, [*claims, *((n, "--factors") for n in _named(factors))], exclude)

    taken = set(single.values())
    free = [n for n in table.columns if n not in taken or (n == site and has_term)]
    unclaimed = [name for name in free if not exclude.get(name) and not chosen.get(name)]
    layers = [name for name in unclaimed if name in strata and not adjust.get(name)]
    adjusted = [name for name in unclaimed if name in adjust and name not in layers]
    gone = {*adjusted, *layers, *exclude}
    codes = (n for n in free if n not in exclude and Reading.PADDED in table.readings.get(n, {}))
    factors = dict.fromkeys(codes if finds_codes else (), False) | factors
    return ColumnRoles(
        **single,
        factors=tuple(sorted(n for n, by_name in factors.items() if by_name or n not in taken)),
        adjusted=tuple(adjusted),
        strata=tuple(layers),
        candidates=tuple(n for n in free if n not in gone and (n in chosen or not roles.columns)),
        named=frozenset([*(name for name, _ in claims), *_named(factors)]),
        skipped=tuple(name for name in table.skipped if name not in exclude),
        typed=roles,
    )


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _named(found: Mapping[str, bool]) -> list[str]:
    return [name for name, by_name in found.items() if by_name]


def _refuse_a_value(table: Table, name: str) -> None:
    """The outcome is no column, but the table may have it in another shape."""
    if fold(name) in map(fold, table.row_names):
        raise InputError(
            f"{quoted(name)} is a row of {table.name}, and no column, so the table looks "
            "transposed.\nSave it with a row for each subject, and a column for each variable."
        )
    for column in table.columns.values():
        if column.kind is not Kind.NUMBER and fold(name) in map(fold, column.as_typed().names):
            raise InputError(
                f"{quoted(name)} is a value of {quoted(column.name)}, and no column.\nIf the table "
                "has a row for each measurement, reshape it to a row for each subject."
            )


def _refuse_conflicts(claims: list[tuple[str, str]]) -> None:
    first_flag: dict[str, str] = {}
    for name, flag in claims:
        if first_flag.setdefault(name, flag) != flag:
            raise InputError(
                f"column '{name}' is given to both {first_flag[name]} and {flag}.\n"
                "A column has one role: take it out of one of them."
            )


def _refuse_skipped(table: Table, claims: list[tuple[str, str]], exclude: dict[str, bool]) -> None:
    for name, flag in claims:
        if name not in table.columns and name not in exclude:
            raise InputError(
                f"{flag}: '{name}' of {table.name} is not data ({table.skipped[name]}).\n"
                f"Take it out of {flag}."
            )


def require_usable(table: Table, roles: ColumnRoles, *, with_outcome: bool) -> None:
    """Name every fault of the columns in use at once, with the options that their roles allow."""
    faults = list(_faults(table, roles, with_outcome))
    if not faults:
        return
    # A marker for all columns is shorter, unless it is also a level somewhere.
    factors = (column for column in table.columns.values() if column.kind is not Kind.NUMBER)
    levels = {fold(label) for column in factors for label in column.as_typed().names}

    def fitted(fault: Fault) -> Fault:
        name = fault.column
        rows = fault.header_rows
        return replace(
            fault,
            markers=tuple(f"{name}={m}" if fold(m) in levels else m for m in fault.markers),
            header_rows=rows and table.header_rows and rows + table.header_rows,
            may_be_factor=fault.may_be_factor
            and name not in (roles.outcome, roles.event, roles.exposure, roles.entry),
            may_go=name in roles.candidates,
        )

    raise InputError(explain([*map(fitted, faults)]))


def _faults(table: Table, roles: ColumnRoles, with_outcome: bool) -> Iterator[Fault]:
    for name in roles.in_use(with_outcome=with_outcome):
        column = table.columns[name]
        if name in table.faults:
            yield table.faults[name]
        elif column.kind is Kind.NUMBER and name not in roles.as_labels:
            try:
                column.numbers()
            except ColumnError as error:
                yield error.fault
