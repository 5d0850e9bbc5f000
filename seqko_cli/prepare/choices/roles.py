"""From the roles as typed to one role for each column."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from seqko_cli.errors import InputError
from seqko_cli.matching import find_column, match
from seqko_cli.options import Roles
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind, Table
from seqko_cli.wording import fold, quoted


@dataclass(frozen=True)
class Assignment:
    """Exact column names, in file order. `named` were asked for by name, not found by a glob."""

    outcome: str | None
    event: str | None
    treatment: str | None
    subject: str | None
    exposure: str | None
    entry: str | None
    strata: tuple[str, ...]
    adjusted: tuple[str, ...]
    candidates: tuple[str, ...]
    factors: frozenset[str]
    named: frozenset[str]
    skipped: Mapping[str, str]

    @property
    def built_in(self) -> tuple[str, ...]:
        """What the outcome's model takes account of without a coefficient."""
        return (*self.strata, *filter(None, [self.exposure, self.entry]))

    @property
    def fixed(self) -> tuple[str, ...]:
        return (*self.adjusted, *self.built_in, *([self.treatment] if self.treatment else []))

    @cached_property
    def as_labels(self) -> frozenset[str]:
        """The columns whose role makes their values labels, even if they are numbers."""
        return self.factors.union(self.strata, filter(None, [self.treatment, self.subject]))

    def in_use(self, *, with_outcome: bool) -> list[str]:
        outcomes = (self.outcome, self.event) if with_outcome else ()
        return [name for name in (*outcomes, self.subject, *self.candidates, *self.fixed) if name]


def assign_roles(table: Table, roles: Roles, *, finds_codes: bool = True) -> Assignment:
    """A name beats a glob, and two roles by name for one column are an error.

    A refit does not look for codes, since it takes the factors that its run had.
    """
    available = [*table.columns, *table.skipped]
    if roles.outcome is not None and fold(roles.outcome) not in map(fold, available):
        _refuse_a_value(table, roles.outcome)
    single = {
        flag: find_column(name, available, flag)
        for flag, name in [
            ("--outcome", roles.outcome),
            ("--event", roles.event),
            ("--treatment", roles.treatment),
            ("--subject", roles.subject),
            ("--exposure", roles.exposure),
            ("--entry", roles.entry),
        ]
        if name is not None
    }
    adjust = match(roles.adjust_for, available, "--adjust-for")
    strata = match(roles.strata, available, "--strata")
    chosen = match(roles.columns, available, "--columns")
    exclude = match(roles.exclude, available, "--exclude")
    factors = match(roles.factors, available, "--factors")

    claims = [(name, flag) for flag, name in single.items()]
    claims += [(n, "--adjust-for") for n in _named(adjust) if n != single.get("--treatment")]
    claims += [(name, "--strata") for name in _named(strata)]
    claims += [(n, "--columns") for n in _named(chosen) if n not in exclude]
    # An identifier is no candidate either way, so excluding it too is no conflict.
    exclude.pop(single.get("--subject", ""), None)
    _refuse_conflicts([*claims, *((name, "--exclude") for name in _named(exclude))])
    _refuse_skipped(table, [*claims, *((n, "--factors") for n in _named(factors))], exclude)

    taken = set(single.values())
    free = [name for name in table.columns if name not in taken]
    unclaimed = [name for name in free if not exclude.get(name) and not chosen.get(name)]
    layers = [name for name in unclaimed if name in strata and not adjust.get(name)]
    adjusted = [name for name in unclaimed if name in adjust and name not in layers]
    gone = {*adjusted, *layers, *exclude}
    codes = (n for n in free if n not in exclude and Reading.PADDED in table.readings.get(n, {}))
    factors = dict.fromkeys(codes if finds_codes else (), False) | factors
    return Assignment(
        outcome=single.get("--outcome"),
        event=single.get("--event"),
        treatment=single.get("--treatment"),
        subject=single.get("--subject"),
        exposure=single.get("--exposure"),
        entry=single.get("--entry"),
        strata=tuple(layers),
        adjusted=tuple(adjusted),
        candidates=tuple(n for n in free if n not in gone and (n in chosen or not roles.columns)),
        factors=frozenset(n for n, by_name in factors.items() if by_name or n not in taken),
        named=frozenset([*(name for name, _ in claims), *_named(factors)]),
        skipped={name: why for name, why in table.skipped.items() if name not in exclude},
    )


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


def _named(found: Mapping[str, bool]) -> list[str]:
    return [name for name, by_name in found.items() if by_name]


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
