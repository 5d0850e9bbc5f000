"""Stops: the error that lists them all, and --allow, which goes past one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from seqko_cli.errors import InputError
from seqko_cli.findings import Check, Finding, FindingKind, Remedy
from seqko_cli.wording import flag_with, fold, quoted

_MOST_SHOWN = 20


def unknown_checks(allow: Iterable[str]) -> list[str]:
    return [quoted(check) for item in allow for check in _parts(item)[0] if check not in [*Check]]


def _parts(item: str) -> tuple[list[str], list[str]]:
    """The checks and the columns of CHECK or CHECK=COL. Commas may join several of either."""
    checks, _, columns = fold(item).partition("=")
    names = [columns, *columns.split(",")] if columns else []
    return [check.strip() for check in checks.split(",")], [name.strip() for name in names]


def overruled(findings: Iterable[Finding], allow: Sequence[str]) -> tuple[Finding, ...]:
    """With each stop that --allow names as a warning."""

    def is_allowed(finding: Finding) -> bool:
        return finding.stops and any(
            finding.code in checks and (not names or {*names} & {*map(fold, finding.columns)})
            for checks, names in map(_parts, allow)
        )

    return tuple(replace(each, is_warning=True) if is_allowed(each) else each for each in findings)


def allowed(findings: Iterable[Finding]) -> tuple[str, ...]:
    """The stops that were overruled, as --allow names them."""
    stops = (each for each in findings if each.kind is FindingKind.STOP and each.is_warning)
    return tuple(dict.fromkeys(map(_name, stops)))


def _name(finding: Finding) -> str:
    return "=".join([finding.code, *finding.columns[:1]])


def without_column(name: str) -> Remedy:
    return Remedy("To do without the column", flag_with("--exclude", name))


def without_rows(name: str, levels: Iterable[str]) -> Remedy:
    return Remedy("To do without those rows", flag_with("--where", f"{name}!={','.join(levels)}"))


def require_no_stop(findings: Iterable[Finding]) -> None:
    if stops := [each for each in findings if each.stops]:
        raise InputError(f"the answer would be wrong, so seqko stops.\n\n{explained(stops)}")


def require_way_on(findings: Sequence[Finding]) -> None:
    """For work that collects stops. It cannot go past one that no --allow would."""
    if any(each.stops and not each.code for each in findings):
        require_no_stop(findings)


@contextmanager
def causes_first(findings: Iterable[Finding]) -> Iterator[None]:
    """An error within, such as too few events, may be only a symptom of one of these stops."""
    try:
        yield
    except InputError:
        require_no_stop(findings)
        raise


def explained(stops: Sequence[Finding]) -> str:
    """Each stop, with a line for each of its readings. The options end the line, for pasting."""
    blocks = ["\n  ".join([each.in_full, *map(_line, _remedies(each))]) for each in stops]
    if len(blocks) > _MOST_SHOWN:
        blocks[_MOST_SHOWN:] = [f"There are {len(stops) - _MOST_SHOWN:,} more."]
    if len(stops) > 1 and all(each.remedies[0].options for each in stops):
        options = " ".join(dict.fromkeys(each.remedies[0].options for each in stops))
        blocks.append(_line(Remedy("If the first reading of each is right", options)))
    return "\n\n".join(blocks)


def _remedies(finding: Finding) -> Iterator[Remedy]:
    yield from finding.remedies
    if finding.code:
        yield Remedy("To go on with the data as they are", flag_with("--allow", _name(finding)))


def _line(remedy: Remedy) -> str:
    return f"{remedy.reading}: {remedy.options}" if remedy.options else f"{remedy.reading}."
